"""Long denominators and high powers, which P cannot see: a linear test finds them, and P is asked
for the rest.

If y = N/Q for polynomials N and Q, then the terms of N and those of y·Q are linearly dependent.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement, islice

import numpy as np
from scipy.linalg import solve_triangular

from sr._data.sampling import typical_size
from sr._fitting.sample import SampleSet
from sr._formula.normal import factors_of, from_factors
from sr._formula.primitives import EXPONENTS, PRODUCT, SUM
from sr._formula.tree import Edge, Tree, evaluate, rooted, variable, vertex
from sr._search.moves.subproblem import Situation, Subproblem

_HIGHEST_CLASS = int(max(EXPONENTS))
_HIGHEST_DEGREE = 10
_MOST_MONOMIALS = 50  # past these, a degree has only the powers of single variables
#: How much better a term must close the dependence than all before it. An approximation gains
#: only a little from each.
_LEAST_GAIN = 100
_LOW_TERMS = 2


def split_ratio(situation: Situation) -> Subproblem | None:
    """Ask for the numerator or its lowest terms, if the target is a ratio of polynomials."""
    holes = list_numerators(situation.table)
    return holes[situation.generator.integers(len(holes))] if holes else None


@lru_cache(maxsize=2)
def list_numerators(sample: SampleSet) -> list[Subproblem]:
    """The holes for the numerator and for its lowest terms; none unless there is such a ratio."""
    terms = list(islice(_list_terms(sample.X), len(sample) // 2))
    system = np.column_stack(
        [evaluate(term, sample.X) * (sample.y if is_below else -1) for term, is_below in terms]
    )
    found = [
        (Edge(term, w), is_below) for (term, is_below), w in zip(terms, _find_dependence(system))
    ]
    above = [edge for edge, is_below in found if edge.weight and not is_below]
    below = [edge for edge, is_below in found if edge.weight and is_below]
    has_denominator = len(below) > 1
    splits = [0] if has_denominator else []
    if below and len(above) > 1 and (has_denominator or _has_no_class(above[-1].child)):
        splits.append(max(len(above) - _LOW_TERMS, 1))
    return list(filter(None, (_cut_hole(above[len(above) - n :], below, sample) for n in splits)))


def _cut_hole(beside: list[Edge], below: list[Edge], sample: SampleSet) -> Subproblem | None:
    """The hole in (hole + beside) / below."""
    denominator = vertex(SUM, below)
    values = evaluate(denominator, sample.X)
    target = sample.y * values - evaluate(vertex(SUM, beside), sample.X)
    if not (values.all() and (unit := typical_size(target))):
        return None
    numerator = vertex(SUM, [Edge(variable(sample.X.shape[1])), *beside])
    frame = rooted(vertex(PRODUCT, [Edge(numerator), Edge(denominator, -1.0)]))
    scales = 1 / (1 + np.abs(target / unit))
    return Subproblem(
        SampleSet(sample.X, target / unit, scales, sample.signed), frame=frame, unit=unit
    )


def _has_no_class(term: Tree) -> bool:
    return any(power > _HIGHEST_CLASS for power in factors_of(term).values())


def _list_terms(X: np.ndarray) -> Iterator[tuple[Tree, bool]]:
    """By degree, each with whether it belongs to the denominator."""
    count = X.shape[1]
    # A column of k levels has only k - 1 independent powers.
    highest = [len(np.unique(column)) - 1 for column in X.T]
    for degree in range(_HIGHEST_DEGREE + 1):
        if degree <= 2 or math.comb(count + degree, degree) <= _MOST_MONOMIALS:
            monomials = list(map(Counter, combinations_with_replacement(range(count), degree)))
        else:
            monomials = [Counter({column: degree}) for column in range(count)]
        for is_below in (False, True):
            for powers in monomials:
                most = _HIGHEST_CLASS if is_below else math.inf
                if all(power <= min(highest[column], most) for column, power in powers.items()):
                    yield from_factors({variable(c): float(p) for c, p in powers.items()}), is_below


def _find_dependence(system: np.ndarray) -> np.ndarray:
    """Weights under which the first few columns add up to nothing; none if there are none."""
    system = system / np.abs(system).max(axis=1, keepdims=True)
    sizes = np.linalg.norm(system, axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return np.empty(0)
    triangle = np.asarray(np.linalg.qr(system / sizes, mode="r"))
    misses = np.abs(triangle.diagonal())
    gains = np.minimum.accumulate(misses)[:-1] / np.maximum(misses[1:], 1e-16)
    if not (gains > _LEAST_GAIN).any():
        return np.empty(0)
    last = 1 + int(gains.argmax())
    inverse = solve_triangular(triangle[:last, :last], np.eye(last))
    weights = -inverse @ triangle[:last, last]
    errors = np.linalg.norm(inverse, axis=1) * max(misses[last], 1e-14) / len(system) ** 0.5
    weights[np.abs(weights) < 5 * errors] = 0
    return np.append(weights, 1.0) / sizes[: last + 1]
