"""A table with a model's predictions, written block by block as CSV."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import IO, Any, NamedTuple, cast

import numpy as np

from sr._analysis.inverse import SOLVED, find_unknown, solve_for
from sr._data.grouping import Grouping
from sr._data.tables.blocks import Block
from sr._data.tables.columns import Column, note_readings
from sr._data.tables.notes import Lines
from sr._data.tables.selection import check_kind
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, is_missing, spell_row, spell_text
from sr._data.tables.values.numbers import split_error
from sr._errors import InputError
from sr._laws.law import Law, scale_chances

#: A block's numbers, by the place of their column.
Values = Mapping[int, np.ndarray]


class Asked(NamedTuple):
    """What is to be added to the table."""

    targets: Sequence[str]
    member: int | None = None
    level: float = 0.95
    interval: bool = False
    band: bool = False
    #: The input to solve for, in place of a prediction.
    unknown: str | None = None


class _Reader:
    """Reads one law's inputs and groups from the table's blocks."""

    def __init__(self, law: Law, asked: Asked, table: Table) -> None:
        self.law, formula = law, law.member(asked.member)
        self.unknown = (
            None if asked.unknown is None else find_unknown(law, asked.unknown, asked.member)
        )
        self.columns = {
            index: _find_column(law, law.inputs[index], table)
            for index in law.columns(formula)
            if index != self.unknown
        }
        with_errors = asked.interval or asked.band or asked.unknown is not None
        grouping = law.grouping if formula.needs_groups(with_errors) else None
        self._read_labels = grouping and _find_labels(grouping, table)

    def read(self, block: Block, values: Values) -> tuple[np.ndarray, np.ndarray | None]:
        X = np.zeros((len(block.lines), len(self.law.inputs)), order="F")
        for index, column in self.columns.items():
            own, origin = values[column.place], self.law.origins.get(self.law.inputs[index])
            X[:, index] = origin.count_to(own, column.epoch) if origin else own
        return X, self._read_labels(block) if self._read_labels else None


def write_predictions(laws: Sequence[Law], asked: Asked, table: Table, output: IO[bytes]) -> None:
    """Write the table with some targets' predictions added, and the ends that are asked for."""
    readers, member = [_Reader(law, asked, table) for law in laws], asked.member
    spreads = {"band_": Law.find_bands} if asked.band else {}
    spreads |= {"": Law.find_intervals} if asked.interval else {}
    endings = *(kind + end for kind in spreads for end in ("low", "high")), "predicted"
    outside, undefined = Lines(), [Lines() for _ in laws]

    def predict(block: Block, values: Values) -> list[np.ndarray]:
        is_outside, results, ends = np.zeros(len(block.lines), dtype=bool), [], []
        for law, reader, gaps in zip(laws, readers, undefined):
            X, groups = reader.read(block, values)
            is_outside |= law.outside(X, member)
            predicted = law.predict(X, member, groups)
            is_defined = np.isfinite(predicted) & np.isfinite(X).all(axis=1)
            gaps.extend(block.lines[~is_defined])
            results.append(np.where(is_defined, predicted, np.nan))
            pairs = (find(law, X, asked.level, member, groups) for find in spreads.values())
            ends.append([np.where(is_defined, end, np.nan) for pair in pairs for end in pair])
        outside.extend(block.lines[is_outside])
        return [is_outside.astype(np.int8)] + [
            column
            for law, own, result in zip(laws, ends, scale_chances(laws, results))
            for column in (*own, result)
            if law.target in asked.targets
        ]

    names = ["outside_range", *(f"{target}_{end}" for target in asked.targets for end in endings)]
    _write_blocks(table, [c for r in readers for c in r.columns.values()], names, predict, output)
    for law, gaps in zip(laws, undefined):
        if gaps:
            cause = "an input is missing or the formula undefined"
            cause = f"the group is unknown, {cause}" if law.grouping else cause
            table.notes.add(f"No {law.target} for {gaps.as_rows()}: {cause}.")
    if outside:
        table.notes.add(f"Outside the fitted range: {outside.as_rows()}.")


def write_solutions(law: Law, asked: Asked, table: Table, output: IO[bytes]) -> None:
    """Write the table with the input that each measured value implies, and its interval."""
    reader, unsolved = _Reader(law, asked, table), defaultdict[str, Lines](Lines)
    measured, unknown = _find_column(law, law.target, table), cast(int, reader.unknown)

    def solve(block: Block, values: Values) -> list[np.ndarray]:
        (X, groups), y = reader.read(block, values), values[measured.place]
        found = solve_for(law, unknown, X, y, asked.level, asked.member, groups)
        for status in {*found.status} - {SOLVED}:
            unsolved[status].extend(block.lines[found.status == status])
        return [found.status, found.low, found.high, found.value]

    name = law.inputs[unknown]
    names = [f"{name}_{end}" for end in ("status", "low", "high", "solved")]
    _write_blocks(table, [*reader.columns.values(), measured], names, solve, output)
    for status, lines in sorted(unsolved.items()):
        table.notes.add(f"No {name} for {lines.as_rows()}: {status}.")
    if name in law.origins:
        table.notes.add(law.origins[name].describe(name))


