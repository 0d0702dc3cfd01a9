"""From a table to the dataset of each target."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import cycle

import numpy as np

from sr._data.dataset import Dataset
from sr._data.tables.bounds import check_shape
from sr._data.tables.cells import Kind
from sr._data.tables.columns import Column, note_readings
from sr._data.tables.dates import names_a_zone
from sr._data.tables.notes import Lines, Notes
from sr._data.tables.origins import Origin, choose_origin
from sr._data.tables.roles import Roles
from sr._data.tables.table import Table
from sr._errors import InputError
from sr._settings import check_rows


def read_datasets(
    table: Table, roles: Roles, origins: Mapping[str, Origin] | None = None
) -> list[Dataset]:
    """Each target's complete rows. Times are counted from `origins`, where that has them."""
    outputs = roles.targets + roles.sigmas
    lines, X, Y = _read_columns(table, roles.inputs, outputs)
    rows = len(lines) - _count_summaries(table, roles.inputs + outputs, X, Y)
    lines, X, Y = lines[:rows], X[:rows], Y[:rows]
    counted = {}
    for column, values in zip(roles.inputs, X.T):
        if origin := find_origin(column, values, (origins or {}).get(column.name)):
            counted[column.name], values[:] = origin, origin.count_to(values)
    for column in roles.inputs + outputs:
        note_readings(column, table.notes)
    bars = list(Y.T[len(roles.targets) :])
    for column, values in zip(roles.sigmas, bars):
        _check_error_bars(column, values, lines)

    datasets, inputs = [], [column.name for column in roles.inputs]
    for target, y, sigma in zip(roles.targets, Y.T, cycle(bars or [None])):
        units = {c.name: c.unit for c in (*roles.inputs, target) if c.unit and not c.is_time}
        whole = Dataset(
            inputs, X, target.name, np.ascontiguousarray(y), sigma, lines, units, counted, "line"
        )
        datasets.append(_keep_complete_rows(whole, lines, table.notes))
    return datasets


def find_origin(column: Column, moments: np.ndarray, known: Origin | None) -> Origin | None:
    """The origin of a column of times: the known one if there is one. None for numbers."""
    if known:
        check_kind(column, known)
        return known
    if not column.is_time:
        return None
    is_utc = any(map(names_a_zone, column.first_cells))
    return choose_origin(moments, column.kind is Kind.CLOCK, is_utc)


def check_kind(column: Column, origin: Origin | None) -> None:
    """Refuse a column that holds another kind of value than the model was fitted to."""
    expected = Kind.NUMBER if origin is None else Kind.CLOCK if origin.is_clock else Kind.DATE
    if column.kind not in (expected, Kind.MISSING) and (origin or column.is_time):
        example = f", such as {origin.start}" if origin else ""
        raise InputError(
            f"The column {column.name!r} holds {column.kind.value}s, but the model was fitted to "
            f"{expected.value}s. Give it {expected.value}s{example}."
        )


def _read_columns(
    table: Table, inputs: Sequence[Column], outputs: Sequence[Column]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines, the inputs and the outputs of all rows."""
    # These grow in place, where joining the blocks would hold the table twice.
    lines, X, Y = bytearray(), bytearray(), bytearray()
    rows = 0
    for block in table.blocks:
        rows += len(block.lines)
        check_shape(rows, len(inputs) + len(outputs))
        lines += block.lines.astype(np.uint32).tobytes()
        X += np.column_stack([column.read(block) for column in inputs]).tobytes()
        Y += np.column_stack([column.read(block) for column in outputs]).tobytes()
    return (
        np.frombuffer(lines, np.uint32),
        np.frombuffer(X).reshape(rows, len(inputs)),
        np.frombuffer(Y).reshape(rows, len(outputs)),
    )


def _count_summaries(table: Table, columns: list[Column], X: np.ndarray, Y: np.ndarray) -> int:
    """How many of the last rows sum up the others. A label alone may be that of a category."""
    labelled = table.labelled_lines
    numbers = [values for column, values in zip(columns, (*X.T, *Y.T)) if not column.is_time]
    for count in range(min(len(labelled), len(X) - 2), 0, -1):
        if all(_sum_up(values[-count:], values[:-count]) for values in numbers):
            table.notes.add(f"Left out {Lines(labelled[-count:])}, as a summary of the rows above.")
            return count
    if labelled:
        table.notes.add(
            f"Kept {Lines(labelled)}: the label is that of a summary, but the numbers are not."
        )
    return 0


def _sum_up(last: np.ndarray, above: np.ndarray) -> bool:
    """Whether each number of `last` is a statistic of those above, to the digits that it has."""
    above = above[np.isfinite(above)]
    if len(above) < 2:
        return False
    with np.errstate(all="ignore"):
        statistics = np.array([
            above.sum(), above.mean(), np.median(above), above.min(), above.max(), above.std(),
            above.std(ddof=1), len(above),
        ])  # fmt: skip
    for value in last[np.isfinite(last)].tolist():
        place = min(int(Decimal(repr(value)).normalize().as_tuple().exponent), 0)
        if not np.isclose(statistics, value, rtol=1e-5, atol=0.51 * 10.0**place).any():
            return False
    return True


def _check_error_bars(column: Column, bars: np.ndarray, lines: np.ndarray) -> None:
    if (bars <= 0).any():
        raise InputError(
            f"The error bar in {column.name!r} is zero or negative in "
            f"{Lines(lines[bars <= 0]).as_rows()}. "
            "Correct it, or empty the cell to leave the row out."
        )


def _keep_complete_rows(dataset: Dataset, lines: np.ndarray, notes: Notes) -> Dataset:
    complete = np.isfinite(dataset.X).all(axis=1) & np.isfinite(dataset.y)
    if dataset.sigma is not None:
        complete &= np.isfinite(dataset.sigma)
    if complete.all():
        return dataset
    note = f"Left out {Lines(lines[~complete]).as_rows()} with a missing or infinite value."
    notes.add(note)
    check_rows(int(complete.sum()), note)
    return dataset.take(complete)
