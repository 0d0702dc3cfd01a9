"""Tables in Excel and OpenDocument workbooks."""

import io
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sr._data.tables.bounds import check_size_at_once
from sr._data.tables.cells import to_cell
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.records import Record
from sr._data.tables.rows import RowReader, refuse_as_empty
from sr._data.tables.structure import Layout, find_layout
from sr._data.tables.table import Table
from sr._errors import InputError

_MARKUP_A_BYTE = 4  # of a workbook, against the same table as text
_HEAD_ROWS = 2000


def open_workbook(content: bytes, name: str, options: Options, notes: Notes) -> Table:
    try:
        if content.startswith(b"PK"):  # a small archive can unpack to any size
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            check_size_at_once(name, sum(part.file_size for part in parts) // _MARKUP_A_BYTE)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet, records, layout = _find_sheet(book, name, options)
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(
            f"{name} is no readable workbook. Save it again as .xlsx or CSV."
        ) from error
    if len(book.sheet_names) > 1 and options.sheet is None:
        notes.add(f"Read the sheet {sheet!r}; --sheet names another.")
    reader = RowReader(records, layout, None, options, notes)
    return reader.open(lambda: [reader.read(records[reader.first_line - 1 :])])


def _find_sheet(book: Any, name: str, options: Options) -> tuple[str, list[Record], Layout]:
    """The sheet that the user named, or the first visible one with a table."""
    if options.sheet is not None and options.sheet not in book.sheet_names:
        raise InputError(
            f"{name} has no sheet {options.sheet!r}. Choose one of {', '.join(book.sheet_names)}."
        )
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    found = []
    for sheet in [options.sheet] if options.sheet else visible:
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        records = [_to_record(line, row) for line, row in enumerate(rows, start=1)]
        head = records[: _HEAD_ROWS + (options.header or 0)]
        if layout := find_layout(head, False, options.header):
            if layout.is_table:
                return sheet, records, layout
            found.append((sheet, records, layout))
    if not found:
        raise refuse_as_empty(options)
    return max(found, key=lambda each: each[2].weight)


def _to_record(line: int, values: list[Any]) -> Record:
    cells = list(map(to_cell, values))
    return Record(line, line, cells, "\t".join(cells))
