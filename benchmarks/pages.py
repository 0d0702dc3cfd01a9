"""Writing measured tables into the docs, each under a comment with its name and its commit."""

import re
from collections import defaultdict
from pathlib import Path

from benchmarks.run import Table
from sr._files import atomic

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "docs" / "benchmarks.md", ROOT / "docs" / "model-card.md"]
MARK = re.compile(r"<!-- (\w+) at (\w+) -->\n(?:\|.*\n)*")
_STAMP = re.compile(r"^The tables on this page were measured at commit .*$", re.MULTILINE)


def to_markdown(table: Table) -> str:
    header, *rows = table
    lines = (" | ".join(map(str, row)) for row in (header, ["---"] * len(header), *rows))
    return "".join(f"| {line} |\n" for line in lines)


def write_table(name: str, table: str, commit: str, pages: list[Path] = PAGES) -> None:
    """Replace the table of this name, and say anew which commits the page's tables are from."""
    for page in pages:
        text = MARK.sub(
            lambda old: f"<!-- {name} at {commit} -->\n{table}" if old[1] == name else old[0],
            page.read_text("utf-8"),
        )
        with atomic(page) as scratch:
            scratch.write_text(_STAMP.sub(_name_commits(text), text), "utf-8")


def _name_commits(text: str) -> str:
    names = defaultdict(list)
    for name, commit in MARK.findall(text):
        names[commit].append(f"`{name}`")
    usual, *others = sorted(names, key=lambda commit: -len(names[commit]))
    rest = "".join(f" Those of {', '.join(names[commit])} are from {commit}." for commit in others)
    return f"The tables on this page were measured at commit {usual}.{rest}"
