"""The paper's k-MST family: a Steiner tree on the function vertices guides a greedy method."""

from dataclasses import dataclass

import numpy as np

from sr._formula.graph import PRESENT, Graph
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.greedy import Traversal
from sr._reconstructors.primal_dual import k_spanning_tree, steiner_tree
from sr._reconstructors.scores import clipped, reach
from sr._reconstructors.source import Probabilities, Source

_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class KMST(Reconstructor):
    """The Steiner tree is found once, on the first matrix; the greedy method may ask again."""

    #: Walks the matrix with the Steiner tree's edges raised. None walks those edges alone.
    then: Reconstructor | None = None
    #: Whether an edge counts in one direction only.
    directed: bool = False
    #: Every vertex's prize. By default the paper's 0.5, or one derived from the probabilities.
    prize: float | None = None
    #: Instead of a prize, the least number of functions that the Steiner tree spans.
    k: int | None = None

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        chosen = self._chosen(source.graph, source.matrix(fixed).edges, fixed)
        walk = self.then or Traversal(depth_first=not self.directed)
        return walk.tree(_Guided(source, chosen, self), fixed)

    def _chosen(self, graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        weights = np.where(fixed >= PRESENT, 1.0, edges * graph.allowed)[:, : graph.rows]
        vertices = np.arange(graph.rows)
        if graph.fixed_arities:
            merged = np.maximum(weights, weights.T) if self.directed else (weights + weights.T) / 2
            costs, prizes = np.maximum(1 - merged, 0.0), np.full(graph.rows, 0.5)
        else:
            # A vertex joins where its edge is likelier than its absence from the tree.
            present = reach(graph, edges, fixed)
            weights = present[:, None] * weights
            costs, prizes = (
                -np.log(clipped(np.maximum(weights, weights.T))),
                -np.log(clipped(1 - present)),
            )
            if self.k is None and self.prize is None:
                vertices = np.flatnonzero(present > _NEGLIGIBLE)
        costs = costs[np.ix_(vertices, vertices)]
        if self.k is not None:
            forest = k_spanning_tree(costs, self.k)
        else:
            prizes = prizes if self.prize is None else np.full(graph.rows, self.prize)
            forest = steiner_tree(costs, prizes[vertices])
        chosen = np.zeros((graph.rows, graph.rows), dtype=bool)
        for parent, child in forest.links:
            chosen[vertices[parent], vertices[child]] = chosen[
                vertices[child], vertices[parent]
            ] = True
        return chosen & (weights >= weights.T) if self.directed else chosen


class _Guided(Source):
    def __init__(self, source: Source, chosen: np.ndarray, method: KMST) -> None:
        self.graph, self.changes = source.graph, source.changes
        self._source, self._chosen, self._method = source, chosen, method

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        edges, classes = self._source.rows(fixed, rows)
        functions, leaves = np.hsplit(edges, [self.graph.rows])
        if self._method.then is None:
            functions = np.where(
                self._chosen[rows], 1.0, -np.inf if self.graph.fixed_arities else 0
            )
        else:
            raised = (functions + 2) / 3 if self._method.directed else (functions + 1) / 2
            functions = np.where(self._chosen[rows], raised, functions)
        return Probabilities(np.hstack([functions, leaves]), classes)
