"""Round numbers, which are point masses in the prior of a constant and must win by evidence."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import sympy

from sr._formula.symbolic import decimal
from sr._scoring.prior import DOUBT, PRIOR

#: What a fraction may multiply, with its value and its price.
_FACTORS = [
    (factor, float(factor), PRIOR.symbol * rank)
    for factor, rank in (
        (sympy.S.One, 0),
        (sympy.pi, 3),
        (1 / sympy.pi, 3),
        (sympy.sqrt(2), 5),
        (sympy.pi**2, 6),
        (sympy.pi**-2, 6),
        (sympy.sqrt(3), 7),
        (1 / sympy.sqrt(sympy.pi), 8),
        (1 / sympy.sqrt(2 * sympy.pi), 8),
    )
]


class Round(NamedTuple):
    number: sympy.Expr
    #: The nats saved by naming it in place of the constant's digits, if the fit is as good.
    saving: float


def list_round_numbers(value: float, precision: float, is_tie: bool) -> Iterator[Round]:
    """Those that are likelier than a measured value, whose relative error is `precision`.

    `is_tie` says that ±1 would make the constant vanish from a law, as in x - y.
    """
    digits = -math.log(precision)
    reach = math.sqrt(2 * max(digits, 0)) * precision * abs(value)
    for number, nats in _list_near(value, reach):
        saving = (
            digits - nats - (PRIOR.symbol if is_tie and abs(number) == 1 else PRIOR.round_number)
        )
        if saving > ((float(number) / value - 1) / precision) ** 2 / 2:
            yield Round(number, saving)


def find_doubt(evidence: float) -> float:
    """How much of a constant's error the others keep, once so many nats have rounded it."""
    return math.exp(min(DOUBT - evidence, 0.0) / 2)


def _list_near(value: float, tolerance: float) -> Iterator[tuple[sympy.Expr, float]]:
    """Short numbers within the tolerance, with the nats that name each."""
    for factor, size, nats in _FACTORS if 1e-4 < abs(value) < 1e6 else ():
        for largest in (1, 4, 16, 180):
            top, bottom = Fraction(value / size).limit_denominator(largest).as_integer_ratio()
            # 0.35 reads better than 7/20.
            is_decimal = size == 1 and bottom > 1 and 10**7 % bottom == 0 and abs(top) * bottom > 40
            if top and not is_decimal and abs(top / bottom * size - value) <= tolerance:
                yield sympy.Rational(top, bottom) * factor, nats + 2 * math.log(abs(top) * bottom)
                break
    for digits in range(1, 12):
        if abs((short := float(f"{value:.{digits}g}")) - value) <= tolerance:
            yield decimal(short), 4 * PRIOR.symbol + math.log(10) * digits
            break


def round_to_fraction(value: float, error: float) -> Round:
    """The likeliest whole number or fraction, or else the value itself."""
    precision = max(error / (abs(value) + 1e-300), 3e-6)
    offers = list_round_numbers(value, precision, is_tie=True) if precision < 1 else ()
    rational = (each for each in offers if each.number.is_Rational)
    return max(rational, key=lambda each: each.saving, default=Round(decimal(value), 0.0))
