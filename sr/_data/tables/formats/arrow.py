"""The quick path: Arrow reads the pieces of a file in which every line is a plain row.

It declines a piece wherever its reading could differ from that of the cells one by one, so the
two paths agree on every file.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute, csv

from sr._data.tables.blocks import Block
from sr._data.tables.columns import Column
from sr._data.tables.values.cells import MISSING, Kind, kind_of

_NULLS = [case for word in MISSING for case in (word, word.upper(), word.title(), "NaN")]
_MARKED_LINE = re.compile(rb"\n *(?:[#%]|//|```)")
_QUOTE, _LINE_FEED = ord('"'), ord("\n")


@dataclass
class ArrowBlock(Block):
    """Rows whose columns are Arrow's arrays."""

    lines: np.ndarray
    #: By place: a column as an array of text without nulls, and its numbers or moments if any.
    strings: Callable[[int], Any]
    read: Callable[[int], np.ndarray | None]

    def cells(self, place: int) -> Sequence[str]:
        return self.strings(place).to_pylist()

    def values(self, place: int) -> np.ndarray | None:
        return self.read(place)


class QuickReader:
    """Reads pieces of text whose rows have `cells` cells each."""

    def __init__(self, columns: Sequence[Column], separator: str, cells: int) -> None:
        self._separator, self._cells = separator, cells
        self._numbers = [column for column in columns if column.kind is Kind.NUMBER]
        self._times = [column for column in columns if column.is_time]
        self._marks = {column.decimal or "." for column in self._numbers} or {"."}
        self._doubts_points = any(not (c.decimal or c.reads_plainly) for c in self._numbers)
        self._spare = set(range(cells)) - {column.place for column in columns}
        typed = self._numbers + self._times
        are_plain = typed and all(c.place < cells and not c.has_unit_in_cells for c in typed)
        self._is_able = are_plain and len(self._marks) == 1 and separator.isascii()

    def read(self, text: str, first_line: int) -> Block | None:
        """The rows of a piece that ends with a line feed; None if it is not plain."""
        if not self._is_able or (self._doubts_points and "." in text):
            return None
        if self._separator == " " and (text := _single_spaced(text)) == "":
            return None
        content = text.encode(errors="replace")
        if _has_marked_line(content) or not _has_plain_quotes(content, self._separator):
            return None
        types = {column.place: "float64" for column in self._numbers}
        types |= dict.fromkeys([*(column.place for column in self._times), *self._spare], "string")
        try:
            arrays = self._parse(content, types, nulls=_NULLS)
        except pyarrow.ArrowException:
            return None
        rows = len(arrays[min(arrays)])  # one for each line, unless a quoted cell joins two
        if (b'"' in content and rows != content.count(b"\n")) or not self._is_plain(arrays, rows):
            return None
        values = {column.place: to_numpy(arrays[column.place]) for column in self._numbers}
        for column in self._times:
            if (moments := _read_iso_dates(cells := arrays[column.place], column)) is not None:
                values[column.place] = moments
            elif any(kind_of(c.strip()) != column.kind for c in _list_distinct(cells)):
                return None
        texts = cache(lambda: self._parse(content, dict.fromkeys(range(self._cells), "string")))

        def get_strings(place: int) -> Any:
            if place >= self._cells:  # a named column that the rows leave out
                return pyarrow.repeat("", rows)
            return compute.utf8_trim_whitespace(texts()[place])

        return ArrowBlock(np.arange(first_line, first_line + rows), get_strings, values.get)

    def _parse(self, content: bytes, types: dict[int, str], nulls: Sequence[str] = ()) -> Any:
        """The arrays at these places."""
        names = list(map(str, range(self._cells)))
        table = csv.read_csv(
            pyarrow.py_buffer(content),
            csv.ReadOptions(use_threads=False, block_size=len(content) + 1, column_names=names),
            csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types={str(place): kind for place, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=nulls,
                strings_can_be_null=bool(nulls),
                decimal_point=min(self._marks),
            ),
        )
        return {place: array.combine_chunks() for place, array in zip(types, table.columns)}

    def _is_plain(self, arrays: dict[int, Any], rows: int) -> bool:
        """Whether every row has a value, and none a cell outside the columns."""
        if any(arrays[place].null_count < rows for place in self._spare):
            return False
        typed = [arrays[column.place] for column in self._numbers + self._times]
        if not all(array.null_count for array in typed):
            return True
        return bool(np.any([_validity(array) for array in typed], axis=0).all())


