"""Scoring an archive's trees, on more rows and under more kinds of noise than a search affords."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from sr._data.sampling import draw_spanning_rows, draw_whole_groups
from sr._fitting.fits import Fit
from sr._fitting.judging import Scored
from sr._fitting.losses import Loss
from sr._fitting.refitting import carry_over, refit
from sr._growing.pruning import prune
from sr._growing.refining import free_each_exponent
from sr._growing.regression import fit_logarithms, list_regressions
from sr._scoring.evidence import FLOAT_NOISE
from sr._search.archive import Archive
from sr._search.problem import Problem
from sr._search.view import View
from sr._tuning import TUNING
from sr._workers import Deadline


class Ranker:
    """Scores the trees of one archive. `some` are the rows of the view that it uses."""

    def __init__(
        self, problem: Problem, view: View, archive: Archive, generator: np.random.Generator
    ) -> None:
        self.problem, self.view, self.archive = problem, view, archive
        self.admits, sample = view.get_admission(problem.constraint), view.sample
        self.some = np.arange(len(sample))
        if sample.groups is not None:
            self.some = draw_whole_groups(sample.groups, TUNING.checking_rows, generator)
        elif len(sample) > TUNING.finishing_rows:
            self.some = draw_spanning_rows(sample.X, TUNING.finishing_rows, generator)
        rows, is_ours = sample.take(self.some), problem.settings.loss == "auto"
        self.judge = replace(view.make_judge(rows), allows_correlation=is_ours)
        if archive.best.error < TUNING.unrounded_digits:
            # Where terms cancel, the floats' rounding shows, and fits differ in it only by luck.
            error = refit(archive.best.tree, rows, 10).error
            floor = 2 * math.sqrt(error) if error < TUNING.unrounded_digits else 0.0
            self.judge = replace(self.judge, loss=Loss(), floor=floor)

    @property
    def gap(self) -> float:
        """The nats that rounding may yet save a tree. Where terms cancel, it may save any."""
        return math.inf if self.judge.floor > 2 * FLOAT_NOISE else TUNING.contending_nats

    def score(self, start: Fit) -> Scored:
        """The score, with what the user's constraints add to it."""
        fit, rows, description, pattern = self.judge.score(start.tree)
        charge = self.view.charge(fit.tree, self.problem.constraint) if fit.cost < math.inf else 0
        fit = fit._replace(cost=fit.cost + charge, source=start.source)
        return Scored(fit, rows, description + charge, pattern)

    def rank(self, deadline: Deadline) -> list[Scored]:
        """Score the archive's fits, and then the variants of the best. The lowest come first."""
        scored: dict[str, Scored] = {}

        def add(fits: Iterable[Fit], deadline: Deadline) -> list[Scored]:
            for fit in fits:
                if scored and deadline.has_passed:
                    break
                if fit.tree.structure not in scored and self.admits(fit.tree):
                    scored[fit.tree.structure] = self.score(fit)
            return sorted(scored.values(), key=lambda each: each.fit.cost)

        # However late it is, there must be a choice between the best, pruned, and the plainest.
        best = carry_over(self.archive.best, self.judge.rows)
        shorter = prune(best, self.judge.rows, 4, self.admits) if best.cost < math.inf else best
        add([shorter, self.archive.first], Deadline())
        ranked = add(self._list_fits(), Deadline(deadline.left / 2))
        return add(self._list_variants(ranked[: TUNING.rivals - 1]), deadline)

    def _list_fits(self) -> list[Fit]:
        """Those of the archive that may win, the likeliest first."""
        archive = self.archive
        fits = sorted((f for f in archive.fits if f.cost < math.inf), key=lambda fit: fit.cost)
        near = [fit for fit in fits if fit.cost < fits[0].cost + self.gap]
        # Nothing rougher beats an exact fit, unless that only follows the file's rounding.
        leaders = [] if self.judge.floor and not np.any(self.judge.rounding) else archive.leaders
        return [*fits[:1], *leaders, *near]

    def _list_variants(self, best: list[Scored]) -> Iterator[Fit]:
        """The plain regressions; and each of the best pruned, or with an exponent set free."""
        if self.problem.settings.search and best and not self.judge.floor:
            fits = list(fit_logarithms(self.judge.rows))
            # Columns that were picked from many would seem to help by chance.
            if self.view.is_complete:
                fits += list_regressions([self.archive.first.tree, best[0].fit.tree], best[0].rows)
            yield from (fit._replace(source="regression") for fit in fits)
        for start, rows, *_ in (each for each in best if each.fit.cost < math.inf):
            fit = carry_over(start, rows, 150)
            yield prune(fit, rows, 20, self.admits)
            if start.error > TUNING.rounded_digits and rows.groups is None and not rows.template:
                yield from free_each_exponent(fit, rows)
