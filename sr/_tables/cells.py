"""From a file to rows of text cells, whatever its format, encoding and separator."""

import codecs
import csv
import io
import re
import sys
import zipfile
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from sr._errors import InputError
from sr._tables.bounds import MOST_COLUMNS, MOST_IRREGULAR_BYTES, check_shape, check_size
from sr._tables.numbers import looks_numeric

#: In order of preference. A space stands for any run of blanks.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_SNIFFED_LINES = 200
_MARKS_A_CELL = 10  # blanks or commas, which may look like separators
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MARKUP_A_BYTE = 4  # of a workbook, against the same table as text
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Options(NamedTuple):
    """What the user has settled. None leaves it to the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    #: The header's line, counted from 1; 0 for none.
    header: int | None = None
    sheet: str | None = None


class Row(NamedTuple):
    line: int
    cells: list[str]


class Cells(NamedTuple):
    rows: list[Row]
    #: None for a format that stores numbers as numbers.
    separator: str | None
    notes: list[str]
    #: The header's line, if the format fixes it.
    header: int | None = None


def read_cells(path: Path, options: Options) -> Cells:
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            content = file.read(MOST_IRREGULAR_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    check_size(path, len(content))
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return _parquet(content, path)
    if content.startswith(_WORKBOOK_MARKS):
        return _workbook(content, path, options.sheet)
    return text_cells(content, path, options)


def text_cells(content: bytes, path: Path, options: Options) -> Cells:
    notes: list[str] = []
    text = _decoded(content, path, options.encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a table. Give CSV or other text, Excel or Parquet.")
    lines = re.split(r"\r\r?\n|[\r\n\x85\u2028]", text)
    _check_width(lines[:_SNIFFED_LINES])
    separator = options.separator and _SEPARATOR_NAMES.get(options.separator, options.separator)
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0]):  # Excel's convention
        separator, lines[0] = separator or declared[1], ""
    if separator and len(separator) != 1:
        raise InputError(
            f"The separator {separator!r} is not one character, `tab` or `space`. Give one."
        )
    separator = separator or max(_SEPARATORS, key=lambda option: _plausibility(lines, option))
    try:
        return Cells(_split(lines, separator), separator, notes)
    except csv.Error as error:
        raise InputError(
            f"Cannot split {path}: {error}. Look for a quote that is not closed."
        ) from error


def _check_width(lines: list[str]) -> None:
    """Before the separator is worked out, which takes minutes on a long table laid on its side."""
    for line in lines:
        if len(line) > MOST_COLUMNS:
            words = len(line.split())
            width = max(words, *(1 + line.count(mark) for mark in _SEPARATORS if mark != " "))
            if width > _MARKS_A_CELL * MOST_COLUMNS:
                check_shape(1, width)


def _decoded(content: bytes, path: Path, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:400]
    if encoding is None and 3 * start.count(0) > len(start):
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(
                f"Cannot read {path} as {encoding}. Name its encoding with --encoding."
            ) from error
    # Nothing in a file tells one code page from another, but only names can be affected.
    notes.append("The file is not UTF-8 and was read as Windows-1252; --encoding names another.")
    return content.decode("cp1252", errors="replace")


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        return [Row(number, _words(line)) for number, line in enumerate(lines, start=1)]
    # A stray quote in a comment must not swallow the lines after it.
    quiet = (
        line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
        for line in lines
    )
    reader = csv.reader((line + "\n" for line in quiet), delimiter=separator, skipinitialspace=True)
    return [Row(reader.line_num, list(map(str.strip, cells))) for cells in reader]


def _words(line: str) -> list[str]:
    """A quoted name is one cell, and so is a name with its unit in brackets."""
    if not any(mark in line for mark in '"(['):
        return re.findall(r"[^ \t]+", line)
    words = re.findall(r'"[^"]*"|[^ \t]+(?: \([^)]*\)| \[[^\]]*\])?', line)
    if all(word[0] in "([" for word in words):  # a row of units
        return re.findall(r"\([^)]*\)|\[[^\]]*\]", line) or words
    return [word.strip('"') for word in words]


def _plausibility(lines: list[str], separator: str) -> float:
    """The share of the text that this separator cuts into numbers, in rows of one width."""
    sample = [line for line in lines[: 20 * _SNIFFED_LINES] if line.strip()][-_SNIFFED_LINES:]
    try:
        rows = [
            row.cells for row in _split(sample, separator) if any(map(looks_numeric, row.cells))
        ]
    except csv.Error:
        return 0.0
    if not rows:
        return 0.0
    width, _ = Counter(map(len, rows)).most_common(1)[0]
    regular = [row for row in rows if len(row) == width]
    # A line of whole numbers such as 1,234 is two columns sooner than one.
    shares = [sum(len(c) for c in row if looks_numeric(c)) / sum(map(len, row)) for row in regular]
    return (width > 1) * 0.2 + round(sum(shares) / len(sample), 6) * (1.0 if width > 1 else 0.9)


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()


def _workbook(content: bytes, path: Path, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(_WORKBOOK_MARKS[0]):  # a small archive can unpack to any size
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            check_size(path, sum(part.file_size for part in parts) // _MARKUP_A_BYTE)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = book.sheet_names
        if sheet is not None and sheet not in names:
            raise InputError(f"{path} has no sheet {sheet!r}. Choose one of {', '.join(names)}.")
        filled = [name for name in names if book.get_sheet_by_name(name).height] or names
        name = sheet or filled[0]
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is no readable workbook. Save it again as .xlsx or CSV."
        ) from error
    notes = (
        [f"Read the sheet {name!r}; --sheet names another."]
        if len(filled) > 1 and not sheet
        else []
    )
    return Cells(
        [Row(n, list(map(_text, row))) for n, row in enumerate(values, start=1)], None, notes
    )


def _parquet(content: bytes, path: Path) -> Cells:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        check_size(path, 10 * file.metadata.num_rows * file.metadata.num_columns)
        return parquet_cells(file.read())
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file. Write it again.") from error


def parquet_cells(table: Any) -> Cells:
    names = ["" if name.startswith("__index_level_") else name for name in table.column_names]
    values = zip(*(map(_text, column.to_pylist()) for column in table.columns))
    return Cells(
        [Row(n, list(row)) for n, row in enumerate([names, *values], start=1)], None, [], 1
    )
