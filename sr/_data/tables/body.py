"""The rows of a table: which lines are rows, and where they end."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from sr._data.tables.cells import VALUES, Kind, kind_of
from sr._data.tables.notes import Notes
from sr._data.tables.records import Record
from sr._errors import InputError

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|s\.?d|st(?:d|andard)?\.? ?dev(?:iation)?|std)\.?:?",
    re.IGNORECASE,
)
_MOST_WAITING = 20  # odd lines in a row, after which they are no passing flaw
_KEPT_BELOW = 1000  # lines, among which a further table is looked for


class Shape(NamedTuple):
    """What the rows of one table have in common."""

    width: int
    #: By place, for the columns that hold values in most rows.
    kinds: dict[int, Kind]
    #: Whether the rows' labels begin as comments do.
    has_marked_labels: bool = False

    @classmethod
    def of(cls, records: Sequence[Record]) -> Self:
        """The shape of most of these records, each of which holds a value."""
        counts = Counter(
            (place, kind_of(cell))
            for record in records
            for place, cell in enumerate(record.cells)
            if place or not record.is_marked
        )
        values = {key: count for key, count in counts.items() if key[1] in VALUES}
        most = max(values.values(), default=0)
        kinds = {
            place: kind
            for (place, kind), count in sorted(values.items(), key=lambda item: item[1])
            if 2 * count >= most and count >= counts[place, Kind.WORD]
        }
        width = Counter(len(record.cells) for record in records[::-1]).most_common(1)[0][0]
        marked = sum(record.is_marked for record in records)
        return cls(
            max(width, max(kinds, default=0) + 1),
            dict(sorted(kinds.items())),
            0 not in kinds and 2 * marked >= len(records),
        )

    @property
    def least_cells(self) -> int:
        return max(self.kinds, default=0) + 1

    def count_cells(self, record: Record) -> tuple[int, int]:
        """In the columns of values: the cells that hold such a value, and those that hold words."""
        values = words = 0
        for place, kind in self.kinds.items():
            if place < len(record.cells):
                found = kind_of(record.cells[place])
                values += found is kind
                words += found is not kind and found is not Kind.MISSING
        return values, words

    def is_comment(self, record: Record) -> bool:
        """Whether a record is a comment, rather than a row with a label such as #1."""
        if not record.is_marked:
            return False
        may_be_label = self.has_marked_labels or re.match(r"#\d", record.cells[0])
        return 0 in self.kinds or not (may_be_label and self.fits(record))

    def fits(self, record: Record) -> bool:
        """Whether a record is clearly a row, if perhaps one with gaps or a slip of the pen."""
        cells = record.cells
        values, words = self.count_cells(record)
        if any(kind_of(cell) in VALUES for cell in cells[self.width :]):
            return False
        if len(cells) < self.least_cells:
            return 0 in self.kinds and values > 0 and not words
        if not words:
            return True
        first = next(place for place, cell in enumerate(cells) if cell)
        is_labelled = first in self.kinds and kind_of(cells[first]) is not self.kinds[first]
        return values >= words and not is_labelled and not has_summary_label(record)


def has_summary_label(record: Record) -> bool:
    return any(_SUMMARY.fullmatch(cell) for cell in record.cells if cell[:1].isalpha())


