"""What the text around a table says of its columns: their names, units and meanings."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sr._data.tables.columns import Column, describe_column
from sr._data.tables.notes import Notes
from sr._data.tables.records import Record
from sr._data.tables.values.cells import VALUES
from sr._data.tables.values.units import is_unit

_AXIS = re.compile(
    r"(?i)\b(?:(x|horizontal)|y|vertical)[ _-]?(?:axis )?(?:(units?)|label|name)\b"
    r'"?[ \t,;:=]+"?([^\n\t,;"]+)'
)
_SOURCE = re.compile(r'\b(?:source|channel)"?[ \t,;:=]+"?(\w+)', re.IGNORECASE)


def find_settings_beside(cells: Sequence[Sequence[str]]) -> range:
    """The places of a short list of settings, which an empty column parts from the table."""
    gutters = [place for place, own in enumerate(cells) if not any(own)]
    for places in (pair for g in gutters for pair in (range(g - 2, g), range(g + 1, g + 3))):
        if 0 <= places[0] < len(cells) - 1 and any(keys := cells[places[0]]) and not keys[-1]:
            kinds = [describe_column("", place, own).kind for place, own in enumerate(cells)]
            outside = [kind for place, kind in enumerate(kinds) if place not in places]
            if kinds[places[0]] not in VALUES and sum(kind in VALUES for kind in outside) > 1:
                return places
    return range(0)


def apply_legend(columns: list[Column], records: Iterable[Record], notes: Notes) -> list[Column]:
    """The columns, with what these records add to the header."""
    text = "\n".join(record.text for record in records)
    entries = _read_schema(text) or _read_axes(text, [c for c in columns if c.kind in VALUES])
    described = []
    for column in columns:
        entry = entries.get(column.name, {})
        if "label" in entry and not column.is_named:
            column = replace(column, name=entry["label"], is_named=True)
        unit = column.unit or entry.get("unit", "")
        described.append(replace(column, unit=unit, description=entry.get("description", "")))
    if described == columns or len({column.name for column in described}) < len(columns):
        return columns
    notes.add("Took the columns' units or names from the text around the table.")
    return described


def _read_schema(text: str) -> dict[str, dict[str, str]]:
    """By column, from a list of them in YAML, as ECSV and CSVY have it."""
    if len(parts := re.split(r"(?m)^---\s*$", re.sub(r"(?m)^# ?", "", text))) < 2:
        return {}
    import yaml

    try:
        document = yaml.load(parts[1], yaml.BaseLoader)  # which builds only lists, dicts and text
        listed = document.get("datatype") or document.get("schema", document)["fields"]
        return {e["name"]: {k: v for k, v in e.items() if isinstance(v, str)} for e in listed}
    except (yaml.YAMLError, AttributeError, KeyError, TypeError, RecursionError):
        return {}


def _read_axes(text: str, columns: list[Column]) -> dict[str, dict[str, str]]:
    """By column, from settings such as "X unit: s", where there is one curve."""
    x, y = dict[str, str](), dict[str, str]()
    for is_x, is_of_unit, value in _AXIS.findall(text):
        (x if is_x else y)["unit" if is_of_unit else "label"] = value.strip()
    if x.get("unit") == "s":
        x.setdefault("label", "time")
    if y and (source := _SOURCE.search(text)):
        y.setdefault("label", source[1])
    return {c.name: own for c, own in zip(columns, (x, y)) if not (columns[2:] or is_unit(c.name))}
