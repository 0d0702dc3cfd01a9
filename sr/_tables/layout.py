"""Finding the header and the data among titles, comments and units."""

import re
from collections import Counter
from typing import NamedTuple

from sr._errors import InputError
from sr._tables.cells import Row
from sr._tables.numbers import is_missing, looks_numeric

_SNIFFED_ROWS = 1000


class Layout(NamedTuple):
    #: Empty where a column has no name. None if there is no header.
    names: list[str] | None
    data: list[Row]
    width: int
    notes: list[str]


def find_layout(rows: list[Row], header_line: int | None) -> Layout:
    rows = [row for row in rows if any(row.cells)]
    plain = [row for row in rows if not _is_comment(row) or row.line == header_line]
    numeric = _numeric_columns(plain)
    if not numeric:
        raise InputError(
            "The file has no column of numbers. Check that it is a table, "
            "or name its separator with --separator."
        )
    start = next(i for i, row in enumerate(plain) if _starts_data(row, numeric, i))
    width = Counter(_width(row) for row in plain[start : start + _SNIFFED_ROWS]).most_common(1)[0][
        0
    ]
    notes: list[str] = []
    if header_line is None:
        header = _header([row for row in rows if row.line < plain[start].line], plain[start], width)
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header is None and header_line:
            raise InputError(
                f"Line {header_line} is empty or absent. Give --header the line of the names."
            )

    data = [row for row in plain if row.line > header.line] if header else plain[start:]
    if header and data and _is_units(data[0], numeric):
        notes.append(f"Read line {data.pop(0).line} as units.")
    if not data:
        raise InputError("There are no rows under the header. Check --header.")
    first = header or data[0]
    if above := [row for row in plain if row.line < first.line]:
        notes.append(
            f"Skipped {len(above)} line{'s' * (len(above) > 1)} above line {first.line}; "
            "--header names the line of the column names."
        )
    if header is None:
        notes.append("There is no header, so the columns are named x0, x1, ...")
        return Layout(None, data, max(map(_width, data[:_SNIFFED_ROWS])), notes)
    names = _names(header, width)
    if len(names) == width - 1 and all(_is_label(row.cells[0]) for row in data[:_SNIFFED_ROWS]):
        names.insert(0, "")  # R leaves out the name of the row labels
    if len(names) < width and len(header.cells) < width:
        raise InputError(
            f"Line {header.line} has {len(names)} names for {width} columns. Name every column, "
            "or settle the layout with --separator and --header."
        )
    width = max(width, len(names))
    return Layout(names + [""] * (width - len(names)), data, width, notes)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//")) and not is_missing(row.cells[0])


def _is_label(cell: str) -> bool:
    return cell.isdigit() or not looks_numeric(cell)


def _width(row: Row) -> int:
    """Without trailing separators."""
    width = len(row.cells)
    while not row.cells[width - 1]:
        width -= 1
    return width


def _numeric_columns(rows: list[Row]) -> set[int]:
    rows = [row for row in rows[:_SNIFFED_ROWS] if any(map(looks_numeric, row.cells))]
    counts = Counter(i for row in rows for i, cell in enumerate(row.cells) if looks_numeric(cell))
    return {column for column, count in counts.items() if 2 * count >= max(counts.values())}


def _starts_data(row: Row, numeric: set[int], position: int) -> bool:
    cells = [row.cells[column] for column in numeric if column < len(row.cells)]
    numbers = sum(map(looks_numeric, cells))
    words = len(cells) - numbers - sum(map(is_missing, cells))
    return len(cells) == len(numeric) and numbers > 0 and not words


def _is_units(row: Row, numeric: set[int]) -> bool:
    cells = [cell for column, cell in enumerate(row.cells) if column in numeric]
    words = [cell for cell in cells if not is_missing(cell) and cell != "1"]
    return bool(words) and not any(map(looks_numeric, words))


def _names(header: Row, width: int) -> list[str]:
    names = header.cells[: _width(header)]
    # NumPy and gnuplot write the header as a comment; but "#" alone may be a column's name.
    bare = re.sub(r"^(#+|%+ |//)\s*", "", names[0]) if _is_comment(header) else names[0]
    if bare:
        return [bare, *names[1:]]
    return names[1:] if names[0] and len(names) > width else names


def _header(above: list[Row], first_data: Row, width: int) -> Row | None:
    """The row of names: the last full row above the data, unless that holds units or data."""

    def is_full(row: Row) -> bool:
        names = _names(row, width)
        return len(names) >= max(width - 1, min(width, 2)) and sum(map(bool, names)) >= min(
            width, 2
        )

    def is_words(row: Row) -> bool:
        return not any(looks_numeric(cell) and cell != "1" for cell in row.cells)

    block: list[Row] = []
    for row in reversed([row for row in above if not _is_comment(row)]):
        if block and not (is_full(row) and row.line + 1 == block[0].line and is_words(row)):
            break
        block.insert(0, row)
    while block and not is_full(block[0]) and (len(block) == 1 or not is_full(block[-2])):
        block.pop(0)
    if not block:
        comments = [row for row in above if _is_comment(row) and len(_names(row, width)) == width]
        if comments and comments[-1] is above[-1]:
            return comments[-1]
        is_numbering = (
            first_data.cells == list(map(str, range(width))) and width > 2
        )  # as pandas does
        return first_data if is_numbering else None
    if len(block) == 1:
        return block[0]
    upper, lower = block[-2:]
    return upper if not is_words(lower) or _resemble_units(lower, upper) else lower


def _resemble_units(lower: Row, upper: Row) -> bool:
    """Whether `lower` holds the units of the names in `upper`, rather than names under a title."""
    if _width(upper) < _width(lower):
        return False
    is_prose = any(len(cell.split()) > 2 or cell.endswith(":") for cell in upper.cells)
    is_marked = any(
        re.search(r"^[(\[]|[/^°%µ]|^-?$|^1$", cell) for cell in lower.cells[: _width(upper)]
    )
    return is_marked or not is_prose
