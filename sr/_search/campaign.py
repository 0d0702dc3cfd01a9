"""Searches one after another, as the formulas found say more about which rows and columns count."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from sr._formula.length import description_length, measure
from sr._formula.tree import columns, evaluate
from sr._search.loop import Budget, Search
from sr._search.view import View

_TRIAL_TURNS = 14  # for each alternative, before the better goes on alone
_MOST_TURNS = 32  # between two looks at the view
_NATS_A_SHIFT = 4.5


class Attempt(NamedTuple):
    view: View
    search: Search

    def cost(self) -> float:
        """Comparable between alternatives, whose own searches may weigh the rows differently."""
        formula, sample = self.search.standing.front.best.formula, self.view.sample
        error = float(np.mean(np.square((evaluate(formula, sample.X) - sample.y) * sample.scales)))
        if self.view.loses_digits and error > 1e-20:
            return math.inf
        shifts = sum(bool(self.view.origins[column]) for column in columns(formula))
        return (
            description_length(error, min(len(sample), 400), measure(formula))
            + _NATS_A_SHIFT * shifts
        )


class Campaign:
    """`attempt` is the best so far, whenever the campaign ends or is interrupted."""

    def __init__(
        self,
        view: View,
        seeds: Sequence[sympy.Expr],
        search_in: Callable[[View], Search],
        budget: Budget,
    ) -> None:
        self._seeds, self._search_in, self._budget = seeds, search_in, budget
        first, *self._other_views = view.alternatives()
        self.attempt = self._begun(first, seeds)

    def first_trees(self) -> str:
        """The paper's method: no fit feeds back."""
        return self.attempt.search.first_trees(widen=False) or "all trees fitted"

    def run(self) -> str:
        """Search until there is a reason to stop, and return it."""
        reason = self.attempt.search.first_trees(widen=True)
        for other in self._other_views:
            if reason != "law found":
                reason = self._raced(self._begun(other, self._seeds))
        turns = 8
        while True:
            view, search = self.attempt
            goes_on = reason != "law found" and not self._budget.reason()
            best = search.standing.front.best.formula
            if goes_on and (revised := view.revised(best)).differs_from(view):
                self.attempt = self._begun(
                    revised,
                    [view.model(fit.formula).expression() for fit in search.standing.front.leaders],
                )
                if self.attempt.search.first_trees(widen=True) == "law found":
                    return "law found"
            elif reason:
                return reason
            reason = self.attempt.search.turns(turns)
            turns = min(2 * turns, _MOST_TURNS)

    def _raced(self, rival: Attempt) -> str | None:
        reasons = {self.attempt: None, rival: rival.search.first_trees(widen=True)}
        for attempt in reasons:
            if "law found" not in reasons.values():
                reasons[attempt] = attempt.search.turns(_TRIAL_TURNS)
        self.attempt = min(reasons, key=Attempt.cost)
        return reasons[self.attempt]

    def _begun(self, view: View, expressions: Sequence[sympy.Expr]) -> Attempt:
        search = self._search_in(view)
        for expression in expressions:
            with suppress(ValueError):  # no tree holds a power of a negative number
                search.standing.seed(view.tree(expression))
        return Attempt(view, search)
