"""Fitting a formula under each kind of noise, so that it can be scored."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sr._fitting.fits import Fit, fit_plainly
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.kernel.program import FIXED, FREE
from sr._fitting.losses import Loss
from sr._fitting.refitting import find_values, linearise, refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.model import Model
from sr._formula.symbolic import columns_read
from sr._formula.tree import Tree, columns
from sr._scoring.constants import find_plain_widths, list_ranges
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.noise.growing import Growing, find_floor, find_scales
from sr._scoring.noise.kinship import Series, find_kinship, find_series_axis
from sr._scoring.noise.last_digit import find_rounding
from sr._scoring.score import list_noises, weigh_noises
from sr._scoring.surprises import price_surprises
from sr._scoring.trees import price_law

_STEPS = 50


class Scored(NamedTuple):
    """A tree as it fits under its likeliest noise."""

    #: Its cost is the score.
    fit: Fit
    #: With the scales of that noise.
    rows: SampleSet
    #: The part of the score that is not the size of the residuals.
    description: float = math.inf
    #: The nats that it has saved by putting a pattern down to the noise.
    pattern: float = 0.0


@dataclass(frozen=True, eq=False)
class Judge:
    """Scores trees on one sample set."""

    rows: SampleSet
    loss: Loss
    #: What y is multiplied by to be in the table's units.
    unit: float = 1.0
    #: Whether the noise may be anything but independent; and the column along which it may drift.
    allows_correlation: bool = True
    axis: int | None = None
    #: A scaled residual that counts as none, though y has more digits.
    floor: float = 0.0
    #: On each row, all the inputs that the search sees.
    conditions: np.ndarray | None = None

    def score(self, tree: Tree) -> Scored:
        """The nats of a tree and of the rows."""
        offers = [self._score_under(*each) for each in self._fit_under_each(tree)]
        best = min(offers, key=lambda offer: offer.fit.cost)
        if best.fit.cost == math.inf:
            return best
        total = -float(np.logaddexp.reduce([-offer.fit.cost for offer in offers]))
        return best._replace(fit=best.fit._replace(cost=total))

    def touch(self, tree: Tree, rows: SampleSet, rounding: np.ndarray) -> tuple[Tangent, float]:
        """A fitted tree's tangent on plain rows, and the nats of its prior."""
        nats = price_law(tree, rows.X.shape[1]) + price_tree_surprises(tree, rows)
        return touch_tree(tree, rows, rounding), nats

    def _fit_under_each(self, tree: Tree) -> Iterator[tuple[Fit, SampleSet, type[Noise]]]:
        rows = self.rows
        if not self.loss.follows_fit:
            yield refit(tree, rows, _STEPS), rows, Noise
            return
        if self.loss.adapts:
            even = rows.with_scales(plain_scales(rows.y))
            yield refit(tree, even, _STEPS), even, Noise
        for steps in (_STEPS // 5, _STEPS):
            if not np.isfinite(values := find_values(tree, rows)).all():
                floor, values = math.inf, rows.y
            elif self.loss.adapts:
                floor = find_floor(rows.y, values)[0]
            else:
                floor = self.loss.find_floor(rows.y, values)
            rows = rows.with_scales(find_scales(rows.y, values, floor))
            tree = (fit := refit(tree, rows, steps)).tree
        yield fit, rows, Growing if self.loss.adapts else Noise

    def _score_under(self, fit: Fit, rows: SampleSet, kind: type[Noise]) -> Scored:
        if fit.cost == math.inf:
            return Scored(fit, rows)
        tree, plain = fit.tree, linearise(fit.tree, rows)
        tangent, nats = self.touch(
            tree, plain, np.maximum(self.rounding, self.floor / plain.scales)
        )
        tangent = replace(tangent, times=self.times, conditions=self.conditions)
        is_open = self.allows_correlation and not rows.outcomes
        noises = list_noises(kind(tangent)) if is_open else [kind(tangent)]
        nats += (total := weigh_noises(noises))
        pattern = weigh_noises([n for n in noises if not isinstance(n, Correlated)]) - total
        # No slope leads to a step's place, which is one gap between the rows.
        nats += math.log(len(rows)) * int(np.sum(~tangent.slopes.any(axis=0)))
        description = nats - tangent.price_size() if nats < math.inf else nats
        if not rows.is_squares:  # what the groups or the loss add to the plain rows' cost
            nats += fit.cost - fit_plainly(tree, plain, 0).cost
            nats += float(np.log(plain.scales / rows.scales).sum())
        nats = nats if math.isfinite(nats) else math.inf
        return Scored(fit._replace(cost=nats), rows, description, pattern)

    @cached_property
    def times(self) -> np.ndarray | None:
        """Each row's place in a series. Those of the groups follow each other."""
        rows = self.rows
        if rows.groups is None:
            return None if self.axis is None else rows.X[:, self.axis]
        kinship = find_kinship(rows.X, rows.groups, np.ones(len(rows), dtype=bool))
        return kinship.order.argsort() if isinstance(kinship, Series) else None

    @cached_property
    def rounding(self) -> np.ndarray | float:
        """On each row, that of y in its file."""
        return 0.0 if self.rows.outcomes else find_rounding(self.rows.y * self.unit) / self.unit


def price_tree_surprises(tree: Tree, rows: SampleSet) -> float:
    """The nats of the numbers that lie outside their ranges. A template's have no roles."""
    return 0.0 if rows.template else price_surprises(tree, rows.X, rows.y, rows.units)


def touch_tree(tree: Tree, rows: SampleSet, rounding: np.ndarray | float = 0.0) -> Tangent:
    """A fitted tree's tangent on some plain rows."""
    program = rows.flatten(tree)
    values, jacobian = values_and_jacobian(*program[:2], *rows.rows[:2])
    if rows.template:
        slopes = np.nan_to_num(jacobian[edges := program.list_edges(FREE)].T, True, 0, 0, 0)
        widths = find_plain_widths(program.weights[edges], slopes, rows.y, rows.scales)
    else:
        found = {int(program.own[r.edge]): r.width for r in list_ranges(tree, rows.X, rows.y)}
        moved = [edge for edge in found if program.roles[edge] != FIXED]
        slopes = np.nan_to_num(jacobian[moved].T, True, 0, 0, 0)
        widths = np.array([found[edge] for edge in moved])
    read = sorted(set(columns(rows.template.fill(tree) if rows.template else tree)))
    return Tangent(rows.X[:, read], rows.y, values, rows.scales, slopes, widths, rounding)


def touch_model(model: Model, rows: SampleSet, may_drift: bool = False) -> Tangent:
    """A fitted model's tangent, on the rows that count."""
    rows = rows if rows.scales.all() else rows.take(rows.scales > 0)
    values, slopes = model.values_and_slopes(rows.X)
    slopes[:, [each.is_fixed for each in model.parameters]] = 0.0
    widths = find_plain_widths(np.array(model.constants), slopes, rows.y, rows.scales)
    X, axis = rows.X[:, columns_read(model.form)], find_series_axis(rows.X) if may_drift else None
    times = None if axis is None else rows.X[:, axis]
    return Tangent(X, rows.y, values, rows.scales, slopes, widths, find_rounding(rows.y), times)
