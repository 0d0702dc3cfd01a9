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
        raise InputError(
            f"The table has more than {MOST_CELLS:,} cells, which is too many. "
            "Fit a sample of the rows."
        )


def check_file_size(name: object, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds over {MOST_BYTES // 10**6:,} MB, which is too much. "
            "Fit a sample of the rows."
        )


def check_size_at_once(name: object, size: int) -> None:
    if size > MOST_BYTES_AT_ONCE:
        raise InputError(
            f"{name} holds over {MOST_BYTES_AT_ONCE // 10**6:,} MB that must be read at once. "
            "Save it as a Parquet file, or as CSV with one row on each line."
        )


def check_line(length: int) -> None:
    if length > LONGEST_LINE:
        raise InputError(
            f"A line holds over {LONGEST_LINE // 10**6} MB. Put each row on a line of its own."
        )
