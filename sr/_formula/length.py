"""Description length: the nats that name a formula, its numbers, and what it leaves unexplained."""

import math
from fractions import Fraction
from typing import NamedTuple

from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import Tree, walk

#: A mean squared error, relative to y's size, below which formulas count as equally exact.
EXACT = 1e-26
NATS_A_SYMBOL = 1.5


def _exponent_nats(exponent: float) -> float:
    top, bottom = Fraction(exponent).as_integer_ratio()
    return (top < 0) + 2.2 * math.log(abs(top) * bottom) + 1.2 * (bottom > 1)


# What laws seldom hold takes longer to name.
_EXPONENT_NATS = {exponent: _exponent_nats(exponent) for exponent in EXPONENTS}
_REAL_EXPONENT_NATS = 4.5
_FUNCTION_NATS = {
    name: 2 + math.log(100 / function.frequency) for name, function in FUNCTIONS.items()
}


class Length(NamedTuple):
    #: The fitted numbers included.
    symbols: int
    numbers: int
    #: To name the formula, without its numbers' digits.
    nats: float


def measure(formula: Tree) -> Length:
    plain = rare = numbers = 0
    nats = 0.0
    for parent, (child, weight) in walk(formula):
        if parent.head == PRODUCT:
            is_real = weight not in _EXPONENT_NATS
            rare += 2 if is_real else abs(weight) != 1
            nats += _EXPONENT_NATS.get(weight, _REAL_EXPONENT_NATS)
            numbers += is_real - (child.head == SUM)  # a factor's scale is not its own
        else:
            numbers += parent.head == SUM or child.head != SUM
        if child.head in _FUNCTION_NATS:
            rare += 2
            nats += _FUNCTION_NATS[child.head]
        else:
            plain += child.column is not None or child.head == SUM
    return Length(plain + rare + numbers, numbers, nats + NATS_A_SYMBOL * (plain + numbers))


def description_length(error: float, rows: int, length: Length) -> float:
    """`error` is a mean square. Each number is named as precisely as the rows settle it."""
    freedom = rows - length.numbers
    if freedom < 1 or not error < math.inf:
        return math.inf
    variance = max(error * rows / freedom, EXACT)
    return freedom / 2 * math.log(variance) + length.numbers / 2 * math.log(rows) + length.nats
