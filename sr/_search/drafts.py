"""From the archive's fits to drafts: pruned and rounded trees in the table's own units."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sr._data.sampling import draw_spanning_rows, draw_whole_groups, root_mean_square, split_rows
from sr._fitting.correlation import find_series_axis, price_correlation
from sr._fitting.fits import Fit, descend
from sr._fitting.losses import Loss, Weighing
from sr._fitting.program import FIXED
from sr._fitting.pruning import prune
from sr._fitting.refining import free_each_exponent
from sr._fitting.refitting import find_values, linearise, refit
from sr._fitting.rounding import Rounding, anchor, recognise_numbers
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.length import EXACT, measure
from sr._formula.normal import signed_columns
from sr._formula.primitives import PRODUCT
from sr._formula.template import replace_part
from sr._formula.tree import (
    Edge,
    Tree,
    columns,
    evaluate,
    rooted,
    split_root,
    vertex,
    weights,
    with_weights,
)
from sr._search.archive import Archive
from sr._search.charges import charge, charge_oddities, charge_rounding
from sr._search.problem import Problem
from sr._search.regression import list_regressions
from sr._search.view import View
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


class Draft(NamedTuple):
    """A pruned tree in the table's units, ready to be spelled."""

    tree: Tree
    rounding: Rounding
    #: On the plain rows that it was rounded on.
    error: float
    rows: Rows
    #: Infinite unless it contends for the choice.
    cost: float
    #: The part of the cost that is no description.
    charge: float
    #: Whether the cost is that of a ridge regression, rather than of the terms one by one.
    is_ridge: bool = False


