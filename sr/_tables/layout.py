"""Finding the header and the data among titles, comments and units."""

import re
from collections import Counter
from typing import NamedTuple

from sr._errors import InputError
from sr._tables.cells import Row
from sr._tables.numbers import is_missing, looks_numeric

_SNIFFED_ROWS = 1000
SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}
# What units have and names seldom do, and the commonest bare units.
_UNIT_MARKS = re.compile(r"^[(\[]|[/^°%µ]|^-?$|^1$")
_UNIT = re.compile(r"[kMGmcn]?(m|g|s|K|J|W|V|A|N|Pa|Hz|mol|L|eV)|h|min|days?|years?|deg|rad|AU")


class Layout(NamedTuple):
    #: Empty where a column has no name. None if there is no header.
    names: list[str] | None
    data: list[Row]
    width: int
    notes: list[str]


def find_layout(rows: list[Row], header_line: int | None) -> Layout:
    rows = [row for row in rows if any(row.cells)]
    plain = [row for row in rows if not _is_comment(row) or row.line == header_line]
    body = _Body(plain)
    if header_line is None:
        header = body.header([row for row in rows if row.line < body.first.line])
    else:
        header = next((row for row in rows if row.line == header_line), None)
        if header is None and header_line:
            raise InputError(f"Line {header_line} is empty. Give --header the line of the names.")

    notes = []
    data = [row for row in plain if row.line >= (header.line + 1 if header else body.first.line)]
    if header and data and body.is_words(data[0]):
        notes.append(f"Read line {data.pop(0).line} as units.")
    while data and any(cell.lower().rstrip(":") in SUMMARIES for cell in data[-1].cells):
        notes.append(f"Left out line {data.pop().line}, which sums up the rows above it.")
    if not data:
        raise InputError("There are no rows under the header. Check --header.")
    top = (header or data[0]).line
    if skipped := sum(row.line < top for row in plain):
        notes.append(
            f"Skipped {skipped} line{'s' * (skipped > 1)} above line {top}; "
            "--header names the line of the column names."
        )
    if comments := [str(row.line) for row in rows if row.line > top and _is_comment(row)]:
        lines = ", ".join(comments[:5]) + ", ..." * (len(comments) > 5)
        notes.append(f"Skipped the comments among the rows ({len(comments)}): line {lines}.")
    if header is None:
        notes.append("There is no header, so the columns are named x0, x1, ...")
        return Layout(None, data, max(map(_width, data[:_SNIFFED_ROWS])), notes)
    names = _padded_names(header, data, body.width)
    return Layout(names, data, len(names), notes)


class _Body:
    """Where the numbers are: their columns, their first complete row, and the usual width."""

    def __init__(self, rows: list[Row]) -> None:
        rows = [row for row in rows[:_SNIFFED_ROWS] if any(map(looks_numeric, row.cells))]
        if not rows:
            raise InputError(
                "The file has no column of numbers. Check that it is a table, "
                "or name its separator with --separator."
            )
        counts = Counter(i for row in rows for i, c in enumerate(row.cells) if looks_numeric(c))
        self._numeric = {i for i, count in counts.items() if 2 * count >= max(counts.values())}
        self.first = next(filter(self._is_data, rows), rows[0])
        widths = Counter(_width(row) for row in rows if row.line >= self.first.line)
        self.width = widths.most_common(1)[0][0]

    def _filled(self, row: Row) -> list[str]:
        return [c for i, c in enumerate(row.cells) if i in self._numeric and not is_missing(c)]

    def _is_data(self, row: Row) -> bool:
        cells = self._filled(row)
        return (
            len(row.cells) > max(self._numeric) and bool(cells) and all(map(looks_numeric, cells))
        )

    def is_words(self, row: Row) -> bool:
        """Whether the row has words where the numbers belong. "1" is a unit too."""
        words = [cell for cell in self._filled(row) if cell != "1"]
        return bool(words) and not any(map(looks_numeric, words))

    def header(self, above: list[Row]) -> Row | None:
        """The last full row of words above the data, or the one before it if that holds units."""
        plain = [row for row in above if not _is_comment(row)]
        full = [row for row in plain if self._is_full(row)]
        if full:
            *earlier, last = [row for row in full if self.is_words(row)] or full[-1:]
            is_pair = earlier and earlier[-1].line + 1 == last.line
            return earlier[-1] if is_pair and _are_units(last, earlier[-1]) else last
        if above and _is_comment(above[-1]) and len(_names(above[-1], self.width)) == self.width:
            return above[-1]
        if plain and plain[-1].line + 1 == self.first.line and _width(plain[-1]) > 1:
            return plain[-1]  # too few names, which is refused rather than taken for a title
        is_numbering = self.first.cells == list(map(str, range(self.width)))  # as pandas writes
        return self.first if is_numbering and self.width > 2 else None

    def _is_full(self, row: Row) -> bool:
        names, least = _names(row, self.width), min(self.width, 2)
        return len(names) >= self.width - 1 and sum(map(bool, names)) >= least


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//", "```")) and not is_missing(row.cells[0])


def _width(row: Row) -> int:
    """Without trailing separators."""
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _names(header: Row, width: int) -> list[str]:
    names = header.cells[: _width(header)]
    # NumPy and gnuplot write the header as a comment; but "#" alone may be a column's name.
    bare = re.sub(r"^(#+|%+$|//)\s*", "", names[0]) if _is_comment(header) else names[0]
    if bare:
        return [bare, *names[1:]]
    return names[1:] if names[0] and len(names) > width else names


def _padded_names(header: Row, data: list[Row], width: int) -> list[str]:
    names = _names(header, width)
    if len(header.cells) >= width:
        return names + [""] * (width - len(names))
    labels = [row.cells[0] for row in data[:_SNIFFED_ROWS]]
    are_labels = all(label.isdigit() or not looks_numeric(label) for label in labels)
    if len(names) == width - 1 and are_labels and len(set(labels)) == len(labels):
        return ["", *names]  # R and pandas leave out the name of the row labels
    raise InputError(
        f"Line {header.line} has {len(names)} names for {width} columns. Name every column, "
        "or settle the layout with --separator and --header."
    )


def _are_units(lower: Row, upper: Row) -> bool:
    """Whether `lower` holds the units of the names in `upper`, rather than names under a title."""
    cells, width = lower.cells[: _width(upper)], _width(upper)
    if width < _width(lower):
        return False
    is_prose = 2 * sum(" " in cell or cell.endswith(":") for cell in upper.cells) > width
    return not is_prose or any(map(_UNIT_MARKS.search, cells)) or all(map(_UNIT.fullmatch, cells))
