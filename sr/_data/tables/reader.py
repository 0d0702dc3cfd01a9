"""Opening a file as a table. Its content decides the format, not its name."""

import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

from sr._data.tables.bounds import check_size_at_once
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.plain import open_text
from sr._data.tables.table import Table
from sr._data.tables.text import read_text
from sr._errors import InputError

_BLOCK_BYTES = 1 << 20
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"


@contextmanager
def open_table(path: Path, options: Options) -> Iterator[Table]:
    """The table in a file, or on standard input for the path `-`."""
    with ExitStack() as stack:
        is_piped = str(path) == "-"
        name, notes = "Standard input" if is_piped else str(path), Notes()
        with _reading(name):
            file = sys.stdin.buffer if is_piped else stack.enter_context(path.open("rb"))
        blocks = _read_bytes(file, name)
        first = next(blocks, b"")
        blocks = chain([first], blocks)
        if first.startswith(_WORKBOOK_MARKS):
            from sr._data.tables.workbook import open_workbook

            yield open_workbook(_join(blocks, name), name, options, notes)
        elif first.startswith(_PARQUET_MARK) and b"\0" in first:  # a column may be named PAR1
            from sr._data.tables.parquet import open_parquet

            whole = file if file.seekable() else io.BytesIO(_join(blocks, name))
            yield open_parquet(whole, name, options, notes)
        else:
            yield open_text(read_text(blocks, name, options.encoding, notes), options, notes)


def _read_bytes(file: IO[bytes], name: str) -> Iterator[bytes]:
    with _reading(name):
        yield from iter(lambda: file.read(_BLOCK_BYTES), b"")


def _join(blocks: Iterator[bytes], name: str) -> bytes:
    content = bytearray()
    for block in blocks:
        content += block
        check_size_at_once(name, len(content))
    return bytes(content)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
