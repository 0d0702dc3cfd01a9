"""From drafts to finalists: spelled by sympy, fitted by scipy, and measured on every row."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from sr._constraints.shapes import Through
from sr._data.sampling import root_mean_square
from sr._fitting.covariance import Linearisation
from sr._fitting.fitter import descend_model
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._formula.tree import columns
from sr._laws.assessment import allow_for_rounding, find_noise, measure_errors
from sr._search.finalists.choice import Finalist
from sr._search.finalists.drafts import Draft, Drafter
from sr._search.finalists.forms import add_units, fit_all_rows, pin, to_candidate
from sr._search.finalists.naming import Named, Speller
from sr._search.finalists.ranking import Ranker
from sr._tuning import TUNING
from sr._workers import Deadline


class Finisher:
    """Turns an archive into the finished formulas that the choice is made among."""

    def __init__(self, ranker: Ranker, deadline: Deadline) -> None:
        self._ranked = ranker.rank(Deadline(deadline.left / 2))
        self._drafter = Drafter(ranker, self._ranked[0])
        self._problem = replace(ranker.problem, loss=self._drafter.loss)
        self._speller = Speller(ranker.problem, ranker.view)

    @property
    def support(self) -> float:
        """The nats by which all the laws that were scored are likelier than the best alone."""
        costs = [fit.cost for fit, *_ in self._ranked if columns(fit.tree) and fit.cost < math.inf]
        return costs[0] + float(logsumexp(np.negative(costs))) if costs else 0.0

    def list_finalists(self, deadline: Deadline) -> list[Finalist]:
        """Finish as many as the time allows, the best first; and the constant."""
        # These come first because they cannot be left out when the time is up.
        constants = [self._finish(draft, deadline) for draft in self._drafter.draft_first()]
        drafts = self._drafter.draft_contenders(self._ranked, Deadline(deadline.left / 4))
        finished, slowest = list[Finalist](), 0.0

        def queue() -> Iterator[Draft]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for draft in drafts:
                is_close = draft.cost < drafts[0].cost + 2 * TUNING.rivalry
                if not finished or (is_close and len(finished) < TUNING.spelled):
                    yield draft
            # If none has survived, the front must do, as anything is better than the constant.
            yield from self._drafter.draft_front(contends=not finished)

        for draft in queue():
            began = time.monotonic()
            if finished and slowest > deadline.left:
                break
            if finalist := self._finish(draft, deadline):
                finished.append(finalist)
            slowest = max(slowest, time.monotonic() - began)
        return finished + list(filter(None, constants))

    def _finish(self, draft: Draft, deadline: Deadline) -> Finalist | None:
        """The first spelling that is defined on all rows and keeps the constraints, if any."""
        rows, problem, found = draft.rows, self._problem, list[Finalist]()
        for named in self._speller.list_spellings(draft):
            model = descend_model(named.model, rows.in_table, evaluations=20)
            if not _is_intact(model, draft.error, rows.in_table):
                continue
            named = named._replace(model=model)
            if rows.weighing:
                finalist = self._fit_plainly(named, draft, rows.weighing)
            else:
                finalist = self._settle(named, draft, Deadline(deadline.left / 20))
            if finalist and problem.constraint.holds(to_candidate(finalist.formula)):
                formula = allow_for_rounding(finalist.formula, draft.rounding.doubts, rows.in_table)
                found.append(finalist._replace(formula=add_units(formula, problem)))
                # Which constants the groups can share depends on the spelling, so all are tried.
                if problem.data.groups is None or draft.cost == math.inf:
                    break
        return min(found, key=lambda finalist: finalist.cost // 1, default=None)

    def _fit_plainly(self, named: Named, draft: Draft, weighing: Weighing) -> Finalist | None:
        fit, cost = Linearisation(named.model, weighing.sample), draft.cost
        if through := self._problem.constraint.find(Through):
            free = fit
            fit = Linearisation(pin(named.model, weighing.sample, through), weighing.sample)
            cost += len(draft.rows.in_table) * math.log((fit.misfit + 1e-9) / (free.misfit + 1e-9))
        elif cost < math.inf and fit.rows > len(draft.rows.in_table):
            unrounded = self._speller.spell(draft, is_rounded=False)
            fit, free = fit.converge(), Linearisation(unrounded.model, weighing.sample).converge()
            rise = fit.rows * math.log((fit.misfit + 1e-9) / (free.misfit + 1e-9))
            if rise > draft.rounding.saving + math.log(fit.rows):
                fit, named = free, unrounded  # all the rows overrule the rounding
        if not fit.is_defined:
            return None
        is_ours = cost < math.inf and self._problem.models_noise
        noise = (
            find_noise(fit.model, weighing, self._problem.data, is_ours=True) if is_ours else None
        )
        formula = measure_errors(fit, weighing, noise)
        return Finalist(formula._replace(shapes=named.terms, parts=named.parts), cost, weighing)

    def _settle(self, named: Named, draft: Draft, deadline: Deadline) -> Finalist | None:
        """Fit to the real problem. The cost is then that of the model as it is spelled."""
        rounds = TUNING.settling_rounds[math.isinf(draft.cost)]
        if not (finalist := fit_all_rows(named.model, self._problem, deadline, rounds)):
            return None
        # A spelling may have more constants than the rounded tree, or fewer.
        more = len(named.model.constants) - len(self._speller.spell(draft).model.constants)
        cost = finalist.cost + draft.description + more * math.log(len(self._problem.data.y)) / 2
        formula = finalist.formula._replace(shapes=named.terms, parts=named.parts)
        return finalist._replace(formula=formula, cost=cost)


def _is_intact(model: Model, error: float, rows: SampleSet) -> bool:
    """Whether a fit has survived the way to the table's units, which a float may not hold."""
    misses = (model.values(rows.X) - rows.y) * rows.scales
    return root_mean_square(misses) <= 2 * math.sqrt(error) + TUNING.lost_in_units
