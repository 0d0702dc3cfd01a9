"""From a table to the dataset of each target."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import cycle
from typing import cast

import numpy as np

from sr._data.dataset import Dataset
from sr._data.tables.bounds import check_shape
from sr._data.tables.columns import Column, note_readings
from sr._data.tables.labels import Labels, holds_labels
from sr._data.tables.notes import Lines, Notes
from sr._data.tables.roles import Roles
from sr._data.tables.table import Table, find_name
from sr._data.tables.values.cells import Kind
from sr._data.tables.values.dates import names_a_zone
from sr._data.tables.values.origins import Origin, choose_origin
from sr._errors import InputError
from sr._settings import check_rows, read_number

#: Unused columns of labels are kept for a hint at groups: so many, and so many rows of them.
_MOST_TAGS, _TAGGED_ROWS = 4, 20_000


def read_datasets(
    table: Table, roles: Roles, origins: Mapping[str, Origin] | None = None
) -> list[Dataset]:
    """Each target's complete rows. Times are counted from `origins`, where that has them."""
    classes = {c.name: Labels(c) for c in roles.targets if holds_labels(c)}
    by = [Labels(column) for column in roles.by]
    spare = [c for c in table.columns if holds_labels(c) and c not in roles.targets + roles.inputs]
    tags = [] if by else [Labels(column, _TAGGED_ROWS) for column in spare[:_MOST_TAGS]]
    bars = [*roles.sigmas, *roles.input_sigmas]
    numbers = [column for column in roles.targets + bars if column.name not in classes]
    outputs: list[Column | Labels] = [*numbers, *classes.values(), *by, *tags]
    lines, X, Y = read_columns(table, roles.inputs, outputs)
    rows = len(lines) - _count_summaries(table, roles.inputs + numbers, X, Y)
    lines, X = lines[:rows], X[:rows]
    read = {c.name: values for c, values in zip(outputs, Y[:rows].T)}
    counted = {}
    for column, values in zip(roles.inputs, X.T):
        if origin := find_origin(column, values, (origins or {}).get(column.name)):
            counted[column.name], values[:] = origin, origin.count_to(values, column.epoch)
    for column in roles.inputs + numbers:
        note_readings(column, table.notes)
    for column in bars:
        _check_bars(column, read[column.name], lines, may_be_zero=column not in roles.sigmas)
    input_sigma = np.zeros_like(X) if roles.uncertain else None
    for column, own in zip(roles.uncertain, roles.input_sigmas):
        cast(np.ndarray, input_sigma)[:, roles.inputs.index(column)] = read[own.name]

    datasets, inputs = [], [column.name for column in roles.inputs]
    for target, sigma in zip(roles.targets, cycle([read[c.name] for c in roles.sigmas] or [None])):
        units = {c.name: c.unit for c in (*roles.inputs, target) if c.unit and not c.is_time}
        data = Dataset(
            inputs, X, target.name, np.ascontiguousarray(read[target.name]), sigma, lines, units,
            counted, "line", input_sigma, groups=read[by[0].name] if by else None,
            tags={each.name: read[each.name] for each in tags},
            others=[c.name for c in table.columns if c is not target and c.name not in inputs],
        )  # fmt: skip
        data = _keep_complete_rows(data, lines, table.notes)
        if data.groups is not None:
            place = sum(column.place < roles.by[0].place for column in roles.inputs)
            data = data.group(by[0].name, by[0].spell(data.groups), place)
        elif table.runs.are_groups(kept := cast(np.ndarray, data.labels), data.X, table.notes):
            data = data.group(table.runs.name, table.runs.label(kept))
        if target.name in classes:
            names, indices = np.unique(classes[target.name].spell(data.y), return_inverse=True)
            datasets += replace(data, y=indices).split_classes(names.tolist())
        else:
            datasets.append(data)
    return datasets


