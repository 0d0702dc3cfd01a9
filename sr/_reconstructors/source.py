"""Where a reconstructor reads its probabilities."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sr._formula.graph import Graph


class Probabilities(NamedTuple):
    #: By row and column: that the edge is in the tree, given that its row's vertex is.
    edges: np.ndarray
    #: By row, column and class: the exponent's class, given the edge.
    classes: np.ndarray


class Source(ABC):
    """Gives the matrix of edge probabilities for the edges fixed so far.

    `fixed` has the graph's shape: 0 where an edge is undecided, -1 where it is ruled out, and
    1 plus its class where it is in the tree.
    """

    graph: Graph
    #: Whether fixing an edge can change the other edges' probabilities.
    changes = True

    @abstractmethod
    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        """For a stack of `fixed` matrices, one row of each one's probabilities."""

    def matrix(self, fixed: np.ndarray | None = None) -> Probabilities:
        fixed = self.graph.no_edges() if fixed is None else fixed
        return self.rows(np.tile(fixed, (self.graph.rows, 1, 1)), np.arange(self.graph.rows))

    def one_pass(self) -> "Source":
        """The paper's reading: the first matrix, never asked again."""
        return FixedMatrix(self.graph, *self.matrix())


#: From a source's answer, and the `fixed` and `rows` that it was asked, to another answer.
Edit = Callable[[Probabilities, np.ndarray, np.ndarray], Probabilities]


class Edited(Source):
    """Another source, whose every answer passes through an edit."""

    def __init__(self, source: Source, edit: Edit) -> None:
        self.graph, self.changes = source.graph, source.changes
        self._source, self._edit = source, edit

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        return self._edit(self._source.rows(fixed, rows), fixed, rows)


class FixedMatrix(Source):
    """A matrix that is the same whatever is fixed."""

    changes = False

    def __init__(self, graph: Graph, edges: np.ndarray, classes: np.ndarray | None = None) -> None:
        self.graph = graph
        self._whole = Probabilities(
            edges, np.ones((*edges.shape, 1)) if classes is None else classes
        )

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        return Probabilities(self._whole.edges[rows], self._whole.classes[rows])

    def matrix(self, fixed: np.ndarray | None = None) -> Probabilities:
        return self._whole