class Body:
    """Sorts the records under a header into rows, remarks, and what lies below the table.

    A record that does not fit waits. If rows follow, it was a flawed row or a remark; if a new
    header or the end of the file follows, it was no part of the table.
    """

    def __init__(self, shape: Shape, notes: Notes, header: Sequence[Record] = ()) -> None:
        self.shape, self._notes = shape, notes
        self._header = [record.cells for record in header]
        self._waiting: list[Record] = []
        #: The last line that is known to belong to the table; 0 before the first row.
        self.last_line = 0
        self.has_ended = False
        self._last_skipped = 0
        #: The first records below the table.
        self.below: list[Record] = []

    @property
    def is_open(self) -> bool:
        """Whether a record that fits would now be a row, with nothing else to decide."""
        return not (self._waiting or self.has_ended)

    def take(self, records: Iterable[Record]) -> Iterator[Record]:
        """The rows among the next records. It stops drawing records once the table has ended."""
        for record in records:
            if not any(record.cells):
                continue
            if self.shape.is_comment(record):
                self._notes.name("Skipped the comments on {lines}.", record.line)
            elif record.cells in self._header and record.line == self.last_line + 1:
                self._notes.name("Skipped the repeated header on {lines}.", record.line)
                self.last_line = record.last_line
            elif self._waiting and self.last_line and self._starts_anew(record):
                self._waiting.append(record)
                self.end()
                return
            elif self.shape.fits(record) or len(self._waiting) > _MOST_WAITING:
                yield from self._release(record)
            else:
                self._waiting.append(record)

    def end(self) -> None:
        self.has_ended = True
        self.skip(self._waiting)
        self._waiting = []

    def skip(self, records: Iterable[Record]) -> None:
        """Account for records below the table."""
        for record in records:
            if any(record.cells):
                first = self._last_skipped + 1 if self._last_skipped else record.line
                self._notes.name("Skipped {lines}, below the table.", first, record.last_line)
                self._last_skipped = record.last_line
                if len(self.below) < _KEPT_BELOW:
                    self.below.append(record)

    def _starts_anew(self, record: Record) -> bool:
        """Whether the waiting records are the header of this one, or a trailer."""
        if len(self._waiting) > _MOST_WAITING:
            first = self._waiting[0]
            return first.line > self.last_line + 1 or not self._is_flawed_row(first)
        places = record.value_places()
        follows_gap = self._waiting[0].line > self.last_line + 1
        for line in self._waiting if places else ():
            names = [line.cells[place] for place in places if place < len(line.cells)]
            are_names = len(names) == len(places) and all(kind_of(n) is Kind.WORD for n in names)
            # "n.d., n.d." is a row, and one word alone a remark.
            is_header = len(set(names)) > 1 or (line.width > 1 and follows_gap)
            if are_names and is_header and line.width <= len(record.cells) + 1:
                return True
        return False

    def _is_flawed_row(self, record: Record) -> bool:
        values, words = self.shape.count_cells(record)
        if len(record.cells) < self.shape.least_cells:
            return values > 0 and not words
        is_full = words == len(self.shape.kinds) and record.width <= self.shape.width
        return bool(record.value_places()) or is_full

    def _release(self, row: Record) -> Iterator[Record]:
        waiting, self._waiting = self._waiting, []
        self.last_line = row.last_line
        for record in (*waiting, row):
            if self._is_flawed_row(record) or self.shape.fits(record):
                yield record
            else:
                template = "Skipped the remarks among the rows, on {lines}."
                self._notes.name(template, record.line, record.last_line)


def mend_row(row: Record, shape: Shape, is_spaced: bool, notes: Notes) -> list[str] | None:
    """The row with one cell for each column; None if it cannot be told which cell is missing."""
    cells, width = row.cells, shape.width
    if row.has_stray_quote:
        notes.name("Read the quote that is not closed on {lines} as text.", row.line)
    if row.last_line > row.line:
        template = "A quoted cell runs on from the line before on {lines}."
        notes.name(template, row.line + 1, row.last_line)
    if len(cells) < shape.least_cells:
        if is_spaced:
            notes.name("Left out {lines}, with too few cells.", row.line)
            return None
        notes.name("Took the last columns to be empty on {lines}, with too few cells.", row.line)
    if len(cells) <= width or row.width <= width:
        return (cells + [""] * width)[:width] if len(cells) != width else cells
    is_complete = shape.count_cells(row)[0] == len(shape.kinds)
    filled = row._replace(cells=[cell for cell in cells if cell])
    if is_complete and (kind_of(cells[width]) not in VALUES or width - 1 not in shape.kinds):
        notes.name("Ignored what stands beyond the last column on {lines}.", row.line)
        return cells[:width]
    if len(filled.cells) == width and not shape.count_cells(filled)[1]:
        notes.name("Read a doubled separator as one on {lines}.", row.line)
        return filled.cells
    raise InputError(
        f"Line {row.line} has more than {width} cells. "
        "Mend it, or name the separator with --separator."
    )
