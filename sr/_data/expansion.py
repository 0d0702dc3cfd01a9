"""Least-squares expansions of a target in products of orthogonal polynomials of the variables."""

from functools import cache
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import dposv

from sr._jit import compiled

#: Basis functions of one variable, after the constant. For a column that reaches zero the last
#: is log|x|, without which a plain power of that column would not show.
DEGREES = 7
#: The degrees of the products of two variables whose coefficients are reported.
PAIR_DEGREES = ((1, 1), (2, 1), (1, 2), (2, 2), (3, 1), (1, 3))

# Families of terms by their degrees, the most telling first. A family is taken whole or not at
# all, so that no variable is favoured.
_FAMILIES = (
    (1,), (2,), (7,), (1, 1), (3,), (4,), (2, 1), (5,), (1, 1, 1), (2, 2), (6,), (3, 1),
    (3, 2), (2, 1, 1), (4, 1), (3, 3), (4, 2), (2, 2, 1), (5, 1), (4, 3), (4, 4),
)  # fmt: skip
_MOST_TERMS = 112
_POWERS = np.array(
    [np.pad(legendre.leg2poly([0] * k + [1]), (0, DEGREES - k)) for k in range(DEGREES + 1)]
)
_SLOPES = np.pad(_POWERS[:, 1:] * np.arange(1, DEGREES + 1), ((0, 0), (0, 1)))


class Terms(NamedTuple):
    """An index of `size`, one past the last term, marks a term that was left out."""

    size: int
    factors: np.ndarray  # (3, terms): each factor's index among all variables' basis functions
    involves: np.ndarray  # (variables, terms)
    singles: np.ndarray  # (variables, DEGREES)
    pairs: np.ndarray  # (variables, variables, PAIR_DEGREES)


@cache
def _terms(variables: int, budget: int) -> Terms:
    chosen: list[frozenset[tuple[int, int]]] = [frozenset()]
    for family in _FAMILIES:
        members = [
            frozenset(zip(group, degrees))
            for group in combinations(range(variables), len(family))
            for degrees in sorted(set(permutations(family)))
        ]
        if len(chosen) + len(members) <= budget or family == (1,):
            chosen += members
    factors = np.zeros((3, len(chosen)), dtype=int)
    involves = np.zeros((variables, len(chosen)), dtype=bool)
    for index, term in enumerate(chosen):
        for place, (column, degree) in enumerate(sorted(term)):
            factors[place, index] = column * (DEGREES + 1) + degree
            involves[column, index] = True
    position = {term: index for index, term in enumerate(chosen)}

    def find(*term: tuple[int, int]) -> int:
        return position.get(frozenset(term), len(chosen))

    every = range(variables)
    singles = [[find((i, degree + 1)) for degree in range(DEGREES)] for i in every]
    pairs = [
        [[find((i, a), (j, b)) if i != j else len(chosen) for a, b in PAIR_DEGREES] for j in every]
        for i in every
    ]
    return Terms(len(chosen), factors, involves, np.array(singles), np.array(pairs))


class Expansion:
    """The terms' values on a sample set, given as (variables, rows).

    With `logarithmic`, the polynomials of a positive column are in its logarithm.
    """

    def __init__(
        self, columns: np.ndarray, logarithmic: bool, weights: np.ndarray, terms_a_row: float = 0.6
    ) -> None:
        variables, rows = columns.shape
        self.terms = _terms(variables, min(_MOST_TERMS, int(terms_a_row * rows)))
        self.positive = columns.min(axis=1) > 0
        logs = np.log(np.maximum(np.abs(columns), 1e-30))
        in_logs = (self.positive & logarithmic)[:, None]
        axis = np.where(in_logs, logs, columns)
        low, high = axis.min(axis=1, keepdims=True), axis.max(axis=1, keepdims=True)
        half_width = np.maximum((high - low) / 2, 1e-12)
        powers = np.ones((variables, DEGREES + 1, rows))
        powers[:, 1] = (axis - (high + low) / 2) / half_width
        for degree in range(2, DEGREES + 1):
            np.multiply(powers[:, degree - 1], powers[:, 1], out=powers[:, degree])
        # Orthonormal on the weighted rows, so that a skewed column blurs no coefficient.
        legendres = _POWERS @ powers
        gram = legendres * (weights**2 / (weights @ weights)) @ legendres.transpose(0, 2, 1)
        gram += 1e-11 * np.eye(DEGREES + 1)
        whitening = np.linalg.inv(np.linalg.cholesky(gram))
        basis = whitening @ legendres
        basis[:, 0] = 1.0
        sizes = np.maximum(logs[~self.positive], -12)
        basis[~self.positive, -1] = sizes - sizes.mean(axis=1, keepdims=True)
        self._basis = basis.reshape(-1, rows)
        self._powers, self._whitening = powers, whitening
        self._stretch = np.where(in_logs, 1.0, columns) / half_width
        #: The derivative of the first polynomial along its axis.
        self.unit_slope = whitening[:, 1, 1] / half_width[:, 0]
        self.design = _products(self._basis, self.terms.factors)

    def fit(self, target: np.ndarray, weights: np.ndarray) -> "Fit":
        weighted, goal = self.design * weights, target * weights
        gram = weighted @ weighted.T
        gram.flat[:: len(gram) + 1] += 1e-11 * gram[0, 0]
        moments = weighted @ goal
        coefficients = dposv(gram, moments)[1]
        residual = goal - coefficients @ weighted
        freedom = max(len(target) - len(gram), 1)
        return Fit(coefficients, gram, moments, float(residual @ residual) / freedom)

    def gradient(self, coefficients: np.ndarray) -> np.ndarray:
        """x·∂f/∂x for each variable and row, where f is the expansion with these coefficients."""
        slopes = self._whitening @ _SLOPES @ self._powers * self._stretch[:, None]
        slopes[~self.positive, -1] = 1.0
        by_factor = _cofactors(self._basis, self.terms.factors, coefficients)
        return (by_factor.reshape(slopes.shape) * slopes).sum(axis=1)


@compiled
def _products(basis: np.ndarray, factors: np.ndarray) -> np.ndarray:
    design = np.empty((factors.shape[1], basis.shape[1]))
    for term in range(len(design)):
        a, b, c = basis[factors[0, term]], basis[factors[1, term]], basis[factors[2, term]]
        for row in range(len(a)):
            design[term, row] = a[row] * b[row] * c[row]
    return design


@compiled
def _cofactors(basis: np.ndarray, factors: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The derivative of an expansion with respect to each basis function."""
    result = np.zeros(basis.shape)
    for term in range(len(coefficients)):
        for place in range(3):
            out = result[factors[place, term]]
            b, c = basis[factors[place - 1, term]], basis[factors[place - 2, term]]
            for row in range(len(out)):
                out[row] += coefficients[term] * b[row] * c[row]
    return result


class Fit(NamedTuple):
    coefficients: np.ndarray
    gram: np.ndarray
    moments: np.ndarray
    #: The variance of a weighted residual.
    variance: float

    @property
    def error(self) -> float:
        """The size of a residual, in the target's units."""
        return float(np.sqrt(self.variance / self.gram[0, 0]))
