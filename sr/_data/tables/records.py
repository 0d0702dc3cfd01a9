"""Cutting lines into cells: at a separator, or at blanks."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sr._data.tables.values.cells import VALUES, is_missing, kind_of, to_cell

#: A quoted cell may hold fewer line breaks than this.
MOST_LINES_A_RECORD = 100
_COMMENT_MARKS = ("#", "%", "//", "```")


class Record(NamedTuple):
    """One line of a file as cells, or several lines that a quoted cell holds together."""

    line: int
    last_line: int
    cells: list[str]
    #: As the file has it.
    text: str
    has_stray_quote: bool = False

    @property
    def width(self) -> int:
        """The number of cells, up to the last that is not empty."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def is_marked(self) -> bool:
        """Whether it begins as a comment does."""
        is_gap = any(self.cells[:1]) and is_missing(self.cells[0])  # such as #N/A
        return self.text.lstrip(" ").startswith(_COMMENT_MARKS) and not is_gap

    @property
    def words(self) -> str:
        return "\t".join(self.cells).rstrip().casefold()

    def value_places(self) -> list[int]:
        return [place for place, cell in enumerate(self.cells) if kind_of(cell) in VALUES]


def to_records(rows: Iterable[Iterable[Any]]) -> list[Record]:
    """From values that are already in cells."""
    grid = (list(map(to_cell, row)) for row in rows)
    return [Record(line, line, cells, "\t".join(cells)) for line, cells in enumerate(grid, 1)]


