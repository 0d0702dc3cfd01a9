"""The solver that searches: what it loads once, and what it checks before each table."""

from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sr._data.dataset import Dataset
from sr._data.repeats import find_distinct_columns
from sr._errors import InputError
from sr._fitting.constraints import Limits
from sr._fitting.fits import refit
from sr._formula.graph import Graph
from sr._formula.tree import rooted, variable
from sr._laws.conclusion import check_table
from sr._laws.law import Law
from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import Predictor
from sr._reconstructors.registry import get_reconstructor
from sr._search.archive import Archive
from sr._search.finalists import Finisher
from sr._search.given_form import parsed_forms
from sr._search.observer import NOBODY, Observer
from sr._search.run import DESCRIBED_ROWS, Run
from sr._search.view import View
from sr._settings import Settings
from sr._workers import Deadline, single_threaded, workers


class Decoding(NamedTuple):
    """P's first matrix, and the likeliest tree that R decodes."""

    graph: Graph
    edges: np.ndarray
    tree: np.ndarray
    #: Of the columns, with the variables' as the table has them.
    names: list[str]


class Discovery:
    """Loading the network and compiling count towards no time limit.

    The search goes on from the law in `earlier` that has the same target.
    """

    def __init__(
        self, settings: Settings, earlier: Sequence[Law] = (), observer: Observer = NOBODY
    ) -> None:
        self._settings, self._observer = settings, observer
        self._earlier = {law.target: law for law in earlier}
        self._limits = Limits(settings.operators, settings.max_size)
        self._reconstructor = get_reconstructor(settings.reconstructor)
        self._predictor = Predictor(load_network(settings.checkpoint), settings.predictor)

    def check(self, table: Dataset) -> None:
        check_table(table, self._settings)
        parsed_forms(self._settings.guesses, table, self._settings)
        law = self._earlier.get(table.target)
        if law and not set(law.inputs) <= set(table.inputs):
            raise InputError(
                f"The earlier fit explains {law.target!r} by {', '.join(law.inputs)}. "
                "Give the same columns, or start afresh."
            )

    def run(self, table: Dataset) -> Law:
        """The table's values are finite float64."""
        self.check(table)
        settings = self._settings
        _warm_up(settings.checkpoint)
        with workers(settings.n_jobs, settings.scheduler) as helpers:
            if settings.search:
                helpers.wake(partial(_warm_up, settings.checkpoint))
            earlier = self._earlier.get(table.target)
            return Run(table, settings, earlier, helpers, self._observer).law()

    def decoding(self, table: Dataset) -> Decoding:
        some = table.at_most(DESCRIBED_ROWS, np.random.default_rng(self._settings.seed))
        with single_threaded():
            most = self._predictor.network.max_variables
            first = View.first(some, self._settings.loss, find_distinct_columns(some)[0], most, [])
            view = first.alternatives()[0]
            source = self._limits.masked(self._predictor(view.sample.X, view.sample.y))
            graph = source.graph
            tree = self._reconstructor.tree(source, graph.no_edges())
        names = [
            f"{name} {index - first + 1}" if index > first else name
            for index, (name, first) in enumerate(zip(graph.names[: graph.rows + 1], graph.kinds))
        ]
        names += [table.inputs[column] for column in view.columns]
        return Decoding(graph, source.matrix().edges, tree, names)


@lru_cache(maxsize=1)
def _warm_up(checkpoint: Path | str | None) -> None:
    """Pass a tiny table through every compiled function."""
    X = np.linspace(1.0, 2.0, 8)[:, None]
    table = Dataset(["x"], X, "y", np.exp(X[:, 0]))
    with single_threaded():
        Predictor(load_network(checkpoint))(table.X, table.y).matrix()
        view = View.first(table, "auto", [0], 1, [])
        front = Archive(refit(rooted(variable(0)), view.sample))
        Finisher(table, view, front, Limits(None, None), np.random.default_rng(0)).finalists(
            Deadline()
        )
