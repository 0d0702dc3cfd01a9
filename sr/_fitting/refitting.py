"""Fitting a tree to the real problem, which may have groups or a loss that is no sum of squares.

The moves and the first fit know only plain least squares. `linearise` gives them a plain sample
set that stands for the real problem around one tree, and `refit` judges what they come up with.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square
from sr._fitting.fits import Fit, fit_plainly, score
from sr._fitting.groups import GroupFitter
from sr._fitting.kernel.evaluator import evaluate_groups
from sr._fitting.kernel.program import SCALE
from sr._fitting.sample import Outcomes, SampleSet
from sr._formula.tree import Tree, with_weights
from sr._scoring.trees import measure

_REWEIGHINGS = 8
_BLUNTNESS = 0.05


class _Result(NamedTuple):
    fit: Fit
    #: On each row, with its group's constants.
    values: np.ndarray


def refit(tree: Tree, sample: SampleSet, steps: int = 60) -> Fit:
    """Fit from the tree's own numbers. With groups, the result has each number's typical value."""
    if sample.is_squares:
        return fit_plainly(tree, sample, steps)
    return _fit(tree, sample, steps).fit


def carry_over(fit: Fit, sample: SampleSet, steps: int = 60) -> Fit:
    """The same tree from the same source, fitted to other rows."""
    return refit(fit.tree, sample, steps)._replace(source=fit.source)


def find_values(tree: Tree, sample: SampleSet) -> np.ndarray:
    """A fitted tree's value on each row, with its group's own constants."""
    return sample.evaluate(tree) if sample.groups is None else _fit(tree, sample, 30).values.copy()


def linearise(tree: Tree, sample: SampleSet) -> SampleSet:
    """The rows in which least squares leaves a fitted tree the residuals that it really has."""
    if sample.is_squares:
        return sample
    values = find_values(tree, sample)
    rows = _reweigh(sample.outcomes, values, sample, 10 * _BLUNTNESS) if sample.outcomes else sample
    y = sample.evaluate(tree) + rows.y - values
    if not np.isfinite(y + rows.scales).all():
        y, rows = sample.y, sample
    return replace(sample, y=y, scales=rows.scales, groups=None, outcomes=None)


def bring_to_one_scale(sample: SampleSet) -> SampleSet:
    """A plain sample set before there is a tree, with each group's y scaled to the size of all."""
    partition, y = sample.partition, sample.y
    sizes = np.sqrt(partition.total(np.square(y)) / np.diff(partition.bounds))
    factors = (root_mean_square(y) / np.where(sizes > 0, sizes, 1.0))[partition.indices]
    return SampleSet(sample.X, y * factors, sample.scales / factors, sample.signed)


@lru_cache(maxsize=16)
def _fit(tree: Tree, sample: SampleSet, steps: int) -> _Result:
    if sample.outcomes is None:
        return _fit_squares(tree, sample, steps)
    likelihood, y, weights, unit = sample.outcomes

    def find_loss(values: np.ndarray) -> float:
        mean = float(np.mean(weights * likelihood.measure(y, unit * values)))
        return mean if mean < math.inf else math.inf

    best, values = _Result(score(tree, math.inf, len(sample)), sample.y), sample.evaluate(tree)
    if find_loss(values) == math.inf:
        return best
    bluntness, last = _BLUNTNESS, math.inf
    for _ in range(_REWEIGHINGS):
        rows = _reweigh(sample.outcomes, values, sample, bluntness)
        step = _fit_squares(tree, rows, 6)
        if step.fit.cost == math.inf:
            break
        # The numbers' digits are those of the last step, and the residuals' nats the real ones.
        error = likelihood.to_error(find_loss(step.values), unit)
        change = math.log(max(error, 1e-26) / max(step.fit.error, 1e-26))
        fit = step.fit._replace(error=error, cost=step.fit.cost + len(sample) / 2 * change)
        if fit.cost < best.fit.cost:
            best = step._replace(fit=fit)
        if abs(last - fit.cost) < 0.1:
            break
        # A step that overshoots is tried again with the loss's corners rounded further.
        bluntness *= 0.5 if fit.cost < last else 10
        if best.fit.cost < math.inf:
            tree, values, last = best.fit.tree, best.values, best.fit.cost
    return best


def _reweigh(
    outcomes: Outcomes, values: np.ndarray, sample: SampleSet, bluntness: float
) -> SampleSet:
    likelihood, y, weights, unit = outcomes
    residuals, own = likelihood.linearise(y, unit * values, bluntness)
    target, scales = values + residuals / unit, np.sqrt(weights * own)
    return replace(
        sample, y=target, scales=scales / (root_mean_square(target * scales) or 1.0), outcomes=None
    )


def _fit_squares(tree: Tree, sample: SampleSet, steps: int) -> _Result:
    pooled = fit_plainly(tree, sample, min(steps, 15))
    if sample.groups is None or pooled.error == math.inf:
        return _Result(pooled, sample.evaluate(pooled.tree))
    program, numbers = sample.flatten(pooled.tree), measure(tree).numbers
    moved, (groups, order, ends) = program.list_edges(SCALE), sample.partition

    # A denominator's terms, such as a half-point, differ between groups by factors.
    start, is_factor = program.weights[moved], program.edges["is_positive"][moved]
    bounds = program.bounds[moved]
    if sample.template:
        is_factor = program.edges["is_logarithmic"][moved] & (bounds[:, 0] == 0)
        bounds[is_factor] = -math.inf, math.inf

    def expand(constants: np.ndarray) -> np.ndarray:
        return np.where(is_factor, start * np.exp(constants * is_factor), constants)

    def find_slopes(constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.tile(program.weights, (len(constants), 1))
        weights[:, moved] = own = expand(constants)
        values, slopes = evaluate_groups(program.edges, weights, *sample.rows[:2], order, ends)
        return values, slopes[:, moved] * np.where(is_factor, own, 1.0)[groups]

    fitter = GroupFitter(find_slopes, sample, bounds if np.isfinite(bounds).any() else None)
    split = fitter.choose(fitter.start(start * ~is_factor), numbers, min(steps, 12))
    split = fitter.resist(split) if sample.trimming else split
    if not split.extra:
        return _Result(pooled, split.values)
    weights = program.weights.copy()
    weights[moved] = expand(split.typical)
    tree = with_weights(pooled.tree, weights[program.own].tolist())
    # The shared digits are those of a single group that has everyone's residuals.
    single = replace(sample, y=sample.evaluate(tree) + sample.y - split.values, groups=None)
    cost = fit_plainly(tree, single, 0).cost
    shared = split._replace(is_own=np.zeros_like(split.is_own))
    surcharge = fitter.price(split, numbers) - fitter.price(shared, numbers)
    if not cost + surcharge < pooled.cost:
        return _Result(pooled, sample.evaluate(pooled.tree))
    return _Result(Fit(tree, split.error, pooled.size, cost + surcharge), split.values)
