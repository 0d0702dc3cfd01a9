"""From a table to its law: samples, P, R, fit, choose."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from sr._data.dataset import Dataset
from sr._data.repeats import drop_copied_rows, find_distinct_columns
from sr._data.sampling import root_mean_square
from sr._fitting.constraints import Limits
from sr._formula.parametric import evaluate_expression
from sr._formula.symbolic import columns_read, rewrite
from sr._laws.conclusion import Outcome, conclude, draw_searched_rows
from sr._laws.law import Law
from sr._predictor.checkpoint import load_network
from sr._search.campaign import Campaign
from sr._search.choice import choose
from sr._search.finalists import Finisher, finishing_time
from sr._search.given_form import fitted_form, parsed_forms
from sr._search.loop import Budget, Search
from sr._search.observer import Observer
from sr._search.proposals import Proposer
from sr._search.standing import Standing
from sr._search.view import View
from sr._settings import Settings
from sr._workers import Deadline, PerProcess, Workers

DESCRIBED_ROWS = 4000
_SECONDS_AN_INTERIM = 60
_SHARE_FOR_GUESSES = 0.3  # of the time


class Run:
    """Making one starts the clock."""

    def __init__(
        self,
        table: Dataset,
        settings: Settings,
        earlier: Law | None,
        workers: Workers,
        observer: Observer,
    ) -> None:
        self._table, self._settings, self._earlier = table, settings, earlier
        self._workers, self._observer = workers, observer
        self._limits = Limits(settings.operators, settings.max_size)
        self._began, self._deadline = time.monotonic(), Deadline(settings.time_limit or math.inf)
        self._interim = Deadline(_SECONDS_AN_INTERIM)
        done_before = earlier.evaluations if earlier else 0
        self._generator = np.random.default_rng([settings.seed, done_before])
        self._budget = Budget(
            Deadline(self._deadline.left - finishing_time(len(table.y), settings.time_limit or 0)),
            done_before + (settings.max_evaluations or math.inf),
            done_before,
        )

    def law(self) -> Law:
        some = drop_copied_rows(draw_searched_rows(self._table, self._generator))
        self._fitted_guesses = self._guesses(some)
        seeds = self._fitted_guesses + self._earlier_front()
        candidates, self._notes = find_distinct_columns(some)
        view = self._first_view(some, candidates, seeds)
        self._campaign = Campaign(view, seeds, self._search_in, self._budget)
        return self._concluded(self._searched())

    def _guesses(self, some: Dataset) -> list[sympy.Expr]:
        """With their parameters fitted."""
        settings, deadline = self._settings, Deadline(_SHARE_FOR_GUESSES * self._deadline.left)
        return [
            fitted_form(form, some, settings.loss, settings, self._generator, deadline).expression()
            for form in parsed_forms(settings.guesses, some, settings)
        ]

    def _earlier_front(self) -> list[sympy.Expr]:
        if not self._earlier:
            return []
        moved = {
            sympy.Symbol(f"x{column}"): sympy.Symbol(f"x{self._table.inputs.index(name)}")
            for column, name in enumerate(self._earlier.inputs)
        }
        return [rewrite(formula.expression, moved) for formula in self._earlier.front]

    def _first_view(self, some: Dataset, candidates: list[int], seeds: list[sympy.Expr]) -> View:
        known = list(dict.fromkeys(column for seed in seeds for column in columns_read(seed)))
        most = load_network(self._settings.checkpoint).max_variables
        return View.first(some, self._settings.loss, candidates, most, known)

    def _search_in(self, view: View) -> Search:
        budget, generator = self._budget, self._generator
        rows = view.sample.at_most(DESCRIBED_ROWS, generator)
        proposer = partial(Proposer, self._settings, rows, view.units.target, budget.deadline)
        standing = Standing(view, self._limits, generator)
        return Search(PerProcess(proposer), standing, budget, generator, self._workers, self._tell)

    def _searched(self) -> str:
        """The reason why the search stopped."""
        try:
            return self._campaign.run() if self._settings.search else self._campaign.first_trees()
        except KeyboardInterrupt:
            if not self._settings.interruptible:
                raise
            return "interrupted"

    def _tell(self) -> None:
        on_progress, on_interim = self._observer
        error = math.sqrt(self._campaign.attempt.search.standing.front.best.error)
        on_progress(f"{self._budget.spent} candidates, relative error {error:.2g}")
        if on_interim and self._interim.has_passed:
            on_interim(self._concluded("interrupted"))
            self._interim = Deadline(_SECONDS_AN_INTERIM)

    def _concluded(self, stopped: str) -> Law:
        # Its own randomness, so that an interim law does not change the search.
        generator, attempt = np.random.default_rng(self._settings.seed), self._campaign.attempt
        front, weighting = attempt.search.standing.final_front()
        view = attempt.view.with_trust_in(front.best.formula)
        if weighting != view.weighting and view.loss == "auto":
            view = replace(view, loss="squared")
        finisher = Finisher(self._table, view, front, self._limits, generator)
        choice = choose(finisher.finalists(self._deadline), view.table.at_most(400, generator).X)
        outcome = Outcome(
            choice.front, choice.chosen, finisher.weighing, stopped, self._budget.spent,
            choice.rivals, (*self._notes, *view.notes(), *self._workers.notes),
        )  # fmt: skip
        law = conclude(self._table, outcome, self._began)
        return law._replace(warnings=(*self._warn_of_guesses(law, view.table), *law.warnings))

    def _warn_of_guesses(self, law: Law, some: Dataset) -> Iterator[str]:
        """Name each guess that fits far better than the front, and so cannot have joined it."""
        least = min(
            root_mean_square(evaluate_expression(f.expression, some.X) - some.y) for f in law.front
        )
        for text, guess in zip(self._settings.guesses, self._fitted_guesses):
            error = root_mean_square(evaluate_expression(guess, some.X) - some.y)
            if 2 * error + 1e-9 * root_mean_square(some.y) < least:
                yield (
                    f"The guess {text[:60]!r} fits better, with an RMSE of {error:.4g}, but breaks "
                    "a limit on operators, size or columns. Give it as the form to fit it alone."
                )
