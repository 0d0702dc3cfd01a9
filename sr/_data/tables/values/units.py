"""Telling units from names. The units themselves are kept as text."""

import re
from collections.abc import Sequence

from sr._data.unit_spellings import is_known_unit

_PREFIXED = (
    "m|g|s|A|K|mol|cd|Hz|N|Pa|J|W|C|V|F|S|T|H|Wb|L|l|M|eV|Da|Bq|Gy|Sv|Wh|Ah|cal|bar|rad|pc|Jy|B|"
    "Torr|torr|ohms?|Ohms?|Ω|Ω|lx|lm|yr|Nm|Nmm|Ns|Vs|VA|Pas|Oe|sr|Ci"
)
_WORDS = (
    r"sec(?:ond)?s?|msec|min(?:ute)?s?|h|hrs?|hours?|d|days?|weeks?|months?|years?|deg(?:ree)?s?|"
    r"deg ?[CF]|[°º] ?[CFKcf]?|℃|%|‰|pp[mbt]|a\.? ?u\.?|AU|arb\.?(?: units?)?|counts?|cts|cps|"
    r"dB[a-zA-Z]{0,2}|rpm|psi|atm|mmHg|in|ft|mi|mph|lbf?s?|oz|Å|mag|px|USD|EUR|GBP|[$€£¥]|"
    r"erg|ly|ha|cP|mas|arc(?:sec|min)|amu|"
    r"(?i:(?:kilo|centi|milli|micro|nano)?"
    r"(?:met(?:er|re)|gram|volt|amp(?:ere)?|watt|newton|joule|pascal|lit(?:er|re))s?"
    r"|second|kelvin|celsius|hertz|percent|radians?|unitless|dimensionless|btu|rpm|psi)"
)
#: A bare digit after a capital is a code, as in N2, unless more of the unit follows.
_POWER = r"(?:\^|\*\*)\(?-?\d\)?|[-−]\d|(?<=[a-zÅ])[2-4]|[2-4](?=[/*· ])|[⁻²³⁴¹]+"
_SYMBOL = rf"(?:{_WORDS}|[fpnuµμmcdhkMG]?(?:{_PREFIXED}))"
_FACTOR = rf"(?:{_SYMBOL}(?:{_POWER})?|{_SYMBOL}(?:{_SYMBOL}(?:\^?-\d|⁻.)){{1,2}})"
UNIT = re.compile(rf"(?:1? ?/ ?\(?)?{_FACTOR}(?:(?: ?[/*·⋅.] ?| )\(?{_FACTOR}\)?){{0,5}}")
#: In brackets this is a unit too, whatever it counts: cells/mL, 10^3 kg.
_RATE = re.compile(rf"(?:[^()]+/ ?\(?|[x×]?10\S* ){_FACTOR}(?:[^\w].*)?")
_BRACKETED = re.compile(r"\((.*)\)|\[(.*)\]")
_NAME_AND_UNIT = re.compile(r"(.*?\S) *(?:[(\uff08](.+)[)\uff09]|\[(.+)\])")
_QUANTITY = re.compile(r"([+-]?)([$€£¥]) ?(.+)|(.*?\d\.?)\s?([^\d\s.,'].{0,15})")
_NO_UNIT = ("-", "1", "#")
_LONGEST = 40  # characters


def is_unit(cell: str) -> bool:
    """Whether a cell of a header row reads as a unit."""
    return bool(cell in _NO_UNIT or _BRACKETED.fullmatch(cell) or UNIT.fullmatch(cell))


def unit_in_cell(cell: str) -> str:
    """The unit that a cell of a row of units gives; empty for none."""
    if match := _BRACKETED.fullmatch(cell):
        cell = (match[1] or match[2] or "").strip()
    return "" if cell in _NO_UNIT else cell


def split_name(name: str) -> tuple[str, str]:
    """The quantity and the unit of a name such as `mass (kg)`; `mass [M17]` has no unit."""
    match = _NAME_AND_UNIT.fullmatch(name) if name.endswith((")", "]", "\uff09")) else None
    if match is None or len(unit := match[2] or match[3]) > _LONGEST:
        return name, ""
    is_common = UNIT.fullmatch(unit) or _RATE.fullmatch(unit)
    # Round brackets also hold words such as "dry", some of which are rare units too.
    may_be_rare = (match[3] or re.search(r"[/^%]|-(\d|$)|^K", unit)) and not unit.isupper()
    return (match[1], unit) if is_common or (may_be_rare and is_known_unit(unit)) else (name, "")


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and the unit of a cell such as `12%` or `$3.50`; else the cell and no unit."""
    match = _QUANTITY.fullmatch(cell) if len(cell) < _LONGEST else None
    if match and match[2]:
        return match[1] + match[3], match[2]
    if match and UNIT.fullmatch(match[5]):
        return match[4], match[5]
    return cell, ""


def drop_units(names: Sequence[str]) -> list[str]:
    """Each name without its unit, if that still tells it from the others."""
    bare = [split_name(name)[0] for name in names]
    return [short if bare.count(short) == 1 else name for short, name in zip(bare, names)]
