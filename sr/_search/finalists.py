"""From the search's fits to finished formulas in the table's own units."""

import math
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square
from sr._fitting.constraints import Limits
from sr._fitting.fits import Fit, refit
from sr._fitting.losses import Weighing, weigh_rows
from sr._fitting.polish import polished
from sr._fitting.program import flatten
from sr._fitting.pruning import prune
from sr._fitting.residuals import noise_scales
from sr._fitting.rounding import anchor, recognise_numbers
from sr._fitting.sample import SampleSet, plain_scales
from sr._fitting.uncertainty import Linearisation
from sr._formula.length import EXACT
from sr._formula.normal import signed_columns
from sr._formula.parametric import Parametric
from sr._formula.spelling import complexity, shorten
from sr._formula.symbolic import column_symbols, decimal, to_sympy
from sr._formula.tree import ONE, Tree, evaluate, rooted, with_weights
from sr._laws.assessment import measure_errors
from sr._search.archive import Archive
from sr._search.choice import Finalist
from sr._search.view import View
from sr._workers import Deadline

_PRUNING_ROWS = 2000
_CONTENDERS = 5
_CLOSE = 12.0  # nats, which all the rows might overturn
_MOST_MEMBERS = 12
_MOST_MEMBERS_BESIDE_A_LAW = 5
_LOST_IN_UNITS = 1e-6  # of y, which rounding in the table's units may cost an exact fit
_REFUTED = 16.0  # a rise in χ² at which all the rows overrule a rounded number


class _Tables(NamedTuple):
    """The view's rows and some of them: in the fit's units, then in the table's own."""

    all: SampleSet
    some: SampleSet
    all_own: SampleSet
    some_own: SampleSet
    #: The whole table.
    weighing: Weighing


