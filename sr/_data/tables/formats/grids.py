"""Tables that are first brought into rows: JSON, and those that lie on their side."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sr._data.tables.bounds import check_shape
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.records import to_records
from sr._data.tables.rows import NO_HEADER, open_records
from sr._data.tables.table import Table
from sr._data.tables.values.cells import VALUES, Kind, kind_of, split_number
from sr._data.tables.values.dates import read_clock
from sr._data.tables.values.numbers import respell_number
from sr._errors import InputError

_ASIDE = r"(?:^\s*(?:```|//).*\n?)"  # a fence or a comment
#: One object on a line above other text is only a preamble.
JSON_START = re.compile(_ASIDE + r'?+\s*(\[\s*[\[{]|\{\s*"(?!.*\}\s*\n[^\s{}\],"`]))')
_LEAST_STEPS = 4  # of a row that only rises or falls, and so is no row by chance


def open_json(text: str, name: str, options: Options, notes: Notes) -> Table:
    """From records, also one to a line, or from columns by name."""
    text = re.sub(_ASIDE, "", text, flags=re.MULTILINE)
    try:
        is_by_line = re.match(r"\s*\S.*[\]}]\s*\n\s*[\[{]", text)
        lines = filter(str.strip, text.split("\n"))
        value = list(map(json.loads, lines)) if is_by_line else json.loads(text)
        records = to_records(_list_rows(value))
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is damaged JSON: {error}. Mend it, or save it as CSV.") from error
    return open_records(records, options, notes)


def _list_rows(value: Any) -> Sequence[Iterable[Any]]:
    """The names and the rows of the longest table in a JSON value."""
    if isinstance(value, list):
        if not all(isinstance(entry, dict) for entry in value):
            return value if all(isinstance(entry, list) for entry in value) else []
        names = list(dict.fromkeys(name for entry in value for name in entry))
        check_shape(len(value), len(names))
        return [names, *(map(entry.get, names) for entry in value)]
    nested = {key: part for key, part in value.items() if isinstance(part, list | dict)}
    if inner := max(map(_list_rows, nested.values()), key=len, default=[]):
        return [value["columns"], *inner] if isinstance(value.get("columns"), list) else inner
    entries: dict[Any, dict[str, Any]] = {}
    for name, part in nested.items():
        for row, cell in part.items() if isinstance(part, dict) else enumerate(part):
            entries.setdefault(row, {})[name] = cell
    return _list_rows(list(entries.values())) if entries else []


def lies_on_its_side(table: Table, options: Options) -> bool:
    """Whether each quantity is a row, with its name in front, as a plate reader has them."""
    if options.transpose is not None or options.header is not None or options.names:
        return bool(options.transpose)
    names, *others = table.columns
    top = [column.name if column.is_named else column.first_cells[0] for column in others]
    kinds = {*map(kind_of, top), *(column.kind for column in others)}
    if names.kind is not Kind.WORD or not kinds <= {*VALUES}:
        return False
    numbers = (respell_number(split_number(cell)[0].replace(",", "."), ".") for cell in top)
    steps = np.diff([float(n or read_clock(cell) or 0) for n, cell in zip(numbers, top)])
    is_axis = len(steps) >= _LEAST_STEPS and ((steps > 0).all() or (steps < 0).all())
    rows = len(names.first_cells)
    if is_axis and rows > len(others):
        raise InputError(
            f"The table seems transposed, as its first row runs from {top[0]} to {top[-1]}. "
            "Give --transpose if each quantity is a row, or --no-transpose."
        )
    return bool(is_axis) or 2 <= rows <= len(others) / 2


def transpose(table: Table, options: Options) -> Table:
    """The table with a row for each of its columns."""
    is_named = any(column.is_named for column in table.columns)
    rows = [[column.name] * is_named for column in table.columns]
    for block in table.blocks:
        for row, column in zip(rows, table.columns):
            row += block.cells(column.place)
        check_shape(len(rows), len(rows[0]))
    rows[0][0] = rows[0][0] or "x"
    table.notes.drop(NO_HEADER)
    table.notes.add("The table is transposed, so lines now count its columns; see --no-transpose.")
    return open_records(to_records(rows), replace(options, header=None), table.notes)
