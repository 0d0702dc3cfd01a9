"""Tables in Excel and OpenDocument workbooks."""

import io
import zipfile
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from sr._data.tables.bounds import check_size_at_once
from sr._data.tables.notes import Notes
from sr._data.tables.options import Options
from sr._data.tables.records import Record, to_records
from sr._data.tables.rows import HEAD_RECORDS, open_records, refuse_as_empty
from sr._data.tables.structure import Layout, find_layout
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, kind_of
from sr._errors import InputError

_MARKUP_A_BYTE = 4  # of a workbook, against the same table as text


def open_workbook(content: bytes, name: str, options: Options, notes: Notes) -> Table:
    try:
        if content.startswith(b"PK"):  # a small archive can unpack to any size
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            check_size_at_once(name, sum(part.file_size for part in parts) // _MARKUP_A_BYTE)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet, records, layout = _find_sheet(book, name, options)
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise InputError(f"{name} is no readable workbook. Save it as .xlsx or CSV.") from error
    if len(book.sheet_names) > 1 and options.sheet is None:
        notes.add(f"Read the sheet {sheet!r}; --sheet names another.")
    return open_records(records, options, notes, layout)


def _find_sheet(book: Any, name: str, options: Options) -> tuple[str, list[Record], Layout]:
    """The sheet that the user named, or the first visible one with a table."""
    if options.sheet is not None and options.sheet not in book.sheet_names:
        listed = ", ".join(book.sheet_names)
        raise InputError(f"{name} has no sheet {options.sheet!r}. Choose one of {listed}.")
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    found = []
    for sheet in [options.sheet] if options.sheet else visible:
        records = to_records(book.get_sheet_by_name(sheet).to_python(skip_empty_area=False))
        head = records[: HEAD_RECORDS + (options.header or 0)]
        if layout := find_layout(head, False, options.header):
            if layout.is_table and not _is_form(layout):
                return sheet, records, layout
            found.append((sheet, records, layout))
    if not found:
        raise refuse_as_empty(options)
    return max(found, key=lambda each: each[2].weight)


def _is_form(layout: Layout) -> bool:
    """Whether each row is another item, with values of mixed kinds or only one beside a number."""
    rows, shape = layout.rows, layout.shape
    has_items = any(kind_of(cell) is Kind.WORD for cell in rows[0].cells[: shape.least_cells])
    is_mixed = any(shape.count_cells(row)[1] for row in rows)
    is_numbered = [row.cells[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
    return has_items and (is_mixed or (is_numbered and len(shape.kinds) == 2))
