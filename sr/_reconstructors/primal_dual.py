"""The paper's Algorithms 1 and 2, after Goemans and Williamson (1995).

Both grow a dual variable around each active cluster of vertices, and join two clusters when an
edge between them is paid for. The duals' sum is a lower bound on the optimum. Costs are a
symmetric matrix, infinite where there is no edge.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

Link = tuple[int, int]
_BISECTIONS = 40


class Forest(NamedTuple):
    links: list[Link]
    #: No solution costs less.
    dual_bound: float


class _Clusters:
    """A cluster is known by one of its vertices, at whose index its entries stand."""

    def __init__(self, costs: np.ndarray) -> None:
        self.costs = costs
        self.of = np.arange(len(costs))
        self.active = np.zeros(len(costs), dtype=bool)
        self.paid_around = np.zeros(len(costs))  # the paper's d, by vertex
        self.paid_within = np.zeros(len(costs))  # the paper's w, by cluster
        self.links: list[Link] = []

    def members(self, cluster: int) -> np.ndarray:
        return np.flatnonzero(self.of == cluster)

    def tightest(self) -> tuple[float, Link]:
        """The edge that is paid for first, and how far the duals grow until then."""
        growing = self.active[self.of].astype(float)
        rates = (growing[:, None] + growing) * (self.of[:, None] != self.of)
        unpaid = self.costs - self.paid_around[:, None] - self.paid_around
        waits = np.divide(unpaid, rates, out=np.full_like(unpaid, np.inf), where=rates > 0)
        first, second = divmod(int(waits.argmin()), len(waits))
        return float(waits[first, second]), (first, second)

    def grow(self, amount: float) -> None:
        self.paid_around += amount * self.active[self.of]
        self.paid_within += amount * self.active

    def join(self, link: Link) -> int:
        kept, lost = self.of[link[0]], self.of[link[1]]
        self.of[self.of == lost] = kept
        self.paid_within[kept] += self.paid_within[lost]
        self.active[lost], self.paid_within[lost] = False, 0.0
        self.links.append(link)
        return int(kept)

    def forest(self, links: list[Link]) -> Forest:
        return Forest(links, float(self.paid_within.sum()))


def constrained_forest(costs: np.ndarray, needs_edge: Callable[[frozenset[int]], bool]) -> Forest:
    """Algorithm 1: a forest with an edge out of every set that the proper function asks one of.

    It costs at most 2 - 2/|A| times its dual bound, A being the vertices that need an edge alone.
    """

    def needs(vertices: np.ndarray) -> bool:
        return bool(needs_edge(frozenset(vertices.tolist())))

    clusters = _Clusters(costs)
    clusters.active[:] = [needs(clusters.members(vertex)) for vertex in range(len(costs))]
    while clusters.active.any():
        wait, link = clusters.tightest()
        if wait == np.inf:
            raise ValueError("A set of vertices needs an edge and has none. Connect the graph.")
        clusters.grow(wait)
        joined = clusters.join(link)
        clusters.active[joined] = needs(clusters.members(joined))

    def is_needed(link: Link) -> bool:
        others = np.array([other for other in clusters.links if other != link], int).reshape(-1, 2)
        rest = coo_array((np.ones(len(others)), tuple(others.T)), shape=costs.shape)
        _, component = connected_components(rest, directed=False)
        return needs(np.flatnonzero(component == component[link[0]]))

    return clusters.forest([link for link in clusters.links if is_needed(link)])


def steiner_tree(costs: np.ndarray, prizes: np.ndarray) -> Forest:
    """Algorithm 2: a prize-collecting Steiner tree from vertex 0, as (parent, child) links.

    Its edges and its missed prizes cost at most 2 - 1/(n - 1) times its dual bound.
    """
    clusters = _Clusters(costs)
    clusters.active[1:] = True
    marks: dict[int, frozenset[int]] = {}
    while clusters.active.any():
        wait, link = clusters.tightest()
        left = np.bincount(clusters.of, prizes, len(costs)) - clusters.paid_within
        poorest = int(np.where(clusters.active, left, np.inf).argmin())
        clusters.grow(min(wait, left[poorest]))
        if wait > left[poorest]:
            clusters.active[poorest] = False
            members = frozenset(clusters.members(poorest).tolist())
            marks = dict.fromkeys(members, members) | marks
        else:
            joined = clusters.join(link)
            clusters.active[joined] = clusters.of[0] != joined
    return clusters.forest(_pruned(clusters.links, marks))


def _pruned(links: list[Link], marks: dict[int, frozenset[int]]) -> list[Link]:
    """The least tree with the unmarked vertices and, with a vertex marked C, all marked ⊇ C."""
    parents = {0: 0}
    queue = [0]
    for vertex in queue:
        for link in links:
            if vertex in link and (other := sum(link) - vertex) not in parents:
                parents[other] = vertex
                queue.append(other)
    kept = {0}
    wanted = [vertex for vertex in parents if vertex not in marks]
    while wanted:
        if (vertex := wanted.pop()) not in kept:
            kept.add(vertex)
            wanted.append(parents[vertex])
            if vertex in marks:
                wanted += [other for other, mark in marks.items() if mark >= marks[vertex]]
    return [(parents[vertex], vertex) for vertex in queue[1:] if vertex in kept]


def k_spanning_tree(costs: np.ndarray, k: int) -> Forest:
    """A tree from vertex 0 to at least k others, by the Lagrangian relaxation of that demand.

    The multiplier is a prize that all vertices share; bisection finds one that just suffices.
    Each prize tried gives a lower bound on the k-MST, and the best of them is returned.
    """
    spare = len(costs) - 1 - k
    low, high = 0.0, 1.0 + float(costs[np.isfinite(costs)].sum())
    best, bound = None, 0.0
    for attempt in range(_BISECTIONS):
        prize = (low + high) / 2 if attempt else high
        links, dual = steiner_tree(costs, np.full(len(costs), prize))
        bound = max(bound, dual - prize * spare)
        if len(links) >= k:
            best, high = links, prize
        else:
            low = prize
        if best is None or len(best) == k:
            break
    if best is None:
        raise ValueError(f"Fewer than {k} vertices are connected to the root. Lower k.")
    return Forest(best, bound)
