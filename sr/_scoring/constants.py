"""The prior of a tree's numbers. Each gets a range from its role and from the rows.

An amplitude makes its term about as large as y's variation. A rate turns its function once or
more over the rows. A number in any other sum strikes a balance among the rows, as a centre or a
half-point does. So no range depends on a column's unit or origin. A value outside its range is a
*surprise*, and costs nats of its own.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square, space_rows, typical_size
from sr._formula.normal import find_unit
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Path, Tree, columns, evaluate, places, rooted, split_terms
from sr._scoring.prior import PRIOR

_PROBED_ROWS = 400
#: The distance from a peak's centre, squared.
_PEAK = re.compile(r"product\(sum\(1,x\d+\)\^2\)")
#: What an angle is multiplied by in laws: radians, turns and degrees.
_ANGLES = np.array([0.5, 1, 2, 3, 4, *(math.pi / np.array([0.5, 1, 2, 90, 180]))])


class Range(NamedTuple):
    """Where one number was expected."""

    #: Its place in the order of `walk`.
    edge: int
    width: float


def list_ranges(tree: Tree, X: np.ndarray, y: np.ndarray) -> list[Range]:
    """The range of each number that is not redundant: the outer first, and offsets before rates."""
    found = [(path, width) for path, width, _ in _range_amplitudes(tree, X, y)]
    for path, part in places(tree):
        if part.head == PRODUCT:
            found += _range_factors(part, path, X)
        elif part.head in FUNCTIONS:
            found += _range_argument(part, path, X)
    # `walk` passes the edges below a vertex before the edge to it.
    order = sorted((path for path, _ in places(tree)), key=lambda path: (*path, math.inf))
    found.sort(key=lambda pair: len(pair[0]))
    return [Range(order.index(path), width) for path, width in found]


def find_plain_widths(
    constants: np.ndarray, slopes: np.ndarray, y: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """The ranges of constants without a role: their own size, or that at which they matter."""
    effects = np.hypot.reduce(slopes * scales[:, None], axis=0, initial=1e-150)
    return np.asarray(np.maximum(np.abs(constants), np.hypot.reduce(y * scales) / effects))


def price_surprises(
    tree: Tree, X: np.ndarray, y: np.ndarray, units: np.ndarray | None = None
) -> float:
    """The nats of terms that cancel, of steep powers, and of features that the rows do not show.

    `units` are what the columns were divided by.
    """
    some = space_rows(len(y), _PROBED_ROWS)
    nats, unseen = sum(surprise for *_, surprise in _range_amplitudes(tree, X[some], y[some])), 0.0
    terms = [term for term, _ in split_terms(tree)]
    for _, part in places(tree):
        if _PEAK.fullmatch(part.structure) and part not in terms:
            unseen += not _changes_sign(part.edges[0].child, X)
        elif part.head in FUNCTIONS and FUNCTIONS[part.head].period:
            unseen += _doubt_wave(part, X, np.ones(X.shape[1]) if units is None else units)
        elif part.head in FUNCTIONS and FUNCTIONS[part.head].degree in (0, 1):  # a kink or a step
            unseen += not _changes_sign(rooted(*part.edges[0]), X)
        elif part.head == SUM:
            unseen += sum(_is_spike(term, X[some]) for term, _ in part.edges)
        elif part.head == PRODUCT:
            nats += sum(_price_power(*edge, X) for edge in part.edges)
            unseen += sum(b.head == SUM and p < 0 and _changes_sign(b, X) for b, p in part.edges)
    return nats + PRIOR.unseen * unseen if nats < math.inf else math.inf


def _range_amplitudes(
    tree: Tree, X: np.ndarray, y: np.ndarray
) -> Iterator[tuple[Path, float, float]]:
    """Terms share y's variation, and are Cauchy distributed: those that cancel are a surprise."""
    terms, (top, scale) = split_terms(tree), tree.edges[0]
    has_offset = terms[0].child == ONE
    # Rows count alike however large they are, or a term that rules the small ones would be faint.
    weights = 1 / (np.abs(y) + (typical_size(y) or 1.0))

    def find_size(values: np.ndarray, is_centred: bool) -> float:
        level = np.average(values, weights=weights**2) if is_centred else 0.0
        return root_mean_square((values - level) * weights) + 1e-300

    share = max(len(terms) - has_offset, 1) ** -0.5
    for index, (term, amplitude) in enumerate(terms):
        is_centred = has_offset and term != ONE
        width = share * find_size(y, is_centred) / find_size(evaluate(term, X), is_centred)
        excess = 1.0 if term == ONE else float(np.hypot(1, amplitude / np.float64(width)))
        if top.head == SUM:
            yield (0, index), width * excess / abs(scale), math.log(excess)
        else:
            yield (0,), width * excess, math.log(excess)


