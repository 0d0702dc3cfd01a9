import ast
import re

from strategies import ROOT


def imported(path):
    nodes = ast.walk(ast.parse(path.read_text("utf-8")))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    return {module.split(".")[1] for module in modules if module.startswith("sr.")}


def test_imports_run_in_the_order_of_the_docs_table():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    order = re.findall(r"`(_\w+)`", " ".join(re.findall(r"^\|(.*?)\|", page, re.MULTILINE)))
    assert sorted(order) == sorted(path.parent.name for path in ROOT.glob("sr/*/__init__.py"))
    for place, folder in enumerate(order):
        for path in (ROOT / "sr" / folder).glob("*.py"):
            assert not imported(path) & set(order[place + 1 :]), path
