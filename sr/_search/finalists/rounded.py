"""From scored trees to rounded ones, in the table's own units."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square, split_rows
from sr._fitting.fits import Fit, descend
from sr._fitting.judging import Scored, price_tree_surprises
from sr._fitting.kernel.program import FIXED
from sr._fitting.losses import Loss, Weighing
from sr._fitting.refitting import carry_over, linearise
from sr._fitting.rounding import Rounding, anchor, recognise_numbers
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import signed_columns
from sr._formula.primitives import PRODUCT
from sr._formula.template import replace_part
from sr._formula.tree import (
    Edge,
    Tree,
    evaluate,
    rooted,
    split_root,
    vertex,
    weights,
    with_weights,
)
from sr._growing.pruning import prune
from sr._scoring.bound import EXACT
from sr._scoring.prior import PRIOR
from sr._scoring.trees import measure
from sr._search.finalists.ranking import Ranker
from sr._tuning import TUNING
from sr._workers import Deadline


class Rows(NamedTuple):
    """Some rows with their scales, in three forms; and the whole table."""

    scaled: SampleSet
    #: In the view's columns, but the table's units.
    unscaled: SampleSet
    in_table: SampleSet
    #: None if the problem is not plain, for then each finalist has its own.
    weighing: Weighing | None

    def stand_in_for(self, tree: Tree, unit: float) -> "Rows":
        """The same rows with a plain target, around a tree that was fitted to them."""
        plain = linearise(tree, self.scaled)
        y, scales = plain.y * unit, plain.scales / unit
        return Rows(
            plain,
            replace(self.unscaled, y=y, scales=scales),
            replace(self.in_table, y=y, scales=scales),
            self.weighing,
        )


class Rounded(NamedTuple):
    """A pruned tree in the table's units, ready to be spelled."""

    tree: Tree
    rounding: Rounding
    #: On the plain rows that it was rounded on.
    error: float
    rows: Rows
    #: Its score, which is infinite unless it contends for the choice.
    cost: float
    #: The part of the score that is not the size of the residuals.
    description: float
    #: What it has saved by putting a pattern down to the noise.
    pattern: float
    source: str


