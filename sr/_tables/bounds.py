"""The largest tables that are read. Past these, a refusal is kinder than running out of memory."""

from sr._errors import InputError

MOST_COLUMNS = 5_000
MOST_CELLS = 500_000_000
#: Of plain delimited text, which is streamed.
MOST_BYTES = 10_000_000_000
#: Of anything that is read cell by cell, which takes some twenty times its size in memory.
MOST_IRREGULAR_BYTES = 200_000_000


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns, and at most {MOST_COLUMNS:,} are read. "
            "Keep those that can matter, and check that each case is a row."
        )
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"The table has {rows * columns:,} cells, and at most {MOST_CELLS:,} are read. "
            "Fit a sample of the rows."
        )


def check_size(name: object, size: int, most: int = MOST_IRREGULAR_BYTES) -> None:
    if size > most:
        remedy = "Fit a sample of the rows"
        if most < MOST_BYTES:
            remedy += ", or save it as Parquet or as plain CSV with one row on each line"
        raise InputError(f"{name} holds over {most // 10**6:,} MB, which is too much. {remedy}.")
