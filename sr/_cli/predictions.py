"""A table with a model's predictions, written block by block as CSV."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from sr._data.grouping import Grouping
from sr._data.tables.blocks import Block
from sr._data.tables.columns import Column, note_readings
from sr._data.tables.notes import Lines
from sr._data.tables.selection import check_kind
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, is_missing, kind_of
from sr._data.tables.values.numbers import split_error
from sr._errors import InputError
from sr._laws.law import Law, scale_chances

_FORMULA_MARKS = ("=", "+", "-", "@")


def write_predictions(
    laws: Sequence[Law],
    targets: Sequence[str],
    member: int | None,
    level: float | None,
    table: Table,
    output: IO[bytes],
) -> None:
    """Write the table with some targets' predictions added, and intervals if given a level."""
    groupings = [
        law.grouping if law.member(member).needs_groups(bool(level)) else None for law in laws
    ]
    labels = [grouping and _find_labels(grouping, table) for grouping in groupings]
    inputs = [_find_inputs(law, member, table) for law in laws]
    read = {column.place: column for each in inputs for column in each.values()}
    shown = [c for c in table.columns if c.is_named or c.place in read or not _is_counter(c)]
    names = [column.name for column in shown]
    endings = ("low", "high", "predicted") if level else ("predicted",)
    for name in ("outside_range", *(f"{target}_{end}" for target in targets for end in endings)):
        while name in names:
            name += "_"
        names.append(name)
    header = (spell_row(names) + "\n").encode()

    outside, undefined = Lines(), [Lines() for _ in laws]
    for block in table.blocks:
        values = {place: column.read(block) for place, column in read.items()}
        is_outside, results, ends = np.zeros(len(block.lines), dtype=bool), [], []
        for law, columns, gaps, read_labels in zip(laws, inputs, undefined, labels):
            X = np.zeros((len(block.lines), len(law.inputs)), order="F")
            for index, column in columns.items():
                own, origin = values[column.place], law.origins.get(law.inputs[index])
                X[:, index] = origin.count_to(own, column.epoch) if origin else own
            is_outside |= law.outside(X, member)
            groups = read_labels(block) if read_labels else None
            predicted = law.predict(X, member, groups)
            is_defined = np.isfinite(predicted) & np.isfinite(X).all(axis=1)
            gaps.extend(block.lines[~is_defined])
            results.append(np.where(is_defined, predicted, np.nan))
            interval = law.find_intervals(X, level, member, groups) if level else ()
            ends.append([np.where(is_defined, end, np.nan) for end in interval])
        predictions = [
            column
            for law, interval, result in zip(laws, ends, scale_chances(laws, results))
            for column in (*interval, result)
            if law.target in targets
        ]
        outside.extend(block.lines[is_outside])
        join = _join_cells if type(block) is Block else _join_arrays
        rows = join(block, [(c, c.place in read) for c in shown], [is_outside, *predictions])
        # Only now, so that a short file that is refused leaves no output.
        output.write(header)
        output.write(rows)
        header = b""
    output.flush()

    for column in read.values():
        note_readings(column, table.notes)
    for law, gaps in zip(laws, undefined):
        if gaps:
            cause = "an input is missing or the formula undefined"
            cause = f"the group is unknown, {cause}" if law.grouping else cause
            table.notes.add(f"No {law.target} for {gaps.as_rows()}: {cause}.")
    if outside:
        table.notes.add(f"Outside the fitted range: {outside.as_rows()}.")


def spell_row(cells: Sequence[str]) -> str:
    """One line of CSV."""
    return ",".join(map(_spell_text, cells))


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


def _find_inputs(law: Law, member: int | None, table: Table) -> dict[int, Column]:
    """The table's column for each input that the formula reads."""
    columns = {}
    for index in law.columns(law.member(member)):
        name = law.inputs[index]
        columns[index] = column = table.find(name, by_position=False)
        check_kind(column, law.origins.get(name))
        if column.unit and law.units.get(name, column.unit) != column.unit:
            table.notes.add(
                f"Warning: {column.name!r} is in {column.unit}, but the model was fitted to "
                f"{law.units[name]}. Nothing was converted."
            )
    return columns


def _is_counter(column: Column) -> bool:
    return column.is_index and all(map(str.isdigit, column.first_cells))


def _spell_text(cell: str) -> str:
    """As typed. Text that a spreadsheet would run gets the apostrophe that keeps it text."""
    if cell.startswith(_FORMULA_MARKS) and kind_of(cell) is Kind.WORD:
        cell = "'" + cell
    needs_quotes = any(mark in cell for mark in ',"\n\r')
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell


def _spell_input(column: Column, cell: str) -> str:
    """A number that the formula reads is written with a decimal point, like the prediction."""
    is_kept = column.is_time or is_missing(cell) or column.is_flagged(cell) or split_error(cell)[1]
    return _spell_text(cell) if is_kept else column.respell(cell, 0)


def _choose_spelling(column: Column, is_input: bool) -> Callable[[str], str]:
    return partial(_spell_input, column) if is_input else _spell_text


def _join_cells(block: Block, shown: list[tuple[Column, bool]], added: list[np.ndarray]) -> bytes:
    flags, *predictions = added
    columns = [
        *(map(_choose_spelling(*entry), block.cells(entry[0].place)) for entry in shown),
        map(str, flags.astype(int).tolist()),
        *([repr(v).removesuffix(".0") if v == v else "" for v in p.tolist()] for p in predictions),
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