class Rounder:
    """Rounds trees in the table's units, with the rows weighed by the noise around the best."""

    def __init__(self, ranker: Ranker, best: Scored) -> None:
        self._ranker, self._view, self._archive = ranker, ranker.view, ranker.archive
        view, data, loss = ranker.view, ranker.problem.data, ranker.view.loss
        is_constant = loss.adapts and not np.ptp(best.rows.scales)
        #: That of the noise that has won.
        self.loss = loss.to_constant() if is_constant else loss
        if not ranker.problem.is_plain:
            self._weighed = self._plain = self._gather(best.rows, None)
            return
        values = np.concatenate(
            [view.predict(best.fit.tree, data.X[block]) for block in split_rows(len(data.y))]
        )
        weighing = self.loss.weigh_rows(data, values, measure(best.fit.tree).numbers)
        self._weighed = self._plain = self._gather(best.rows, weighing)
        if self.loss.adapts:
            plain = Loss().weigh_rows(data)
            plain.sample.scales[weighing.sample.scales == 0] = 0.0
            self._plain = self._gather(best.rows.with_scales(plain_scales(best.rows.y)), plain)

    def round_first(self) -> list[Rounded]:
        """The constant, or a template's plainest filling: as a contender, and for the front."""
        first = self._archive.first
        trees = [self._round(first, self._ranker.score(first))]
        if self._plain is not self._weighed:
            trees.append(self._round(first))
        return list(filter(None, trees))

    def round_contenders(self, laws: list[Scored], deadline: Deadline) -> list[Rounded]:
        """The best of some trees, by their scores once rounded."""
        trees: list[Rounded] = []
        for each in laws[: TUNING.cheapest]:
            is_far = each.fit.cost > laws[0].fit.cost + self._ranker.gap
            if trees and (is_far or deadline.has_passed):
                break
            trees += filter(None, [self._round(each.fit, each)])
        return sorted(trees, key=lambda rounded: rounded.cost)

    def round_front(self, contends: bool) -> Iterator[Rounded]:
        """The archive's members that gain most on the one before them, the shortest first."""
        members, rows = self._archive.members, self._plain.scaled
        gains = [max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members)]
        # Beside an exact law they are of little use.
        most = TUNING.rivals if self._archive.best.error <= TUNING.exact else TUNING.members
        least = min(sorted(gains)[-most:], default=0.0)
        # Those that are longer than the best and far dearer only fit its noise.
        best = self._archive.best
        spare = [m for m in members if m.size > best.size and m.cost > best.cost + self._ranker.gap]
        for gain, member in zip(gains, members[1:]):
            if member in spare[1:]:
                continue
            if gain >= least and price_tree_surprises(member.tree, rows) < 2 * PRIOR.unseen:
                fit = carry_over(member, rows, 150)
                shorter = prune(fit, rows, 4, self._ranker.admits) if fit.cost < math.inf else fit
                fit = shorter if shorter.error < 1.1 * fit.error + EXACT else fit
                if rounded := self._round(fit, self._ranker.score(fit) if contends else None):
                    yield rounded

    def _gather(self, rows: SampleSet, weighing: Weighing | None) -> Rows:
        view, some = self._view, self._ranker.some
        y, scales = view.y[some], rows.scales / view.scaling.target
        unscaled = SampleSet(
            view.X[some], y, scales, signed_columns(view.X), template=view.template
        )
        in_table = SampleSet(view.data.X[np.flatnonzero(view.trusted)[some]], y, scales)
        return Rows(rows, unscaled, in_table, weighing)

    def _round(self, start: Fit, scored: Scored | None = None) -> Rounded | None:
        """Round a tree. None if it is undefined on a row, or breaks a constraint.

        One without a score does not contend for the choice, and gets plain least squares: the
        noise is known only around the best formula.
        """
        rows, view = self._weighed if scored else self._plain, self._view
        fit = carry_over(start, rows.scaled, 150)
        if fit.cost == math.inf or not self._ranker.admits(fit.tree):
            return None
        if rows.weighing is None:
            rows = rows.stand_in_for(fit.tree, view.scaling.target)
        if view.template:
            tree = _anchor_parts(fit.tree, len(view.template.parts), rows.unscaled)
        else:
            tree = anchor(view.scaling.restore(fit.tree, rows.unscaled.signed))
        if not np.isfinite(evaluate(view.fill(tree), view.X)).all():
            return None
        rounding = recognise_numbers(tree, rows.unscaled)
        if fit.error < TUNING.exact and np.any(self._ranker.judge.rounding):
            rounding = rounding._replace(saving=0.0)  # the score has charged no digits past y's
        misses = (rows.scaled.evaluate(fit.tree) - rows.scaled.y) * rows.scaled.scales
        nats = (scored.fit.cost, scored.description) if scored else (math.inf, math.inf)
        cost, description = (each - rounding.saving for each in nats)
        error, pattern = root_mean_square(misses) ** 2, scored.pattern if scored else 0.0
        return Rounded(tree, rounding, error, rows, cost, description, pattern, fit.source)


def _anchor_parts(tree: Tree, count: int, sample: SampleSet) -> Tree:
    """Anchor each part of a template, with a scale of 1 where other numbers can take that over."""
    error, held = descend(sample.flatten(tree), sample, 0)[1], list[int]()
    for part in reversed(range(count)):
        formula = split_root(tree)[part]
        tree = replace_part(tree, part, anchor(formula))
        [(factor, _)] = anchor(rooted(vertex(PRODUCT, [Edge(formula.edges[0].child)]))).edges
        trial = replace_part(tree, part, rooted(factor.edges[0].child))
        ends = np.cumsum([len(weights(each)) for each in split_root(trial)]) - 1
        program = sample.flatten(trial)
        program.roles[np.isin(program.leaders, program.own[ends[[*held, part]]])] = FIXED
        own = program.own[ends[part - 1] + 1 if part else 0 : ends[part]]
        program.roles[np.isin(program.leaders, own)] = FIXED
        found, trial_error, _ = descend(program, sample, 60)
        if trial_error <= error * (1 + 1e-6) + EXACT:
            tree, held = with_weights(trial, found[program.own].tolist()), [*held, part]
    return tree
