"""A table's columns as numbers."""

import difflib
from collections import Counter
from collections.abc import Sequence
from itertools import cycle, repeat
from typing import NamedTuple

import numpy as np

from sr._errors import InputError
from sr._sampling import spanning_rows
from sr._tables.bounds import check_shape
from sr._tables.cells import Cells, Options
from sr._tables.layout import find_layout
from sr._tables.numbers import is_missing, looks_numeric, parse

_SNIFFED_CELLS = 1000
_LISTED_LINES = 5


class Selection(NamedTuple):
    inputs: list[str]
    X: np.ndarray
    target: str
    y: np.ndarray
    #: Each row's error bar.
    sigma: np.ndarray | None = None
    #: What the user calls each row, such as its line; by default its index.
    labels: np.ndarray | None = None

    def only(self, rows: np.ndarray) -> "Selection":
        sigma, labels = (None if part is None else part[rows] for part in (self.sigma, self.labels))
        return Selection(self.inputs, self.X[rows], self.target, self.y[rows], sigma, labels)

    def at_most(self, count: int, generator: np.random.Generator) -> "Selection":
        return self if len(self.y) <= count else self.only(spanning_rows(self.X, count, generator))


class Table:
    """`notes` gathers a line for everything that was left out or assumed."""

    def __init__(self, cells: Cells, options: Options) -> None:
        if options.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is {options.decimal!r}. Give '.' or ','.")
        layout = find_layout(cells.rows, cells.header if options.header is None else options.header)
        check_shape(len(layout.data), layout.width)
        self.notes = cells.notes + layout.notes
        self.lines = np.array([row.line for row in layout.data])
        for line, row in layout.data:
            if any(row[layout.width :]):
                raise InputError(
                    f"Line {line} has more than {layout.width} cells. "
                    "Mend it, or name the separator with --separator."
                )
        padded = (row.cells + [""] * (layout.width - len(row.cells)) for row in layout.data)
        self.cells: dict[str, Sequence[str]] = {}
        #: Of each column in a row of the file.
        self.places: dict[str, int] = {}
        self._add_columns(layout.names, list(zip(*padded))[: layout.width])
        self._decimal, self._separator = options.decimal, cells.separator

    def _add_columns(self, names: list[str] | None, columns: Sequence[Sequence[str]]) -> None:
        repeated = [name for name, count in Counter(names or ()).items() if name and count > 1]
        if repeated:
            raise InputError(f"Two columns are named {repeated[0]!r}. Give each its own name.")
        for index, cells in enumerate(columns):
            name = names[index] if names else ""
            is_unnamed = names is not None and name in ("", "Unnamed: 0")
            if not name and not any(cells):
                continue
            if is_unnamed and all(map(str.isdigit, cells)) and len(set(cells)) == len(cells):
                self.notes.append(f"Left out column {index + 1}, an unnamed index.")
                continue
            if not name:
                name = f"x{index if names else len(self.cells)}"
                while name in (names or ()):
                    name += "_"
            self.cells[name], self.places[name] = cells, index

    def find(self, wanted: str) -> str:
        """The column of this name, in any letter case."""
        return find_name(wanted, list(self.cells), "column")

    def select(
        self, targets: Sequence[str], columns: Sequence[str], sigmas: Sequence[str] = ()
    ) -> list[Selection]:
        """Each target's complete rows. By default the last column of numbers, from the rest."""
        targets, inputs, sigmas = self._found(targets), self._found(columns), self._found(sigmas)
        if both := [name for name in sigmas if name in (*targets, *inputs)]:
            raise InputError(
                f"{both[0]!r} holds the error bars, so it is no target or input. Name it once."
            )
        if both := [name for name in targets if name in inputs]:
            raise InputError(f"{both[0]!r} is both a target and an input. Name it once.")
        numeric = [name for name in self.cells if self._is_numeric(name) and name not in sigmas]
        targets = targets or [name for name in numeric if name not in inputs][-1:]
        if not inputs:
            inputs = [name for name in numeric if name not in targets]
            if others := [name for name in self.cells if name not in (*numeric, *targets, *sigmas)]:
                count = f"{len(others)} column{'s' * (len(others) > 1)}"
                self.notes.append(f"Left out {count} without numbers: {', '.join(others)}.")
        values = {name: self.numbers(name) for name in (*inputs, *targets)}
        if not (inputs and targets):
            text = [name for name in self.cells if name not in numeric]
            cause = f"{text[-1]!r} holds no numbers, so there" if text else "There"
            raise InputError(
                f"{cause} is only one column of numbers to use. A law needs an input and a target; "
                "add a column, or check --separator."
            )
        if len(sigmas) not in (0, 1, len(targets)):
            raise InputError("Give --sigma once, or once for each target in the same order.")
        X = np.column_stack([values[name] for name in inputs])
        bars = cycle(map(self._error_bars, sigmas)) if sigmas else repeat(None)
        return [
            self._complete(Selection(inputs, X, target, values[target], sigma, self.lines))
            for target, sigma in zip(targets, bars)
        ]

    def _error_bars(self, name: str) -> np.ndarray:
        bars = self.numbers(name)
        if (bars <= 0).any():
            raise InputError(
                f"The error bar in {name!r} is zero or negative in {self.listed(bars <= 0)}. "
                "Correct it, or empty the cell to leave the row out."
            )
        return bars

    def _complete(self, selection: Selection) -> Selection:
        complete = np.isfinite(selection.X).all(axis=1) & np.isfinite(selection.y)
        if selection.sigma is not None:
            complete &= np.isfinite(selection.sigma)
        if complete.all():
            return selection
        self.notes.append(f"Left out {self.listed(~complete)} with a missing or infinite value.")
        return selection.only(complete)

    def listed(self, rows: np.ndarray) -> str:
        """Such as "2 rows (lines 4, 9)"."""
        lines = self.lines[rows].tolist()
        plural = "s" * (len(lines) > 1)
        shown = ", ".join(map(str, lines[:_LISTED_LINES])) + ", ..." * (len(lines) > _LISTED_LINES)
        return f"{len(lines)} row{plural} (line{plural} {shown})"

    def numbers(self, name: str) -> np.ndarray:
        """NaN where a value is missing or infinite."""
        cells, decimal = self.cells[name], self._decimal_mark(name)
        if decimal == "." and "_" not in "".join(cells):
            try:
                return np.array(cells, dtype=float)
            except ValueError:
                pass  # some cell needs the slower reading below
        values = [parse(cell, decimal) for cell in cells]
        if None in values:
            index = values.index(None)
            mark = f" with {decimal!r} as its decimal mark" * looks_numeric(cells[index])
            raise InputError(
                f"Line {self.lines[index]}: {cells[index]!r} in column {name!r} "
                f"is not a number{mark}. Correct it, or empty the cell to leave the row out."
            )
        return np.array(values)

    def plain_cells(self, name: str) -> Sequence[str]:
        """The column's cells, with numbers respelled as a CSV file with decimal points has them."""
        try:
            values = self.numbers(name).tolist()
        except InputError:
            return self.cells[name]
        cells = zip(self.cells[name], values)
        return [
            cell if is_missing(cell) or cell.isdigit() else repr(value) for cell, value in cells
        ]

    def _found(self, wanted: Sequence[str]) -> list[str]:
        """Each entry is one name, or several with commas between them."""
        known = {name.casefold() for name in self.cells}
        parts = (
            p
            for entry in wanted
            for p in ([entry] if entry.casefold() in known else entry.split(","))
        )
        return list(dict.fromkeys(map(self.find, parts)))

    def _is_numeric(self, name: str) -> bool:
        step = 1 + len(self.cells[name]) // _SNIFFED_CELLS
        filled = [cell for cell in self.cells[name][::step] if not is_missing(cell)]
        return 2 * sum(map(looks_numeric, filled)) >= max(len(filled), 1)

    def _decimal_mark(self, name: str) -> str:
        """From the column's own cells where they settle it, else from the other columns'."""
        if self._decimal:
            return self._decimal
        cells = self.cells[name]
        has_commas = "," in "".join(cells)
        if self._separator is None and not has_commas:
            return "."
        columns = [cells, *(self.cells[other] for other in self.cells if other != name)]
        for column in filter(_has_marks, columns):
            votes = Counter(filter(None, map(_only_mark, column[:_SNIFFED_CELLS])))
            if votes:
                return votes.most_common(1)[0][0]
        doubtful = [i for i, c in enumerate(cells) if looks_numeric(c) and _has_marks([c])]
        if doubtful and has_commas and self._separator == ",":
            self.notes.append(
                f"Read {cells[doubtful[0]]!r} in column {name!r} as thousands; "
                "--decimal , reads it as a decimal."
            )
        elif doubtful and (has_commas or self._separator == ";"):
            raise InputError(
                f"Line {self.lines[doubtful[0]]}: {cells[doubtful[0]]!r} may hold a decimal "
                "mark or a thousands separator. Settle it with --decimal . or --decimal ,"
            )
        return "."


def _has_marks(cells: Sequence[str]) -> bool:
    return any("." in cell or "," in cell for cell in cells)


def _only_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number with only one of the two."""
    marks = [mark for mark in ".," if parse(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def find_name(wanted: str, names: list[str], kind: str) -> str:
    wanted = wanted.strip()
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    if wanted in names or len(alike) == 1:
        return wanted if wanted in names else alike[0]
    folded = {name.casefold(): name for name in names}
    nearest = alike or [
        folded[name] for name in difflib.get_close_matches(wanted.casefold(), folded, 1, 0.5)
    ]
    guess = f"Did you mean {' or '.join(map(repr, nearest))}? " if nearest else ""
    listed = ", ".join(names[:20]) + ", ..." * (len(names) > 20)
    raise InputError(f"There is no {kind} {wanted!r}. {guess}Choose among: {listed}.")
