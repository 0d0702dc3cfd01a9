"""Dates and clock times as people write them.

A moment is a count of microseconds: since 1970 for a date, in UTC if it names its zone, and since
midnight for a clock time. It is a whole number, or a fraction where it has nanoseconds.
"""

import re
from contextlib import suppress
from datetime import date
from fractions import Fraction

from sr._data.tables.options import DATE_ORDERS

Moment = int | Fraction

SECOND = 1_000_000
DAY = 86_400 * SECOND

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {"sept": 9} | {
    text: number for number, name in enumerate(_MONTHS.split(), 1) for text in (name, name[:3])
}
_MONTH = rf"(?P<month>{'|'.join(_MONTH_NUMBERS)})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = (
    r"(?P<hours>\d{1,4}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s?(?P<half>[ap]m)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)"
_CLOCK = re.compile(_TIME, re.IGNORECASE)
_DATES = [
    re.compile(
        rf"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}"
        rf"(?:(?:t|,? +|_){_TIME}(?:{_ZONE})?)?"
    )
    for day in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        r"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d)",
        rf"{_DAY}[-/ ]?{_MONTH}[-/, ]*(?P<year>\d{{4}}|\d\d)",
        rf"{_MONTH}[-/ ]{_DAY}[-/, ]+(?P<year>\d{{4}})",
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}(?:[-/ ]{_DAY})?",
        rf"{_MONTH}[-/, ]+(?P<year>\d{{4}})",
        r"(?P<year>[12]\d{3})[-/](?P<month>0[1-9]|1[0-2])",
        r"(?P<month>0?[1-9]|1[0-2])/(?P<year>[12]\d{3})",
    )
]
_LONGEST = 60  # characters
_LAST_SHORT_YEAR = 68  # as in POSIX: 68 is 2068, and 69 is 1969
_EPOCH = date(1970, 1, 1)


def read_clock(cell: str) -> Moment | None:
    """The moment of a time without a date, such as 10:01:00; None for anything else."""
    match = _CLOCK.fullmatch(cell)
    return _time_of_day(match) if match else None


def read_date(cell: str, order: str | None = None) -> dict[str, Moment]:
    """The moment of a date under each order of day, month and year in which it can be read."""
    match = next(filter(None, (p.fullmatch(cell) for p in _DATES if len(cell) < _LONGEST)), None)
    if match is None:
        return {}
    fields, moments = match.groupdict(), {}
    for each in [order] if order else DATE_ORDERS:
        if "a" in fields:
            # Only with hyphens is a short year often written first.
            if each == "ymd" and (len(fields["c"]) == 4 or not (order or fields["mark"] == "-")):
                continue
            year, month, day = (fields["abc"[each.index(letter)]] for letter in "ymd")
        else:
            year, month, day = fields["year"], fields["month"], fields.get("day") or "1"
        with suppress(ValueError):
            days = (_day(year, month, day) - _EPOCH).days
            moments[each] = days * DAY + _time_of_day(match) - _zone_offset(match["zone"])
    return moments


def names_a_zone(cell: str) -> bool:
    return any((match := pattern.fullmatch(cell)) and match["zone"] for pattern in _DATES)


def _day(year: str, month: str, day: str) -> date:
    century = 0 if len(year) > 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    return date(century + int(year), _MONTH_NUMBERS.get(month.lower()) or int(month), int(day))


def _time_of_day(match: re.Match[str]) -> Moment:
    hours, minutes, seconds = (int(match[part] or 0) for part in ("hours", "minutes", "seconds"))
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "pm" else 0)
    if match["fraction"] and not match["seconds"]:  # a stopwatch's 01:02.5
        hours, minutes, seconds = 0, hours, minutes
    nanoseconds = int((match["fraction"] or "")[1:10].ljust(9, "0"))
    microseconds = Fraction(nanoseconds, 1000) if nanoseconds % 1000 else nanoseconds // 1000
    return ((hours * 60 + minutes) * 60 + seconds) * SECOND + microseconds


def _zone_offset(zone: str | None) -> int:
    if not zone or zone.isalpha():
        return 0
    minutes = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
    return (-minutes if zone[0] == "-" else minutes) * 60 * SECOND
