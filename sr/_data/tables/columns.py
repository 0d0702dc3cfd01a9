"""What each column holds, as the first rows show it, and its cells as values."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from sr._data.tables.blocks import Block
from sr._data.tables.notes import Notes
from sr._data.tables.options import DATE_ORDERS, Options
from sr._data.tables.values.cells import FLAGGED, VALUES, Kind, is_missing, kind_of, split_number
from sr._data.tables.values.dates import DAY, read_clock, read_date
from sr._data.tables.values.numbers import (
    is_doubtful,
    possible_marks,
    read_complex,
    respell_number,
    split_error,
)
from sr._data.tables.values.units import split_name
from sr._errors import InputError

_INDEX_NAME = re.compile(
    r"(?i)#|id|idx|index|level_0|obs|pt|n[or]\.|s\.? ?no\.?|row[ ._]?(names?|id|no|num(ber)?)?"
    r"|unnamed: \d+|\.\.\.1"
)
#: Such as the wells 1A and 1B.
CODE = re.compile(r"\d+[A-Za-z]")
_SETTLE_MARK = "Give --decimal . or --decimal , to settle it"


@dataclass(frozen=True)
class Column:
    name: str
    #: Among the cells of a row, from 0.
    place: int
    #: MISSING if the first rows leave it empty.
    kind: Kind
    first_cells: Sequence[str]
    unit: str = ""
    is_named: bool = True
    #: Whether it only numbers or labels the rows.
    is_index: bool = False
    #: Whether its numbers have the unit written beside them.
    has_unit_in_cells: bool = False
    #: None where no cell has shown it, so that each cell is read on its own.
    decimal: str | None = None
    #: The characters that may be a decimal mark or a thousands separator in a cell like 1,234.
    unsettled_marks: str = ","
    date_order: str = ""
    #: A moment near its dates. Counted from there, a float keeps their nanoseconds.
    epoch: int = 0
    #: What the file says that it is.
    description: str = ""
    #: Whether it stands for the errors in cells such as 3.2 ± 0.1.
    reads_errors: bool = False
    #: "Re" or "Im", if it stands for that part of complex cells.
    part: str = ""

    def read(self, block: Block) -> np.ndarray:
        """The numbers, or the moments since the epoch; NaN where one is missing."""
        if self.part:
            numbers = np.array(list(map(self._read_complex, block.cells(self.place), block.lines)))
            return np.asarray(numbers.real if self.part == "Re" else numbers.imag)
        if not self.reads_errors and (values := block.values(self.place)) is not None:
            return values
        cells = block.cells(self.place)
        cells = [split_error(cell)[1] for cell in cells] if self.reads_errors else cells
        if self.reads_plainly and (joined := "".join(cells)).isascii() and "_" not in joined:
            with suppress(ValueError):
                return np.array(cells, dtype=float)
        lines = block.lines.tolist()
        return np.array([self._read_cell(cell, line) for cell, line in zip(cells, lines)])

    @property
    def is_time(self) -> bool:
        return self.kind in (Kind.DATE, Kind.CLOCK)

    @property
    def reads_plainly(self) -> bool:
        """Whether every cell that Python's `float` reads has the value that it gives."""
        has_points = self.decimal == "." or not (self.decimal or "." in self.unsettled_marks)
        return has_points and not (self.is_time or self.has_unit_in_cells)

    def is_flagged(self, cell: str) -> bool:
        """Whether a cell holds a limit or a doubtful number, which is no measurement."""
        unit = split_number(cell)[1] if FLAGGED.fullmatch(cell) else None
        return unit is not None and not (unit and (self.has_unit_in_cells or unit == self.unit))

    def respell(self, cell: str, line: int) -> str:
        """A number as `float` reads it."""
        text, unit = split_number(cell)
        # 12% and 0.12 in one column cannot both be percentages.
        lacks_sign = self.has_unit_in_cells and self.unit == "%" and not unit and text.strip("0.,")
        if (unit and unit != self.unit) or lacks_sign:
            self._refuse(cell, line, "is not in the unit of the other cells. Write all in one unit")
        if self.decimal is None and is_doubtful(text) and set(text) & set(self.unsettled_marks):
            cause = f"may hold a decimal mark or a thousands separator. {_SETTLE_MARK}"
            self._refuse(cell, line, cause)
        number = respell_number(text, self.decimal or possible_marks(text)[:1] or ".")
        if number is None:
            mark = f" with {self.decimal!r} as its decimal mark" if possible_marks(text) else ""
            self._refuse_kind(cell, line, f"number{mark}")
        return number

    def _read_complex(self, cell: str, line: int) -> complex:
        if (number := complex("nan+nanj") if is_missing(cell) else read_complex(cell)) is None:
            self._refuse_kind(cell, line, "complex number")
        return number

    def _read_cell(self, cell: str, line: int) -> float:
        if is_missing(cell) or self.is_flagged(cell):
            return math.nan
        if not self.is_time:
            return float(self.respell(cell, line))
        if self.kind is Kind.CLOCK:
            if (moment := read_clock(cell)) is None:
                self._refuse_kind(cell, line, "clock time")
            return float(moment)
        if not (moments := read_date(cell, self.date_order)):
            self._refuse_kind(cell, line, "date like the others")
        if len(set(moments.values())) > 1:
            orders = " or ".join(f"--date-order {order}" for order in moments)
            self._refuse(cell, line, f"does not show which number is the day. Give {orders}")
        return float(next(iter(moments.values())) - self.epoch)

    def _refuse_kind(self, cell: str, line: int, kind: str) -> NoReturn:
        cause = f"is not a {kind}. Correct it, or empty the cell to leave the row out"
        self._refuse(cell, line, cause)

    def _refuse(self, cell: str, line: int, cause: str) -> NoReturn:
        raise InputError(f"Line {line}: {cell[:60]!r} in column {self.name!r} {cause}.")


