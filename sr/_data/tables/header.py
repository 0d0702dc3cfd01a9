"""The names and units above a block of rows, told from titles and settings by how they line up."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from sr._data.tables.body import Shape
from sr._data.tables.cells import Kind, kind_of
from sr._data.tables.records import Record
from sr._data.tables.units import is_unit, unit_in_cell

_REACH = 12  # lines above the first row
_RULER = re.compile(r"[-=_+|:*~#% \t,;]*[-=_*~]{2}[-=_+|:*~ \t,;]*")
#: What may stand before the names on their line.
_LEAD_IN = re.compile(r"#+|%+|//|.*:")
#: Instruments name such a last column, and write it only where there is something to say.
_REMARKS = re.compile(r"(comment|note|remark|flag)s?", re.IGNORECASE)


class Header(NamedTuple):
    #: One for each column; empty where a column has none.
    names: list[str]
    units: list[str]
    #: The line of the names, that of the units if there is one, and all the header's lines.
    record: Record
    units_record: Record | None
    records: list[Record]


class Mismatch(NamedTuple):
    """A line that looks like a header, but has too many or too few names."""

    line: int
    names: int
    columns: int


class _Line(NamedTuple):
    record: Record
    #: Its cells, each over its column.
    cells: list[str]


class HeaderFinder:
    """Looks for the header of these rows."""

    def __init__(self, rows: Sequence[Record], shape: Shape, is_spaced: bool) -> None:
        self._rows, self._shape, self._is_spaced = rows, shape, is_spaced
        usual = Counter(row.width for row in rows).most_common(1)[0][0]
        self._width = max(usual, shape.least_cells)

    def find(self, above: Sequence[Record]) -> Header | Mismatch | None:
        """`above` holds the records before the first row that are not blank."""
        stack, obstacle = self._climb(above)
        for lower, upper in pairwise(stack):
            if self._are_units(lower, upper, is_top=upper is stack[-1]):
                return self._assemble(upper, lower, stack)
        if named := [line for line in stack if self._has_names(line)]:
            return self._assemble(max(named, key=self._rank), None, stack)
        if obstacle and not obstacle.is_marked and self._is_mismatch(obstacle):
            return Mismatch(obstacle.line, obstacle.width, self._width)
        return self._find_numbers_as_names(above)

    def read(self, record: Record, below: Sequence[Record]) -> Header | Mismatch:
        """The header on a line that the user named. `below` reaches down to the first row."""
        cells = self._line_up(record)
        if cells is None and (record.width < self._width or self._is_spaced):
            return Mismatch(record.line, record.width, self._width)
        names = _Line(record, cells or record.cells[: record.width])
        lines = [_Line(r, self._line_up(r) or []) for r in below if self._is_words(r)]
        units = next((line for line in lines if _share_of_units(line) > 0), None)
        return self._assemble(names, units, [*lines[::-1], names])

    def _climb(self, above: Sequence[Record]) -> tuple[list[_Line], Record | None]:
        """The lines of words that line up with the rows, nearest first, and what lies above."""
        stack: list[_Line] = []
        for record in above[: -_REACH - 1 : -1]:
            if stack and record.last_line + 1 < stack[-1].record.line and not self._is_aside(stack):
                break
            cells = self._line_up(record) if self._is_words(record) else None
            if _RULER.fullmatch(record.text):
                continue
            if cells is not None:
                stack.append(_Line(record, cells))
            elif not self._is_aside(stack) or not self._may_stand_under_names(record, above):
                return stack, record
        return stack, None

    def _is_aside(self, stack: list[_Line]) -> bool:
        """Whether the real names may still lie above all these lines."""
        return all(line.record.is_marked or _share_of_units(line) == 1 for line in stack)

    def _may_stand_under_names(self, record: Record, above: Sequence[Record]) -> bool:
        if record.is_marked or not self._is_words(record):
            return True
        if _share_of_units(_Line(record, record.cells)) == 1:
            return True
        # Above a marker such as [Data], two words are likelier a setting than two names.
        return record.width == 1 and (self._width > 2 or len(above) == 2) and not self._is_spaced

    def _is_words(self, record: Record) -> bool:
        """Whether it has words, and no value, where the rows have values. "1" is a unit too."""
        cells = ["" if cell == "1" else cell for cell in record.cells]
        values, words = self._shape.count_cells(record._replace(cells=cells))
        is_short = len(cells) < self._shape.least_cells
        return not values and (words > 0 or (is_short and any(cells)))

    def _line_up(self, record: Record) -> list[str] | None:
        """The record's cells, each over its column; None if they are too many or too few."""
        cells, width = record.cells[: record.width], self._width
        if self._is_spaced:
            if len(cells) < width:  # text from a web page is spaced with no-break spaces
                cells = [part for cell in cells for part in cell.split("\xa0") if part]
            cells = [cell.rstrip(",;") for cell in cells]
        if len(cells) == width + 1 and _LEAD_IN.fullmatch(cells[0]):
            cells = cells[1:]
        elif record.is_marked and cells:
            # "% solids" and a lone "#" are names.
            bare = re.sub(r"^(#+|//)\s*", "", cells[0])
            if not bare and self._is_spaced and not self._starts_with_counter():
                return None
            cells[0] = bare or cells[0]
        if len(cells) > width:
            is_written = not self._is_spaced and any(len(r.cells) >= len(cells) for r in self._rows)
            return cells if is_written or all(map(_REMARKS.fullmatch, cells[width:])) else None
        if max(len(record.cells), len(cells)) >= width:
            return cells + [""] * (width - len(cells))
        return ["", *cells] if len(cells) == width - 1 and self._has_row_labels() else None

    def _starts_with_counter(self) -> bool:
        return all(row.cells[0].isdigit() for row in self._rows)

    def _has_row_labels(self) -> bool:
        """Whether the first column is one that goes unnamed: empty, or quoted as R quotes it."""
        labels = [row.cells[0] for row in self._rows]
        if not any(labels):
            return True
        last = self._shape.least_cells - 1
        are_quoted = all(
            row.text.startswith('"') and row.text.count('"') < 2 * (last + 1) for row in self._rows
        )
        is_dated = self._shape.kinds.get(0) is Kind.DATE
        return are_quoted and not is_dated and len(set(labels)) == len(labels)

    def _is_full(self, line: _Line) -> bool:
        """Whether it names every column of values. The first may be an index, which has no name."""
        are_named = all(line.cells[place] for place in self._shape.kinds if place)
        return are_named and sum(map(bool, line.cells)) >= min(self._width, 2)

    def _has_names(self, line: _Line) -> bool:
        return sum(map(bool, line.cells)) > 1 or bool(line.cells[self._shape.least_cells - 1])

    def _rank(self, line: _Line) -> tuple[bool, bool, bool]:
        are_different = len(set(line.cells) - {""}) > 1
        is_comment = line.record.is_marked and not line.cells[0].startswith("%")
        return self._is_full(line), are_different, not is_comment

    def _are_units(self, lower: _Line, upper: _Line, is_top: bool) -> bool:
        """Whether `lower` holds the units of `upper`, rather than names under a title."""
        if not self._is_full(upper) or (upper.record.is_marked and _is_prose(upper)):
            return False
        share = _share_of_units(lower)
        if _is_prose(upper):
            # Single letters, such as T and V, are as likely to be names.
            return share > 0.5 and any(len(cell) > 1 for cell in lower.cells if is_unit(cell))
        return share > 0.5 or (share > 0 and is_top)

    def _is_mismatch(self, record: Record) -> bool:
        """Whether a line that does not line up is more likely a header than a title."""
        if record.width < 2 or record.value_places():
            return False
        if self._is_spaced:
            return abs(record.width - self._width) == 1
        return not all(" " in cell for cell in record.cells[: record.width])

    def _find_numbers_as_names(self, above: Sequence[Record]) -> Header | None:
        """A header such as `time, 300, 400`, unless it is the last of several settings."""
        if not above or not self._shape.count_cells(record := above[-1])[1]:
            return None
        is_setting = record.cells[0].endswith((":", "=")) or "=" in record.cells
        is_setting |= self._width == 2 and len(above) > 1 and above[-2].width == 2
        cells = None if is_setting or record.is_marked else self._line_up(record)
        if cells is None or not self._is_full(line := _Line(record, cells)):
            return None
        return self._assemble(line, None, [line])

    def _assemble(self, names: _Line, units: _Line | None, stack: list[_Line]) -> Header:
        place = next(place for place, line in enumerate(stack) if line is names)
        cells = names.cells
        # A name in a merged cell stands a line higher than those beside it.
        for upper in stack[place + 1 : place + 2]:
            if sum(map(bool, upper.cells)) > 1 and not all(upper.cells):
                cells = [own or above for own, above in zip(cells, upper.cells + [""] * len(cells))]
        given = [unit_in_cell(cell) for cell in units.cells] if units else []
        return Header(
            cells,
            (given + [""] * len(cells))[: len(cells)],
            names.record,
            units.record if units else None,
            [line.record for line in stack[place::-1]],
        )


def _share_of_units(line: _Line) -> float:
    filled = [cell for cell in line.cells if cell]
    return sum(map(is_unit, filled)) / max(len(filled), 1)


def _is_prose(line: _Line) -> bool:
    phrases = sum(" " in cell or kind_of(cell) is not Kind.WORD for cell in line.cells if cell)
    return line.cells[0].endswith(":") or 2 * phrases > len(line.cells)
