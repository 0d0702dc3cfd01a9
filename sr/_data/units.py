"""The columns' units, as pint reads them."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np

from sr._errors import InputError

#: Names with small powers. pint would work out any arithmetic that it is given.
_FACTOR = (
    r"[( ]*(?:1|[^\W\d]\w*|°\w?|[%℃])[) ]*(?:(?:\^|\*\*) ?\(?-?\d(?:\.\d+|/\d)?\)?|[⁻²³¹]+)?[) ]*"
)
_TEXT = re.compile(rf"/?{_FACTOR}(?:[*/· ]{_FACTOR}){{0,9}}")
_SPELLINGS = {"℃": "degC", "°C": "degC", "°F": "degF", "°K": "K", "°": "degree", "-": "1", "": "1"}
_LONGEST = 80


class Units(NamedTuple):
    """Each array has a row for each input, and a last one for the target."""

    #: The units that the user wrote, such as km and m, and each column's powers of them.
    names: tuple[str, ...]
    powers: np.ndarray
    #: The powers of length, mass, time and so on.
    dimensions: np.ndarray
    #: The value of each column at which the quantity is zero, such as -273.15 in degrees Celsius.
    zeros: np.ndarray
    #: For each input, a round value from which a formula may count it.
    origins: tuple[float, ...] = ()

    def spell(self, powers: np.ndarray) -> str:
        """Write a product of the user's units, such as m/s^2; empty for a pure number."""
        sides: list[list[str]] = [[], []]
        for name, power in zip(self.names, powers.tolist()):
            plain = Fraction(abs(power)).limit_denominator(4)
            if abs(plain - abs(power)) > 1e-6:
                sides[power < 0].append(f"{name}^{abs(power):.4g}")
            elif plain:
                text = f"^{plain}" if plain.denominator == 1 else f"^({plain})"
                sides[power < 0].append(name + text * (plain != 1))
        above, below = map("*".join, sides)
        below = f"({below})" if len(sides[1]) > 1 else below
        return f"{above or 1}/{below}" if below else above


def read_units(texts: Mapping[str, str], columns: Sequence[str]) -> Units:
    """The units of these columns, each of which `texts` must have."""
    registry = _load_registry()
    units = [_read_unit(texts[name], name) for name in columns]
    products = [
        {registry.get_symbol(name.removeprefix("delta_")): power for name, power in items}
        for items in ((1 * _to_difference(unit)).unit_items() for unit in units)
    ]
    names, powers = _tabulate(products)
    zeros = [
        registry.Quantity(0.0, "K").to(unit).magnitude if unit != _to_difference(unit) else 0.0
        for unit in units
    ]
    return Units(
        names, powers, _tabulate([unit.dimensionality for unit in units])[1], np.round(zeros, 6)
    )


@cache
def _load_registry() -> Any:
    import pint  # which takes most of a second

    return pint.UnitRegistry()


def _read_unit(text: str, column: str) -> Any:
    from pint import PintError

    spelled = _SPELLINGS.get(text.strip(), text.strip())
    try:
        if len(spelled) > _LONGEST or not _TEXT.fullmatch(spelled):
            raise ValueError(spelled)
        return _load_registry().Unit(re.sub(r"^/", "1/", spelled))
    except (PintError, ValueError, TypeError, AssertionError, SyntaxError, TokenError) as error:
        raise InputError(
            f"The unit {text[:_LONGEST]!r} of {column!r} is unknown. Write it like km/s or "
            "kg*m^2, or as 1 for a pure number."
        ) from error


def _to_difference(unit: Any) -> Any:
    """The unit of a difference of two values, which differs only for a temperature."""
    one = _load_registry().Quantity(1.0, unit)
    return (one - one).units


def _tabulate(products: Sequence[Mapping[str, float]]) -> tuple[tuple[str, ...], np.ndarray]:
    names = tuple(dict.fromkeys(name for product in products for name in product))
    table = [[float(dict(product).get(name, 0)) for name in names] for product in products]
    return names, np.array(table).reshape(len(products), len(names))
