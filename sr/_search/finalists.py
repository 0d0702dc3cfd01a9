"""From the archive's fits to finished formulas in the table's own columns and units."""

import math
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from sr._data.sampling import draw_spanning_rows, root_mean_square
from sr._fitting.constraints import Candidate
from sr._fitting.covariance import Linearisation
from sr._fitting.fits import Fit, refit
from sr._fitting.fitter import descend_model
from sr._fitting.losses import Loss, Weighing
from sr._fitting.pruning import prune
from sr._fitting.rounding import anchor, recognise_numbers
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.length import EXACT
from sr._formula.model import Model
from sr._formula.normal import signed_columns
from sr._formula.spelling import shorten
from sr._formula.symbolic import column_symbols, decimal, to_sympy
from sr._formula.tree import ONE, Tree, evaluate, rooted
from sr._laws.assessment import measure_errors
from sr._search.archive import Archive
from sr._search.choice import Finalist
from sr._search.problem import Problem
from sr._search.view import View
from sr._tuning import TUNING
from sr._workers import Deadline


class _Rows(NamedTuple):
    """Some rows with their scales, in three forms; and the whole table."""

    scaled: SampleSet
    #: In the view's columns, but the table's units.
    unscaled: SampleSet
    in_table: SampleSet
    weighing: Weighing


class Finisher:
    """Prunes, rounds and spells the archive's best trees, and has scipy fit their constants."""

    def __init__(
        self, problem: Problem, view: View, archive: Archive, generator: np.random.Generator
    ) -> None:
        self._problem, self._view, self._archive = problem, view, archive
        best, sample, loss = archive.best, view.sample, view.loss
        self._some = np.arange(len(sample))
        if len(sample) > TUNING.finishing_rows:
            self._some = draw_spanning_rows(sample.X, TUNING.finishing_rows, generator)
        is_noisy = best.error > TUNING.exact
        scales = (
            loss.find_scales(sample, evaluate(best.tree, sample.X)) if is_noisy else sample.scales
        )
        #: For the noise around the best formula.
        self.weighing = loss.weigh_rows(problem.data, view.to_model(best.tree))
        self._weighed = self._plain = self._gather(scales, self.weighing)
        if loss.adapts and (self.weighing.kind != "absolute" or not is_noisy):
            plain = Loss().weigh_rows(problem.data, None)
            plain.sample.scales[self.weighing.sample.scales == 0] = 0.0
            self._plain = self._gather(plain_scales(sample.y), plain)

    def list_finalists(self, deadline: Deadline) -> list[Finalist]:
        """Finish as many as the time allows, the best first; and the constant."""
        archive, finished = self._archive, list[Finalist]()

        def queue() -> Iterator[tuple[Fit, bool]]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for place, fit in enumerate(archive.cheapest):
                is_close = fit.cost < archive.best.cost + TUNING.contending_nats
                if not finished or (is_close and place < TUNING.contenders):
                    yield fit, True
            yield from ((fit, False) for fit in _find_bends(archive) if fit is not archive.best)

        # These come first because they cannot be left out when the time is up.
        roles = [True] if self._plain is self._weighed else [True, False]
        constants = list(filter(None, (self._finish(rooted(ONE), role) for role in roles)))
        slowest = 0.0
        for start, contends in queue():
            began = time.monotonic()
            if finished and slowest > deadline.left:
                break
            if finalist := self._finish(start.tree, contends):
                finished.append(finalist)
            slowest = max(slowest, time.monotonic() - began)
        return finished + constants

    def _gather(self, scales: np.ndarray, weighing: Weighing) -> _Rows:
        view, some = self._view, self._some
        y, own_scales = view.y[some], scales[some] / view.scaling.target
        return _Rows(
            view.sample.with_scales(scales).take(some),
            SampleSet(view.X[some], y, own_scales, signed_columns(view.X)),
            SampleSet(view.data.X[np.flatnonzero(view.trusted)[some]], y, own_scales),
            weighing,
        )

    def _finish(self, start: Tree, contends: bool) -> Finalist | None:
        """None if it is undefined on a row, or breaks a constraint.

        One that does not contend for the choice keeps its accuracy, and gets plain least squares:
        the noise is known only around the best formula.
        """
        rows, constraint = self._weighed if contends else self._plain, self._problem.constraint
        fit = refit(start, rows.scaled, 150)
        if fit.cost == math.inf:
            return None
        shorter = prune(fit, rows.scaled, 20 if contends else 4, constraint.allows)
        fit = shorter if contends or shorter.error < 1.1 * fit.error + EXACT else fit
        tree = anchor(self._view.scaling.restore(fit.tree, rows.unscaled.signed))
        if not np.isfinite(evaluate(tree, self._view.X)).all():
            return None
        model = self._round(tree, rows)
        if not _is_intact(model, fit, rows.in_table):
            return None
        linearised = Linearisation(model, rows.weighing.sample)
        if contends and len(rows.weighing.sample) > len(rows.in_table):
            linearised = _fit_all_rows(linearised, self._spell(tree, rows), rows.weighing.sample)
        candidate = Candidate(linearised.model.values, linearised.model.expression)
        if not (linearised.is_defined and constraint.holds(candidate)):
            return None
        return Finalist(
            measure_errors(linearised, rows.weighing), fit.cost if contends else math.inf
        )

    def _round(self, tree: Tree, rows: _Rows) -> Model:
        """Put closed forms for the numbers that have them, and fit the others again."""
        program, recognised = recognise_numbers(tree, rows.unscaled)
        numbers = [recognised.get(edge, decimal(w)) for edge, w in enumerate(program.weights)]
        return descend_model(self._spell(tree, rows, numbers), rows.in_table, evaluations=20)

    def _spell(self, tree: Tree, rows: _Rows, numbers: list[sympy.Expr] | None = None) -> Model:
        symbols = column_symbols(len(self._view.columns))
        positive = {symbol for c, symbol in enumerate(symbols) if c not in rows.unscaled.signed}
        expression = shorten(to_sympy(tree, symbols, numbers), positive)
        return self._view.to_table_columns(self._problem.operators.respell(expression))


def _is_intact(model: Model, fit: Fit, rows: SampleSet) -> bool:
    """Whether a fit has survived the way to the table's units, which a float may not hold."""
    misses = (model.values(rows.X) - rows.y) * rows.scales
    return root_mean_square(misses) <= 2 * math.sqrt(fit.error) + TUNING.lost_in_units


def _fit_all_rows(rounded: Linearisation, unrounded: Model, whole: SampleSet) -> Linearisation:
    """Fit to all the rows, which may overrule the rounding."""
    tidy = rounded.converge()
    if tidy.is_defined and tidy.model.form == unrounded.form:
        return tidy
    free = Linearisation(unrounded, whole).converge()
    is_refuted = tidy.misfit > free.misfit * (1 + TUNING.refuted / 2 / len(whole)) + 1e-9
    return free if is_refuted else tidy


def _find_bends(archive: Archive) -> list[Fit]:
    """The members that gain most on the one before them, the shortest first."""
    members = archive.members
    gains = [max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members)]
    most = TUNING.members if archive.best.error > TUNING.exact else TUNING.members_beside_a_law
    least = sorted(gains)[-most:][:1]
    return [fit for gain, fit in zip(gains, members[1:]) if gain >= least[0]]
