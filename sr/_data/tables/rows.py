"""From the records of a text or a sheet, and the layout found in them, to a table."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sr._data.tables.blocks import Block
from sr._data.tables.body import Body, has_summary_label, mend_row
from sr._data.tables.bounds import check_shape
from sr._data.tables.columns import describe_columns
from sr._data.tables.header import Header, Mismatch, is_all_units
from sr._data.tables.legend import apply_legend, find_settings_beside
from sr._data.tables.notes import Lines, Notes
from sr._data.tables.options import Options
from sr._data.tables.records import Record
from sr._data.tables.structure import Layout, find_layout, find_tables
from sr._data.tables.table import Table
from sr._errors import InputError

NO_HEADER = "There is no header, so the columns are named x0, x1, ..."
HEAD_RECORDS = 2000  # of a sheet, among which its layout is looked for
_MOST_SUMMARIES = 10


class RowReader:
    """Turns records into blocks, and accounts for those that are no rows.

    `head` holds the records in which the layout was found; `separator` is None for a sheet.
    """

    def __init__(
        self,
        head: Sequence[Record],
        layout: Layout,
        separator: str | None,
        options: Options,
        notes: Notes,
    ) -> None:
        self._notes, self._is_spaced = notes, separator == " "
        header = _check_header(layout, options)
        width = len(header.names) if header else _usual_width(layout)
        check_shape(len(layout.rows), width)
        self._shape = layout.shape._replace(width=width)
        self._body = Body(self._shape, notes, header.records if header else ())
        #: The line from which on records are to be read.
        self.first_line = header.records[-1].last_line + 1 if header else layout.rows[0].line
        self._labelled_lines: list[int] = []

        # The rows are mended again when they are read, and are noted or refused then.
        rows = [row.cells + [""] * width for row in layout.rows if row.width <= width]
        cells = [[row[place] for row in rows] for place in range(width)]
        names, units = (header.names, header.units) if header else (None, ())
        if beside := find_settings_beside(cells):
            notes.add(f"Skipped columns {beside[0] + 1} and {beside[1] + 1}, which hold settings.")
            cells[beside.start : beside.stop] = [], []
            names = names and ["" if place in beside else n for place, n in enumerate(names)]
        top = [r for r in head if r.line < layout.rows[0].line and any(r.cells)]
        around = [r for r in top if not header or r.line < header.records[0].line]
        columns = describe_columns(names, units, cells, separator, options, notes)
        self.columns = apply_legend(columns, around + layout.rows * bool(beside), notes)
        self._account_for_top(top, header, options)
        self._body.start_run(top)
        self._body.runs.is_declared = len(self._body.runs.headings[0]) > len(around)
        while self._body.runs.name in (column.name.casefold() for column in self.columns):
            self._body.runs.name += "_"

    def open(self, blocks: Callable[[], Iterable[Block | None]]) -> Table:
        """The table whose rows `blocks` gives, by way of `read` and `accept`."""

        def read_all() -> Iterator[Block]:
            yield from filter(None, blocks())
            self._body.end()
            self._name_tables(self._body.below)

        return Table(self.columns, read_all(), self._notes, self._labelled_lines, self._body.runs)

    def read(self, records: Iterable[Record]) -> Block | None:
        """The rows among the next records."""
        remaining, lines, rows = iter(records), [], []
        for row in () if self._body.has_ended else self._body.take(remaining):
            if cells := mend_row(row, self._shape, self._is_spaced, self._notes):
                lines.append(row.line)
                rows.append(cells)
                labelled = [*self._labelled_lines, row.line] if has_summary_label(row) else []
                self._labelled_lines[:] = labelled[-_MOST_SUMMARIES:]
        self._body.skip(remaining)
        return Block(lines, rows) if rows else None

    def may_accept(self, last: Record) -> bool:
        """Whether plain rows that end with this one need no look from this reader."""
        return self._body.is_open and not has_summary_label(last)

    def accept(self, block: Block) -> Block:
        """Take note of rows that were read by other means."""
        self._body.last_line = int(block.lines[-1])
        self._labelled_lines.clear()
        return block

    def _account_for_top(self, top: list[Record], header: Header | None, options: Options) -> None:
        """Name the records before the first row."""
        notes, lines = self._notes, [record.line for record in header.records] if header else []
        if above := [record for record in top if not lines or record.line < lines[0]]:
            template = "Skipped {lines}, above the table; --header gives the line of the names."
            notes.name(template, above[0].line, above[-1].last_line)
        if header and header.name_lines > 1:
            joined = lines[: header.name_lines]
            notes.add(f"Joined the names on {Lines(joined)}; --header {joined[-1]} takes one line.")
        for record in top[len(above) + header.name_lines :] if header else ():
            if header and record.line == header.units_line:
                notes.name("Read {lines} as units.", record.line)
            elif record.line < self.first_line:
                notes.name("Skipped {lines}, under the names.", record.line, record.last_line)
            elif is_all_units(record.cells):
                notes.name("Cannot tell which columns the units on {lines} are for.", record.line)
        if not any(column.is_named for column in self.columns):
            notes.add(NO_HEADER)
        if header and header.records[0].value_places() and options.header is None:
            notes.add(f"Read line {lines[0]} as the names; with --header 0 it is a row.")
        self._name_tables(above)

    def _name_tables(self, records: list[Record]) -> None:
        for layout in (each for each in find_tables(records, self._is_spaced) if each.is_table):
            line, is_named = layout.first_line, isinstance(layout.header, Header)
            remedy = f"; --header {line} reads it" if is_named else ""
            self._notes.add(f"Another table starts at line {line}{remedy}.")


def open_records(
    records: list[Record], options: Options, notes: Notes, layout: Layout | None = None
) -> Table:
    """The table among records that are all at hand."""
    head = records[: HEAD_RECORDS + (options.header or 0)]
    if (layout := layout or find_layout(head, False, options.header)) is None:
        raise refuse_as_empty(options)
    reader = RowReader(head, layout, None, options, notes)
    return reader.open(lambda: [reader.read(records[reader.first_line - 1 :])])


def refuse_as_empty(options: Options) -> InputError:
    if line := options.header:
        return InputError(f"There are no names on line {line} above any rows. Check --header.")
    return InputError("The file has no column of numbers. Check it, or name its --separator.")


def _check_header(layout: Layout, options: Options) -> Header | None:
    if not isinstance(layout.header, Mismatch):
        return layout.header
    if options.names is None:
        line, names, columns = layout.header
        raise InputError(
            f"Line {line} has {names} names for {columns} columns, so it is not clear which is "
            "which. Name them all with --names, or give --header 0 if that line is a title."
        )
    return None


def _usual_width(layout: Layout) -> int:
    """Of a table without names: the width that a fair share of the rows reach."""
    widths = sorted(row.width for row in layout.rows)
    return max(widths[3 * (len(widths) - 1) // 4], layout.shape.least_cells)
