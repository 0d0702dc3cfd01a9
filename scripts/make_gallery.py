"""Write docs/gallery.md from the handbook's records."""

from itertools import groupby
from pathlib import Path

from sr._handbook.records import Record, list_built_in

_HEADING = """# The gallery of named models

These are the models that [`--model`](named-models.md) takes, by their names or by any of their
other names. `scripts/make_gallery.py` writes this page from the records in `sr/_handbook/fields`.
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


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs" / "gallery.md").write_text(write_gallery(), "utf-8")