def _range_factors(product: Tree, path: Path, X: np.ndarray) -> Iterator[tuple[Path, float]]:
    for index, (base, exponent) in enumerate(product.edges):
        if exponent not in EXPONENTS:
            yield (*path, index), PRIOR.power
        if base.head == SUM:
            yield from _range_balances(base, (*path, index), X, first=1)


def _range_argument(call: Tree, path: Path, X: np.ndarray) -> Iterator[tuple[Path, float]]:
    function, (argument, scale) = FUNCTIONS[call.head], call.edges[0]
    is_sum, has_own_scale = argument.head == SUM, function.degree is None
    if function.domain == "positive" or not has_own_scale:
        if is_sum:
            # The 1 of log(1 + u) is no more a fitted number than that of 1/(1 + u).
            is_held = not has_own_scale or math.isclose(scale * argument.edges[0].weight, 1)
            yield from _range_balances(argument, (*path, 0), X, first=int(is_held))
        elif has_own_scale:
            yield (*path, 0), abs(scale)
        return
    for index, (term, rate) in enumerate(argument.edges if is_sum else call.edges):
        if term == ONE:
            width = (
                1.0 if function.period else max(typical_size(_evaluate_finite(argument, X)), 1.0)
            )
        else:
            width = max(abs(rate), 1 / (float(_evaluate_finite(term, X).std()) + 1e-300))
        yield (*path, 0, index) if is_sum else (*path, 0), width


def _range_balances(
    total: Tree, path: Path, X: np.ndarray, first: int
) -> Iterator[tuple[Path, float]]:
    """Each term may have a say on some row, and the terms may cancel as closely as they do.

    The first `first` terms only set a scale, against which the others count.
    """
    terms = np.array([weight * evaluate(term, X) for term, weight in total.edges]).clip(
        -1e300, 1e300
    )
    sizes = np.abs(terms).sum(axis=0) + 1e-300
    says, left = (np.abs(terms) / sizes).max(axis=1) + 1e-300, typical_size(terms.sum(0) / sizes)
    for index, (_, weight) in list(enumerate(total.edges))[first:]:
        yield (*path, index), abs(weight) * left / says[[index, *range(first)]].min()


def _price_power(base: Tree, exponent: float, X: np.ndarray) -> float:
    """A real exponent is seldom large. And a column's power tells of how things scale from zero,
    which is less likely to be its true origin the further the rows keep from it."""
    if exponent in EXPONENTS:
        return 0.0
    column = np.arange(2.0) if base.column is None else X[:, base.column]
    distance = max(np.abs(column).max() / (np.ptp(column) + 1e-300), 1.0)
    return abs(exponent) / PRIOR.power + PRIOR.power * math.log(distance)


def _evaluate_finite(tree: Tree, X: np.ndarray) -> np.ndarray:
    """Without the rows on which it is infinite, as 1/x is inside exp(-1/x)."""
    values = evaluate(tree, X)
    return values[np.isfinite(values)]


def _changes_sign(tree: Tree, X: np.ndarray) -> bool:
    values = evaluate(tree, X)
    return bool(values.min() < 0 < values.max())


def _doubt_wave(wave: Tree, X: np.ndarray, units: np.ndarray) -> float:
    """How far it turns past a cycle a row; or 1 for less than a cycle, unless of a plain angle."""
    argument = rooted(*wave.edges[0])
    phases = np.unique(evaluate(argument, X))
    cycles = float(np.ptp(phases)) / math.tau
    has_pole = wave.head == "tan" and bool(np.ptp(np.floor(phases / math.pi + 0.5)))
    if cycles >= 1 or has_pole:
        return max(float(np.square(np.median(np.diff(phases)) / math.tau)) - 1, has_pole)
    rates = [abs(w) / find_unit(term, units) for term, w in split_terms(argument) if term != ONE]
    return not np.isclose(np.array(rates)[:, None], _ANGLES, 0.03, 0).any(axis=1).all()


def _is_spike(term: Tree, X: np.ndarray) -> bool:
    """Whether a term in one column all but vanishes beside one value of that column."""
    if len(read := set(columns(term))) != 1 or term.structure.count("(") <= (term.head == PRODUCT):
        return False
    values = evaluate(term, X[np.unique(X[:, read.pop()], return_index=True)[1]])
    squares = np.square(values - np.median(values))
    # A steep trend may well be far larger at its end than anywhere else.
    share = 0.9 if 0 < squares.argmax() < len(values) - 1 else 0.999
    return len(values) > 4 and squares.max() > share * squares.sum()
