"""What a fitted tree must pay beside its description, for doing what laws do not."""

import math
from itertools import combinations

import numpy as np

from sr._fitting.constraints import Constraint
from sr._fitting.fits import Fit
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.length import EXACT, measure
from sr._formula.normal import signed_columns
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Tree,
    columns,
    evaluate,
    is_power_product,
    places,
    rooted,
    split_terms,
    walk,
)
from sr._search.view import View
from sr._tuning import TUNING

#: What an angle is multiplied by in laws: radians, turns and degrees.
_PLAIN_RATES = np.array(
    [0.5, 1, 2, 3, 4, math.pi / 2, math.pi, math.tau, math.pi / 180, math.pi / 90]
)
_ROWS_A_CYCLE = 2.5
_STEEP, _ABSURD = 15, 60  # exponents
_PROBED_ROWS = 400


def charge(tree: Tree, view: View, constraint: Constraint) -> float:
    """The nats that a tree pays for its oddities, and under the user's constraints."""
    own = 0.0 if view.template else charge_oddities(tree, view.sample.X, view.scaling)
    if view.data.grouping:
        # Groups share their quirks too, such as a season, so each is less than a new witness.
        length, groups = measure(tree), len(view.data.grouping.labels)
        excess = own + length.nats + TUNING.symbol_nats * length.numbers - TUNING.ordinary_nats
        own += (min(math.sqrt(groups), TUNING.group_doubt) - 1) * max(excess, 0.0)
    return own + constraint.charge(view.renumber(tree), view.to_candidate(tree))


def charge_oddities(tree: Tree, rows: np.ndarray, scaling: Scaling) -> float:
    """The nats for waves, kinks and powers that the rows do not show, and for patchwork.

    The tree and the rows are in the units that `scaling` gives.
    """
    X = rows[:: math.ceil(len(rows) / _PROBED_ROWS)]
    waves = [p for _, p in places(tree) if p.head in FUNCTIONS and FUNCTIONS[p.head].period]
    spikes = sum(_is_spike(term, X) for parent, (term, _) in walk(tree) if parent.head == SUM)
    powers = [abs(power) for parent, (_, power) in walk(tree) if parent.head == PRODUCT]
    cliffs = math.inf if max(powers, default=0) > _ABSURD else sum(p > _STEEP for p in powers)
    return (
        TUNING.unseen_nats * (spikes + cliffs + _count_twin_kinks(tree, rows))
        + TUNING.weak_power_nats * _is_weak_power(tree, X)
        + TUNING.mixture_nats * _count_further_kinds(tree, X)
        + sum(_charge_wave(wave, X, len(rows), scaling) for wave in waves)
    )


def charge_rounding(fit: Fit, rows: SampleSet, view: View) -> float:
    """Take back what a fit saves by coming nearer to the rows than their last digit allows."""
    floor = np.mean(np.square(view.last_digit / view.scaling.target * rows.scales)) / 12
    freedom = len(rows) - measure(fit.tree).numbers
    variance = max(fit.error * len(rows) / max(freedom, 1), EXACT)
    return freedom / 2 * math.log(floor / variance) if variance < floor else 0.0


def _count_further_kinds(tree: Tree, X: np.ndarray) -> int:
    """The kinds of term past the first, in a curve of unlike shapes. Plain powers are one kind."""
    terms = [term for term, _ in split_terms(tree) if term != ONE]
    shapes = [term for term in terms if not is_power_product(rooted(term))]
    if X.shape[1] > 1 or len(shapes) < 2:
        return 0
    # The mere flank of a peak is no repeat of that peak.
    ordered = np.sort(X, axis=0)
    kinds = {(term.structure, _turns(evaluate(term, ordered))) for term in shapes}
    return len(kinds) - 1 + (len(shapes) < len(terms)) if len(kinds) > 1 else 0


def _turns(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(steps.min(initial=0) < 0 < steps.max(initial=0))


def _count_twin_kinks(tree: Tree, X: np.ndarray) -> int:
    """The pairs of kinks that have at most one row between them."""
    kinks = {part for _, part in places(tree) if part.head in ("ramp", "abs")}
    sides = [evaluate(rooted(*kink.edges[0]), X) > 0 for kink in kinks]
    return sum(min((a == b).sum(), (a != b).sum()) <= 1 for a, b in combinations(sides, 2))


def _is_weak_power(tree: Tree, X: np.ndarray) -> bool:
    """Whether a formula is one slowly rising power, on too short a range to tell that it is."""
    top, (exponent, ratio) = tree.edges[0].child, TUNING.weak_power
    if top.head != PRODUCT or len(top.edges) > 1 or (column := top.edges[0].child.column) is None:
        return False
    is_short = X[:, column].max() < ratio * X[:, column].min()
    return bool(is_short and 0 < top.edges[0].weight < exponent)


def _charge_wave(wave: Tree, X: np.ndarray, rows: int, scaling: Scaling) -> float:
    argument = rooted(*wave.edges[0])
    phases = np.unique(evaluate(argument, X))
    cycles = np.ptp(phases) / (FUNCTIONS[wave.head].period or math.tau)
    if cycles * _ROWS_A_CYCLE > len(phases) * rows / len(X):
        return TUNING.unseen_nats
    if cycles >= 1:
        # Far from the origin, the last digits of the frequency can stand in for a phase.
        hides_phase = np.abs(phases).min() > 2 * np.ptp(phases) and "sum(1" not in wave.structure
        return TUNING.slow_wave_nats * hides_phase
    own = scaling._replace(target=1.0).restore(argument, signed_columns(X * scaling.columns))
    rates = np.array([abs(weight) for term, weight in split_terms(own) if term != ONE])
    is_angle = (np.abs(rates[:, None] / _PLAIN_RATES - 1) < 0.03).any(axis=1).all()
    return 0.0 if is_angle else TUNING.slow_wave_nats * min(2.5 - 2 * cycles, 1.0)


def _is_spike(term: Tree, X: np.ndarray) -> bool:
    """Whether a term in one column all but vanishes beside one value of that column."""
    if len(read := set(columns(term))) != 1 or term.structure.count("(") <= (term.head == PRODUCT):
        return False
    rows = np.unique(X[:, read.pop()], return_index=True)[1]
    values = evaluate(term, X[rows])
    squares = np.square(values - np.median(values))
    # A steep trend may well be far larger at its end than anywhere else.
    share = 0.9 if 0 < squares.argmax() < len(rows) - 1 else 0.999
    return len(rows) > 4 and squares.max() > share * squares.sum()
