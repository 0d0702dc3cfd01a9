"""Telling units from names. The units themselves are kept as text."""

import re

_PREFIXED = (
    "m|g|s|A|K|mol|cd|Hz|N|Pa|J|W|C|V|F|S|T|H|Wb|L|l|M|eV|Da|Bq|Gy|Sv|Wh|Ah|cal|bar|rad|pc|Jy|B|"
    "Torr|torr|ohms?|Ohms?|Ω|Ω|lx|lm|yr"
)
_WORDS = (
    r"sec(?:ond)?s?|msec|min(?:ute)?s?|h|hrs?|hours?|d|days?|weeks?|months?|years?|deg(?:ree)?s?|"
    r"deg ?[CF]|°[CFK]?|℃|%|‰|pp[mbt]|a\.? ?u\.?|AU|arb\.?(?: units?)?|counts?|cts|cps|dBm?|rpm|"
    r"psi|atm|mmHg|in|ft|mi|mph|lbs?|oz|Å|mag|px|USD|EUR|GBP|[$€£¥]|"
    r"(?i:(?:kilo|centi|milli|micro|nano)?"
    r"(?:met(?:er|re)|gram|volt|amp(?:ere)?|watt|newton|joule|pascal|lit(?:er|re))s?"
    r"|kelvin|celsius|hertz|percent|radians?|unitless|dimensionless)"
)
_FACTOR = rf"(?:{_WORDS}|[pnuµμmcdhkMG]?(?:{_PREFIXED}))(?:(?:\^|\*\*)?-?\d|[⁻²³¹]+)?"
_UNIT = re.compile(rf"(?:1?/\(?)?{_FACTOR}(?:[/*·. ]\(?{_FACTOR}\)?){{0,5}}")
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]")
_NAME_AND_UNIT = re.compile(r"(.*?\S) *(?:[(\uff08](.+)[)\uff09]|\[(.+)\])")
_QUANTITY = re.compile(r"([+-]?)([$€£¥]) ?(.+)|(.*?\d\.?)\s?([^\d\s.,'].{0,15})")
_NO_UNIT = ("-", "1", "#")
_LONGEST = 40  # characters


def is_unit(cell: str) -> bool:
    """Whether a cell of a header row reads as a unit."""
    return bool(cell in _NO_UNIT or _BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell))


def unit_in_cell(cell: str) -> str:
    """The unit that a cell of a row of units gives; empty for none."""
    if match := _BRACKETED.fullmatch(cell):
        cell = (match[1] or match[2] or "").strip()
    return "" if cell in _NO_UNIT else cell


def split_name(name: str) -> tuple[str, str]:
    """The quantity and the unit of a name such as `mass (kg)`; `mass (dry)` has no unit."""
    match = _NAME_AND_UNIT.fullmatch(name) if name.endswith((")", "]", "\uff09")) else None
    if match and (match[3] or _UNIT.fullmatch(match[2])):
        return match[1], match[2] or match[3]
    return name, ""


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as `12%` or `$3.50`; else the cell and no unit."""
    match = _QUANTITY.fullmatch(cell) if len(cell) < _LONGEST else None
    if match and match[2]:
        return match[1] + match[3], match[2]
    if match and _UNIT.fullmatch(match[5]):
        return match[4], match[5]
    return cell, ""
