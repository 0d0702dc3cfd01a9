"""Reading a table from its content, by the quick path or cell by cell."""

import io
from contextlib import contextmanager
from unittest.mock import patch

import openpyxl

from sr._data.tables import reader, selection
from sr._data.tables.formats import plain
from sr._data.tables.options import Options
from sr._data.tables.roles import assign_roles


def read_file(folder, content, targets=(), columns=(), **options):
    """The first target's dataset, however short, and the notes."""
    path = folder / "table"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with (
        reader.open_table(path, Options(**options)) as table,
        patch.object(selection, "check_rows"),
    ):
        datasets = selection.read_datasets(table, assign_roles(table, targets, columns, ()))
    return datasets[0], list(table.notes)


@contextmanager
def in_small_pieces(is_quick, size=200):
    """Make a short file stand for a long one, whose first lines are only a small part of it."""
    with (
        patch.object(reader, "_BLOCK_BYTES", size),
        patch.multiple(plain, _HEAD_LINES=12, _LEAST_HEAD_LINES=12),
        patch.object(plain, "_QUICK_CHARACTERS", 0 if is_quick else float("inf")),
    ):
        yield


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(file := io.BytesIO())
    return file.getvalue()
