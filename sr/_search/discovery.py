"""From a table to its law: samples, P, R, fit, choose."""

import math
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sr._errors import InputError
from sr._fitting.fits import refit
from sr._fitting.sample import Sample, Units, residual_scales
from sr._formula.graph import Graph
from sr._formula.normal import signed_columns
from sr._formula.symbolic import column_symbols, from_sympy
from sr._formula.tree import Tree, rooted, variable
from sr._laws.law import Law
from sr._predictor.checkpoint import SHIPPED, load_checkpoint
from sr._predictor.network import Network
from sr._predictor.prediction import Predictor
from sr._reconstructors.registry import reconstructor_of
from sr._search.finalists import Finisher, chosen_and_front
from sr._search.front import Front
from sr._search.loop import Budget, Search
from sr._search.proposals import Proposer
from sr._search.settings import Settings, check_rows
from sr._tables.table import Selection
from sr._threads import workers

_DESCRIBED_ROWS = 4000


class Decoding(NamedTuple):
    """P's first matrix, and the likeliest tree that R decodes."""

    graph: Graph
    edges: np.ndarray
    tree: np.ndarray
    #: Of the columns, with the variables' as the table has them.
    names: list[str]


class Discovery:
    """Making one loads the network and compiles, which no time limit counts.

    The search goes on from the law in `earlier` that has the same target.
    """

    def __init__(
        self,
        settings: Settings,
        earlier: Sequence[Law] = (),
        on_progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._settings, self._on_progress = settings, on_progress
        self._earlier = {law.target: law for law in earlier}
        self._reconstructor = reconstructor_of(settings.reconstructor)
        self._predictor = Predictor(_network(settings.checkpoint), settings.predictor)
        _warm_up(self._predictor.network)

    def check(self, table: Selection) -> None:
        check_rows(len(table.y))
        count, most = len(_varying_columns(table.X)), self._predictor.network.max_variables
        if count > most:
            raise InputError(
                f"The table has {count} input columns, and the checkpoint reads at most {most}. "
                "Choose the ones that can matter (--columns)."
            )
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
        settings, began = self._settings, time.monotonic()
        deadline = began + (settings.time_limit or math.inf)
        earlier = self._earlier.get(table.target)
        done_before = earlier.evaluations if earlier else 0
        generator = np.random.default_rng([settings.seed, done_before])
        columns = _varying_columns(table.X)
        X = table.X[:, columns]

        with workers(settings.n_jobs) as map_:
            units, sample = _in_fit_units(X, table.y)
            described = sample.at_most(_DESCRIBED_ROWS, generator)
            budget = Budget(
                deadline - _finishing_time(X, settings), settings.max_evaluations or math.inf
            )
            proposer = Proposer(
                self._predictor, self._reconstructor, described, units.target, budget.deadline
            )
            search = Search(proposer, sample, budget, generator, map_)
            if earlier:
                search.start_from(
                    units.applied(f, sample.signed) for f in _trees(earlier, table, columns)
                )
            stopped = self._searched(search)
            finished = Finisher(X, table.y, sample, units, columns).finish(
                search.front, generator, deadline
            )
        choice, front = chosen_and_front(finished)

        ranges = tuple(zip(table.X.min(axis=0).tolist(), table.X.max(axis=0).tolist()))
        return Law(
            table.target, tuple(table.inputs), ranges, len(X), front, choice, stopped,
            done_before + search.evaluations, time.monotonic() - began,
        )  # fmt: skip

    def decoding(self, table: Selection) -> Decoding:
        columns = _varying_columns(table.X)
        _, sample = _in_fit_units(table.X[:, columns], table.y)
        source = self._predictor(sample.X, sample.y)
        graph = source.graph
        tree = self._reconstructor.tree(source, graph.no_edges())
        names = [
            f"{name} {index - first + 1}" if index > first else name
            for index, (name, first) in enumerate(zip(graph.names[: graph.rows + 1], graph.kinds))
        ]
        return Decoding(
            graph, source.matrix().edges, tree, names + [table.inputs[c] for c in columns]
        )

    def _searched(self, search: Search) -> str:
        def on_round() -> None:
            error = math.sqrt(search.front.best.error)
            self._on_progress(f"{search.evaluations} candidates, relative error {error:.2g}")

        try:
            return search.run(self._settings.search, on_round)
        except KeyboardInterrupt:
            if not self._settings.interruptible:
                raise
            return "interrupted"


def _varying_columns(X: np.ndarray) -> list[int]:
    """A constant column cannot be told from a fitted number. At least one column is kept."""
    return np.flatnonzero(X.min(axis=0) < X.max(axis=0)).tolist() or [0]


def _in_fit_units(X: np.ndarray, y: np.ndarray) -> tuple[Units, Sample]:
    units = Units.of(X, y)
    X, y = X / units.columns, y / units.target
    return units, Sample(X, y, residual_scales(y, y, 1.0), signed_columns(X))


def _finishing_time(X: np.ndarray, settings: Settings) -> float:
    limit = settings.time_limit or 0.0
    return min(0.5 * limit, min(0.5, 0.2 * limit) + 4e-6 * len(X))


def _trees(law: Law, table: Selection, columns: list[int]) -> list[Tree]:
    """A law's front over these columns of the table; the others are constant."""
    symbols, values = column_symbols(len(columns)), {}
    for symbol, name in zip(column_symbols(len(law.inputs)), law.inputs):
        column = table.inputs.index(name)
        values[symbol] = symbols[columns.index(column)] if column in columns else table.X[0, column]
    return [from_sympy(f.expression.subs(values, simultaneous=True), symbols) for f in law.front]


def _network(checkpoint: Path | str | None) -> Network:
    path = Path(checkpoint or SHIPPED)
    return _cached_network(
        path, (path.resolve(), path.stat().st_mtime_ns) if path.is_file() else None
    )


@lru_cache(maxsize=2)
def _cached_network(path: Path, state: object) -> Network:
    """`state` changes when the file does."""
    return load_checkpoint(path).network


@lru_cache(maxsize=1)
def _warm_up(network: Network) -> None:
    """Pass a tiny table through every compiled function."""
    X = np.linspace(1.0, 2.0, 8)[:, None]
    y = np.exp(X[:, 0])
    with workers(1):
        Predictor(network)(X, y).matrix()
        units, sample = _in_fit_units(X, y)
        front = Front(refit(rooted(variable(0)), sample))
        Finisher(X, y, sample, units, [0]).finish(front, np.random.default_rng(0), math.inf)
