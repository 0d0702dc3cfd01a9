"""From a table to its law: samples, P, R, fit, choose."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy

from sr._errors import InputError
from sr._fitting.fits import refit
from sr._formula.graph import Graph
from sr._formula.symbolic import columns_read, rewritten
from sr._formula.tree import rooted, variable
from sr._laws.law import Law
from sr._predictor.checkpoint import cached_network
from sr._predictor.prediction import Predictor
from sr._reconstructors.registry import reconstructor_of
from sr._search.campaign import Attempt, Campaign
from sr._search.choice import choose
from sr._search.conclusion import Outcome, check_table, law_of, searched_rows
from sr._search.finalists import Finisher
from sr._search.focus import Focus
from sr._search.front import Front
from sr._search.given_form import fitted_form, parsed_forms
from sr._search.limits import Limits
from sr._search.loop import Budget, Search
from sr._search.proposals import Proposer
from sr._search.repeats import distinct_columns, distinct_rows
from sr._search.settings import Settings
from sr._search.standing import Standing
from sr._tables.table import Selection
from sr._workers import Deadline, PerProcess, single_threaded, workers

_DESCRIBED_ROWS = 4000
_SECONDS_AN_INTERIM = 60
_SHARE_FOR_GUESSES = 0.3  # of the time


class Decoding(NamedTuple):
    """P's first matrix, and the likeliest tree that R decodes."""

    graph: Graph
    edges: np.ndarray
    tree: np.ndarray
    #: Of the columns, with the variables' as the table has them.
    names: list[str]


