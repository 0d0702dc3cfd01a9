"""One pair put to P and to the reconstructors, and what came of it."""

import time
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from sr._evaluation.calibration import Tally, tallied
from sr._evaluation.forcing import forced
from sr._formula.matrix import from_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.tree import Tree, walk
from sr._predictor.checkpoint import load_network
from sr._predictor.order import ordered_matrix
from sr._predictor.prediction import PREDICTORS, Predictor
from sr._reconstructors.base import Reconstructor, check_tree, distinct
from sr._reconstructors.source import Source
from sr._training.corpus.pairs import Pair

READINGS = ("asked again", "one pass")
#: A reconstructor's trees, and the seconds that the first took.
_Found = tuple[list[Tree], float]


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
    """Of one predictor and one reading."""

    #: By reconstructor.
    decoded: dict[str, Decoded]
    bits: float
    tally: Tally


#: Of one pair, by predictor and reading.
Trials = dict[tuple[str, str], Trial]


def to_json(trials: Trials) -> list[Any]:
    return [[*key, *trial] for key, trial in trials.items()]


def from_json(rows: list[Any]) -> Trials:
    return {
        (predictor, reading): Trial({n: Decoded(*each) for n, each in decoded.items()}, bits, tally)
        for predictor, reading, decoded, bits, tally in rows
    }


class Examiner:
    def __init__(
        self, checkpoint: str | None, reconstructors: Mapping[str, Reconstructor], trees: int
    ) -> None:
        self._network = load_network(checkpoint)
        self._reconstructors, self._trees = reconstructors, trees
        self._found_by_prior: dict[tuple[int, str], dict[str, _Found]] = {}

    def trials(self, pair: Pair) -> Trials:
        trials = {}
        for name in PREDICTORS:
            prediction = Predictor(self._network, name)(pair.X, pair.y)
            truth = ordered_matrix(pair.formula, prediction.graph, prediction.ranks)
            assert truth is not None, "the corpus holds only formulas that fit its graph"
            # The prior knows only the number of variables, so it is decoded once for each.
            known = self._found_by_prior if name == "prior" else {}
            for reading, source in zip(READINGS, (prediction, prediction.one_pass())):
                if (key := (pair.X.shape[1], reading)) not in known:
                    known[key] = {
                        n: self._found(source, r) for n, r in self._reconstructors.items()
                    }
                decoded = {n: _compared(*found, pair) for n, found in known[key].items()}
                bits, probabilities, answers = forced(source, truth)
                trials[name, reading] = Trial(decoded, bits, tallied(probabilities, answers))
        return trials

    def _found(self, source: Source, reconstructor: Reconstructor) -> _Found:
        graph, began = source.graph, time.process_time()
        trees = [reconstructor.tree(source, graph.no_edges())]
        spent = time.process_time() - began
        if self._trees > 1:
            trees += reconstructor.trees(source, graph.no_edges(), self._trees)
        checked = (check_tree(tree, graph, reconstructor) for tree in trees)
        return [from_matrix(tree, graph) for tree in distinct(checked, graph, self._trees)], spent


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
