"""The units of a table's columns, read together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from sr._data.unit_spellings import Unit, read_unit

#: Names that fields use for different units. Each meaning has its name in words, and what a
#: column's name and unit may hold to show that it is meant. The first is the default.
_MEANINGS = {
    "C": {
        "coulomb": ("coulombs", r"(?i:charge|\bq)"),
        "degC": ("degrees Celsius", r"\bT(?![a-z])|(?i:temp)|[θϑ]|[JW] ?/.*C|C/(min|h)"),
    },
    "F": {
        "farad": ("farads", r"(?i:capac)"),
        "degF": ("degrees Fahrenheit", r"\bT(?![a-z])|(?i:temp|btu)"),
    },
    "AU": {
        "arb": ("arbitrary or absorbance units", r"(?i:\babs|signal|intens)"),
        "au": ("astronomical units", r"(?i:dist|radi|axis|orbit)|AU/(yr|d)"),
    },
    "S": {"siemens": ("siemens", r"(?i:conduct)"), "second": ("seconds", r"(?i:time|\bt\b)")},
    "mb": {"mbar": ("millibars", r"(?i:pres)"), "millibarn": ("millibarns", r"(?i:sigma|cross)")},
}


class Units(NamedTuple):
    """Each array has a row for each input, and a last one for the target."""

    #: The units that the user wrote, such as km and m, and each column's powers of them.
    names: tuple[str, ...]
    powers: np.ndarray
    #: The powers of length, mass, time and so on.
    dimensions: np.ndarray
    #: The value of each column at which the quantity is zero, such as -273.15 in degrees Celsius.
    zeros: np.ndarray
    #: Each unit in metres, kilograms, seconds and so on.
    sizes: np.ndarray
    #: For each input, a round value from which a formula may count it.
    origins: tuple[float, ...] = ()
    #: On each unit that could have been read in another way, or not at all.
    notes: tuple[str, ...] = ()

    def add_unknown(self, places: Sequence[int]) -> "Units":
        """With a nameless unit of its own for each of these columns."""
        powers = np.column_stack([self.powers, np.eye(len(self.powers))[:, places]])
        return self._replace(powers=powers)

    def spell_known(self, powers: np.ndarray) -> str | None:
        """None if the product has a nameless unit in it."""
        return None if powers[len(self.names) :].round(6).any() else self.spell(powers)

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


def read_units(texts: Mapping[str, str]) -> Units:
    """The units of the inputs and then the target, by their names.

    An ambiguous unit has the meaning that its column's name shows. Failing that, it has the one
    with which some product of the inputs has the target's dimension.
    """
    ambiguous = [name for name in _MEANINGS if any(_holds(text, name) for text in texts.values())]
    readings = []
    for choice in product(*(_MEANINGS[name] for name in ambiguous)):
        defaults = dict(zip(ambiguous, choice))
        meanings = [_find_meanings(column, text, defaults) for column, text in texts.items()]
        readings.append((meanings, list(map(read_unit, texts.values(), meanings))))
    meanings, units = max(readings, key=lambda reading: _agree(reading[1]))
    names, powers = _tabulate([unit.powers for unit in units])
    dimensions = _tabulate([unit.dimensions for unit in units])[1]
    zeros, sizes = np.array([(unit.zero, unit.size) for unit in units]).T
    table = Units(names, powers, dimensions, zeros, sizes)
    return table._replace(notes=tuple(_explain(texts, meanings, units, table)))


def _holds(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<![\w°º])(?<!° )(?<!deg ){name}\b", text))


def _find_meanings(column: str, text: str, defaults: Mapping[str, str]) -> dict[str, str]:
    def is_shown(name: str, meaning: str) -> bool:
        return bool(re.search(_MEANINGS[name][meaning][1], f"{column} {text}"))

    return {
        name: next((meaning for meaning in _MEANINGS[name] if is_shown(name, meaning)), default)
        for name, default in defaults.items()
        if _holds(text, name)
    }


def _agree(units: Sequence[Unit]) -> bool:
    """Whether the target has a dimension, which some product of the inputs has too."""
    table = _tabulate([unit.dimensions for unit in units])[1]
    return bool(
        table[-1].any() and np.linalg.matrix_rank(table[:-1]) == np.linalg.matrix_rank(table)
    )


def _explain(
    texts: Mapping[str, str], meanings: list[dict[str, str]], units: list[Unit], table: Units
) -> Iterator[str]:
    for (column, text), own, unit, powers in zip(texts.items(), meanings, units, table.powers):
        if not unit.is_known:
            yield f"The unit {text!r} of {column!r} is unknown, and is taken as one of its own."
        elif unit.is_doubtful:
            yield f"Read the unit {text} of {column!r} as {table.spell(powers) or 1}."
        for name, meaning in own.items():
            others = " or ".join(other for other in _MEANINGS[name] if other != meaning)
            yield (
                f"Read {name} in the unit of {column!r} as {_MEANINGS[name][meaning][0]}; "
                f"--units can name {others} instead."
            )


def _tabulate(products: Sequence[Mapping[str, float]]) -> tuple[tuple[str, ...], np.ndarray]:
    names = tuple(dict.fromkeys(name for product in [products[-1], *products] for name in product))
    table = [[float(dict(product).get(name, 0)) for name in names] for product in products]
    return names, np.array(table).reshape(len(products), len(names))
