"""Write what follows from the handbook's records: docs/gallery.md, and the file of their trees."""

import json
from itertools import groupby
from pathlib import Path

from sr._formula.tree import to_lists
from sr._handbook.records import TREES, Record, list_built_in

_HEADING = """# The gallery of named models

These are the models that [`--model`](named-models.md) takes, by their names or by any of their
other names. `scripts/index_handbook.py` writes this page from the records in `sr/_handbook/fields`.
"""


def write_gallery() -> str:
    lines = [_HEADING]
    for subject, records in groupby(list_built_in(), key=lambda record: record.subject):
        lines += [f"## {subject.capitalize()}", "", "| name | formula | other names |"]
        lines += ["| --- | --- | --- |", *map(_write_row, records), ""]
    return "\n".join(lines)


def _write_row(record: Record) -> str:
    inputs = f" in {', '.join(record.inputs)}" if len(record.inputs) > 1 else ""
    return f"| {record.name} | `{record.form}`{inputs} | {', '.join(record.aliases)} |"


def write_trees() -> str:
    """As JSON with one record on each line."""
    trees = {r.signature: to_lists(r.build_tree()) for r in list_built_in() if not r.is_complex}
    lines = (f"{json.dumps(key)}: {json.dumps(tree)}" for key, tree in trees.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


if __name__ == "__main__":
    TREES.write_text(write_trees(), "utf-8")
    (Path(__file__).parents[1] / "docs" / "gallery.md").write_text(write_gallery(), "utf-8")