class Discovery:
    """Making one loads the network and compiles, which no time limit counts.

    The search goes on from the law in `earlier` that has the same target. A long one gives
    `on_interim` its law so far once a minute.
    """

    def __init__(
        self,
        settings: Settings,
        earlier: Sequence[Law] = (),
        on_progress: Callable[[str], None] = lambda text: None,
        on_interim: Callable[[Law], None] | None = None,
    ) -> None:
        self._settings, self._on_progress, self._on_interim = settings, on_progress, on_interim
        self._earlier = {law.target: law for law in earlier}
        self._limits = Limits(settings.operators, settings.max_size)
        self._reconstructor = reconstructor_of(settings.reconstructor)
        self._predictor = Predictor(cached_network(settings.checkpoint), settings.predictor)
        _warm_up(settings.checkpoint)

    def check(self, table: Selection) -> None:
        check_table(table, self._settings)
        parsed_forms(self._settings.guesses, table, self._settings)
        if self._earlier:
            law = self._earlier.get(table.target)
            if law is None or not set(law.inputs) <= set(table.inputs):
                law = law or next(iter(self._earlier.values()))
                raise InputError(
                    f"The earlier fit explains {law.target!r} by {', '.join(law.inputs)}. "
                    "Give the same columns, or start afresh."
                )

    def run(self, table: Selection) -> Law:
        """The table's values are finite float64."""
        self.check(table)
        settings, earlier = self._settings, self._earlier.get(table.target)
        with workers(settings.n_jobs, settings.scheduler) as helpers:
            began, limit = time.monotonic(), settings.time_limit or math.inf
            done_before = earlier.evaluations if earlier else 0
            generator = np.random.default_rng([settings.seed, done_before])
            deadline = Deadline(limit)
            budget = Budget(
                Deadline(limit - _finishing_time(len(table.y), settings)),
                done_before + (settings.max_evaluations or math.inf),
                done_before,
            )
            if settings.search:
                helpers.wake(partial(_warm_up, settings.checkpoint))
            some = distinct_rows(searched_rows(table, generator))
            seeds = self._seeds(some, generator, Deadline(_SHARE_FOR_GUESSES * limit))
            candidates, notes = distinct_columns(some)
            interim = Deadline(_SECONDS_AN_INTERIM)

            def search_in(focus: Focus) -> Search:
                rows = focus.sample.at_most(_DESCRIBED_ROWS, generator)
                proposer = partial(Proposer, settings, rows, focus.units.target, budget.deadline)
                standing = Standing(focus, self._limits, generator)
                return Search(PerProcess(proposer), standing, budget, generator, helpers, on_turn)

            def on_turn() -> None:
                nonlocal interim
                error = math.sqrt(campaign.attempt.search.standing.front.best.error)
                self._on_progress(f"{budget.spent} candidates, relative error {error:.2g}")
                if self._on_interim and interim.has_passed:
                    self._on_interim(concluded("interrupted"))
                    interim = Deadline(_SECONDS_AN_INTERIM)

            def concluded(stopped: str) -> Law:
                outcome = self._outcome(table, campaign.attempt, stopped, budget.spent, deadline)
                return law_of(table, outcome._replace(notes=(*notes, *outcome.notes)), began)

            campaign = Campaign(self._focus(some, candidates, seeds), seeds, search_in, budget)
            return concluded(self._searched(campaign))

    def decoding(self, table: Selection) -> Decoding:
        some = table.at_most(_DESCRIBED_ROWS, np.random.default_rng(self._settings.seed))
        with single_threaded():
            focus = self._focus(some, distinct_columns(some)[0], []).alternatives()[0]
            source = self._limits.masked(self._predictor(focus.sample.X, focus.sample.y))
            graph = source.graph
            tree = self._reconstructor.tree(source, graph.no_edges())
        names = [
            f"{name} {index - first + 1}" if index > first else name
            for index, (name, first) in enumerate(zip(graph.names[: graph.rows + 1], graph.kinds))
        ]
        names += [table.inputs[column] for column in focus.columns]
        return Decoding(graph, source.matrix().edges, tree, names)

    def _seeds(
        self, table: Selection, generator: np.random.Generator, deadline: Deadline
    ) -> list[sympy.Expr]:
        """The user's guesses with their parameters fitted, and the earlier front."""
        settings = self._settings
        seeds = [
            fitted_form(form, table, settings.loss, settings, generator, deadline).expression()
            for form in parsed_forms(settings.guesses, table, settings)
        ]
        if earlier := self._earlier.get(table.target):
            moved = {
                sympy.Symbol(f"x{column}"): sympy.Symbol(f"x{table.inputs.index(name)}")
                for column, name in enumerate(earlier.inputs)
            }
            seeds += [rewritten(formula.expression, moved) for formula in earlier.front]
        return seeds

    def _focus(self, table: Selection, candidates: list[int], seeds: list[sympy.Expr]) -> Focus:
        known = list(dict.fromkeys(column for seed in seeds for column in columns_read(seed)))
        most = self._predictor.network.max_variables
        return Focus.first(table, self._settings.loss, candidates, most, known)

    def _searched(self, campaign: Campaign) -> str:
        try:
            return campaign.run() if self._settings.search else campaign.first_trees()
        except KeyboardInterrupt:
            if not self._settings.interruptible:
                raise
            return "interrupted"

    def _outcome(
        self, table: Selection, attempt: Attempt, stopped: str, evaluations: int, deadline: Deadline
    ) -> Outcome:
        generator = np.random.default_rng(self._settings.seed)
        front, weighting = attempt.search.standing.final_front()
        focus = attempt.focus.with_trust_in(front.best.formula)
        if weighting != focus.weighting and focus.loss == "auto":
            focus = replace(focus, loss="squared")
        finisher = Finisher(table, focus, front, self._limits, generator)
        choice = choose(finisher.finalists(deadline), focus.table.at_most(400, generator).X)
        return Outcome(
            choice.front, choice.chosen, finisher.weighing, stopped, evaluations, choice.rivals,
            tuple(focus.notes()),
        )  # fmt: skip


def _finishing_time(rows: int, settings: Settings) -> float:
    limit = settings.time_limit or 0.0
    return min(0.5 * limit, min(0.8, 0.2 * limit) + min(2e-5 * rows, 0.4) + 2e-6 * rows)


@lru_cache(maxsize=1)
def _warm_up(checkpoint: Path | str | None) -> None:
    """Pass a tiny table through every compiled function."""
    X = np.linspace(1.0, 2.0, 8)[:, None]
    table = Selection(["x"], X, "y", np.exp(X[:, 0]))
    with single_threaded():
        Predictor(cached_network(checkpoint))(table.X, table.y).matrix()
        focus = Focus.first(table, "auto", [0], 1, [])
        front = Front(refit(rooted(variable(0)), focus.sample))
        Finisher(table, focus, front, Limits(None, None), np.random.default_rng(0)).finalists(
            Deadline()
        )