def find_kept_rows(
    left_out: Sequence[str], columns: Mapping[str, np.ndarray], lines: np.ndarray, notes: Notes
) -> np.ndarray:
    """The rows that no entry names. An entry is lines ("7,12-15") or a box ("x=3:5,y=10:")."""
    is_out = np.zeros(len(lines), dtype=bool)
    for entry in left_out:
        is_inside = np.full(len(lines), "=" in entry)
        for part in filter(None, re.split(r"(?<=[\d:.]),\s*", entry.strip())):
            name, _, span = part.rpartition("=")
            match = re.fullmatch(
                r"(.*):(.*)" if "=" in entry else r"(\d+)(?:-(\d+))?", span.strip()
            )
            if not match or ("=" in entry and not name):
                raise InputError(f"Cannot read {part!r}. Give --leave-out as 7,12-15 or as x=3:5.")
            if name:
                values = columns[find_name(name, list(columns), "column to --leave-out by")]
                low, high = (read_number(end, name) if end else np.nan for end in match.groups())
                is_inside &= ~((values < low) | (values > high) | np.isnan(values))
            else:
                is_inside |= (int(match[1]) <= lines) & (lines <= int(match[2] or match[1]))
        is_out |= is_inside
    note = (
        f"Left out {Lines(lines[is_out]).as_rows()}, as asked."
        if is_out.any()
        else "No row is left out."
    )
    check_rows(int((~is_out).sum()), f"{note} Change --leave-out.")
    notes.add(note)
    return np.flatnonzero(~is_out)


def find_origin(column: Column, moments: np.ndarray, known: Origin | None) -> Origin | None:
    """The origin of a column of times: the known one if there is one. None for numbers."""
    if known:
        check_kind(column, known)
    if known or not column.is_time:
        return known
    is_utc = any(map(names_a_zone, column.first_cells))
    return choose_origin(moments, column.epoch, column.kind is Kind.CLOCK, is_utc)


def check_kind(column: Column, origin: Origin | None) -> None:
    """Refuse a column that holds another kind of value than the model was fitted to."""
    expected = Kind.NUMBER if origin is None else Kind.CLOCK if origin.is_clock else Kind.DATE
    if column.kind not in (expected, Kind.MISSING) and (origin or column.is_time):
        example = f", such as {origin.start}" if origin else ""
        raise InputError(
            f"The column {column.name!r} holds {column.kind.value}s, but the model was fitted to "
            f"{expected.value}s. Give it {expected.value}s{example}."
        )


def read_columns(
    table: Table, inputs: Sequence[Column], outputs: Sequence[Column | Labels]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lines, the inputs and the outputs of all rows."""
    # These grow in place, where joining the blocks would hold the table twice.
    lines, X, Y, rows = bytearray(), bytearray(), bytearray(), 0
    for block in table.blocks:
        rows += len(block.lines)
        check_shape(rows, len(inputs) + len(outputs))
        lines += block.lines.astype(np.uint32).tobytes()
        X += np.column_stack([column.read(block) for column in inputs]).tobytes()
        Y += np.column_stack([column.read(block) for column in outputs]).tobytes()
    left, right = (np.frombuffer(b).reshape(-1, len(c)) for b, c in ((X, inputs), (Y, outputs)))
    return np.frombuffer(lines, np.uint32), left, right


def _count_summaries(table: Table, columns: list[Column], X: np.ndarray, Y: np.ndarray) -> int:
    """How many of the last rows sum up the others. A label alone may be that of a category."""
    labelled = table.labelled_lines
    numbers = [values for column, values in zip(columns, (*X.T, *Y.T)) if not column.is_time]
    for count in range(min(len(labelled), len(X) - 2), 0, -1):
        if all(_sum_up(values[-count:], values[:-count]) for values in numbers):
            table.notes.add(f"Left out {Lines(labelled[-count:])}, as a summary of the rows above.")
            return count
    if labelled:
        table.notes.add(f"Kept {Lines(labelled)}: only the label is that of a summary.")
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


def _check_bars(column: Column, bars: np.ndarray, lines: np.ndarray, may_be_zero: bool) -> None:
    if (is_wrong := bars < 0 if may_be_zero else bars <= 0).any():
        raise InputError(
            f"The error bar in {column.name!r} is {'' if may_be_zero else 'zero or '}negative in "
            f"{Lines(lines[is_wrong]).as_rows()}. "
            "Correct it, or empty the cell to leave the row out."
        )


def _keep_complete_rows(dataset: Dataset, lines: np.ndarray, notes: Notes) -> Dataset:
    complete = np.isfinite(dataset.X).all(axis=1) & np.isfinite(dataset.y)
    for extra in (dataset.sigma, dataset.input_sigma, dataset.groups):
        if extra is not None:
            complete &= np.isfinite(extra).reshape(len(extra), -1).all(axis=1)
    if complete.all():
        return dataset
    note = f"Left out {Lines(lines[~complete]).as_rows()} with a missing or infinite value."
    notes.add(note)
    check_rows(int(complete.sum()), note)
    return dataset.take(complete)
