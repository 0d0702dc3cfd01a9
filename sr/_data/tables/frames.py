"""Dates and times in the columns of data frames and arrays."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from sr._data.tables.blocks import Block
from sr._data.tables.columns import Column, describe_column
from sr._data.tables.selection import check_kind, find_origin
from sr._data.tables.table import find_name
from sr._data.tables.values.cells import Kind, to_cell
from sr._data.tables.values.dates import DAY
from sr._data.tables.values.origins import Origin
from sr._errors import InputError

_NUMERIC = "biufc"  # NumPy's letters for kinds of numbers


def count_times(
    X: Any, origins: Mapping[str, Origin] | None, names: Sequence[str] = ()
) -> tuple[Any, dict[str, Origin]]:
    """X with elapsed time in place of dates and times, and their origins by the columns' names.

    With `origins` of None they are chosen. `names` are for columns that have none of their own.
    """
    arrays = _split_columns(X, is_needed=bool(origins))
    own = list(getattr(X, "columns", ())) if arrays else []
    names = own if own and all(isinstance(name, str) for name in own) else names
    if len(names) != len(arrays):
        names = [f"x{index}" for index in range(len(arrays))]
    counted = {}
    for place, (name, array) in enumerate(zip(names, arrays)):
        column, moments = _read_moments(name, array)
        if origins is not None:
            check_kind(column, origins.get(name))
        if column.is_time and (origin := find_origin(column, moments, (origins or {}).get(name))):
            counted[name], arrays[place] = origin, origin.count_to(moments, column.epoch)
    if not counted:
        return X, counted
    return _join_columns(X, arrays), counted


def take_labels(X: Any, by: str | int) -> tuple[Any, np.ndarray, int]:
    """X with zeros in place of one column of labels; those labels; and the column's place."""
    arrays = _split_columns(X, is_needed=True)
    own = [str(name) for name in getattr(X, "columns", (f"x{i}" for i in range(len(arrays))))]
    place = own.index(find_name(by, own, "column")) if isinstance(by, str) else by
    if not (isinstance(place, Integral) and -len(own) <= place < len(own) and len(arrays) > 1):
        raise InputError(f"X has no column {by!r} beside its inputs. Give by= a name or an index.")
    labels, arrays[place] = arrays[place], np.zeros(len(arrays[place]))
    if any(label is None or label != label for label in labels.tolist()):
        raise InputError(f"A label is missing in the column {by!r}. Fill it in, or drop the row.")
    return _join_columns(X, arrays), labels, place % len(arrays)


def _join_columns(X: Any, arrays: list[np.ndarray]) -> Any:
    own = list(getattr(X, "columns", ()))
    return type(X)(dict(zip(own, arrays))) if own else np.column_stack(arrays)


def _split_columns(X: Any, is_needed: bool) -> list[np.ndarray]:
    """The columns; none for what is no table, or plainly holds only numbers."""
    if hasattr(X, "iloc") and X.ndim == 2:
        return [np.asarray(X.iloc[:, place]) for place in range(X.shape[1])]
    if hasattr(X, "get_columns"):
        return [np.asarray(column) for column in X.get_columns()]
    if isinstance(X, list) and X and all(isinstance(row, list | tuple) for row in X):
        X = np.array(X, dtype=object)
    is_table = isinstance(X, np.ndarray) and X.ndim == 2
    return list(X.T) if is_table and (is_needed or X.dtype.kind not in _NUMERIC) else []


def _read_moments(name: str, array: np.ndarray) -> tuple[Column, np.ndarray]:
    if array.dtype.kind in "Mm":
        is_date = array.dtype.kind == "M"
        days = array[~np.isnat(array)][:1].astype("datetime64[D]").view("i8") if is_date else [0]
        epoch = DAY * int(sum(days))
        start = np.datetime64(epoch, "us") if is_date else np.timedelta64(0, "us")
        moments = (array - start) / np.timedelta64(1, "us")
        return Column(name, 0, Kind.DATE if is_date else Kind.CLOCK, (), epoch=epoch), moments
    if array.dtype.kind not in _NUMERIC and len(array):
        first = describe_column(name, 0, [to_cell(value) for value in array[:20].tolist()])
        if first.is_time:
            return _read_cells(name, [to_cell(value) for value in array.tolist()])
    return Column(name, 0, Kind.NUMBER, ()), array


def _read_cells(name: str, cells: list[str]) -> tuple[Column, np.ndarray]:
    column = describe_column(name, 0, cells)
    try:
        return column, column.read(Block(range(len(cells)), [[cell] for cell in cells]))
    except InputError as error:
        cause = str(error).replace("Line", "Row", 1).rpartition(". ")[0]
        raise InputError(f"{cause}. Convert the column to dates before you pass it.") from error
