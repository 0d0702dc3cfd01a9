"""A table with a model's predictions, written block by block as CSV."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import IO, Any

import numpy as np

from sr._data.tables.blocks import Block, TextBlock
from sr._data.tables.cells import Kind, is_missing, kind_of
from sr._data.tables.columns import Column, note_readings
from sr._data.tables.notes import Lines
from sr._data.tables.selection import check_kind
from sr._data.tables.table import Table
from sr._laws.law import Law

_FORMULA_MARKS = ("=", "+", "-", "@")


def write_predictions(
    laws: Sequence[Law], member: int | None, table: Table, output: IO[bytes]
) -> None:
    """Write the table with two or more columns added, and add to its notes."""
    inputs = [_find_inputs(law, member, table) for law in laws]
    read = {column.place: column for each in inputs for column in each.values()}
    shown = [c for c in table.columns if c.is_named or c.place in read or not _is_counter(c)]
    names = [column.name for column in shown]
    for name in ("outside_range", *(f"{law.target}_predicted" for law in laws)):
        while name in names:
            name += "_"
        names.append(name)
    header = (",".join(map(_spell_text, names)) + "\n").encode()

    outside, undefined = Lines(), [Lines() for _ in laws]
    for block in table.blocks:
        values = {place: column.read(block) for place, column in read.items()}
        is_outside, predictions = np.zeros(len(block.lines), dtype=bool), []
        for law, columns, gaps in zip(laws, inputs, undefined):
            X = np.zeros((len(block.lines), len(law.inputs)), order="F")
            for index, column in columns.items():
                origin = law.origins.get(law.inputs[index])
                X[:, index] = (
                    origin.count_to(values[column.place]) if origin else values[column.place]
                )
            is_outside |= law.outside(X, member)
            predicted = law.predict(X, member)
            is_defined = np.isfinite(predicted) & np.isfinite(X).all(axis=1)
            gaps.extend(block.lines[~is_defined])
            predictions.append(np.where(is_defined, predicted, np.nan))
        outside.extend(block.lines[is_outside])
        join = _join_cells if isinstance(block, TextBlock) else _join_arrays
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
            table.notes.add(f"No {law.target} for {gaps.as_rows()}: {cause}.")
    if outside:
        table.notes.add(f"Outside the fitted range: {outside.as_rows()}.")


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
    return _spell_text(cell) if column.is_time or is_missing(cell) else column.respell(cell, 0)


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
    from sr._data.tables.arrow import join_as_csv, respell_strings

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