def describe_columns(
    names: Sequence[str] | None,
    units: Sequence[str],
    cells: Sequence[Sequence[str]],
    separator: str | None,
    options: Options,
    notes: Notes,
) -> list[Column]:
    """The columns that have a name or a cell. `cells` holds the first ones of each."""
    columns: list[Column] = []
    for place, own in enumerate(cells):
        name = names[place] if names else ""
        if name or any(own):
            column = describe_column(name, place, own, options.date_order or "")
            unit = (units[place] if units else "") or split_name(name)[1]
            is_index = names is not None and _is_index(column, is_first=not columns)
            columns.append(replace(column, unit=column.unit or unit, is_index=is_index))
    if options.names is not None:
        columns = list(_rename(columns, options.names))
    columns = list(_name_apart(columns, names is not None, notes))
    return list(_settle_marks(columns, separator, options.decimal, notes))


def describe_column(name: str, place: int, cells: Sequence[str], order: str = "") -> Column:
    kinds = Counter(map(kind_of, cells))
    kind = max((*VALUES, Kind.WORD), key=kinds.__getitem__)
    column = Column(name, place, kind if kinds[kind] else Kind.MISSING, cells, is_named=bool(name))
    typed = [cell for cell in cells if kind_of(cell) is kind]
    if column.kind is Kind.DATE:
        orders = set(DATE_ORDERS).intersection(*map(read_date, typed))
        order = order or (min(orders) if len(orders) == 1 else "")
        epoch = min(read_date(typed[0]).values()) // DAY * DAY
        return replace(column, date_order=order, epoch=epoch)
    if column.kind is Kind.NUMBER:
        unit = Counter(split_number(cell)[1] for cell in typed).most_common(1)[0][0]
        letters = [cell[-1] for cell in typed if CODE.fullmatch(cell)]
        if 2 * len(letters) > len(typed) and set(letters) != {unit[-1:]}:
            return replace(column, kind=Kind.WORD)
        return replace(column, unit=unit, has_unit_in_cells=bool(unit))
    return column


