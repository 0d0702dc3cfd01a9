"""Long denominators and high powers, which P cannot see: a linear test finds them, and P is asked
for the rest.

If y = N/Q for polynomials N and Q, then the terms of N and those of y·Q are linearly dependent.
Without the columns that are mere factors it reaches a higher degree, and is cheap enough to repeat
with a sine or the like among the columns.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sr._data.sampling import space_rows, typical_size
from sr._fitting.sample import SampleSet
from sr._formula.normal import factors_of, from_factors, rescaled, times
from sr._formula.primitives import EXPONENTS, PRODUCT, SUM
from sr._formula.tree import Edge, Tree, evaluate, rooted, substitute, variable, vertex
from sr._growing.carriers import split_off_factors
from sr._growing.dictionaries.products import list_commonest
from sr._search.moves.subproblem import Situation, Subproblem
from sr._tuning import TUNING

_HIGHEST_CLASS = int(max(EXPONENTS))
_HIGHEST_DEGREE = 10
#: With a function among the columns: the least degree, and the terms up to which it may be higher.
_DEGREE_WITH_A_FUNCTION, _TERMS_WITH_A_FUNCTION = 2, 70
_MOST_ROWS, _ROWS_A_TERM = 800, 3
_MOST_MONOMIALS = 130  # past these, a degree has only the powers of single variables
#: How much better a term must close the dependence than all before it. An approximation gains
#: only a little from each.
_LEAST_GAIN = 100
_LOW_TERMS = 2


class _Ratio(NamedTuple):
    """The terms of a numerator and a denominator, by degree."""

    above: list[Edge]
    below: list[Edge]


def split_ratio(situation: Situation) -> Subproblem | None:
    """Ask for what is left of the target, if it is a ratio of polynomials."""
    return _draw_hole(situation.table, situation, frozenset(situation.functions))


def split_hole(
    hole: Subproblem, situation: Situation, functions: Collection[str] = ()
) -> Subproblem | None:
    """The same for a hole, as under a root or a logarithm."""
    inner = _draw_hole(hole.sample, situation, frozenset(functions))
    return inner and hole.enclose(inner)


def _draw_hole(
    sample: SampleSet, situation: Situation, functions: frozenset[str]
) -> Subproblem | None:
    holes = [] if situation.is_noisy else list_numerators(sample, functions)
    holes = [hole for hole in holes if len(hole.inputs) <= situation.most_columns]
    return holes[situation.generator.integers(len(holes))] if holes else None


@lru_cache(maxsize=16)
def list_numerators(sample: SampleSet, functions: frozenset[str] = frozenset()) -> list[Subproblem]:
    """The holes for the numerator, for its lowest terms, and for the whole with the denominator as
    a column; none unless there is such a ratio. It may hold one of the functions, of one column."""
    rows = sample.take(space_rows(len(sample), _MOST_ROWS))
    above, below = _find_ratio(rows, _HIGHEST_DEGREE)
    if not below and rows.X.shape[1] > 1 and len(rows) >= TUNING.screening_rows:
        above, below = _find_ratio_beside_factors(rows, functions)
    has_denominator = len(below) > 1
    splits = [0] if has_denominator else []
    if below and len(above) > 1 and (has_denominator or _has_no_class(above[-1].child)):
        splits.append(max(len(above) - _LOW_TERMS, 1))
    holes = list(filter(None, (_cut_hole(above[len(above) - n :], below, sample) for n in splits)))
    return [*holes, _add_divisor(below, sample)] if holes and has_denominator else holes


def _find_ratio(rows: SampleSet, degree: int) -> _Ratio:
    """The ratio of polynomials that y is. It has no terms if there is none."""
    # A column of k levels has only k - 1 independent powers.
    highest = tuple(min(len(np.unique(column)) - 1, degree) for column in rows.X.T)
    terms = _list_terms(highest, degree)[: len(rows) // 2]
    values = {term: evaluate(term, rows.X) for term, is_below in terms if not is_below}
    system = np.column_stack(
        [values[term] * (rows.y if is_below else -1) for term, is_below in terms]
    )
    ratio = _Ratio([], [])
    for (term, is_below), weight in zip(terms, _find_dependence(system)):
        if weight:
            (ratio.below if is_below else ratio.above).append(Edge(term, weight))
    return ratio


def _find_ratio_beside_factors(rows: SampleSet, functions: Collection[str]) -> _Ratio:
    """Take out the columns that are mere factors. Fewer columns allow a higher degree."""
    factors, others = split_off_factors(rows.X, rows.y)
    inputs, values = list(map(variable, others)), evaluate(from_factors(factors), rows.X)
    rest = replace(rows, y=rows.y / values)
    above, below = _Ratio([], [])
    if 0 < len(others) < rows.X.shape[1]:
        above, below = _find_ratio_in(inputs, rest, _HIGHEST_DEGREE)
    if others and not below:
        above, below = _find_ratio_with_a_function(inputs, rest, functions)
    return _Ratio([Edge(times(term, factors), weight) for term, weight in above], below)


def _find_ratio_with_a_function(
    inputs: list[Tree], rows: SampleSet, functions: Collection[str]
) -> _Ratio:
    def count_terms(degree: int) -> int:
        return 2 * math.comb(len(inputs) + 1 + degree, degree)

    affordable = (d for d in range(_HIGHEST_CLASS) if count_terms(d) <= _TERMS_WITH_A_FUNCTION)
    degree = max(_DEGREE_WITH_A_FUNCTION, *affordable)
    rows = rows.take(space_rows(len(rows), _ROWS_A_TERM * count_terms(degree)))
    for part in list_commonest(rows.with_inputs(inputs), functions):
        ratio = _find_ratio_in([*inputs, substitute(part, inputs)], rows, degree)
        if ratio.above and len(ratio.below) > 1:
            return ratio
    return _Ratio([], [])


def _find_ratio_in(inputs: list[Tree], rows: SampleSet, degree: int) -> _Ratio:
    """The ratio of polynomials in these trees, written in the table's columns."""
    ratio = _find_ratio(rows.with_inputs(inputs), degree)
    return _Ratio(*([Edge(substitute(t, inputs), w) for t, w in side] for side in ratio))


