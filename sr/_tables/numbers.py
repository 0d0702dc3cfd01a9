"""Numbers as people write them."""

import math
import re

MISSING = {
    "", "na", "n/a", "nan", "-nan", "null", "none", "<na>", "missing", "-", "--", "–", "—", "?",
    ".", "#n/a", "#div/0!", "#value!", "#num!", "inf", "-inf", "+inf", "infinity", "-infinity",
    "∞", "-∞",
}  # fmt: skip
_PLAIN = {
    **str.maketrans("−–\xa0\u202f\u2009\u2019", "--   '"),
    **{0xFEE0 + ord(character): ord(character) for character in "0123456789.-+"},  # full width
}


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, other = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:{other}\d\d)+{other}\d{{3}}"
    return re.compile(rf"([+-]?)({grouped}|\d*)(?:{mark}(\d*))?(?:[eEdD]([+-]?\d+))?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def parse(cell: str, decimal: str) -> float | None:
    """NaN for a missing or infinite value; None for what is no number with this decimal mark."""
    if is_missing(cell):
        return math.nan
    match = _PATTERNS[decimal].fullmatch(cell.translate(_PLAIN))
    if not match or not (match[2] or match[3]):
        return None
    sign, whole, fraction, exponent = match.groups("0")
    digits = re.sub(r"\D", "", whole)
    return float(f"{sign}{digits}.{fraction}0e{exponent}")


def looks_numeric(cell: str) -> bool:
    return not is_missing(cell) and any(parse(cell, decimal) is not None for decimal in ".,")
