"""Voigt's profile: a Gaussian of width sigma blurred by a Lorentzian of half-width gamma."""

import math
from typing import Any

import numpy as np
import sympy
from scipy.special import wofz

#: Of the four Lorentzians by which McLean, Mitchell and Swanston (1994) come within 0.2 % of the
#: peak. The other two mirror these.
_POLES = (-1.2150, 1.2359, -0.3085, 0.0210), (-1.3509, 0.3786, 0.5906, -1.1858)


def spell(u: sympy.Expr, sigma: sympy.Expr, gamma: sympy.Expr) -> sympy.Expr:
    """With sympy's own functions."""
    z = sympy.Mul(u + sympy.I * gamma, 1 / (sigma * sympy.sqrt(2)), evaluate=False)
    square = sympy.Pow(z, 2, evaluate=False)
    factors = sympy.exp(-square, evaluate=False), sympy.erfc(-sympy.I * z, evaluate=False)
    real = sympy.re(sympy.Mul(*factors, evaluate=False), evaluate=False)
    return sympy.Mul(real, 1 / (sigma * sympy.sqrt(2 * sympy.pi)), evaluate=False)


def approximate(u: sympy.Expr, sigma: sympy.Expr, gamma: sympy.Expr) -> sympy.Expr:
    """As a ratio of polynomials, which a tree can hold."""
    terms, scale = [], math.sqrt(2) * sigma
    for a, b, c, d in _POLES:
        for side in (1, -1):
            up, along = gamma - a * scale, side * u - b * scale
            terms.append((c * up + d * along) / (up**2 + along**2))
    return sympy.Add(*terms) / math.sqrt(math.pi)


def find_slope(place: int, arguments: list[Any], value: Any) -> Any:
    """By u, sigma or gamma."""
    u, sigma, gamma = map(np.asarray, arguments)
    z = (u + 1j * gamma) / (sigma * math.sqrt(2))
    by_z = (2j / math.sqrt(math.pi) - 2 * z * wofz(z)) / (sigma * math.sqrt(math.tau))
    by_u = 1 / (sigma * math.sqrt(2))
    steps = by_u, -z / sigma, 1j * by_u
    return np.real(by_z * steps[place]) - (value / sigma if place == 1 else 0.0)
