"""Trees to matrices of edges, and back."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sr._formula.graph import PRESENT, Graph
from sr._formula.primitives import EXPONENTS, PRODUCT, REAL, exponent_class
from sr._formula.tree import ONE, Edge, Tree, variable, vertex


def to_matrix(
    formula: Tree, graph: Graph, order: Callable[[Tree, Edge], Any] | None = None
) -> np.ndarray | None:
    """The formula's edges and classes, or None if the graph has no room for them.

    Slots are handed out breadth first, to a vertex's arguments in the order of the key `order`.
    """
    edges = graph.no_edges()
    taken: dict[str, int] = {}
    queue = [(0, formula)]
    for row, tree in queue:
        for child, weight in sorted(tree.edges, key=partial(order, tree)) if order else tree.edges:
            if child.head not in graph.names:
                return None
            column = graph.names.index(child.head)
            if child.edges:
                column = taken[child.head] = taken.get(child.head, column - 1) + 1
                queue.append((column, child))
            if graph.names[column] != child.head or edges[row, column]:
                return None
            edges[row, column] = PRESENT + (exponent_class(weight) if tree.head == PRODUCT else 0)
    return edges


def from_matrix(edges: np.ndarray, graph: Graph) -> Tree:
    """The formula of an admissible matrix.

    Its fitted numbers are all different, so that the normal form merges no two parts
    that a fit could tell apart, as in sin(a·x) + sin(b·x).
    """
    arguments: dict[int, list[tuple[int, int, float]]] = {}
    rows, columns = np.nonzero(edges > 0)
    entries = zip(rows.tolist(), columns.tolist(), edges[rows, columns].tolist())
    for index, (row, column, entry) in enumerate(entries):
        generic = 1 + math.log(index + math.pi) / 10
        arguments.setdefault(row, []).append((column, entry - PRESENT, generic))

    def build(at: int) -> Tree:
        if at >= graph.rows:
            return ONE if at == graph.rows else variable(at - graph.rows - 1)
        head = graph.names[at]
        return vertex(
            head,
            [
                Edge(build(column), EXPONENTS[kind] if head == PRODUCT and kind != REAL else number)
                for column, kind, number in arguments[at]
            ],
        )

    return build(0)