def _write_blocks(
    table: Table,
    columns: Sequence[Column],
    added: Sequence[str],
    compute: Callable[[Block, Values], list[np.ndarray]],
    output: IO[bytes],
) -> None:
    """Write the table with the columns that are computed from some of its own."""
    read = {column.place: column for column in columns}
    shown = [c for c in table.columns if c.is_named or c.place in read or not _is_counter(c)]
    names = [column.name for column in shown]
    for name in added:
        while name in names:
            name += "_"
        names.append(name)
    header = (spell_row(names) + "\n").encode()
    for block in table.blocks:
        results = compute(block, {place: column.read(block) for place, column in read.items()})
        join = _join_cells if type(block) is Block else _join_arrays
        rows = join(block, [(c, c.place in read) for c in shown], results)
        # Only now, so that a short file that is refused leaves no output.
        output.write(header)
        output.write(rows)
        header = b""
    output.flush()
    for column in read.values():
        note_readings(column, table.notes)


def _find_labels(grouping: Grouping, table: Table) -> Callable[[Block], np.ndarray]:
    """The way to read each row's group: from a column, or from the run that it is stacked in."""
    refusal = InputError(
        f"The constants differ by {grouping.name}, and the table has no such column. "
        f"Add it, or name one group, as in --group {grouping.labels[0]}."
    )
    try:
        column = table.find(grouping.name, by_position=False)
    except InputError as error:
        if grouping.name != table.runs.name:
            raise refusal from error
        column = None

    def read(block: Block) -> np.ndarray:
        if column is None and len(table.runs.starts) < 2:
            raise refusal
        cells = block.cells(column.place) if column else table.runs.label(block.lines).tolist()
        groups = grouping.find(cells)
        unknown = dict.fromkeys(cells[row] for row in np.flatnonzero(groups < 0).tolist())
        for label in list(unknown)[:3]:
            table.notes.add(str(grouping.refuse(label)))
        return groups

    return read


def _find_column(law: Law, name: str, table: Table) -> Column:
    """The table's column for one of the law's."""
    column = table.find(name, by_position=False)
    check_kind(column, law.origins.get(name))
    if column.unit and law.units.get(name, column.unit) != column.unit:
        table.notes.add(
            f"Warning: {column.name!r} is in {column.unit}, but the model was fitted to "
            f"{law.units[name]}. Nothing was converted."
        )
    return column


def _is_counter(column: Column) -> bool:
    return column.is_index and all(map(str.isdigit, column.first_cells))


def _spell_input(column: Column, cell: str) -> str:
    """A number that the formula reads is written with a decimal point, like the prediction."""
    is_kept = column.is_time or is_missing(cell) or column.is_flagged(cell) or split_error(cell)[1]
    return spell_text(cell) if is_kept else column.respell(cell, 0)


def _choose_spelling(column: Column, is_input: bool) -> Callable[[str], str]:
    return partial(_spell_input, column) if is_input else spell_text


def _join_cells(block: Block, shown: list[tuple[Column, bool]], added: list[np.ndarray]) -> bytes:
    columns = [
        *(map(_choose_spelling(*entry), block.cells(entry[0].place)) for entry in shown),
        *([str(v).removesuffix(".0") if v == v else "" for v in each.tolist()] for each in added),
    ]
    return "".join(",".join(row) + "\n" for row in zip(*columns)).encode(errors="replace")


def _join_arrays(block: Any, shown: list[tuple[Column, bool]], added: list[np.ndarray]) -> Any:
    """As `_join_cells`, for a block that Arrow has read."""
    from sr._data.tables.formats.arrow import join_as_csv, respell_strings

    columns = []
    for column, is_input in shown:
        strings = block.strings(column.place)
        is_number = column.kind is Kind.NUMBER and block.values(column.place) is not None
        if not is_number or column.decimal == ",":
            is_text_number = is_input and not (is_number or column.is_time)
            odd = "." if is_text_number else r'^[-=+@]|[,"\n\r]'
            strings = respell_strings(strings, odd, _choose_spelling(column, is_input))
        columns.append(strings)
    return join_as_csv(columns, added)
