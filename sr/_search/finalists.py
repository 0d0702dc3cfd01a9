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
from sr._fitting.refining import free_each_exponent
from sr._fitting.rounding import Rounding, anchor, recognise_numbers
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.catalogue import match_shapes
from sr._formula.length import EXACT
from sr._formula.model import Model
from sr._formula.normal import signed_columns
from sr._formula.primitives import SUM
from sr._formula.spelling import shorten
from sr._formula.symbolic import column_symbols, to_sympy
from sr._formula.tree import ONE, Tree, columns, evaluate, rooted, vertex, with_weights
from sr._laws.assessment import measure_errors
from sr._search.archive import Archive
from sr._search.charges import charge
from sr._search.choice import Finalist
from sr._search.naming import Named, join_shapes, name_constants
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


class _Draft(NamedTuple):
    """A pruned tree in the table's units, ready to be spelled."""

    tree: Tree
    rounding: Rounding
    error: float
    cost: float
    rows: _Rows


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
        # These come first because they cannot be left out when the time is up.
        roles = [True] if self._plain is self._weighed else [True, False]
        constants = [self._finish(self._draft(rooted(ONE), role)) for role in roles]
        drafts = self._draft_contenders(Deadline(deadline.left / 3))
        finished, slowest = list[Finalist](), 0.0

        def queue() -> Iterator[_Draft | None]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for draft in drafts:
                is_close = draft.cost < drafts[0].cost + TUNING.rivalry + TUNING.pole
                if not finished or (is_close and len(finished) < TUNING.spelled):
                    yield draft
            for fit in _find_bends(self._archive):
                if charge(fit.tree, self._view) < TUNING.unseen_nats:
                    yield self._draft(fit.tree, contends=False)

        for draft in queue():
            began = time.monotonic()
            if finished and slowest > deadline.left:
                break
            if finalist := self._finish(draft):
                finished.append(finalist)
            slowest = max(slowest, time.monotonic() - began)
        return finished + list(filter(None, constants))

    def _draft_contenders(self, deadline: Deadline) -> list[_Draft]:
        """The cheapest fits, and those with an exponent freed; by their cost once rounded."""
        best, rows = self._archive.best, self._weighed.scaled
        fits = [fit for fit in self._archive.cheapest if columns(fit.tree)]
        if best.error > TUNING.rounded_digits:
            fits += [free for fit in fits[:3] for free in free_each_exponent(fit, rows)]
            fits = [refit(fit.tree, rows, 10) for fit in fits]
            fits = [fit._replace(cost=fit.cost + charge(fit.tree, self._view)) for fit in fits]
        fits.sort(key=lambda fit: fit.cost)
        drafts: dict[str, _Draft] = {}
        for fit in fits[: TUNING.contenders]:
            if drafts and (deadline.has_passed or fit.cost > fits[0].cost + TUNING.contending_nats):
                break
            if self._problem.constraint.allows(fit.tree) and (draft := self._draft(fit.tree, True)):
                drafts.setdefault(draft.tree.structure, draft)
        return sorted(drafts.values(), key=lambda draft: draft.cost)

    def _gather(self, scales: np.ndarray, weighing: Weighing) -> _Rows:
        view, some = self._view, self._some
        y, own_scales = view.y[some], scales[some] / view.scaling.target
        return _Rows(
            view.sample.with_scales(scales).take(some),
            SampleSet(view.X[some], y, own_scales, signed_columns(view.X)),
            SampleSet(view.data.X[np.flatnonzero(view.trusted)[some]], y, own_scales),
            weighing,
        )

    def _draft(self, start: Tree, contends: bool) -> _Draft | None:
        """Prune and round a tree. None if it is undefined on a row.

        One that does not contend for the choice keeps its accuracy, and gets plain least squares:
        the noise is known only around the best formula.
        """
        rows = self._weighed if contends else self._plain
        fit = refit(start, rows.scaled, 150)
        if fit.cost == math.inf:
            return None
        # A contender is a rival even if pruning would make it the choice, so it stays as it is.
        if not contends or fit.tree.structure == self._archive.best.tree.structure:
            shorter = prune(
                fit, rows.scaled, 20 if contends else 4, self._problem.constraint.allows
            )
            fit = shorter if contends or shorter.error < 1.1 * fit.error + EXACT else fit
        tree = anchor(self._view.scaling.restore(fit.tree, rows.unscaled.signed))
        if not np.isfinite(evaluate(tree, self._view.X)).all():
            return None
        rounding, cost = recognise_numbers(tree, rows.unscaled), math.inf
        if contends:
            is_noisy = fit.error > TUNING.rounded_digits
            cost = fit.cost + is_noisy * (charge(fit.tree, self._view) - rounding.saving)
        return _Draft(tree, rounding, fit.error, cost, rows)

    def _finish(self, draft: _Draft | None) -> Finalist | None:
        """Spell a draft, and fit it to all rows. None if it is undefined or breaks a constraint."""
        if draft is None:
            return None
        rows, whole = draft.rows, draft.rows.weighing.sample
        for model, terms in self._list_spellings(draft):
            model = descend_model(model, rows.in_table, evaluations=20)
            if not _is_intact(model, draft.error, rows.in_table):
                continue
            model, terms = name_constants(Named(model, terms))
            fit = Linearisation(model, whole)
            if draft.cost < math.inf and len(whole) > len(rows.in_table):
                fit = fit.converge()
                if _is_refuted(fit, free := self._fit_unrounded(draft)):
                    fit, terms = free, ()
            if fit.is_defined and self._problem.constraint.holds(
                Candidate(fit.model.values, fit.model.expression)
            ):
                return Finalist(
                    measure_errors(fit, rows.weighing)._replace(shapes=terms), draft.cost
                )
        return None

    def _list_spellings(self, draft: _Draft) -> Iterator[Named]:
        """With its known shapes spelled out, unless that undoes some rounding; and as it is."""
        plain = self._spell(draft.tree, draft.rows, draft.rounding.numbers)
        tree = with_weights(draft.tree, draft.rounding.weights)
        matches, others = match_shapes(tree, draft.rows.unscaled.X)
        if matches and self._problem.settings.operators is None:
            rest = Model(sympy.S.Zero, ())
            if others:
                rest = self._spell(anchor(rooted(vertex(SUM, others))), draft.rows)
            named = join_shapes(matches, rest, self._view)
            if len(named.model.constants) <= len(plain.constants):
                yield named
        yield Named(plain)

    def _fit_unrounded(self, draft: _Draft) -> Linearisation:
        model = name_constants(Named(self._spell(draft.tree, draft.rows))).model
        return Linearisation(model, draft.rows.weighing.sample).converge()

    def _spell(self, tree: Tree, rows: _Rows, numbers: list[sympy.Expr] | None = None) -> Model:
        symbols = column_symbols(len(self._view.columns))
        positive = {symbol for c, symbol in enumerate(symbols) if c not in rows.unscaled.signed}
        expression = shorten(to_sympy(tree, symbols, numbers), positive)
        return self._view.to_table_columns(self._problem.operators.respell(expression))


def _is_intact(model: Model, error: float, rows: SampleSet) -> bool:
    """Whether a fit has survived the way to the table's units, which a float may not hold."""
    misses = (model.values(rows.X) - rows.y) * rows.scales
    return root_mean_square(misses) <= 2 * math.sqrt(error) + TUNING.lost_in_units


def _is_refuted(rounded: Linearisation, free: Linearisation) -> bool:
    """Whether all the rows overrule the rounding."""
    return rounded.misfit > free.misfit * (1 + TUNING.refuted / 2 / free.rows) + 1e-9


def _find_bends(archive: Archive) -> list[Fit]:
    """The members that gain most on the one before them, the shortest first."""
    members = archive.members
    gains = [max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members)]
    most = TUNING.members if archive.best.error > TUNING.exact else TUNING.members_beside_a_law
    least = sorted(gains)[-most:][:1]
    return [fit for gain, fit in zip(gains, members[1:]) if gain >= least[0]]