class Finisher:
    """`weighing` is that of the best formula's noise."""

    def __init__(
        self,
        table: Dataset,
        view: View,
        front: Archive,
        limits: Limits,
        generator: np.random.Generator,
    ) -> None:
        self._view, self._front, self._limits = view, front, limits
        self._symbols, self._is_part = column_symbols(len(view.columns)), table is not view.table
        best, sample = front.best, view.sample
        is_noisy = best.error > 1e-20
        if is_noisy:
            sample = sample.with_scales(noise_scales(best.formula, sample, view.weighting))
        self.weighing = weigh_rows(table, view.loss, view.model(best.formula))
        self._weighed = self._plain = self._tables(sample, self.weighing, generator)
        if view.weighting == "auto" and (self.weighing.kind != "absolute" or not is_noisy):
            plain = weigh_rows(table, "squared", None)
            plain.sample.scales[self.weighing.sample.scales == 0] = 0.0
            self._plain = self._tables(sample.with_scales(plain_scales(sample.y)), plain, generator)

    def finalists(self, deadline: Deadline) -> list[Finalist]:
        """As many as the time allows, the best first; and the constant."""
        front, finished = self._front, list[Finalist]()

        def waiting() -> Iterator[tuple[Fit, bool]]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for place, fit in enumerate(front.cheapest):
                if not finished or (place < _CONTENDERS and fit.cost < front.best.cost + _CLOSE):
                    yield fit, True
            yield from ((fit, False) for fit in _bends(front) if fit is not front.best)

        # These come first because they cannot be left out when the time is up.
        roles = [True] + [False] * (self._plain is not self._weighed)
        constants = list(filter(None, (self._finished(rooted(ONE), role) for role in roles)))
        slowest = 0.0
        for start, contends in waiting():
            began = time.monotonic()
            if finished and slowest > deadline.left:
                break
            if finalist := self._finished(start.formula, contends):
                finished.append(finalist)
            slowest = max(slowest, time.monotonic() - began)
        return finished + constants

    def _tables(
        self, sample: SampleSet, whole: Weighing, generator: np.random.Generator
    ) -> _Tables:
        X, y, units = self._view.X, self._view.y, self._view.units
        own = SampleSet(X, y, sample.scales / units.target, signed_columns(X))
        some, some_own = (rows.at_most(_PRUNING_ROWS, generator) for rows in (sample, own))
        return _Tables(sample, some, own, some_own, whole)

    def _finished(self, start: Tree, contends: bool) -> Finalist | None:
        """None if it is undefined on a row, or longer than the user allows.

        One that does not contend for the choice keeps its accuracy, and gets plain least squares:
        the noise is known only around the best formula.
        """
        tables = self._weighed if contends else self._plain
        weights = polished(start, flatten(start, len(self._symbols)), tables.all)
        fit = refit(with_weights(start, weights), tables.some)
        if fit.cost == math.inf:
            return None
        shorter = prune(fit, tables.some, 20 if contends else 4, self._limits.allow)
        fit = shorter if contends or shorter.error < 1.1 * fit.error + EXACT else fit
        formula = anchor(self._view.units.restore(fit.formula, tables.all_own.signed))
        if not np.isfinite(evaluate(formula, tables.all_own.X)).all():
            return None
        rounded, whole = self._rounded(formula, tables), tables.weighing.sample
        if not self._is_intact(rounded, fit, tables):
            return None
        if self._is_part and contends:
            linearised = _settled(rounded, self._model(formula, tables), whole)
        else:
            linearised = Linearisation(rounded, whole)
        expression = linearised.model.expression()
        if not linearised.is_defined or complexity(expression) > self._limits.max_size:
            return None
        cost = fit.cost if contends else math.inf
        return Finalist(measure_errors(linearised, tables.weighing, expression), cost)

    def _is_intact(self, model: Parametric, fit: Fit, tables: _Tables) -> bool:
        """Whether a fit has survived the way to the table's units, which a float may not hold."""
        view, rows = self._view, tables.all
        values = model.values(view.table.X[view.trusted]) / view.units.target
        before, after = (
            root_mean_square((each - rows.y) * rows.scales)
            for each in (evaluate(fit.formula, rows.X), values)
        )
        return after <= 2 * before + _LOST_IN_UNITS

    def _rounded(self, formula: Tree, tables: _Tables) -> Parametric:
        """With the numbers that are left fitted again."""
        program, recognised = recognise_numbers(formula, tables.some_own)
        weights = polished(formula, program, tables.all_own)
        numbers = [recognised.get(edge, decimal(weight)) for edge, weight in enumerate(weights)]
        return self._model(formula, tables, numbers)

    def _model(
        self, formula: Tree, tables: _Tables, numbers: list[sympy.Expr] | None = None
    ) -> Parametric:
        positive = {s for c, s in enumerate(self._symbols) if c not in tables.all_own.signed}
        expression = shorten(to_sympy(formula, self._symbols, numbers), positive)
        return self._view.in_table_columns(self._limits.respelled(expression))


def finishing_time(rows: int, limit: float) -> float:
    """The seconds of a time limit that a search must leave over."""
    for_the_front = min(0.8, 0.2 * limit) + min(2e-5 * rows, 0.4) + 2e-6 * rows
    for_the_best = 7e-7 * rows  # it is finished whatever the time, so it may claim more
    return max(min(for_the_front, 0.5 * limit), min(for_the_best, 0.8 * limit))


def _settled(rounded: Parametric, unrounded: Parametric, whole: SampleSet) -> Linearisation:
    """Fitted to all the rows, which may overrule the rounding."""
    tidy = Linearisation(rounded, whole).converged()
    if tidy.is_defined and rounded.form == unrounded.form:
        return tidy
    free = Linearisation(unrounded, whole).converged()
    return free if tidy.misfit > free.misfit * (1 + _REFUTED / 2 / len(whole)) + 1e-9 else tidy


def _bends(front: Archive) -> list[Fit]:
    """The members that gain most on the one before them, the shortest first."""
    members = front.members
    gains = [max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members)]
    most = _MOST_MEMBERS if front.best.error > 1e-20 else _MOST_MEMBERS_BESIDE_A_LAW
    least = sorted(gains)[-most:][:1]
    return [fit for gain, fit in zip(gains, members[1:]) if gain >= least[0]]
