"""Each function vertex is assigned to an argument place; cycles are then broken at least cost."""

import heapq

import numpy as np
from scipy.optimize import linear_sum_assignment

from sr._formula.graph import ABSENT, PRESENT, Graph
from sr._reconstructors.greedy import Traversal
from sr._reconstructors.planning import Planner, cycles
from sr._reconstructors.scores import gains, reach, undecided
from sr._reconstructors.source import FixedMatrix

_MOST_MENDS = 8
_FORBIDDEN = -1e9


class Assignment(Planner):
    """Places every function on the paper's graph, and elsewhere those likelier than not."""

    def plan(self, graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        links = _Places(graph, edges, fixed).acyclic_links()
        # The walk keeps the links that hang from the root, and fills the other places.
        guide = np.array(edges, dtype=float)
        guide[:, : graph.rows] = np.where(links, 2 + edges.max(), edges.min() - 1)
        start = fixed.copy()
        if graph.fixed_arities:
            short = links.sum(axis=1) + (fixed >= PRESENT).sum(axis=1) < graph.most
            start[:, : graph.rows][short[:, None] & ~links & (fixed[:, : graph.rows] < PRESENT)] = (
                ABSENT
            )
        return Traversal().tree(FixedMatrix(graph, guide), start) >= PRESENT


class _Places:
    def __init__(self, graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> None:
        self.graph = graph
        free = undecided(graph, fixed)
        worth = np.where(free, gains(graph, edges, fixed), _FORBIDDEN)
        wanted = graph.fixed_arities | (reach(graph, edges, fixed) > 0.5)
        self.vertices = np.flatnonzero(wanted & free[:, : graph.rows].any(axis=0))
        room = graph.most - (fixed >= PRESENT).sum(axis=1)
        self.owners = np.repeat(
            np.arange(graph.rows), wanted * np.minimum(room, len(self.vertices))
        )
        self.worth = worth[np.ix_(self.owners, self.vertices)]
        # A function in a row's last place pushes out the row's best leaf.
        last = np.diff(self.owners, append=-1) != 0
        last &= room[self.owners] <= len(self.vertices)
        leaf = np.where(free[:, graph.rows :].any(axis=1), worth[:, graph.rows :].max(axis=1), 0.0)
        # A leaf that would be a loss is avoided only by filling all places, so each gets credit.
        charged = last | (graph.fixed_arities & (leaf[self.owners] < 0))
        self.worth[charged] -= leaf[self.owners[charged], None]
        # Unless its one place is filled, nothing hangs from the root.
        self.worth[self.owners == 0] += np.abs(worth[free]).sum()

    def acyclic_links(self) -> np.ndarray:
        """Best first: a cycle is mended by forbidding each of its edges in turn."""
        loss, links = self._solve(self.worth)
        heap = [(loss, 0, self.worth, links)]
        serial = 0
        for _ in range(_MOST_MENDS):
            if not (found := cycles(self.graph, heap[0][-1])):
                break
            _, _, worth, links = heapq.heappop(heap)
            for child in min(found, key=len):
                narrowed = worth.copy()
                narrowed[np.ix_(links[self.owners, child], self.vertices == child)] = _FORBIDDEN
                loss, others = self._solve(narrowed)
                heapq.heappush(heap, (loss, serial := serial + 1, narrowed, others))
        return min(heap, key=lambda entry: (len(cycles(self.graph, entry[-1])), entry[0]))[-1]

    def _solve(self, worth: np.ndarray) -> tuple[float, np.ndarray]:
        places, vertices = linear_sum_assignment(worth, maximize=True)
        links = np.zeros((self.graph.rows, self.graph.rows), dtype=bool)
        links[self.owners[places], self.vertices[vertices]] = (
            worth[places, vertices] > _FORBIDDEN / 2
        )
        return -float(worth[places, vertices].sum()), links
