"""From a table to a series of trajectories."""

from collections.abc import Sequence

import numpy as np

from sr._data.tables.columns import Column, note_readings
from sr._data.tables.labels import Labels
from sr._data.tables.notes import Lines
from sr._data.tables.roles import find_columns, find_groups
from sr._data.tables.selection import find_kept_rows, find_origin, read_columns
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind
from sr._dynamics.series import Series, Trajectory
from sr._errors import InputError


def read_series(
    table: Table,
    time: str | None,
    states: Sequence[str],
    inputs: Sequence[str],
    by: str | None,
    left_out: Sequence[str] = (),
) -> Series:
    """By default the time is the first column of dates or numbers, and the states all others."""
    labels = list(map(Labels, find_groups(table, by)))
    drives = find_columns(table, inputs)
    named = find_columns(table, states)
    free = [
        c
        for c in table.columns
        if c not in drives + named and c.name not in [each.name for each in labels]
    ]
    clocks = [c for c in free if c.is_time] + [c for c in free if c.kind is Kind.NUMBER]
    clock = table.find(time) if time else next(iter(clocks), None)
    named = named or [
        c for c in free if c.kind is Kind.NUMBER and c is not clock and not c.is_index
    ]
    if (
        clock is None
        or not named
        or len({clock.name, *(c.name for c in named + drives)}) <= len(named + drives)
    ):
        raise InputError(
            "A system needs a column of times and another for each state. "
            "Name them with --time-column and --columns."
        )
    if unused := [c.name for c in free if c is not clock and c not in named and not states]:
        table.notes.add(f"Left out: {', '.join(unused)}.")
    measured: list[Column] = [clock, *named, *drives]
    lines, values, tags = read_columns(table, measured, labels or [clock])
    for column in measured:
        note_readings(column, table.notes)
    if origin := find_origin(clock, values[:, 0], None):
        values[:, 0] = origin.count_to(values[:, 0], clock.epoch)
    groups = tags[:, 0] if labels else np.zeros(len(lines))
    if not (is_placed := np.isfinite(values[:, 0] + groups)).all():
        table.notes.add(f"Left out {Lines(lines[~is_placed]).as_rows()} without a time or a run.")
    lines, values, groups = lines[is_placed], values[is_placed], groups[is_placed]
    if left_out:
        kept = find_kept_rows(
            left_out, dict(zip((c.name for c in measured), values.T)), lines, table.notes
        )
        lines, values, groups = lines[kept], values[kept], groups[kept]
    if labels:
        names = labels[0].spell(groups)
    elif table.runs.are_groups(lines, values[:, :1], table.notes):
        names = table.runs.label(lines)
    else:
        names = np.full(len(lines), "the run")
    runs = []
    for label in dict.fromkeys(names.tolist()):
        own = values[names == label]
        runs.append(Trajectory(label, own[:, 0], own[:, 1:]))
    units = {column.name: column.unit for column in measured if column.unit and not column.is_time}
    return Series(
        clock.name,
        tuple(c.name for c in named),
        tuple(c.name for c in drives),
        tuple(runs),
        units,
        origin,
    )
