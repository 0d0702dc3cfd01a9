"""The largest tables that are read. Past these, a refusal is kinder than running out of memory."""

from sr._errors import InputError

MOST_COLUMNS = 5_000
#: Of a table that is fitted, and so held in memory.
MOST_CELLS = 500_000_000
MOST_BYTES = 10_000_000_000
#: Of what cannot be read in blocks: a workbook, JSON, or Parquet from a pipe.
MOST_BYTES_AT_ONCE = 200_000_000
LONGEST_LINE = 5_000_000


def check_shape(rows: int, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"The table has {columns:,} columns, and at most {MOST_COLUMNS:,} are read. "
            "Keep those that can matter, and check that each case is a row."
        )
    if rows * columns > MOST_CELLS:
        raise InputError(f"The table has over {MOST_CELLS:,} cells. Fit a sample of the rows.")


def check_size(name: object, size: int, most: int, remedy: str) -> None:
    if size > most:
        raise InputError(f"{name} holds over {most // 10**6:,} MB, which is too much. {remedy}")


def check_size_at_once(name: object, size: int) -> None:
    check_size(name, size, MOST_BYTES_AT_ONCE, "Save it as a Parquet file, or as CSV.")
