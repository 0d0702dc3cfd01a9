"""One unit, as its field spells it: W/m·K, mol L-1, cm3, Nm, dBm.

The text is cut into names and powers here. pint is only asked what a single name means, as it would
work out any arithmetic that it is given, and reads some usual spellings as rare units.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import accumulate
from typing import Any, NamedTuple

_LONGEST = 80
_RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_TOKEN = re.compile(
    r"(?P<sign>[/(])|[ *·⋅.×]|(?P<name>\)|(?:wt|vol|at|mol)?%|°[CFK]?|[‰$€£¥]"
    r"|x?10\^?[-+]\d+|x?10\^\d+|\d+(?:\.\d+)?(?:e[-+]?\d+)?|(?:[^\W\d]|(?<=H)2(?=O)|(?<=_)\d)+)"
    r"(?: ?\^ ?\((?P<fraction>-?\d(?:\.\d+|/[1-9])?)\)"
    r"|(?: ?\^ ?|(?=-?[1-4]))(?P<power>-?\d(?:\.\d+)?)(?!\d))?"
)
#: Spellings that have a blank or a point inside, or that pint reads as something else.
_RESPELLINGS: dict[str, Any] = {
    r"\*\*": "^",
    "−": "-",
    r"°[cf]\b": lambda match: match[0].upper(),
    r"(?:°|(?<!_)deg(?:rees?)?\.?|\bo) ?([CFK])\b": r"°\1",
    r"\ba\. ?u\b\.?|\barb\b\.?(?: u(?:nits?|\.)?)?": "arb",
    r"^-$|\bpH\b|\b(?:unit|dimension)less\b": "1",
    r"\bms(?=\^?-[12])": "m s",
    r" per ": "/",
    r"\bsquare (\w+)|(\w+) squared": r"\1\2^2",
    r"\bcubic (\w+)|(\w+) cubed": r"\1\2^3",
    r"√(\w+)": r"\1^(1/2)",
    r"(?<=[a-zA-Z])-(?=[a-zA-Z])": " ",
    r"\bK(?=(?:g|m|Hz|Pa|J|W|N|V)\b)": "k",
    r"Ohms?\b": "ohm",
}
#: Of astronomy, which pint lacks. The sun's are the nominal values of the IAU.
_MORE_UNITS = (
    "jansky = 1e-26 * W / m^2 / Hz = Jy",
    "solar_mass = 1.98841e30 * kg = Msun = solMass = M_sun",
    "solar_radius = 6.957e8 * m = Rsun = solRad = R_sun",
    "solar_luminosity = 3.828e26 * W = Lsun = solLum = L_sun",
)
_NAMES = {"°C": "degC", "°F": "degF", "°K": "K", "°": "degree"}
#: Pure numbers that keep their name. A level in decibels is one: its slope is in dBm/km.
_PURE = re.compile(
    r"dB[a-zA-Z]{0,2}|Np|neper|decibel\w*|octaves?|decades?|mag|arb|m?OD|m?Abs|(?i:absorbance)|pp[bt]|cts|.+%|x?[\d.].*"
)
#: What a product may end in where nothing parts its factors, as in Nm or Wm-2.
_GLUED = re.compile(r"(\w{1,4}?)([cm]?m|s|h|k?g|K|mol|L|Hz)")
_NEVER_ONE_NAME = re.compile(r"\w?(?:Nm|Pas)")


class Unit(NamedTuple):
    #: By symbol; and the powers of length, mass, time and so on.
    powers: Mapping[str, float]
    dimensions: Mapping[str, float]
    #: The value at which the quantity is zero, such as -273.15 in degrees Celsius.
    zero: float = 0.0
    #: Whether every name is known. One that is not has a dimension of its own.
    is_known: bool = True
    #: Whether a reader might group its factors in another way.
    is_doubtful: bool = False
    #: In metres, kilograms, seconds and so on.
    size: float = 1.0


def is_known_unit(text: str) -> bool:
    return read_unit(text).is_known


def read_unit(text: str, meanings: Mapping[str, str] = {}) -> Unit:
    """Everything after a slash divides. `meanings` has what an ambiguous name stands for."""
    if not (tokens := _cut(text)):
        return Unit({text: 1}, {text: 1}, is_known=False)
    factors = [
        (_look_up(meanings.get(part, part)), own)
        for name, power in _multiply_out(iter(tokens))
        for part, own in _unglue(name, power)
    ]
    powers, dimensions = defaultdict[str, float](float), defaultdict[str, float](float)
    for unit, power in factors:
        for total, own in ((powers, unit.powers), (dimensions, unit.dimensions)):
            for name, count in own.items():
                total[name] += power * count
    (first, power), *others = factors or [(Unit({}, {}), 1.0)]
    kinds = "".join(token["sign"] or (")" if token["name"] == ")" else "u") for token in tokens)
    return Unit(
        powers,
        dimensions,
        first.zero if power == 1 and not others else 0.0,
        all(unit.is_known for unit, _ in factors),
        "/uu" in kinds or len(factors) > kinds.count("u") or bool(re.search(r"\bms\^?[-−⁻]", text)),
        math.prod(unit.size**power for unit, power in factors),
    )


def _cut(text: str) -> list[re.Match[str]]:
    """The names, slashes and brackets; none if the text holds anything else."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", lambda power: f"^{power[0].translate(_RAISED)}", text.strip())
    text = unicodedata.normalize("NFKC", text or "1")[: _LONGEST + 1]
    for pattern, spelling in _RESPELLINGS.items():
        text = re.sub(pattern, spelling, text)
    tokens = list(_TOKEN.finditer(text))
    is_whole = sum(len(token[0]) for token in tokens) == len(text) <= _LONGEST
    depths = list(accumulate((character == "(") - (character == ")") for character in text))
    is_closed = min(depths) == 0 == depths[-1]
    return [token for token in tokens if token.lastgroup] if is_whole and is_closed else []


