"""Tables in Parquet files, which have their names and types stored."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow
from pyarrow import compute, parquet, types

from sr._data.tables.bounds import check_shape
from sr._data.tables.columns import describe_columns
from sr._data.tables.formats.arrow import ArrowBlock, to_microseconds, to_moments, to_numpy
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.rows import refuse_as_empty
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, to_cell
from sr._errors import InputError

_HEAD_ROWS = 200
_CELLS_A_BLOCK = 500_000
_FIRST_LINE = 2  # as if the names stood on a line of their own


def open_parquet(file: IO[bytes], name: str, options: Options, notes: Notes) -> Table:
    with _reading(name):
        source = parquet.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False)
        schema = source.schema_arrow
        check_shape(1, len(schema))
        rows = max(_CELLS_A_BLOCK // max(len(schema), 1), _HEAD_ROWS)
        batches = source.iter_batches(rows, use_threads=False)
        if not (first := next(batches, None)):
            raise refuse_as_empty(options)
        cells = [_to_cells(array) for array in first.slice(0, _HEAD_ROWS).columns]
        indices = (schema.pandas_metadata or {}).get("index_columns", [])
    names = ["" if each.startswith("__index_level_") else each for each in schema.names]
    columns = []
    for column in describe_columns(names, (), cells, None, options, notes):
        field = schema.field(column.place)
        kind = _stored_kind(field.type) or column.kind
        is_index = column.is_index or (field.name in indices and kind is Kind.NUMBER)
        columns.append(replace(column, kind=kind, is_index=is_index))

    epochs = {column.place: column.epoch for column in columns}

    def read_values(batch: Any, place: int) -> np.ndarray | None:
        if (kind := _stored_kind((array := batch[place]).type)) is Kind.NUMBER:
            return to_numpy(array)
        return kind and to_moments(array, epochs[place])

    def read_blocks() -> Iterator[ArrowBlock]:
        line = _FIRST_LINE
        with _reading(name):
            for batch in chain([first], batches):
                lines = np.arange(line, line := line + len(batch))
                yield ArrowBlock(lines, partial(_to_strings, batch), partial(read_values, batch))

    return Table(columns, read_blocks(), notes)


def _to_strings(batch: Any, place: int) -> Any:
    array = batch[place]
    with suppress(pyarrow.ArrowException):
        if not (types.is_boolean(array.type) or types.is_duration(array.type)):
            return compute.utf8_trim_whitespace(array.cast("string").fill_null(""))
    return pyarrow.array(_to_cells(array), "string")


def _stored_kind(kind: Any) -> Kind | None:
    if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
        return Kind.NUMBER
    if types.is_timestamp(kind) or types.is_date(kind):
        return Kind.DATE
    return Kind.CLOCK if types.is_time(kind) or types.is_duration(kind) else None


def _to_cells(array: Any) -> list[str]:
    if getattr(array.type, "unit", "") == "ns":  # which Python's own times do not have
        array = to_microseconds(array)
    return list(map(to_cell, array.to_pylist()))


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, OverflowError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file. Write it again.") from error
