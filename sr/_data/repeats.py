"""Rows and columns that only repeat others, which the search does without."""

import numpy as np

from sr._data.dataset import Dataset
from sr._settings import LEAST_ROWS

_LISTED = 5
_COMPARED_ROWS = 20_000
_BEYOND_CHANCE = 1.2  # copies of a row, on average; a few readings may well agree


def count_copies(table: Dataset) -> float:
    """How often a row stands in the table. Real repeats scatter, and so count as different."""
    if len(table.y) > _COMPARED_ROWS:
        table = table.take(np.flatnonzero(np.isin(table.y, table.y[: _COMPARED_ROWS // 100])))
        table = table.take(np.arange(min(len(table.y), 10 * _COMPARED_ROWS)))
    keys = table.X if table.groups is None else np.column_stack([table.X, table.groups])
    distinct, counts = np.unique(np.column_stack([keys, table.y]), axis=0, return_counts=True)
    never_scatter = len(np.unique(distinct[:, :-1], axis=0)) == len(distinct)
    copies = float(counts.mean() if never_scatter else np.gcd.reduce(counts))
    return copies if copies >= _BEYOND_CHANCE else 1.0


def drop_copied_rows(table: Dataset) -> Dataset:
    """Without copies, unless rows with the same inputs scatter, as real repeats would.

    A formula that passes through a row and its copy would seem to have predicted something.
    """
    if table.groups is not None or len(np.unique(table.y)) == len(table.y):
        return table
    _, firsts, groups = np.unique(table.X, axis=0, return_index=True, return_inverse=True)
    are_copies = np.array_equal(table.y[firsts][groups.ravel()], table.y)
    return (
        table.take(np.sort(firsts))
        if are_copies and LEAST_ROWS <= len(firsts) < len(table.y)
        else table
    )


def find_distinct_columns(table: Dataset) -> tuple[list[int], list[str]]:
    """At least one. A constant column or a multiple of another would hide in a fitted number."""
    kept: dict[bytes, int] = {}
    constant, repeats = [], []
    for index, (name, column) in enumerate(zip(table.inputs, table.X.T)):
        if column.min() == column.max():
            constant.append(name)
            continue
        shape = column / column[np.abs(column).argmax()]
        first = kept.setdefault((shape.round(12) + 0.0).tobytes(), index)
        if first != index:
            repeats.append(f"{name} (of {table.inputs[first]})")
    notes = [f"Left out as constant: {_listed(constant)}."] * bool(constant)
    notes += [f"Left out as a copy or multiple: {_listed(repeats)}."] * bool(repeats)
    return list(kept.values()) or [0], notes


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
