"""Long, regular files: the first rows settle the layout, and Arrow streams the numbers."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sr._tables.bounds import MOST_BYTES, check_shape, check_size
from sr._tables.cells import Cells, Options, parquet_cells, read_cells, text_cells
from sr._tables.layout import SUMMARIES
from sr._tables.numbers import MISSING
from sr._tables.table import Table

_LONG_BYTES = 2_000_000
_HEAD_BYTES = 500_000
_BLOCK_BYTES = 1 << 18  # Arrow reads dozens of blocks ahead
_HEAD_ROWS = 2000


def read_numbers(path: Path, options: Options) -> Table:
    """The table, of which only the columns of numbers are sure to be whole."""
    size = path.stat().st_size if str(path) != "-" and path.is_file() else 0
    if size > _LONG_BYTES or (size and _is_parquet(path)):
        import pyarrow

        check_size(path, size, MOST_BYTES)
        try:
            return _from_parquet(path, options) if _is_parquet(path) else _from_text(path, options)
        except (_IrregularError, pyarrow.ArrowException, UnicodeError, OSError):
            pass  # reading it cell by cell copes with more, and names the line where it cannot
        finally:
            pyarrow.default_memory_pool().release_unused()
    return Table(read_cells(path, options), options)


class _IrregularError(Exception):
    """The file is to be read cell by cell."""


def _is_parquet(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(4) == b"PAR1"
    return False


def _first_cells(path: Path, options: Options) -> Cells:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        file.seek(-1000, 2)
        last_line = file.read().rstrip().rpartition(b"\n")[2].decode(errors="replace").lower()
    lines = head.rpartition(b"\n")[0]
    if (
        not lines
        or b"\0" in head
        or b"\r\r" in head
        or any(word in last_line for word in SUMMARIES)
    ):
        raise _IrregularError
    return text_cells(lines, path, options)


def _from_parquet(path: Path, options: Options) -> Table:
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    check_shape(file.metadata.num_rows, file.metadata.num_columns)
    if file.metadata.num_rows <= _HEAD_ROWS:
        raise _IrregularError
    table = _LongTable(parquet_cells(next(file.iter_batches(_HEAD_ROWS))), options)
    batches = (
        [batch.column(place).cast("float64", safe=False) for place in table.numeric_places]
        for batch in file.iter_batches()
    )
    return table.filled(batches, file.metadata.num_rows)


def _from_text(path: Path, options: Options) -> Table:
    from pyarrow import csv

    cells = _first_cells(path, options)
    table = _LongTable(cells, options)
    first_line = int(table.lines[0])
    with path.open("rb") as file:
        lines = 1 + sum(block.count(b"\n") for block in iter(lambda: file.read(_BLOCK_BYTES), b""))
    check_shape(lines, len(table.cells))
    names = [f"f{place}" for place in table.numeric_places]
    reader = csv.open_csv(
        path,
        csv.ReadOptions(
            use_threads=False,
            block_size=_BLOCK_BYTES,
            skip_rows=first_line - 1,
            autogenerate_column_names=True,
        ),
        csv.ParseOptions(delimiter=cells.separator, ignore_empty_lines=False),
        csv.ConvertOptions(
            column_types=dict.fromkeys(names, "float64"),
            include_columns=names,
            null_values=[case for word in MISSING for case in (word, word.upper(), word.title())],
            decimal_point=table.shared_mark(),
        ),
    )
    return table.filled((batch.columns for batch in reader), lines)


def _as_array(column: Any) -> np.ndarray:
    """From Arrow's buffers of doubles: its own `to_numpy` would load pandas, at 50 MB."""
    mask, numbers = column.buffers()
    part = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(numbers, np.float64, part.stop)[part]
    if not column.null_count:
        return values
    is_there = np.unpackbits(np.frombuffer(mask, np.uint8), bitorder="little")[part]
    return np.where(is_there, values, np.nan)


class _LongTable(Table):
    """Its cells are those of the first rows."""

    def __init__(self, cells: Cells, options: Options) -> None:
        super().__init__(cells, options)
        self._names = list(filter(self._is_numeric, self.cells))
        self.numeric_places = [self.places[name] for name in self._names]
        self._values: dict[str, np.ndarray] = {}
        # A column that starts empty may go on with numbers.
        if not self._names or not all(map(any, self.cells.values())):
            raise _IrregularError

    def shared_mark(self) -> str:
        first, *others = {self._decimal_mark(name) for name in self._names}
        if others:
            raise _IrregularError
        return first

    def filled(self, batches: Iterator[list[Any]], most_rows: int) -> Table:
        values, rows = [np.empty(most_rows) for _ in self._names], 0
        for columns in batches:
            for row, column in zip(values, columns):
                row[rows : rows + len(column)] = _as_array(column)
            rows += len(columns[0])
        while rows and all(
            np.isnan(column[rows - 1]) for column in values
        ):  # empty lines at the end
            rows -= 1
        # The rows that were read cell by cell are a check on the rest.
        for name, streamed in zip(self._names, values):
            expected, found = super().numbers(name), streamed[self.lines - self.lines[0]]
            if not np.allclose(found[np.isfinite(found)], expected[np.isfinite(found)], 1e-12, 0):
                raise _IrregularError
        self._values = {name: column[:rows] for name, column in zip(self._names, values)}
        self.lines = np.arange(self.lines[0], self.lines[0] + rows, dtype=np.uint32)
        return self

    def numbers(self, name: str) -> np.ndarray:
        return self._values[name] if name in self._values else super().numbers(name)
