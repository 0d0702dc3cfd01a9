"""Searches one after another, as the formulas found say more about which rows and columns count."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.length import description_length, measure
from sr._focus.focus import Focus
from sr._formula.tree import columns, evaluate
from sr._search.loop import Budget, Search

_TRIAL_TURNS = 14  # for each alternative, before the better goes on alone
_MOST_TURNS = 32  # between two looks at the focus
_NATS_A_SHIFT = 4.5


class Attempt(NamedTuple):
    focus: Focus
    search: Search

    def cost(self) -> float:
        """Comparable between alternatives, whose own searches may weigh the rows differently."""
        formula, sample = self.search.standing.front.best.formula, self.focus.sample
        error = float(np.mean(np.square((evaluate(formula, sample.X) - sample.y) * sample.scales)))
        if self.focus.loses_digits and error > 1e-20:
            return math.inf
        shifts = sum(bool(self.focus.origins[column]) for column in columns(formula))
        return (
            description_length(error, min(len(sample), 400), measure(formula))
            + _NATS_A_SHIFT * shifts
        )


class Campaign:
    """`attempt` is the best so far, whenever the campaign ends or is interrupted."""

    def __init__(
        self,
        focus: Focus,
        seeds: Sequence[sympy.Expr],
        search_in: Callable[[Focus], Search],
        budget: Budget,
    ) -> None:
        self._seeds, self._search_in, self._budget = seeds, search_in, budget
        first, *self._other_focuses = focus.alternatives()
        self.attempt = self._begun(first, seeds)

    def first_trees(self) -> str:
        """The paper's method: no fit feeds back."""
        return self.attempt.search.first_trees(widen=False) or "all trees fitted"

    def run(self) -> str:
        """Search until there is a reason to stop, and return it."""
        reason = self.attempt.search.first_trees(widen=True)
        for other in self._other_focuses:
            if reason != "law found":
                reason = self._raced(self._begun(other, self._seeds))
        turns = 8
        while True:
            focus, search = self.attempt
            goes_on = reason != "law found" and not self._budget.reason()
            best = search.standing.front.best.formula
            if goes_on and (revised := focus.revised(best)).differs_from(focus):
                self.attempt = self._begun(
                    revised,
                    [
                        focus.model(fit.formula).expression()
                        for fit in search.standing.front.leaders
                    ],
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

    def _begun(self, focus: Focus, expressions: Sequence[sympy.Expr]) -> Attempt:
        search = self._search_in(focus)
        for expression in expressions:
            with suppress(ValueError):  # no tree holds a power of a negative number
                search.standing.seed(focus.tree(expression))
        return Attempt(focus, search)
