"""One pair put to P and to the reconstructors, and what came of it."""

import time
from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from sr._corpus.pairs import Pair
from sr._evaluation.forcing import Forced, forced
from sr._formula.matrix import from_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.tree import Tree, walk
from sr._predictor.checkpoint import cached_network
from sr._predictor.order import ordered_matrix
from sr._predictor.prediction import PREDICTORS, Prediction, Predictor
from sr._reconstructors.base import Reconstructor, admitted, distinct
from sr._reconstructors.source import Source

READINGS = ("asked again", "one pass")
#: A reconstructor's name and a reading.
Key = tuple[str, str]


class Decoded(NamedTuple):
    #: Where the truth is among the trees, from 0; None if it is not.
    rank: int | None
    #: The rest is about the first tree.
    has_true_edges: bool
    edges_right: int
    edges_found: int
    edges_true: int
    seconds: float


class Trial(NamedTuple):
    decoded: dict[Key, Decoded]
    #: By reading.
    forced: dict[str, Forced]


class Examiner:
    def __init__(
        self, checkpoint: str | None, reconstructors: Mapping[str, Reconstructor], trees: int
    ) -> None:
        self._network = cached_network(checkpoint)
        self._reconstructors, self._trees = reconstructors, trees
        # The prior knows only the number of variables, so its trees are decoded once for each.
        self._priors_trees = cache(
            lambda count: self._formulas(
                Predictor(self._network, "prior")(np.empty((0, count)), np.empty(0))
            )
        )

    def trials(self, pair: Pair) -> dict[str, Trial]:
        """By predictor."""
        trials = {}
        for name in PREDICTORS:
            source = Predictor(self._network, name)(pair.X, pair.y)
            found = (
                self._priors_trees(pair.X.shape[1]) if name == "prior" else self._formulas(source)
            )
            decoded = {key: _compared(*result, pair) for key, result in found.items()}
            trials[name] = Trial(decoded, _forced(source, pair))
        return trials

    def _formulas(self, source: Source) -> dict[Key, tuple[list[Tree], float]]:
        graph, found = source.graph, {}
        for reading, read in _readings(source).items():
            for name, reconstructor in self._reconstructors.items():
                began = time.process_time()
                trees = [reconstructor.tree(read, graph.no_edges())]
                spent = time.process_time() - began
                if self._trees > 1:
                    trees += reconstructor.trees(read, graph.no_edges(), self._trees)
                checked = (admitted(tree, graph, reconstructor) for tree in trees)
                formulas = [from_matrix(t, graph) for t in distinct(checked, graph, self._trees)]
                found[name, reading] = formulas, spent
        return found


def _readings(source: Source) -> dict[str, Source]:
    return dict(zip(READINGS, (source, source.one_pass())))


def _forced(source: Prediction, pair: Pair) -> dict[str, Forced]:
    truth = ordered_matrix(pair.formula, source.graph, source.ranks)
    assert truth is not None, "the corpus holds only formulas that fit its graph"
    return {reading: forced(read, truth) for reading, read in _readings(source).items()}


def _compared(formulas: list[Tree], seconds: float, pair: Pair) -> Decoded:
    signed, truth = signed_columns(pair.X), pair.formula
    normal = (normal_form(formula, signed) for formula in formulas)
    rank = next((i for i, tree in enumerate(normal) if tree.structure == truth.structure), None)
    first = normal_form(formulas[0], signed)
    found, true = (Counter((p.head, e.child.head) for p, e in walk(t)) for t in (first, truth))
    has_true_edges = _edges_alone(first) == _edges_alone(truth)
    return Decoded(
        rank, has_true_edges, (found & true).total(), found.total(), true.total(), seconds
    )


def _edges_alone(tree: Tree) -> str:
    return f"{tree.head}({','.join(sorted(_edges_alone(edge.child) for edge in tree.edges))})"
