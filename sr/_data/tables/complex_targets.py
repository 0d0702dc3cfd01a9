"""A complex target: in cells such as 1.2-3.4j, or in two columns."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sr._data.dataset import Dataset
from sr._data.tables.columns import Column
from sr._data.tables.notes import Notes
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, is_missing
from sr._data.tables.values.numbers import read_complex
from sr._data.tables.values.units import split_name
from sr._errors import InputError

#: Names of a real part, each with that of the imaginary part, where {} is the quantity.
_PAIRS = (
    (r"(.*?)[ _.]*re(?:al)?", r"{}[ _.]*im(?:ag(?:inary)?)?"),
    (r"re(?:al)?[ _.(]+(.+?)\)?", r"im(?:ag(?:inary)?)?[ _.(]+{}\)?"),
    (r"(.+?)['\u2032]", r"{}(?:''|\"|\u2033|\u2032\u2032)"),
)


def find_parts(table: Table, targets: Sequence[str]) -> list[str]:
    """The names of the target's real and imaginary parts, if it plainly has those.

    A column of complex cells becomes two columns of the table.
    """
    named = [table.find(name) for name in targets if "," not in name]
    for column in reversed(named if targets else table.columns):
        if _holds_complex(column):
            parts = [
                replace(column, name=f"{part} {column.name}", kind=Kind.NUMBER, part=part)
                for part in ("Re", "Im")
            ]
            place = table.columns.index(column)
            table.columns[place : place + 1] = parts
            return [each.name for each in parts]
    names = {split_name(c.name)[0]: c.name for c in table.columns if c.kind is Kind.NUMBER}
    for first, second in () if targets else _PAIRS:
        for real in filter(None, (re.fullmatch(first, name, re.IGNORECASE) for name in names)):
            pattern = "[-−]? ?" + second.format(re.escape(real[1]))
            for other in (name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)):
                table.notes.add(f"Read {real[0]} and {other} as the parts of one complex target.")
                return [names[real[0]], names[other]]
    return []


def _holds_complex(column: Column) -> bool:
    cells = [cell for cell in column.first_cells if not is_missing(cell)]
    has_unit = any(re.search(r"\d ?[ij]\)?$", cell) for cell in cells)
    return has_unit and 2 * sum(read_complex(cell) is not None for cell in cells) > len(cells)


def join_parts(parts: Sequence[Dataset], is_polar: bool, notes: Notes) -> list[Dataset]:
    """The real and the imaginary part on the rows that have both, from those or from a modulus and
    a phase. A column whose name begins with a minus holds the negative."""
    if len(parts) != 2:
        raise InputError("A complex target has two columns. Name both, as in --complex re,im.")
    lines = np.intersect1d(np.asarray(parts[0].labels), np.asarray(parts[1].labels))
    first, second = (part.take(np.isin(np.asarray(part.labels), lines)) for part in parts)
    y = -second.y if second.target.startswith(("-", "−")) else second.y
    if is_polar:
        unit = second.units.get(second.target, second.target).lower()
        is_turned = re.search("deg|°", unit) or ("rad" not in unit and np.abs(y).max() > 2 * np.pi)
        notes.add(f"Read {second.target} in {'degrees' if is_turned else 'radians'}.")
        y = np.radians(y) if is_turned else y
    values = first.y * np.exp(1j * y) if is_polar else first.y + 1j * y
    bare = split_name(first.target)[0]
    matches = filter(None, (re.fullmatch(pattern, bare, re.IGNORECASE) for pattern, _ in _PAIRS))
    name = next((match[1] for match in matches), bare.strip("|") if "|" in bare else "") or "z"
    unit = first.units.get(first.target, "")
    return [
        replace(
            first,
            target=target,
            y=own.copy(),
            whole=name,
            units={**first.units, **({target: unit} if unit else {})},
        )
        for target, own in ((f"Re {name}", values.real), (f"Im {name}", values.imag))
    ]
