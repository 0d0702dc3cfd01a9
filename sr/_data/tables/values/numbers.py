"""Numbers as people write them."""

import re
from functools import lru_cache

_PLAIN = {
    **str.maketrans("−–\xa0\u202f\u2009\u2019", "--   '"),
    **{0xFEE0 + ord(character): ord(character) for character in "0123456789.-+"},  # full width
}
#: A number that Python's `float` and every other program read.
PLAIN_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_WITH_ERROR = re.compile(
    r"\(?(?P<value>[^ (]+?)(?: ?(?:±|\+/?-) ?| \(|(?P<is_concise>\()(?=\d+\))|\()"
    r"(?P<error>[\d.,]+(?:[eE][+-]?\d+)?)\)?(?P<power>[eE][+-]?\d+)?(?P<unit>[^\d()][^()]*)?"
)


class Stored(str):
    """The text of a number that its file stores as a number, so that no decimal mark applies."""


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, other = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    fraction = rf"{mark}(\d*)" if decimal == "." else rf"{mark}(\d+)"  # "1," ends a cell
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:{fraction})?(?:[eEdD]([+-]?\d+))?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def respell_number(text: str, decimal: str) -> str | None:
    """The number as `float` reads it, or None if the text is no number with this decimal mark."""
    if isinstance(text, Stored) or (decimal == "." and PLAIN_NUMBER.fullmatch(text)):
        return text
    match = _PATTERNS[decimal].fullmatch(text.translate(_PLAIN))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("")
    digits = re.sub(r"\D", "", whole)
    return sign + digits + (fraction and f".{fraction}") + (exponent and f"e{exponent}")


@lru_cache(maxsize=16384, typed=True)
def possible_marks(text: str) -> str:
    """The decimal marks under which the text is a number."""
    return "".join(mark for mark in ".," if respell_number(text, mark) is not None)


def is_doubtful(text: str) -> bool:
    """Whether its value depends on the decimal mark, as that of 1,234 does."""
    has_mark = "." in text or "," in text
    return has_mark and not isinstance(text, Stored) and possible_marks(text) == ".,"


def split_error(cell: str) -> tuple[str, str]:
    """The value and the error of a cell such as 3.2 ± 0.1 or 3.2(1); else the cell and no error."""
    if not (match := _WITH_ERROR.fullmatch(cell)):
        return cell, ""
    value, is_concise, error, power, unit = match.groups("")
    if is_concise and (decimals := re.search(r"([.,])(\d+)$", value)):
        digits, count = error.zfill(len(decimals[2]) + 1), len(decimals[2])
        error = digits[:-count] + decimals[1] + digits[-count:]
    return value + power + unit, error + power


def read_complex(cell: str) -> complex | None:
    """From a cell such as 1.2-3.4j or (1,2 - 3,4i)."""
    text = re.sub(r"i(?=\)?$)", "j", cell.replace("−", "-").replace(",", ".").replace(" ", ""))
    try:
        return complex(text.replace("+-", "-"))
    except ValueError:
        return None
