"""The rows of a table: which lines are rows, and where they end."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, Self

from sr._data.tables.notes import Notes
from sr._data.tables.records import Record
from sr._data.tables.runs import COMMENTS, REMARKS, REPEATS, Runs
from sr._data.tables.values.cells import VALUES, Kind, kind_of
from sr._data.tables.values.units import UNIT
from sr._errors import InputError

_SUMMARY = re.compile(
    r"(?i)(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|s\.?d|st(?:d|andard)?\.? ?dev(?:iation)?|std)\.?:?"
)
RULE = re.compile(r"(?=[-=_+|:*~#% \t,;─-╿]+$).*?[-=_*~─═]{2}.*")
#: Labels of runs that may be cut into several cells, or read as a value: Run 2, T = 300, 25 °C.
_LABEL = re.compile(
    r"(?i:sample|specimen|run|trial|series|set|group|scan|sweep|experiment|replicate|test|batch)"
    r"[ \t,;:#]+(?:\d+|[A-Z]\d*)"
    r"|[^\W\d]\w* ?[=:] ?[^\s,;]+(?: \S+)?|-?[\d.]+ ?([^\d\s,;.|-][^\t,;|]*)"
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
        are_marked = 0 not in kinds and 2 * marked >= len(records)
        return cls(max(width, max(kinds, default=0) + 1), dict(sorted(kinds.items())), are_marked)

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
        """Whether it is a comment, a rule or a run's label. A row's label may be #1."""
        if not record.is_marked:
            return self.is_label(record) or bool(RULE.fullmatch(record.text))
        may_be_label = self.has_marked_labels or re.match(r"#\d", record.cells[0])
        return 0 in self.kinds or not (may_be_label and self.fits(record))

    def is_label(self, record: Record) -> bool:
        match = 0 in self.kinds and _LABEL.fullmatch(record.text.strip(' \t,;"'))
        return bool(match and len(self.kinds) > 1 and (not match[1] or UNIT.fullmatch(match[1])))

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

    A record that does not fit waits. If rows follow, it was a flawed row, or it parts two runs; if
    another header or the end of the file follows, it was no part of the table.
    """

    def __init__(self, shape: Shape, notes: Notes, header: Sequence[Record] = ()) -> None:
        self.shape, self._notes, self.runs = shape, notes, Runs()
        self._header = [record.words for record in header if record.width > 1]
        self._waiting: list[Record] = []
        self._comments: list[Record] = []
        #: The last line that is known to belong to the table; 0 before the first row.
        self.last_line = 0
        self.has_ended = False
        self._last_skipped = 0
        #: The first records below the table.
        self.below: list[Record] = []

    @property
    def is_open(self) -> bool:
        """Whether a record that fits would now be a row, with nothing else to decide."""
        return not (self._waiting or self._comments or self.has_ended)

    def take(self, records: Iterable[Record]) -> Iterator[Record]:
        """The rows among the next records. It stops drawing records once the table has ended."""
        for record in records:
            if not any(record.cells):
                continue
            is_header = record.words in self._header
            if not is_header and self.shape.is_comment(record):
                self._notes.name(COMMENTS, record.line)
                self._comments.append(record)
            elif len(self._waiting) <= _MOST_WAITING and (is_header or not self.shape.fits(record)):
                self._waiting.append(record)
            elif self.is_open and self.last_line:
                self.last_line = record.last_line
                yield record
            elif self._waiting and self.last_line and self._starts_anew(record):
                self._waiting.append(record)
                self.end()
                return
            else:
                yield from self._release(record)

    def start_run(self, above: list[Record]) -> None:
        """Take the next rows for a run, whose heading is among these records."""
        texts = (" ".join(filter(None, r.cells)) for r in above if r.words not in self._header)
        self.runs.starts.append(above[-1].last_line if self.last_line else 0)
        self.runs.headings.append([text.strip("#%/[]:=*- ") or text for text in texts])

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
        """Whether the waiting records are the header of another table, or a trailer."""
        waiting, first = self._waiting, self._waiting[0]
        follows_gap = first.line > self.last_line + 1
        if len(waiting) > _MOST_WAITING and (follows_gap or not self._is_flawed_row(first)):
            return True
        if repeats := [i for i, each in enumerate(waiting) if each.words in self._header[:1]]:
            waiting = [each for each in waiting[repeats[-1] :] if each.words not in self._header]
        for line, row in combinations([*waiting, record], 2):
            places = row.value_places()
            names = [line.cells[place] for place in places if place < len(line.cells)]
            are_names = len(names) == len(places) and all(kind_of(n) is Kind.WORD for n in names)
            # "n.d., n.d." is a row, and one word alone a remark.
            is_header = len(set(names)) > 1 or (line.width > 1 and follows_gap)
            if places and are_names and is_header and line.width <= len(row.cells) + 1:
                return True
        return False

    def _is_flawed_row(self, record: Record) -> bool:
        values, words = self.shape.count_cells(record)
        if len(record.cells) < self.shape.least_cells:
            return values > 0 and not words
        is_full = words == len(self.shape.kinds) and record.width <= self.shape.width
        return bool(record.value_places()) or is_full

    def _release(self, row: Record) -> Iterator[Record]:
        waiting, self._waiting, above, self._comments = self._waiting, [], self._comments, []
        is_repeated = any(record.words in self._header for record in waiting)
        self.runs.is_declared |= is_repeated
        for record in (*waiting, row):
            is_setting = is_repeated and kind_of(record.cells[0]) is Kind.WORD
            is_row = self.shape.fits(record) or (self._is_flawed_row(record) and not is_setting)
            if not (is_header := record.words in self._header) and is_row:
                yield record
            else:
                self._notes.name(REPEATS if is_header else REMARKS, record.line, record.last_line)
                above.append(record)
        if above and self.last_line:
            self.start_run(sorted(above))
        self.last_line = row.last_line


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
    raise InputError(f"Line {row.line} has more than {width} cells. Mend it, or give --separator.")
