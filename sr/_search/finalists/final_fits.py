"""From rounded trees to finalists: spelled by sympy, fitted by scipy, and measured on every row."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from sr._constraints.shapes import Through
from sr._data.sampling import root_mean_square
from sr._fitting.covariance import Linearisation
from sr._fitting.fitter import descend_model
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._fitting.settling import FEW_ROUNDS
from sr._formula.model import Model
from sr._formula.tree import columns
from sr._laws.assessment import allow_for_rounding, find_noise, measure_errors
from sr._search.consulting import Entry
from sr._search.finalists.choice import Finalist
from sr._search.finalists.forms import add_units, fit_all_rows, pin, to_candidate
from sr._search.finalists.named_models import finish_entries, score_entries
from sr._search.finalists.naming import ModelWriter, Named
from sr._search.finalists.ranking import Ranker
from sr._search.finalists.rounded import Rounded, Rounder
from sr._tuning import TUNING
from sr._workers import Deadline


class FinalFitter:
    """Turns an archive into the finished formulas that the choice is made among."""

    def __init__(self, ranker: Ranker, deadline: Deadline, entries: Sequence[Entry] = ()) -> None:
        self._entries = score_entries(entries, ranker, Deadline(deadline.left / 4))
        ranked = ranker.rank(Deadline(deadline.left / 2.5))
        self._ranker, self._best = ranker, ranked[0]
        self._laws = [
            each for each in ranked if columns(each.fit.tree) and each.fit.cost < math.inf
        ]
        self._rounder = Rounder(ranker, ranked[0])
        self._problem = replace(ranker.problem, loss=self._rounder.loss)
        self._writer = ModelWriter(ranker.problem, ranker.view)

    @property
    def support(self) -> float:
        """The nats by which all the laws that were scored are likelier than the best alone.

        A table's columns share the chance that it has a law, so each more of them lessens this.
        """
        costs = [each.fit.cost for each in (*self._laws, *(e.scored for e in self._entries))]
        together = min(costs) + float(logsumexp(np.negative(costs))) if costs else 0.0
        return together - math.log(len(self._problem.data.inputs))

    def list_finalists(self, deadline: Deadline) -> list[Finalist]:
        """Finish as many as the time allows, the best first; and the constant."""
        # These come first because they cannot be left out when the time is up.
        constants = [self._finish(rounded, deadline) for rounded in self._rounder.round_first()]
        named = list(
            finish_entries(self._entries, self._ranker, self._best, Deadline(deadline.left / 3))
        )
        trees = self._rounder.round_contenders(self._laws, Deadline(deadline.left / 4))
        finished, slowest = list[Finalist](), 0.0

        likeliest = [each.scored.fit.cost for each in self._entries[: len(named)]]
        least = min([*(each.cost for each in trees), *likeliest], default=0.0)

        def queue() -> Iterator[Rounded]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for rounded in trees:
                is_close = rounded.cost < least + 1.5 * TUNING.rivalry
                if not finished or (is_close and len(finished) <= TUNING.rivals + 1):
                    yield rounded
            # If none has survived, the front must do, as anything is better than the constant.
            yield from self._rounder.round_front(contends=not finished)

        for rounded in queue():
            began = time.monotonic()
            if finished and slowest > deadline.left:
                break
            if finalist := self._finish(rounded, deadline):
                finished.append(finalist)
            slowest = max(slowest, time.monotonic() - began)
        finished = [_take_name(each, named) for each in finished]
        return finished + named + list(filter(None, constants))

    def _finish(self, rounded: Rounded, deadline: Deadline) -> Finalist | None:
        """The first spelling that is defined on all rows and keeps the constraints, if any."""
        rows, problem, found = rounded.rows, self._problem, list[Finalist]()
        for named in self._writer.list_spellings(rounded):
            model = descend_model(named.model, rows.in_table, evaluations=20)
            if not _is_intact(model, rounded.error, rows.in_table):
                continue
            named = named._replace(model=model)
            if rows.weighing:
                finalist = self._fit_plainly(named, rounded, rows.weighing)
            else:
                finalist = self._settle(named, rounded, Deadline(deadline.left / 20))
            if finalist and problem.constraint.holds(to_candidate(finalist.formula)):
                formula = allow_for_rounding(
                    finalist.formula, rounded.rounding.doubts, rows.in_table
                )
                formula = add_units(formula._replace(source=rounded.source), problem)
                found.append(finalist._replace(formula=formula))
                # Which constants the groups can share depends on the spelling, so all are tried.
                if problem.data.groups is None or rounded.cost == math.inf:
                    break
        return min(found, key=lambda finalist: finalist.cost // 1, default=None)

    def _fit_plainly(self, named: Named, rounded: Rounded, weighing: Weighing) -> Finalist | None:
        fit, cost = Linearisation(named.model, weighing.sample), rounded.cost
        if through := self._problem.constraint.find(Through):
            free = fit
            fit = Linearisation(pin(named.model, weighing.sample, through), weighing.sample)
            cost += len(rounded.rows.in_table) * math.log(
                (fit.misfit + 1e-9) / (free.misfit + 1e-9)
            )
        elif cost < math.inf and fit.rows > len(rounded.rows.in_table):
            unrounded = self._writer.spell(rounded, is_rounded=False)
            fit, free = fit.converge(), Linearisation(unrounded.model, weighing.sample).converge()
            rise = fit.rows * math.log((fit.misfit + 1e-9) / (free.misfit + 1e-9))
            if rise > rounded.rounding.saving + math.log(fit.rows):
                fit, named = free, unrounded  # all the rows overrule the rounding
        if not fit.is_defined:
            return None
        is_ours = cost < math.inf and self._problem.models_noise
        noise = (
            find_noise(fit.model, weighing, self._problem.data, is_ours=True) if is_ours else None
        )
        formula = measure_errors(fit, weighing, noise)
        return Finalist(formula._replace(shapes=named.terms, parts=named.parts), cost, weighing)

    def _settle(self, named: Named, rounded: Rounded, deadline: Deadline) -> Finalist | None:
        """Fit to the real problem. The cost is then that of the model as it is spelled."""
        contends = rounded.cost < math.inf
        rounds = FEW_ROUNDS if contends else FEW_ROUNDS // 2
        if not (finalist := fit_all_rows(named.model, self._problem, deadline, rounds, contends)):
            return None
        # A spelling may have more constants than the rounded tree, or fewer.
        more = len(named.model.constants) - len(self._writer.spell(rounded).model.constants)
        cost = finalist.find_score(rounded.description, rounded.pattern)
        cost += more * math.log(len(self._problem.data.y)) / 2
        formula = finalist.formula._replace(shapes=named.terms, parts=named.parts)
        return finalist._replace(formula=formula, cost=cost)


def _take_name(tree: Finalist, named: Sequence[Finalist]) -> Finalist:
    """An exact tree is the law that an exact named model is, and its round numbers only help."""
    count = len(tree.formula.uncertainty.errors)
    costs = [
        each.cost - 1e-6
        for each in named
        if tree.formula.r2 == each.formula.r2 == 1 and count < len(each.formula.uncertainty.errors)
    ]
    return tree._replace(cost=min([tree.cost, *costs]))


def _is_intact(model: Model, error: float, rows: SampleSet) -> bool:
    """Whether a fit has survived the way to the table's units, which a float may not hold."""
    misses = (model.values(rows.X) - rows.y) * rows.scales
    return root_mean_square(misses) <= 2 * math.sqrt(error) + math.sqrt(TUNING.nearly_exact)
