"""The names and units above a block of rows, told from titles and settings by how they line up."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from sr._data.tables.body import RULE, Shape
from sr._data.tables.records import Record
from sr._data.tables.values.cells import Kind, kind_of
from sr._data.tables.values.units import is_unit, split_name, unit_in_cell

_REACH = 12  # lines above the first row
#: These begin a setting, and never name a column of numbers; the second kind may do either.
_KEYS = "operator|user|author|instrument|device|detector|lamp|title|comment|method|mode|file"
_KEY = re.compile(rf"(?i)({_KEYS}|solvent|software|version|type|\w+ ?units)( ?name|s)?|.*[:=]")
_ANY_KEY = re.compile(rf"(?i)({_KEYS}|sample|specimen|name|date|model|experiment)( ?\w+)?")
#: What may stand before the names on their line.
_LEAD_IN = re.compile(r"#+|%+|//|.*:")
#: Instruments name such a last column, and write it only where there is something to say.
_REMARKS = re.compile(r"(comment|note|remark|flag)s?", re.IGNORECASE)


class Header(NamedTuple):
    #: One for each column; empty where a column has none.
    names: list[str]
    units: list[str]
    #: All its lines; how many of the first hold the names; and the line of the units, or 0.
    records: list[Record]
    name_lines: int = 1
    units_line: int = 0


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
        above = self._cut_settings_beside(above[-_REACH:])
        if len(list(takewhile(self._is_setting, reversed(above)))) > 1:
            return None
        stack, obstacle = self._climb(above)
        if len(stack) > 1 and self._shape.is_label(stack[0].record):
            del stack[0]
        for place, (lower, upper) in enumerate(pairwise(stack), 1):
            if self._are_units(lower, upper, is_top=upper is stack[-1]):
                return self._assemble(self._unwrap(stack[place:], above), lower, stack)
        if named := [line for line in stack if self._has_names(line)]:
            lines = self._unwrap(stack[stack.index(named[0]) :], above)
            return self._assemble(lines if lines[1:] else [max(named, key=self._rank)], None, stack)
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
        return self._assemble([names], units, [*lines[::-1], names])

    def _cut_settings_beside(self, above: Sequence[Record]) -> Sequence[Record]:
        """Without the settings that two lines of names and units may end in: keys over values."""
        beyond = list(range(self._width, above[-2].width)) if above[1:] else []
        if not beyond or [record.value_places() for record in above[-2:]] != [[], beyond]:
            return above
        return [*above[:-2], *(r._replace(cells=r.cells[: self._width]) for r in above[-2:])]

    def _is_setting(self, record: Record) -> bool:
        is_pair = record.width == 2 or (self._is_spaced and record.width != self._width)
        if not is_pair or record.is_marked or kind_of(record.cells[0]) is not Kind.WORD:
            return False
        has_value = record.value_places() and not self._shape.is_label(record)
        return bool(has_value or _KEY.fullmatch(record.cells[0]))

    def _unwrap(self, stack: list[_Line], above: Sequence[Record]) -> list[_Line]:
        """The nearest line of names, and those above it in which these names begin."""
        lines = [stack[0], *(up for _, up in takewhile(self._is_wrapped, pairwise(stack)))]
        higher = [r for r in above if r.last_line + 1 == lines[-1].record.line and r.width == 2]
        return lines[:1] if self._width == 2 and (lines[2:] or higher) else lines  # mere settings

    def _is_wrapped(self, pair: tuple[_Line, _Line]) -> bool:
        """Whether the upper line holds the first words of names, rather than a title or setting."""
        (lower, ends), (upper, starts) = pair
        if upper.last_line + 1 < lower.line or upper.is_marked != lower.is_marked:
            return False
        is_key = (_ANY_KEY if self._width == 2 else _KEY).fullmatch(starts[0])
        if (
            is_key
            or re.search(r"[:=]|\b\d|^\w( \w)*$", " ".join(starts))
            or not self._is_full(pair[0])
        ):
            return False
        if not self._is_full(pair[1]):  # only a small letter shows which go on
            return all(end[:1].islower() == bool(start) for start, end in zip(starts, ends))
        if self._is_spaced:
            return bool(re.search(r"  |\t", upper.text.strip())) or len(set(ends)) < len(ends)
        return ", " not in upper.text or ", " in lower.text

    def _climb(self, above: Sequence[Record]) -> tuple[list[_Line], Record | None]:
        """The lines of words that line up with the rows, nearest first, and what lies above."""
        stack: list[_Line] = []
        for record, higher in pairwise([*reversed(above), Record(0, 0, [], "")]):
            if stack and record.last_line + 1 < stack[-1].record.line and not self._is_aside(stack):
                break
            if RULE.fullmatch(record.text):
                continue
            # Over units, even numbers are names: time, 300, 400.
            has_units = self._width > 2 and len(stack) == 1 and is_all_units(stack[0].cells)
            is_named = self._is_words(record) or (has_units and not record.is_marked)
            cells = self._line_up(record) if is_named else None
            if record.width < self._width <= higher.width and is_all_units(record.cells):
                cells = self._place_units(record, higher)
            if cells is not None:
                stack.append(_Line(record, cells))
            elif not self._is_aside(stack) or not self._may_stand_under_names(record, above):
                return stack, record
        return stack, None

    def _place_units(self, units: Record, names: Record) -> list[str] | None:
        """Each column's unit, from a line with too few; None if it does not show which is whose."""
        if self._is_spaced:  # words that only follow each other at the usual gap stand under none
            own, usual = (set(re.findall(r"\s+", r.text.rstrip())) for r in (units, names))
            if len(units.cells) != self._width or (len(usual) == 1 and own <= usual):
                return None
        return (units.cells + [""] * self._width)[: self._width]

    def _is_aside(self, stack: list[_Line]) -> bool:
        """Whether the real names may still lie above all these lines."""
        return all(line.record.is_marked or _share_of_units(line) == 1 for line in stack)

    def _may_stand_under_names(self, record: Record, above: Sequence[Record]) -> bool:
        is_between = is_all_units(record.cells) or self._shape.is_label(record)
        if record.is_marked or is_between or not self._is_words(record):
            return True
        # Among other pairs above a marker such as [Data], two words are a setting, and no names.
        is_alone = sum(each.width == 2 for each in above) == 1
        return record.width == 1 and (self._width > 2 or is_alone) and not self._is_spaced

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
            if not bare and self._is_spaced and not all(r.cells[0].isdigit() for r in self._rows):
                return None
            cells[0] = bare or cells[0]
        if len(cells) > width:
            is_written = not self._is_spaced and any(len(r.cells) >= len(cells) for r in self._rows)
            return cells if is_written or all(map(_REMARKS.fullmatch, cells[width:])) else None
        if max(len(record.cells), len(cells)) >= width:
            return cells + [""] * (width - len(cells))
        return ["", *cells] if len(cells) == width - 1 and self._has_row_labels() else None

    def _has_row_labels(self) -> bool:
        """Whether the first column is one that goes unnamed: empty, or quoted as R quotes it."""
        labels = [row.cells[0] for row in self._rows]
        if not any(labels):
            return True
        most = 2 * self._shape.least_cells
        are_quoted = all(r.text.startswith('"') and r.text.count('"') < most for r in self._rows)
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
        if any(split_name(cell)[1] and not is_unit(cell) for cell in lower.cells):
            return False
        share = _share_of_units(lower)
        if _is_prose(upper):
            # Under a title, single letters such as T and V are as likely to be names.
            is_clear = any(len(c) > 1 or c == "-" for c in lower.cells if is_unit(c))
            return share > 0.5 and (is_clear or self._is_wrapped((lower, upper)))
        return share > 0.5 or (share > 0 and is_top)

    def _is_mismatch(self, record: Record) -> bool:
        """Whether a line that does not line up is more likely a header than a title."""
        if record.width < 2 or record.value_places() or _KEY.fullmatch(record.cells[0]):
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
        return self._assemble([line], None, [line])

    def _assemble(self, names: list[_Line], units: _Line | None, stack: list[_Line]) -> Header:
        """`names` are lines of the stack, and like it have the nearest first."""
        place, parts = stack.index(names[-1]), zip(*(line.cells for line in names[::-1]))
        cells = [" ".join(filter(None, words)) for words in parts]
        # A name in a merged cell stands a line higher than those beside it.
        for upper in stack[place + 1 : place + 2]:
            if sum(map(bool, upper.cells)) > 1 and not all(upper.cells):
                cells = [own or above for own, above in zip(cells, upper.cells + [""] * len(cells))]
        given = [unit_in_cell(cell) for cell in units.cells] if units else []
        given = (given + [""] * len(cells))[: len(cells)]
        records = [line.record for line in stack[place::-1]]
        return Header(cells, given, records, len(names), units.record.line if units else 0)


def _share_of_units(line: _Line) -> float:
    filled = [cell for cell in line.cells if cell]
    return sum(map(is_unit, filled)) / max(len(filled), 1)


def is_all_units(cells: list[str]) -> bool:
    return all(is_unit(cell) for cell in cells if cell)


def _is_prose(line: _Line) -> bool:
    phrases = sum(" " in cell or kind_of(cell) is not Kind.WORD for cell in line.cells if cell)
    return line.cells[0].endswith(":") or 2 * phrases > len(line.cells)