def _multiply_out(tokens: Iterator[re.Match[str]]) -> list[tuple[str, float]]:
    """Each name with its power, up to the closing bracket."""
    factors, sign = list[tuple[str, float]](), 1
    for token in tokens:
        power = float(Fraction(token["fraction"] or token["power"] or 1))
        if token["name"] == ")":
            return [(name, own * power) for name, own in factors]
        if token["sign"] == "/":
            sign = -1
        else:
            inner = _multiply_out(tokens) if token["sign"] else [(token["name"], power)]
            factors += [(name, sign * own) for name, own in inner]
    return factors


def _unglue(name: str, power: float) -> list[tuple[str, float]]:
    match = _GLUED.fullmatch(name)
    is_one = _look_up(name).is_known and not _NEVER_ONE_NAME.fullmatch(name)
    if is_one or not (match and _look_up(match[1]).is_known):
        return [(name, power)]
    return [(match[1], 1), (match[2], power)]


@cache
def _look_up(name: str) -> Unit:
    from pint import PintError

    if _PURE.fullmatch(name):
        return Unit({} if name == "1" else {name: 1}, {})
    registry = _load_registry()
    # In a short name the letter case is the meaning.
    for spelling in (_NAMES.get(name, name), *([name.lower()] if len(name) > 3 else [])):
        try:
            one = registry.Quantity(1.0, registry.get_name(spelling))
            is_temperature = one.check("[temperature]")
            zero = registry.Quantity(0.0, "K").to(one.units).magnitude if is_temperature else 0.0
            size = (
                one.to_base_units().magnitude
                - registry.Quantity(0.0, one.units).to_base_units().magnitude
            )
            symbol = registry.get_symbol(spelling.removeprefix("delta_"))
            return Unit({symbol: 1}, dict(one.dimensionality), round(zero, 6), size=float(size))
        except PintError:
            continue
    return Unit({name: 1}, {name: 1}, is_known=False)


@cache
def _load_registry() -> Any:
    import pint  # which takes most of a second

    registry: Any = pint.UnitRegistry()
    for definition in _MORE_UNITS:
        registry.define(definition)
    return registry