def _is_index(column: Column, is_first: bool) -> bool:
    cells = column.first_cells
    is_counter = all(map(str.isdigit, cells)) and len(set(cells)) == len(cells)
    if column.is_named:
        return is_counter and bool(_INDEX_NAME.fullmatch(column.name))
    return column.kind is Kind.NUMBER and (is_first or is_counter)


def _rename(columns: list[Column], text: str) -> Iterator[Column]:
    names = [name.strip() for name in text.split(",")]
    filled = [column for column in columns if any(column.first_cells)]
    columns = columns if len(names) == len(columns) else filled
    if len(names) != len(columns) or not all(names):
        raise InputError(
            f"--names has {sum(map(bool, names))} names for {len(columns)} columns. "
            "Give one for each, with commas between them."
        )
    for column, name in zip(columns, names):
        named = replace(column, name=name, is_named=True, unit=split_name(name)[1] or column.unit)
        yield replace(named, is_index=column.is_index or _is_index(named, False))


def _name_apart(columns: list[Column], has_header: bool, notes: Notes) -> Iterator[Column]:
    """Give each column a name of its own."""
    taken, seen = {column.name for column in columns}, Counter[str]()
    for count, column in enumerate(columns):
        seen[column.name] += 1
        if column.is_named and seen[column.name] == 1:
            yield column
            continue
        numbered = f"x{column.place if has_header else count}"
        name = f"{column.name}_{seen[column.name]}" if column.is_named else numbered
        while name in taken:
            name += "_"
        if column.is_named:
            notes.add(f"Column {count + 1} repeats the name {column.name!r}, and is called {name}.")
        taken.add(name)
        yield replace(column, name=name)


def _settle_marks(
    columns: list[Column], separator: str | None, given: str | None, notes: Notes
) -> Iterator[Column]:
    """Give each column the decimal mark that its cells show, or else the other columns' cells."""
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    numbers = {c.place: [split_number(cell)[0] for cell in c.first_cells] for c in numeric}
    votes = {
        place: Counter(marks for marks in map(possible_marks, cells) if len(marks) == 1)
        for place, cells in numbers.items()
    }
    # A column of remarks with one number in it has no say over the others.
    voters = [p for p, cells in numbers.items() if 2 * sum(map(bool, cells)) >= len(cells)]
    shared = sum((votes[place] for place in voters), Counter[str]())
    for column in columns:
        ballot = votes.get(column.place) or (shared if len(shared) == 1 else Counter())
        mark = ballot.most_common(1)[0][0] if ballot else None
        doubtful = [cell for cell in numbers.get(column.place, ()) if is_doubtful(cell)]
        overruled = sum(mark not in cell for cell in doubtful) if mark else 0
        if given:
            yield replace(column, decimal=given)
        elif mark and overruled > max(ballot[mark], shared[mark]):
            yield replace(column, unsettled_marks=".,")
        elif mark is None and separator == "," and doubtful:
            yield replace(column, decimal=".")
        elif mark is None and separator == ";" and doubtful and "." not in "".join(doubtful):
            notes.add("Read commas as decimal marks; --decimal . reads them as thousands.")
            yield replace(column, decimal=",")
        else:
            yield replace(column, decimal=mark, unsettled_marks=".," if separator == ";" else ",")


def note_readings(column: Column, notes: Notes) -> None:
    """Say how a column that is used was read, where a user might expect otherwise."""
    is_plain = column.kind is Kind.NUMBER and not (column.reads_errors or column.part)
    cells = column.first_cells if is_plain else ()
    mark, other = (",", ".") if column.decimal == "," else (".", ",")
    readings: dict[str, Callable[[str], object]] = {
        "as {0}, with the unit {1}": lambda c: column.has_unit_in_cells and split_number(c)[1],
        "as missing, like any limit or flagged number": column.is_flagged,
        "as {0}; --sigma takes its error bar under the same name": lambda c: split_error(c)[1],
        f"as thousands; see --decimal {other}": lambda c: is_doubtful(c) and mark not in c,
    }
    for how, applies in readings.items():
        if cell := next(filter(applies, cells), ""):
            notes.add(f"Read {cell!r} in column {column.name!r} {how.format(*split_number(cell))}.")