class Delimited:
    """Cuts lines at one character, except inside a quoted cell."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        mark, blanks = re.escape(separator), " *"
        quoted = r'"((?:[^"]|"")*+)'
        self._cell = re.compile(rf'(?:{blanks}{quoted}"{blanks}|([^{mark}]*)){mark}')
        self._open_cell = re.compile(rf"{blanks}{quoted}\Z")

    def split(self, lines: Sequence[str], first_line: int, stop: int) -> Iterator[Record]:
        """The records that start in `lines[:stop]`. The last of them may reach further."""
        index = 0
        while index < stop:
            text, number = lines[index], first_line + index
            if '"' not in text:
                record = Record(number, number, self._split_plainly(text), text)
            else:
                cells, is_open = self._split_quoted(text)
                record = Record(number, number, cells, text, is_open)
                if is_open and not record.is_marked:
                    ahead = lines[index : index + MOST_LINES_A_RECORD]
                    record = self._close_quote(ahead, number) or record
            yield record
            index += 1 + record.last_line - record.line

    def _split_plainly(self, text: str) -> list[str]:
        return [cell.strip() for cell in text.split(self.separator)]

    def _split_quoted(self, text: str) -> tuple[list[str], bool]:
        """The cells, and whether a quote is left open. Such a quote is an ordinary character."""
        matches = list(self._cell.finditer(text + self.separator))
        cells = [(m[2] if m[1] is None else m[1].replace('""', '"')).strip() for m in matches]
        return cells, any(m[1] is None and self._open_cell.match(text, m.start()) for m in matches)

    def _close_quote(self, lines: Sequence[str], number: int) -> Record | None:
        """Join the lines up to the closing quote, unless they are rows in their own right."""
        seen: set[tuple[int, int]] = set()
        for count, line in enumerate(lines, start=1):
            plain = Record(number, number, self._split_plainly(line), line)
            values = {(len(plain.cells), place) for place in plain.value_places()}
            if values & seen:
                return None
            seen |= values
            if count > 1 and '"' in line:
                text = "\n".join(lines[:count])
                cells, is_open = self._split_quoted(text)
                if not is_open:
                    is_closed = self._holds_all_breaks(text)
                    return Record(number, number + count - 1, cells, text) if is_closed else None
        return None

    def _holds_all_breaks(self, text: str) -> bool:
        cells = self._cell.finditer(text + self.separator)
        return not any("\n" in (match[2] or "") for match in cells)


_WORD = re.compile(
    r'"[^"]*"|\[[^\]]*\](?!\S)|\([^)]*\)(?!\S)'  # a quoted name, or a unit on its own
    r"|[\d./-]{8,10} \d\d?:\d\d\S*(?: [AP]M)?"  # a date with its time
    r"|[^ \t]+ (?:±|\+/?-) [^ \t]+|[<>] [\d.,]+"  # a value with its error, or a limit
    r"|[-\d.]+(?=\*{4})"  # stars that fill the next field
    r"|[^ \t]+(?: \([^)]*\)(?!\S)| \[[^\]]*\](?!\S))?"  # a word, or a name with its unit
)
_PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")
_MOST_MISALIGNED = 0.1  # of the rows of an aligned table


class Spaced(NamedTuple):
    """Cuts lines at blanks. In aligned text, the place of a word tells its column."""

    #: Whether a single space may stand inside a cell.
    has_phrases: bool = False
    #: The characters that each column takes up, if the rows are aligned.
    spans: tuple[range, ...] = ()
    separator: str = " "

    def split(self, lines: Sequence[str], first_line: int, stop: int) -> Iterator[Record]:
        for number, text in enumerate(lines[:stop], start=first_line):
            yield Record(number, number, [cell.strip('"') for cell in self._cells(text)], text)

    def align(self, rows: Sequence[Record]) -> "Spaced":
        """With the spans of these rows' columns, if blank gutters run between them all."""
        if any("\t" in row.text for row in rows):
            return self
        is_inked = np.zeros(max(len(row.text) for row in rows) + 2, dtype=bool)
        for row in rows:
            for word in self._words(row.text):
                is_inked[word.start() + 1 : word.end() + 1] = True
        edges = np.flatnonzero(np.diff(is_inked)).reshape(-1, 2).tolist()
        aligned = self._replace(spans=tuple(range(*edge) for edge in edges))
        misaligned = sum(
            any(len(words) > 1 and _has_value(words) for words in aligned._group(row.text).values())
            for row in rows
        )
        return aligned if len(edges) > 1 and misaligned <= _MOST_MISALIGNED * len(rows) else self

    def _words(self, text: str) -> list[re.Match[str]]:
        words = list((_PHRASE if self.has_phrases else _WORD).finditer(text))
        if "\t" in text.strip() and not _has_value(words):  # names, which tabs keep apart
            return list(_PHRASE.finditer(text))
        return words

    def _cells(self, text: str) -> list[str]:
        words = self._words(text)
        is_complete = len(words) == len(self.spans)
        has_mark = len(words) == len(self.spans) + 1 and words[0][0] in _COMMENT_MARKS
        if self.spans and not (has_mark or (is_complete and _has_value(words))):
            placed = self._place(text)
            if placed and (not is_complete or all(placed[1:])):
                return placed
        return [word[0] for word in words]

    def _group(self, text: str) -> dict[int, list[re.Match[str]]]:
        """The words of a line, by the column that each is nearest to."""
        starts, stops = np.array([(span.start, span.stop) for span in self.spans]).T
        words = self._words(text)
        overlaps = [np.minimum(stops, w.end()) - np.maximum(starts, w.start()) for w in words]
        columns = [int(overlap.argmax()) for overlap in overlaps]
        # A word over no column belongs with the word that it all but touches.
        is_placed = [overlap.max() > 0 for overlap in overlaps]
        pairs = [(i, i + 1) for i, w in enumerate(words[1:]) if w.start() == words[i].end() + 1]
        for loose, anchor in [*pairs[::-1], *(pair[::-1] for pair in pairs)]:
            if is_placed[anchor] and not is_placed[loose]:
                columns[loose], is_placed[loose] = columns[anchor], True
        groups: dict[int, list[re.Match[str]]] = {}
        for column, word in zip(columns, words):
            groups.setdefault(column, []).append(word)
        return groups

    def _place(self, text: str) -> list[str] | None:
        """The cells of a line whose words stand over the columns; None for prose."""
        text = re.sub(r"^#(?= )", " ", text)
        cells, padded = [""] * len(self.spans), f"  {text}  "
        for column, words in self._group(text).items():
            start, stop, span = words[0].start(), words[-1].end(), self.spans[column]
            stands_apart = not (padded[start : start + 2] + padded[stop + 2 : stop + 4]).strip()
            is_flush = start == span.start or stop == span.stop
            cells[column] = cell = text[start:stop]
            has_label = len(words) > 1 and words[0][0].endswith(":")
            if not (stands_apart or is_flush) or "  " in cell or has_label:
                return None
        return cells


def _has_value(words: Sequence[re.Match[str]]) -> bool:
    return any(kind_of(word[0]) in VALUES for word in words)


Splitter = Delimited | Spaced
