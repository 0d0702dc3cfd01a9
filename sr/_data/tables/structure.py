"""Finding the table among the first lines of a file: its block of regular rows, and its header."""

from collections.abc import Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from sr._data.tables.body import Body, Shape
from sr._data.tables.header import Header, HeaderFinder, Mismatch
from sr._data.tables.notes import Notes
from sr._data.tables.records import Delimited, Record, Spaced, Splitter
from sr._data.tables.values.cells import Kind, kind_of

#: In order of preference, where they read a file equally well.
SPLITTERS: tuple[Splitter, ...] = (*map(Delimited, "\t;,|│"), Spaced(), Spaced(has_phrases=True))
#: How many times as much a row counts if it has several values, and if a header stands above it.
_WITH_VALUES, _WITH_HEADER = 8, 3
#: Of several tables the first is read, unless a later one has this many times its weight.
_DWARFED = 4
_LEAST_ROWS = 3  # of a table that is worth naming beside another
_SETTINGS_LINES = 50  # which show the shape of a block before it is followed to its end


class Layout(NamedTuple):
    """One table among the records of a file."""

    #: As far as the records reach.
    rows: list[Record]
    shape: Shape
    header: Header | Mismatch | None

    @property
    def first_line(self) -> int:
        return (self.header.records if isinstance(self.header, Header) else self.rows)[0].line

    @property
    def is_table(self) -> bool:
        """Whether it is more than a few settings with numbers in them."""
        has_values = len(self.shape.kinds) > 1 and len(self.rows) >= _LEAST_ROWS
        return has_values and (isinstance(self.header, Header) or 0 in self.shape.kinds)

    @property
    def weight(self) -> int:
        """The digits that stand in its columns of values, with more for the marks of a table."""
        places, rows = self.shape.kinds, filter(self.shape.fits, self.rows)
        cells = (c for row in rows for place, c in enumerate(row.cells) if place in places)
        digits = sum(sum(map(str.isdigit, c)) for c in cells if kind_of(c) is not Kind.WORD)
        # A date is several values in itself.
        for_values = 1 if list(places.values()) == [Kind.NUMBER] else _WITH_VALUES
        return digits * for_values * (_WITH_HEADER if isinstance(self.header, Header) else 1)


def find_splitter(
    lines: Sequence[str], splitters: Sequence[Splitter], header_line: int | None
) -> tuple[Splitter, Layout] | None:
    """The way of cutting the lines that shows the clearest table, and that table."""

    def read(splitter: Splitter) -> Layout | None:
        records = list(splitter.split(lines, 1, len(lines)))
        return find_layout(records, isinstance(splitter, Spaced), header_line)

    found: list[tuple[Splitter, Layout]] = []
    for splitter in splitters:
        if layout := read(splitter):
            if isinstance(splitter, Spaced) and (aligned := splitter.align(layout.rows)).spans:
                found.append((aligned, read(aligned) or layout))
            found.append((splitter, layout))
    # 10:01:00,1 is a time and a number, before it is one time with a decimal comma.
    return max(found, key=lambda pair: (pair[1].weight, len(pair[1].shape.kinds) > 1), default=None)


def find_layout(records: list[Record], is_spaced: bool, header_line: int | None) -> Layout | None:
    """The table to read: the one under `header_line`, or else the first of any size."""
    if header_line:
        return _read_under(records, is_spaced, header_line)
    if not (layouts := find_tables(records, is_spaced)):
        return None
    weights = [layout.weight for layout in layouts]
    counted = (w * (_DWARFED if each.is_table else 1) for each, w in zip(layouts, weights))
    layout = next(each for each, weight in zip(layouts, counted) if weight >= max(weights))
    return layout._replace(header=None) if header_line == 0 else _with_numbering(layout)


def find_tables(records: Sequence[Record], is_spaced: bool) -> list[Layout]:
    """Every block of regular rows, with its header."""
    filled, layouts = [record for record in records if any(record.cells)], list[Layout]()
    for start, rows, shape in _find_blocks(filled):
        header = HeaderFinder(rows, shape, is_spaced).find(filled[:start])
        if isinstance(header, Header) and layouts and (layouts[-1].header or ())[:2] == header[:2]:
            layouts[-1].rows.extend(rows)  # under the same names and units
        else:
            layouts.append(Layout(rows, shape, header))
    return layouts


def _read_under(records: Sequence[Record], is_spaced: bool, header_line: int) -> Layout | None:
    filled = [r for r in records if any(r.cells) and r.last_line >= header_line]
    if not filled or filled[0].line > header_line:
        return None
    header, *below = filled
    for start, rows, shape in _find_blocks(below):
        return Layout(rows, shape, HeaderFinder(rows, shape, is_spaced).read(header, below[:start]))
    return None


def _find_blocks(records: list[Record]) -> Iterator[tuple[int, list[Record], Shape]]:
    """Each block's first index, its rows and its shape. No record is blank."""
    is_valued = [bool(record.value_places()) and not _is_remark(record) for record in records]
    indices = {record.line: index for index, record in enumerate(records)}
    start = 0
    while True in is_valued[start:]:
        start = is_valued.index(True, start)
        run = takewhile(is_valued.__getitem__, range(start, len(records)))
        rows = [records[index] for index in islice(run, _SETTINGS_LINES)]
        # The first lines may be settings, whose shape the rows below them happen to fit.
        for _ in range(2):
            shape = Shape.of(rows)
            first = next((row for row in rows if _is_clear_row(row, shape)), None)
            if first is None:
                break
            taken = Body(shape, Notes()).take(records[indices[first.line] :])
            rows = [row for row in taken if row.value_places()]
        else:
            yield indices[rows[0].line], rows, shape
        start = indices[rows[-1].line] + 1


def _is_remark(record: Record) -> bool:
    """Whether it is a comment for certain: a row's label has no blank after its mark."""
    return record.is_marked and record.text.lstrip(" #%/")[:1] != record.text.lstrip()[1:2]


def _is_clear_row(record: Record, shape: Shape) -> bool:
    has_values = shape.count_cells(record)[0] > 0
    return has_values and shape.fits(record) and not shape.is_comment(record)


def _with_numbering(layout: Layout) -> Layout:
    """pandas writes 0, 1, 2 over columns that have no names."""
    first, *rows = layout.rows
    numbers = first.cells[1:] if first.cells[0] == "" else first.cells
    is_numbering = len(first.cells) > 2 and numbers == list(map(str, range(len(numbers))))
    are_counts = all(cell.isdigit() for row in rows for cell in row.cells)
    if layout.header or are_counts or not is_numbering:
        return layout
    header = Header(first.cells, [""] * len(first.cells), [first])
    return Layout(rows, layout.shape, header)
