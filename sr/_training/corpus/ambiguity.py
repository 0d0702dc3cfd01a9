"""Pairs that would teach the wrong thing, because something simpler explains them as well."""

import numpy as np

from sr._fitting.refitting import refit
from sr._fitting.sample import Scaling
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Tree, walk
from sr._growing.pruning import prune

_ROWS_THAT_DECIDE = 30  # without noise
_MOST_ROWS = 384


def has_simpler_spelling(formula: Tree) -> bool:
    """Identities that the normal form leaves alone; the corpus writes each such law one way."""
    for parent, (child, weight) in walk(formula):
        heads = [edge.child.head for edge in child.edges]
        if {parent.head, child.head} == {"exp", "log"} or parent.head == child.head == PRODUCT:
            return True
        if child.head == SUM and "log" in heads and (ONE.head in heads or parent.head == "exp"):
            return True  # the constant is the logarithm's scale
        if parent.head == "log" and child.head == PRODUCT:
            exponents = [edge.weight for edge in child.edges]
            if 1 not in exponents or "exp" in heads:
                return True  # a power is a coefficient outside
        if parent.head == PRODUCT and child.head == "abs" and weight % 2 == 0:
            return True
    return False


def passes_for_power_product(X: np.ndarray, y: np.ndarray, noise: float) -> bool:
    """Whether a product of powers explains y to within the noise."""
    if (y.min() < 0 < y.max()) or not y.all() or not X.all() or len(y) < X.shape[1] + 3:
        return False
    design = np.column_stack([np.log(np.abs(X)), np.ones(len(y))])
    target = np.log(np.abs(y))
    gram = design.T @ design + 1e-9 * np.eye(design.shape[1])
    residual = target - design @ np.linalg.solve(gram, design.T @ target)
    return bool(residual.std() < max(noise, 1e-3))


def fits_a_simpler_formula(X: np.ndarray, y: np.ndarray, formula: Tree, noise: float) -> bool:
    """Whether the formula's least useful part costs more to describe than it explains."""
    if len(y) >= _ROWS_THAT_DECIDE and noise * noise < 1e-7 * len(y):
        return False
    with np.errstate(all="ignore"):
        units = Scaling.of(X, y)
        sample = units.sample(X[:_MOST_ROWS], y[:_MOST_ROWS])
        truth = refit(units.apply(formula, sample.signed), sample, 5)
        return truth.cost == np.inf or prune(truth, sample, 2).size < truth.size
