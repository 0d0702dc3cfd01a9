"""The paper's greedy methods. They differ in which vertex takes the next edge.

A vertex fills its least arity with its likeliest edges, and takes more only while an edge is
likelier than not.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT
from sr._reconstructors.base import Reconstructor
from sr._reconstructors.scores import undecided
from sr._reconstructors.source import Source


class _Offer(NamedTuple):
    probability: float
    row: int
    column: int
    entry: int


class _Growth:
    """A tree on its way down from the root."""

    def __init__(self, source: Source, fixed: np.ndarray) -> None:
        self.source, self.graph = source, source.graph
        self.fixed = fixed.copy()
        self.free = undecided(self.graph, fixed)
        self.counts = (fixed >= PRESENT).sum(axis=1)

    def offers(self, rows: list[int]) -> list[_Offer]:
        """The likeliest edge of each of these rows that wants one. The others are closed."""
        roomy = np.array([row for row in rows if self.counts[row] < self.graph.most[row]], int)
        offers = []
        if len(roomy):
            stack = np.broadcast_to(self.fixed, (len(roomy), *self.fixed.shape))
            edges, classes = self.source.rows(stack, roomy)
            edges = np.where(self.free[roomy], edges, -np.inf)
            for index, (row, column) in enumerate(zip(roomy.tolist(), edges.argmax(1).tolist())):
                needed = self.counts[row] < self.graph.least[row]
                if edges[index, column] > (-np.inf if needed else 0.5):
                    kind = classes[index, column].argmax() if self.graph.has_exponents[row] else 0
                    offers.append(_Offer(edges[index, column], row, column, PRESENT + int(kind)))
        for row in set(rows).difference(offer.row for offer in offers):
            self.fixed[row, self.fixed[row] == OPEN] = ABSENT
        return offers

    def take(self, offer: _Offer) -> list[int]:
        """Add the edge, and return the vertex that it brings, if it is no leaf."""
        self.fixed[offer.row, offer.column] = offer.entry
        self.counts[offer.row] += 1
        self.free[offer.row, offer.column] = False
        if offer.column >= self.graph.rows:
            return []
        self.free[:, offer.column] = False
        return [offer.column]

    def tree(self) -> np.ndarray:
        return np.maximum(self.fixed, 0)


@dataclass(frozen=True)
class Traversal(Reconstructor):
    """BFS or DFS: a visited vertex takes all its arguments before the next is visited."""

    depth_first: bool = False

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        growth = _Growth(source, fixed)
        waiting = deque(source.graph.reached(fixed))
        while waiting:
            row, children = waiting.popleft(), []
            while offers := growth.offers([row]):
                children += growth.take(offers[0])
            if self.depth_first:
                waiting.extendleft(reversed(children))
            else:
                waiting.extend(children)
        return growth.tree()


class Prim(Reconstructor):
    """The likeliest edge from any vertex of the tree that wants one."""

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        growth = _Growth(source, fixed)
        rows = source.graph.reached(fixed)
        while offers := growth.offers(rows):
            best = max(offers, key=lambda offer: offer.probability)
            rows = [offer.row for offer in offers] + growth.take(best)
        return growth.tree()
