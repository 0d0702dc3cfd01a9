"""What one cell holds."""

import math
import re
from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from enum import Enum
from functools import lru_cache
from typing import Any

from sr._data.tables.values.dates import read_clock, read_date
from sr._data.tables.values.numbers import PLAIN_NUMBER, Stored, possible_marks, split_error
from sr._data.tables.values.units import split_quantity

MISSING = {
    "", "na", "n/a", "nan", "-nan", "+nan", "nat", "null", "none", "<na>", "missing", "-", "--",
    "---", "–", "—", "?", ".", "#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!",
    "inf", "-inf", "+inf", "infinity", "-infinity", "+infinity", "∞", "-∞",
    "n.a.", "n.d.", "n/d", "nd", "bdl", "<lod", "<loq", "<dl", "over", "overflow", "ovrflw",
    *(mark * count for mark in "*#" for count in range(3, 25)), "*", "**",  # too wide for a field
}  # fmt: skip
#: A limit such as <0.05, or a number that a mark or a letter casts doubt on.
FLAGGED = re.compile(r"[<>≤≥~]=? ?-?[\d.,]*\d(?:[eE][+-]?\d+)?|-?[\d.,]*\d ?(?:[*†‡]+|[A-Za-z])")
_FORMULA_MARKS = ("=", "+", "-", "@")
_LONGEST_VALUE = 400  # characters: the largest float, written out


class Kind(Enum):
    MISSING = "missing value"
    NUMBER = "number"
    DATE = "date"
    CLOCK = "clock time"
    WORD = "word"


#: The kinds that a formula can read.
VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def kind_of(cell: str) -> Kind:
    return Kind.WORD if len(cell) > _LONGEST_VALUE else _kind_of_short(cell)


@lru_cache(maxsize=16384, typed=True)
def _kind_of_short(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    number = split_number(cell)[0]
    if PLAIN_NUMBER.fullmatch(number) or possible_marks(number) or FLAGGED.fullmatch(cell):
        return Kind.NUMBER
    if read_clock(cell) is not None:
        return Kind.CLOCK
    return Kind.DATE if read_date(cell) else Kind.WORD


def split_number(cell: str) -> tuple[str, str]:
    """A cell's number without any error, and its unit."""
    is_bare = PLAIN_NUMBER.fullmatch(cell) or possible_marks(cell)
    return (cell, "") if is_bare else split_quantity(split_error(cell)[0])


def to_cell(value: Any) -> str:
    """The text of a value from a workbook, a Parquet file, JSON or a frame."""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        is_whole = math.isfinite(value) and value == int(value) and abs(int(value)) < 1e15
        return Stored(int(value) if is_whole else value)
    if isinstance(value, timedelta) and value >= timedelta(0):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else value if isinstance(value, Stored) else str(value).strip()


def spell_row(cells: Sequence[str]) -> str:
    """One line of CSV."""
    return ",".join(map(spell_text, cells))


def spell_text(cell: str) -> str:
    """As typed. Text that a spreadsheet would run gets the apostrophe that keeps it text."""
    if cell.startswith(_FORMULA_MARKS) and kind_of(cell) is Kind.WORD:
        cell = "'" + cell
    needs_quotes = any(mark in cell for mark in ',"\n\r')
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell
