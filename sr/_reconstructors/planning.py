"""The base of the reconstructors that plan a whole tree on one matrix."""

from abc import abstractmethod

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.source import Source


class Planner(Reconstructor):
    """Where the source can be asked again, it keeps one row of each plan and plans anew."""

    @abstractmethod
    def plan(self, graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """A mask of the edges of an admissible tree that includes the fixed ones."""

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        graph, fixed = source.graph, fixed.copy()
        while unfinished := [row for row in graph.reached(fixed) if OPEN in fixed[row]]:
            edges, classes = source.matrix(fixed)
            entries = PRESENT + classes.argmax(axis=-1) * graph.has_exponents[:, None]
            planned = np.where(self.plan(graph, edges, fixed), entries, ABSENT)
            kept = unfinished[0] if source.changes else slice(None)
            fixed[kept] = np.where(fixed >= PRESENT, fixed, planned)[kept]
        return np.maximum(fixed, 0)


def cycles(graph: Graph, present: np.ndarray) -> list[list[int]]:
    """The cycles, from child to parent, among edges that give no vertex two parents."""
    parents = {int(child): int(row) for row, child in np.argwhere(present[:, : graph.rows])}
    found = []
    while parents:
        path = [next(iter(parents))]
        while path[-1] in parents:
            path.append(parents.pop(path[-1]))
        if path[-1] in path[:-1]:
            found.append(path[path.index(path[-1]) : -1])
    return found
