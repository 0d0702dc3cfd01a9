"""Where candidates come from: always a reconstructor, on one of P's matrices."""

from typing import NamedTuple

import numpy as np

from sr._fitting.sample import Sample
from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._formula.matrix import from_matrix, to_matrix
from sr._formula.normal import normal_form
from sr._formula.tree import Tree, walk
from sr._predictor.prediction import Predictor
from sr._reconstructors.base import Reconstructor, admitted
from sr._reconstructors.scores import from_log_odds, log_odds
from sr._reconstructors.source import Probabilities, Source
from sr._search.holes import Hole, hole_in, outer_hole

_TREES_A_MOVE = 24
_MOVES = {"draw": 0.1, "regrow": 0.45, "hole": 0.38, "outer hole": 0.07}


class Proposal(NamedTuple):
    """Structures in normal form, for the whole target or for a hole."""

    formulas: list[Tree]
    hole: Hole | None = None
    #: A fitted formula whose numbers make good starts.
    like: Tree | None = None


class Proposer:
    def __init__(
        self, predictor: Predictor, reconstructor: Reconstructor, sample: Sample, target_unit: float
    ) -> None:
        self._predictor, self._reconstructor = predictor, reconstructor
        self._sample, self._target_unit = sample, target_unit
        self._source = predictor(sample.X, sample.y)
        self._primitives = set(self._source.graph.names)

    def likeliest(self, count: int) -> Proposal:
        return Proposal(self._formulas(self._source, count))

    def move(self, parent: Tree, sample: Sample, generator: np.random.Generator) -> Proposal:
        """One random way to go on from a good formula. It may come to nothing."""
        move = generator.choice(list(_MOVES), p=list(_MOVES.values()))
        if move == "draw":
            rows = self._sample.at_most(max(len(self._sample) // 3, 100), generator)
            source = _Softened(self._predictor(rows.X, rows.y), generator.uniform(1, 1.6))
            return Proposal(self._formulas(source, 2 * _TREES_A_MOVE, generator=generator))
        if move == "regrow":
            edges = to_matrix(parent, self._source.graph)
            if edges is None or not self._source.graph.admits(edges):
                return Proposal([])
            kept = _kept_part(edges, self._source.graph, generator)
            source = _Softened(self._source, generator.uniform(1.2, 2.5))
            return Proposal(self._formulas(source, _TREES_A_MOVE, kept, generator), like=parent)
        if move == "hole":
            hole = hole_in(parent, sample, generator)
        else:
            hole = outer_hole(sample, self._target_unit, generator)
        if hole is None or any(v.head not in self._primitives for v, _ in walk(hole.frame)):
            return Proposal([])
        return Proposal(self._formulas(self._predictor(hole.sample.X, hole.sample.y), 12), hole)

    def _formulas(
        self,
        source: Source,
        count: int,
        fixed: np.ndarray | None = None,
        generator: np.random.Generator | None = None,
    ) -> list[Tree]:
        graph, reconstructor = source.graph, self._reconstructor
        fixed = graph.no_edges() if fixed is None else fixed
        return [
            normal_form(
                from_matrix(admitted(tree, graph, reconstructor), graph), self._sample.signed
            )
            for tree in reconstructor.trees(source, fixed, count, generator)
        ]


def _kept_part(edges: np.ndarray, graph: Graph, generator: np.random.Generator) -> np.ndarray:
    """The tree less a few branches. The rows that lost one, and one other, may take new edges."""
    kept = edges.copy()
    branches = np.argwhere(edges[1:] >= PRESENT) + np.array([1, 0])
    if not len(branches):
        return graph.no_edges()
    count = min(generator.choice([0, 1, 1, 1, 2, 2, 3]), len(branches))
    lost = branches[generator.choice(len(branches), count, replace=False)]
    kept[tuple(lost.T)] = OPEN
    rows = graph.reached(kept)
    open_rows = set(lost[:, 0].tolist()) if count else set(rows)
    open_rows.add(rows[generator.integers(len(rows))])
    fixed = graph.no_edges()
    for row in rows:
        fixed[row] = np.where(kept[row], kept[row], OPEN if row in open_rows else ABSENT)
    return fixed


class _Softened(Source):
    """Less sure of itself: once the likeliest trees have failed, P is known to be wrong."""

    def __init__(self, source: Source, temperature: float) -> None:
        self.graph, self.changes = source.graph, source.changes
        self._source, self._temperature = source, temperature

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        edges, classes = self._source.rows(fixed, rows)
        softer = log_odds(self.graph, edges) / self._temperature
        return Probabilities(from_log_odds(self.graph, softer), classes)