def _add_divisor(below: list[Edge], sample: SampleSet) -> Subproblem:
    """With it as a column, a quotient and a remainder are both short where their sum is long."""
    count, size = sample.X.shape[1], typical_size(evaluate(vertex(SUM, below), sample.X))
    inputs = [*map(variable, range(count)), rescaled(vertex(SUM, below), 1 / size)]
    return Subproblem(sample, frame=rooted(variable(count))).with_inputs(inputs)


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
    rows = SampleSet(sample.X, target / unit, scales, sample.signed, units=sample.units)
    return Subproblem(rows, frame=frame, unit=unit)


def _has_no_class(term: Tree) -> bool:
    return any(power > _HIGHEST_CLASS for power in factors_of(term).values())


@lru_cache(maxsize=8)
def _list_terms(highest: tuple[int, ...], top: int) -> list[tuple[Tree, bool]]:
    """By degree, each with whether it belongs to the denominator. `highest` is by column."""
    count, terms = len(highest), []
    for degree in range(top + 1):
        if degree <= 2 or math.comb(count + degree, degree) <= _MOST_MONOMIALS:
            monomials = list(map(Counter, combinations_with_replacement(range(count), degree)))
        else:
            monomials = [Counter({column: degree}) for column in range(count)]
        for is_below in (False, True):
            for powers in monomials:
                most = _HIGHEST_CLASS if is_below else math.inf
                if all(power <= min(highest[column], most) for column, power in powers.items()):
                    factors = {variable(column): float(power) for column, power in powers.items()}
                    terms.append((from_factors(factors), is_below))
    return terms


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
