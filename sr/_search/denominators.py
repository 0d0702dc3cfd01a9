"""Long denominators, which P's polynomials cannot see: a linear test finds one, and P is asked
what stands over it.

If y = N/Q for polynomials N and Q, then the terms of N and those of y·Q are linearly dependent.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from sr._fitting.sample import Sample, typical_size
from sr._formula.normal import from_factors
from sr._formula.primitives import EXPONENTS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, rooted, variable, vertex
from sr._search.holes import Hole

_HIGHEST_DEGREE = int(max(EXPONENTS))
#: How much better a term must close the dependence than all before it. An approximation gains
#: only a little from each.
_LEAST_GAIN = 100


def hole_over_a_denominator(sample: Sample) -> Hole | None:
    """None unless the target is a ratio of polynomials."""
    terms = _terms(sample.X)[: len(sample) // 2]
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


def _terms(X: np.ndarray) -> list[tuple[Tree, bool]]:
    """By degree, each with whether it belongs to the denominator."""
    variables = [variable(column) for column in range(X.shape[1])]
    levels = [len(np.unique(column)) for column in X.T]
    terms = [(ONE, False), (ONE, True)]
    for degree in range(1, _HIGHEST_DEGREE + 2):
        monomials = [{x: float(degree)} for x, count in zip(variables, levels) if count > degree]
        if degree == 2:
            monomials += [dict.fromkeys(pair, 1.0) for pair in combinations(variables, 2)]
        sides = (False, True) if degree <= _HIGHEST_DEGREE else (False,)
        terms += [(from_factors(monomial), side) for side in sides for monomial in monomials]
    return terms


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