def _single_spaced(text: str) -> str:
    """With one space between cells; empty if a cell might hold a space of its own."""
    if not text.isascii() or any(mark in text for mark in '"([:\v\f\x1c\x1d\x1e\x1f'):
        return ""
    if any(blanks in f"\n{text}" for blanks in ("  ", "\t", "\n ", " \n")):
        return "\n".join([" ".join(line.split()) for line in text.split("\n")])
    return text


def _has_marked_line(content: bytes) -> bool:
    has_mark = any(mark in content for mark in (b"#", b"%", b"/", b"`"))
    return has_mark and bool(_MARKED_LINE.search(b"\n" + content))


def _has_plain_quotes(content: bytes, separator: str) -> bool:
    """Whether quotes come in pairs, each of which encloses a whole cell."""
    if b'"' not in content:
        return True
    characters = np.frombuffer(content, np.uint8)
    quotes = np.flatnonzero(characters == _QUOTE)
    # Before the first character stands the last, which is a line feed.
    outside = np.concatenate([characters[quotes[::2] - 1], characters[quotes[1::2] + 1]])
    are_at_edges = np.isin(outside, [ord(separator), _LINE_FEED, _QUOTE]).all()
    return len(quotes) % 2 == 0 and bool(are_at_edges)


def _list_distinct(strings: Any) -> list[str]:
    return strings.drop_null().unique().to_pylist()


def _read_iso_dates(strings: Any, column: Column) -> np.ndarray | None:
    # Arrow also reads forms that we do not, such as an hour without minutes.
    shape = r"^\d{4}-\d\d-\d\d($|[T ]\d\d:\d\d)"
    are_iso = compute.all(compute.match_substring_regex(strings, shape)).as_py()
    if column.kind is Kind.DATE and are_iso:
        for zone in (None, "UTC"):
            with suppress(pyarrow.ArrowInvalid):
                return to_moments(strings.cast(pyarrow.timestamp("us", zone)), column.epoch)
    return None


def respell_strings(strings: Any, pattern: str, respell: Callable[[str], str]) -> Any:
    """The strings after `respell`, which changes only those that match the pattern."""
    if not compute.any(compute.match_substring_regex(strings, pattern)).as_py():
        return strings
    encoded = strings.dictionary_encode()
    distinct = pyarrow.array(map(respell, encoded.dictionary.to_pylist()), "string")
    return distinct.take(encoded.indices)


def join_as_csv(strings: Sequence[Any], numbers: Sequence[np.ndarray]) -> Any:
    """The bytes of rows with these cells and then these numbers. NaN gives an empty cell."""
    arrays = [pyarrow.array(each, from_pandas=True) for each in numbers]
    *cells, last = *strings, *(array.cast("string").fill_null("") for array in arrays)
    last = compute.binary_join_element_wise(last, "", "\n")
    rows = compute.binary_join_element_wise(*cells, last, ",")
    _, offsets, content = rows.buffers()
    return content[: np.frombuffer(offsets, np.int32)[len(rows)]]


def to_moments(array: Any, epoch: int) -> np.ndarray:
    """From an array of dates, times or durations."""
    scale = 1000 if getattr(array.type, "unit", "") == "ns" else 1
    return to_numpy(array if scale > 1 else to_microseconds(array), scale * epoch) / scale


def to_microseconds(array: Any) -> Any:
    kind = array.type
    if pyarrow.types.is_duration(kind) or pyarrow.types.is_time(kind):
        exact = pyarrow.time64("us") if pyarrow.types.is_time(kind) else pyarrow.duration("us")
        return array.cast(exact, safe=False)
    return array.cast(pyarrow.timestamp("us", getattr(kind, "tz", None)), safe=False)


def to_numpy(array: Any, less: int | None = None) -> np.ndarray:
    """As floats, with NaN for null. Arrow's own `to_numpy` would load pandas, at 50 MB.

    `less` is taken from whole numbers first, while they have all their digits.
    """
    kind = "float64" if less is None else "int64"
    array = array.cast(kind, safe=False)
    values = np.frombuffer(array.buffers()[1], kind, len(array), 8 * array.offset)
    values = values if less is None else values - less
    return np.where(_validity(array), values, np.nan) if array.null_count else values


def _validity(array: Any) -> np.ndarray:
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)]