class Drafter:
    """Prunes and rounds the archive's best trees, on more rows than the search could afford."""

    def __init__(
        self, problem: Problem, view: View, archive: Archive, generator: np.random.Generator
    ) -> None:
        self._constraint = problem.constraint
        self._admits = view.get_admission(problem.constraint)
        self._searches = problem.settings.search
        self._view = view
        self._archive = archive
        best, sample, loss, data = archive.best, view.sample, view.loss, problem.data
        self._some = np.arange(len(sample))
        if sample.groups is not None:
            self._some = draw_whole_groups(sample.groups, TUNING.checking_rows, generator)
        elif len(sample) > TUNING.finishing_rows:
            self._some = draw_spanning_rows(sample.X, TUNING.finishing_rows, generator)
        is_noisy = best.error > TUNING.exact
        if is_noisy:
            sample = sample.with_scales(loss.find_scales(sample, find_values(best.tree, sample)))
        self._sample = sample
        self.is_series = (
            problem.is_plain and find_series_axis(view.X, TUNING.series_rows) is not None
        )
        if not problem.is_plain:
            self._weighed = self._plain = self._gather(sample, None)
            return
        values = np.concatenate(
            [view.predict(best.tree, data.X[b]) for b in split_rows(len(data.y))]
        )
        weighing = loss.weigh_rows(data, values, measure(best.tree).numbers)
        self._weighed = self._plain = self._gather(sample, weighing)
        if loss.adapts and (weighing.kind != "absolute" or not is_noisy):
            plain = Loss().weigh_rows(data)
            plain.sample.scales[weighing.sample.scales == 0] = 0.0
            self._plain = self._gather(sample.with_scales(plain_scales(sample.y)), plain)

    @cached_property
    def _floor(self) -> float:
        """The error below which fits differ only by luck, if the floats' own rounding shows.

        It does where terms cancel, and a formula's own rounding then adds to the table's.
        """
        best = self._archive.best
        if not TUNING.float_luck * EXACT < best.error < TUNING.unrounded_digits:
            return 0.0
        error = refit(best.tree, self._weighed.scaled, 10).error
        return TUNING.float_luck * error if error < TUNING.unrounded_digits else 0.0

    def draft_first(self) -> list[Draft]:
        """The constant, or a template's plainest filling: as a contender, and for the front."""
        roles = [True] if self._plain is self._weighed else [True, False]
        return list(filter(None, (self._draft(self._archive.first.tree, role) for role in roles)))

    def draft_contenders(self, deadline: Deadline) -> list[Draft]:
        """The cheapest fits, and those with an exponent freed; by their cost once rounded."""
        archive, rows = self._archive, self._weighed.scaled
        is_noisy = archive.best.error > TUNING.rounded_digits
        # In a series, a short formula with drifting noise may beat all the cheapest. Where terms
        # cancel, the cheapest are mostly lucky, and the law is dear until its numbers are rounded.
        is_open = self._floor or (is_noisy and self.is_series)
        pool = archive.fits if is_open else archive.cheapest
        gap = math.inf if self._floor else TUNING.contending_nats
        fits = [fit for fit in pool if columns(fit.tree) and fit.cost < math.inf]
        if is_noisy and rows.groups is None:
            fits = sorted((self._charge(refit(fit.tree, rows, 10)) for fit in fits), key=_cost)
            loose = [] if rows.template else fits[:3]
            fits += [self._charge(free) for fit in loose for free in free_each_exponent(fit, rows)]
        if self._floor:
            fits = [self._level(refit(fit.tree, rows, 10)) for fit in fits]
        fits = sorted((fit for fit in fits if self._admits(fit.tree)), key=_cost)
        drafts: dict[str, Draft] = {}
        for fit in fits[: TUNING.contenders]:
            if drafts and (deadline.has_passed or fit.cost > fits[0].cost + gap):
                break
            # Pruning would often turn a rival into the best, so the first few stand both ways.
            for prunes in (True, False) if len(drafts) < TUNING.pruned_contenders else (False,):
                if draft := self._draft(fit.tree, True, prunes):
                    drafts.setdefault(draft.tree.structure, draft)
        return sorted([*drafts.values(), *self._draft_regressions(fits[:1])], key=_cost)

    def _draft_regressions(self, fits: list[Fit]) -> Iterator[Draft]:
        """Pruning would undo these, as it prices each term alone."""
        # Columns that were picked from many would seem to help by chance.
        if self._searches and self._view.is_complete:
            starts = [fit.tree for fit in (self._archive.first, *fits)]
            for fit in list_regressions(starts, self._weighed.scaled):
                if draft := self._draft(fit.tree, True, prunes=False):
                    yield draft._replace(cost=self._charge(fit).cost, is_ridge=True)

    def draft_front(self, contends: bool) -> Iterator[Draft]:
        """The archive's members that gain most on the one before them, the shortest first."""
        view, members = self._view, self._archive.members
        gains = [max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members)]
        is_exact = self._archive.best.error <= TUNING.exact
        least = sorted(gains)[-(TUNING.members_beside_a_law if is_exact else TUNING.members) :][:1]
        for gain, fit in zip(gains, members[1:]):
            oddity = 0 if view.template else charge_oddities(fit.tree, view.sample.X, view.scaling)
            if (
                gain >= least[0]
                and oddity < TUNING.unseen_nats
                and (draft := self._draft(fit.tree, contends))
            ):
                yield draft

    def _gather(self, sample: SampleSet, weighing: Weighing | None) -> Rows:
        view, some = self._view, self._some
        rows, y = sample.take(some), view.y[some]
        scales = rows.scales / view.scaling.target
        unscaled = SampleSet(
            view.X[some], y, scales, signed_columns(view.X), template=view.template
        )
        in_table = SampleSet(view.data.X[np.flatnonzero(view.trusted)[some]], y, scales)
        return Rows(rows, unscaled, in_table, weighing)

    def _charge(self, fit: Fit) -> Fit:
        """Add the charges to a fit's cost, and take off what correlated noise would save."""
        if fit.cost == math.inf:
            return fit
        cost = fit.cost + charge(fit.tree, self._view, self._constraint)
        cost += charge_rounding(fit, self._weighed.scaled, self._view)
        if self.is_series:
            residuals = (self._sample.y - self._sample.evaluate(fit.tree)) * self._sample.scales
            cost += price_correlation(residuals, len(self._some))
        return fit._replace(cost=cost)

    def _level(self, fit: Fit) -> Fit:
        """Take back what a fit saves by luck in the floats' rounding."""
        gain = max(self._floor / max(fit.error, EXACT), 1.0)
        return fit._replace(cost=fit.cost + len(self._some) / 2 * math.log(gain))

    def _draft(self, start: Tree, contends: bool, prunes: bool = True) -> Draft | None:
        """Prune and round a tree. None if it is undefined on a row, or breaks a constraint.

        One that does not contend for the choice keeps its accuracy, and gets plain least squares:
        the noise is known only around the best formula.
        """
        rows, view = self._weighed if contends else self._plain, self._view
        fit = refit(start, rows.scaled, 150)
        if fit.cost == math.inf or not self._admits(fit.tree):
            return None
        if prunes:
            shorter = prune(fit, rows.scaled, 20 if contends else 4, self._admits)
            fit = shorter if contends or shorter.error < 1.1 * fit.error + EXACT else fit
        if rows.weighing is None:
            rows = rows.stand_in_for(fit.tree, view.scaling.target)
        if view.template:
            tree = _anchor_parts(fit.tree, len(view.template.parts), rows.unscaled)
        else:
            tree = anchor(view.scaling.restore(fit.tree, rows.unscaled.signed))
        if not np.isfinite(evaluate(view.fill(tree), view.X)).all():
            return None
        rounding, cost = recognise_numbers(tree, rows.unscaled), fit.cost if contends else math.inf
        if contends and (fit.error > TUNING.rounded_digits or view.last_digit or self._floor):
            cost = self._charge(self._level(fit)).cost - rounding.saving
        error = (
            root_mean_square((rows.scaled.evaluate(fit.tree) - rows.scaled.y) * rows.scaled.scales)
            ** 2
        )
        return Draft(tree, rounding, error, rows, cost, charge(fit.tree, view, self._constraint))


def _cost(item: Fit | Draft) -> float:
    return item.cost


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
