"""The layout of the package."""

import ast
import re
from graphlib import TopologicalSorter

from strategies import ROOT

MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sr").rglob("*.py")
}


def imported(path):
    """The private modules that a file imports, in functions and for annotations too."""
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    return {
        inner if (inner := f"{node.module}.{alias.name}") in MODULES else node.module
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("sr.")
        for alias in node.names
    }


def test_imports_run_in_the_order_of_the_docs_table():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    order = re.findall(r"`(_\w+)`", " ".join(re.findall(r"^\|(.*?)\|", page, re.MULTILINE)))
    assert sorted(order) == sorted(path.parent.name for path in ROOT.glob("sr/*/__init__.py"))
    for place, folder in enumerate(order):
        for path in (ROOT / "sr" / folder).rglob("*.py"):
            assert not {name.split(".")[1] for name in imported(path)} & {*order[place + 1 :]}, path


def test_no_imports_run_in_a_circle():
    order = TopologicalSorter({name: imported(path) for name, path in MODULES.items()})
    assert sorted(order.static_order()) == sorted(MODULES)


def test_no_folder_has_more_than_twenty_files():
    for folder in {path.parent for path in MODULES.values()}:
        assert sum(path.is_file() for path in folder.iterdir()) <= 20, folder
