"""The paper's k-MST family: a Steiner tree on the function vertices guides a greedy method."""

from dataclasses import dataclass

import numpy as np

from sr._formula.graph import PRESENT, Graph
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.greedy import Traversal
from sr._reconstructors.primal_dual import k_spanning_tree, steiner_tree
from sr._reconstructors.scores import clipped, reach
from sr._reconstructors.source import Edited, Probabilities, Source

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
        return walk.tree(self._favour(source, chosen), fixed)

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
            costs = -np.log(clipped(np.maximum(weights, weights.T)))
            prizes = -np.log(clipped(1 - present))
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

    def _favour(self, source: Source, chosen: np.ndarray) -> Source:
        """Raise the chosen edges; without a second walk, leave no others."""
        graph = source.graph

        def edit(answer: Probabilities, _: np.ndarray, rows: np.ndarray) -> Probabilities:
            functions, leaves = np.hsplit(answer.edges, [graph.rows])
            if self.then is None:
                functions = np.where(chosen[rows], 1.0, -np.inf if graph.fixed_arities else 0)
            else:
                raised = (functions + 2) / 3 if self.directed else (functions + 1) / 2
                functions = np.where(chosen[rows], raised, functions)
            return answer._replace(edges=np.hstack([functions, leaves]))

        return Edited(source, edit)
