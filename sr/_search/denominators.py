"""Long denominators, which P's polynomials cannot see: a linear test finds one, and P is asked
what stands over it.

If y = N/Q for polynomials N and Q, then the terms of N and those of y·Q are linearly dependent.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations_with_replacement, islice

import numpy as np
from scipy.linalg import solve_triangular

from sr._fitting.sample import Sample, typical_size
from sr._formula.normal import from_factors
from sr._formula.primitives import EXPONENTS, PRODUCT, SUM
from sr._formula.tree import Edge, Tree, evaluate, rooted, variable, vertex
from sr._search.holes import Hole

_HIGHEST_POWER = int(max(EXPONENTS))
_MOST_MONOMIALS = 50  # past these, a degree has only the powers of single variables
#: How much better a term must close the dependence than all before it. An approximation gains
#: only a little from each.
_LEAST_GAIN = 100


def hole_over_a_denominator(sample: Sample) -> Hole | None:
    """None unless the target is a ratio of polynomials."""
    terms = list(islice(_terms(sample.X), len(sample) // 2))
    system = np.column_stack(
        [evaluate(term, sample.X) * (sample.y if is_below else 1) for term, is_below in terms]
    )
    found = [
        (term, weight)
        for (term, is_below), weight in zip(terms, _first_dependence(system))
        if is_below and weight
    ]
    if len(found) < 2:
        return None
    denominator = vertex(SUM, [Edge(*each) for each in found])
    values = evaluate(denominator, sample.X)
    if not (values.all() and (unit := typical_size(sample.y * values))):
        return None
    frame = vertex(PRODUCT, [Edge(variable(sample.X.shape[1])), Edge(denominator, -1.0)])
    above = sample.y * values / unit
    return Hole(
        rooted(frame), Sample(sample.X, above, 1 / (1 + np.abs(above)), sample.signed), unit
    )


def _terms(X: np.ndarray) -> Iterator[tuple[Tree, bool]]:
    """By degree, each with whether it belongs to the denominator."""
    count = X.shape[1]
    # A column of k levels has only k - 1 independent powers.
    highest = [min(len(np.unique(column)) - 1, _HIGHEST_POWER + 1) for column in X.T]
    for degree in range(2 * _HIGHEST_POWER):
        if degree <= 2 or math.comb(count + degree, degree) <= _MOST_MONOMIALS:
            monomials = list(map(Counter, combinations_with_replacement(range(count), degree)))
        else:
            monomials = [Counter({column: degree}) for column in range(count)]
        for is_below in (False, True):
            for powers in monomials:
                most = _HIGHEST_POWER if is_below else math.inf
                if all(power <= min(highest[column], most) for column, power in powers.items()):
                    yield from_factors({variable(c): float(p) for c, p in powers.items()}), is_below


def _first_dependence(system: np.ndarray) -> np.ndarray:
    """Weights under which the first few columns add up to nothing; none if there are none."""
    system = system / np.abs(system).max(axis=1, keepdims=True)
    sizes = np.linalg.norm(system, axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return np.empty(0)
    triangle = np.asarray(np.linalg.qr(system / sizes, mode="r"))
    misses = np.abs(triangle.diagonal())
    closes = _LEAST_GAIN * misses[1:] < np.minimum.accumulate(misses)[:-1]
    if not closes.any():
        return np.empty(0)
    last = 1 + int(closes.argmax())
    inverse = solve_triangular(triangle[:last, :last], np.eye(last))
    weights = -inverse @ triangle[:last, last]
    errors = np.linalg.norm(inverse, axis=1) * max(misses[last], 1e-14) / len(system) ** 0.5
    weights[np.abs(weights) < 5 * errors] = 0
    return np.append(weights, 1.0) / sizes[: last + 1]
