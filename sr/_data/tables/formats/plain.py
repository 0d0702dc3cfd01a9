"""Tables in plain text, with separators or aligned."""

import re
from collections.abc import Iterator
from itertools import accumulate, chain

from sr._data.tables.blocks import Block
from sr._data.tables.bounds import MOST_COLUMNS, check_shape
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.records import MOST_LINES_A_RECORD, Delimited, Spaced, Splitter
from sr._data.tables.rows import RowReader, refuse_as_empty
from sr._data.tables.structure import SPLITTERS, Layout, find_splitter
from sr._data.tables.table import Table

#: The layout is looked for in this much of the text, and then in more while no table fills it.
_HEAD_LINES, _HEAD_CHARACTERS, _LEAST_HEAD_LINES = 1000, 100_000, 30
_GROWTHS = (1, 6, 36)
#: Below this, loading Arrow takes longer than reading each cell.
_QUICK_CHARACTERS = 200_000
_MARKS_A_CELL = 10  # blanks or commas, which may look like separators


def open_text(pieces: Iterator[str], options: Options, notes: Notes) -> Table:
    """`pieces` hold whole lines."""
    lines: list[str] = []
    for growth in _GROWTHS:
        count = _count_head(lines, pieces, growth, options.header or 0)
        found = find_splitter(
            head := lines[:count], _choose_splitters(head, options), options.header
        )
        is_filled = found and 3 * len(found[1].rows) > count - (options.header or 0)
        if count == len(lines) or is_filled:
            break
    if found is None:
        raise refuse_as_empty(options)
    splitter, layout = found
    records = list(splitter.split(lines, 1, count))
    reader = RowReader(records, layout, splitter.separator, options, notes)
    rest = "".join(f"{line}\n" for line in lines[reader.first_line - 1 :])
    return reader.open(lambda: _read_blocks(chain([rest], pieces), splitter, layout, reader))


def _count_head(lines: list[str], pieces: Iterator[str], growth: int, skipped: int) -> int:
    """The number of lines to look at. `lines` is filled to beyond that, unless the text ends."""
    while True:
        lengths = accumulate(map(len, lines[skipped : skipped + growth * _HEAD_LINES]))
        fitting = sum(length <= growth * _HEAD_CHARACTERS for length in lengths)
        count = skipped + max(fitting, growth * _LEAST_HEAD_LINES)
        if count < len(lines) or not (piece := next(pieces, "")):
            _check_width(lines[:count])
            return min(count, len(lines))
        lines += piece.split("\n")[:-1]


def _check_width(lines: list[str]) -> None:
    """Refuse a long table laid on its side, whose separator would take minutes to work out."""
    for line in (line for line in lines if len(line) > MOST_COLUMNS):
        width = max(len(line.split()), *(1 + line.count(mark) for mark in "\t;,|"))
        if width > _MARKS_A_CELL * MOST_COLUMNS:
            check_shape(1, width)


def _choose_splitters(lines: list[str], options: Options) -> list[Splitter]:
    declared = re.fullmatch(r'"?sep=([^"])"?\W*', lines[0]) if lines else None  # Excel's convention
    separator = options.separator or (declared[1] if declared else None)
    if separator is None:  # those that cut nothing all read the same, so the first stands for them
        text = "".join(lines).replace("\t", "\t ")
        return [each for each in SPLITTERS if each.separator in text or each is SPLITTERS[0]]
    return [each for each in SPLITTERS if each.separator == separator] or [Delimited(separator)]


def _read_blocks(
    pieces: Iterator[str], splitter: Splitter, layout: Layout, reader: RowReader
) -> Iterator[Block | None]:
    quick, line, unread = None, reader.first_line, ""
    piece: str | None = next(pieces)
    while piece is not None:
        text, piece = unread + piece, next(pieces, None)
        has_phrases = isinstance(splitter, Spaced) and splitter.has_phrases
        if len(text) > _QUICK_CHARACTERS and not has_phrases:
            from sr._data.tables.formats.arrow import QuickReader

            quick = quick or QuickReader(reader.columns, splitter.separator, layout.shape.width)
            [last] = splitter.split([text[text.rfind("\n", 0, -1) + 1 : -1]], line, 1)
            if reader.may_accept(last) and (block := quick.read(text, line)):
                yield reader.accept(block)
                line, unread = line + len(block.lines), ""
                continue
        lines = text.split("\n")[:-1]
        # A quoted cell that opens near the end of this piece may close in the next.
        is_cut = piece is not None and any('"' in each for each in lines[-MOST_LINES_A_RECORD:])
        stop = max(len(lines) - MOST_LINES_A_RECORD, 0) if is_cut else len(lines)
        records = list(splitter.split(lines, line, stop))
        yield reader.read(records)
        count = records[-1].last_line + 1 - line if records else 0
        line, unread = line + count, "".join(f"{each}\n" for each in lines[count:])
