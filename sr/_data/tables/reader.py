"""Opening a file as a table. Its content decides the format, not its name."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import IO, AnyStr

from sr._data.tables.bounds import check_size_at_once
from sr._data.tables.formats.grids import JSON_START, lies_on_its_side, open_json, transpose
from sr._data.tables.formats.plain import open_text
from sr._data.tables.formats.text import cut_at_line_ends, decode
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.table import Table
from sr._errors import InputError

_BLOCK_BYTES = 1 << 20
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET_MARK = b"PAR1"


@contextmanager
def open_table(path: Path, options: Options) -> Iterator[Table]:
    """The table in a file, or on standard input for the path `-`."""
    name = "Standard input" if str(path) == "-" else str(path)
    with _reading(name):
        opened = nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb")
    with opened as file:
        table = _open(file, name, replace(options, names=None) if options.transpose else options)
        yield transpose(table, options) if lies_on_its_side(table, options) else table


def _open(file: IO[bytes], name: str, options: Options) -> Table:
    blocks, notes = _read_bytes(file, name), Notes()
    blocks = chain([first := next(blocks, b"")], blocks)
    if first.startswith(_WORKBOOK_MARKS):
        from sr._data.tables.formats.workbook import open_workbook

        return open_workbook(b"".join(_bound(blocks, name)), name, options, notes)
    if first.startswith(_PARQUET_MARK) and b"\0" in first:  # a column may be named PAR1
        from sr._data.tables.formats.parquet import open_parquet

        whole = file if file.seekable() else io.BytesIO(b"".join(_bound(blocks, name)))
        return open_parquet(whole, name, options, notes)
    pieces = decode(blocks, name, options.encoding, notes)
    start = next(pieces, "").removeprefix("\ufeff")
    pieces = chain([start], pieces)
    if JSON_START.match(start):
        return open_json("".join(_bound(pieces, name)), name, options, notes)
    return open_text(cut_at_line_ends(pieces), options, notes)


def _read_bytes(file: IO[bytes], name: str) -> Iterator[bytes]:
    with _reading(name):
        yield from iter(lambda: file.read(_BLOCK_BYTES), b"")


def _bound(pieces: Iterator[AnyStr], name: str) -> Iterator[AnyStr]:
    size = 0
    for piece in pieces:
        check_size_at_once(name, size := size + len(piece))
        yield piece


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
