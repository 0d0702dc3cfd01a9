"""The nats of numbers that lie outside their ranges.

Whoever measures a peak, a kink or a wave takes care that the rows show it. A formula whose feature
lies beyond the rows or between two of them is far likelier to be a quirk of the fit.
"""

import math
import re

import numpy as np

from sr._data.sampling import space_rows
from sr._formula.normal import find_unit
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Tree, columns, evaluate, places, rooted, split_terms
from sr._scoring.constants import range_amplitudes
from sr._scoring.prior import PRIOR

_PROBED_ROWS = 400
#: The distance from a peak's centre, squared.
_PEAK = re.compile(r"product\(sum\(1,x\d+\)\^2\)")
#: What an angle is multiplied by in laws: radians, turns and degrees.
_ANGLES = np.array([0.5, 1, 2, 3, 4, *(math.pi / np.array([0.5, 1, 2, 90, 180]))])


def price_surprises(
    tree: Tree, X: np.ndarray, y: np.ndarray, units: np.ndarray | None = None
) -> float:
    """The nats of terms that cancel, of steep powers, and of features that the rows do not show.

    `units` are what the columns were divided by.
    """
    some = space_rows(len(y), _PROBED_ROWS)
    nats = sum(surprise for *_, surprise in range_amplitudes(tree, X[some], y[some]))
    return nats + price_features(tree, X, units) if nats < math.inf else math.inf


def price_features(tree: Tree, X: np.ndarray, units: np.ndarray | None = None) -> float:
    """Those of the powers and the features alone."""
    some, nats, unseen = space_rows(len(X), _PROBED_ROWS), 0.0, 0.0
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
    return nats + PRIOR.unseen * unseen


def _price_power(base: Tree, exponent: float, X: np.ndarray) -> float:
    """A real exponent is seldom large. And a column's power tells of how things scale from zero,
    which is less likely to be its true origin the further the rows keep from it."""
    if exponent in EXPONENTS:
        return 0.0
    nats = abs(exponent) / PRIOR.power
    if base.column is None:
        return nats
    column = X[:, base.column]
    distance = max(np.abs(column).max() / (np.ptp(column) + 1e-300), 1.0)
    return nats + PRIOR.power * math.log(distance)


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
