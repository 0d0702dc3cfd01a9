"""The plainest dimensionless groups of a table, which are mostly those that its field has named."""

from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import sympy

from sr._constraints.dimensions import find_groups
from sr._data.units import Units
from sr._formula.symbolic import column_symbols, to_number

_MOST_BASES = 200


class Groups(NamedTuple):
    """By Buckingham's theorem, a law with pure numbers is scale·f(groups).

    Each is in x0, x1, ..., with the factor that makes up for mixed units.
    """

    scale: sympy.Expr
    groups: tuple[sympy.Expr, ...]


def find_plainest_groups(units: Units, columns: list[int]) -> Groups | None:
    """Among these columns. None unless they make the target's unit, and at least one group."""
    dimensions, wanted = units.dimensions[columns], units.dimensions[-1]
    if not dimensions.any() or units.zeros[-1]:
        return None
    firsts = combinations(range(len(columns)), int(np.linalg.matrix_rank(dimensions)))
    orders = (np.array([*dict.fromkeys([*first, *range(len(columns))])]) for first in firsts)
    bases = [b for o in islice(orders, _MOST_BASES) if (b := find_groups(dimensions, wanted, o))]
    if not (bases and bases[0][1]):
        return None
    chosen: list[np.ndarray] = []
    for group in sorted((group for _, groups in bases for group in groups), key=_measure):
        if np.linalg.matrix_rank(np.array([*chosen, group])) > len(chosen):
            chosen.append(group if group.sum() >= 0 else -group)
    symbols = column_symbols(len(units.zeros) - 1)
    inputs = [symbols[column] - to_number(float(units.zeros[column])) for column in columns]

    def multiply(powers: np.ndarray, unit: float = 1.0) -> sympy.Expr:
        factor = float(f"{np.prod(units.sizes[columns] ** powers) / unit:.12g}")
        exact = (sympy.Rational(power).limit_denominator(12) for power in powers.tolist())
        return sympy.Mul(to_number(factor), *map(sympy.Pow, inputs, exact))

    scale = min((scale for scale, _ in bases), key=_measure)
    return Groups(multiply(scale, units.sizes[-1]), tuple(map(multiply, reversed(chosen))))


def _measure(powers: np.ndarray) -> float:
    return float(np.abs(powers).sum() + np.count_nonzero(powers % 1))
