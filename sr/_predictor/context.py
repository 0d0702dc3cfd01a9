"""What the network is shown of the edges fixed so far, as seen from the row that is asked for.

Vertices are described by their primitive and their kinship to that row, never by their slot,
so the answer is the same whichever slots a tree happens to use.
"""

from collections.abc import Hashable
from itertools import product
from typing import NamedTuple

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._formula.primitives import CLASSES, PRODUCT, SUM
from sr._jit import compiled, inlined

_SELF, _PARENT, _GRANDPARENT, _ANCESTOR, _SIBLING, _NEPHEW, _CHILD, _OTHER = range(8)
_KINSHIPS = 8
#: The kinships as coarser groups: itself, above it, beside it, and the rest.
GROUPS = 4
_GROUP_OF = np.array([0, 1, 1, 1, 2, 2, 3, 3])
_MOST_TWINS = 4


class Context(NamedTuple):
    """For Q queries, each a matrix of fixed edges and a row, on a graph with V variables."""

    row: np.ndarray  # (Q, row features)
    variables: np.ndarray  # (Q, V, variable features)
    usage: np.ndarray  # (Q, GROUPS, V): how often each group of vertices uses each variable
    #: (Q, columns): the column that each of the network's outputs is about, or -1 for none.
    #: A primitive's n-th output is about its n-th slot that is still free.
    columns: np.ndarray


def name_vertices(graph: Graph) -> list[tuple[str, int]]:
    """Each function vertex and then the constant, as a primitive and the number of its slot."""
    names = graph.names[: graph.rows + 1]
    return [(name, index - int(graph.kinds[index])) for index, name in enumerate(names)]


def name_features(graph: Graph) -> tuple[list[Hashable], list[Hashable]]:
    """A name for each row feature and each variable feature, which is the same in any graph."""
    primitives = list(dict.fromkeys(graph.names[: graph.rows]))
    of_kin = [*product(("full", "empty"), primitives), *range(CLASSES + 2)]
    row: list[Hashable] = [*product(range(_KINSHIPS), of_kin), *name_vertices(graph)[:-1]]
    row += [*primitives, *range(2 * _MOST_TWINS + 2)]
    return row, [*range(3 * _KINSHIPS + GROUPS * CLASSES), *primitives, "is absent"]


def widths(graph: Graph) -> tuple[int, int]:
    """The numbers of row features and of variable features."""
    primitives = len(set(graph.names[: graph.rows]))
    per_kinship = 2 * primitives + CLASSES + 2
    row = _KINSHIPS * per_kinship + graph.rows + primitives + 2 * _MOST_TWINS + 2
    return row, _KINSHIPS * 3 + GROUPS * CLASSES + primitives + 1


def context(graph: Graph, fixed: np.ndarray, rows: np.ndarray) -> Context:
    queries, variables = len(rows), len(graph.names) - graph.rows - 1
    row_width, variable_width = widths(graph)
    result = Context(
        np.zeros((queries, row_width), dtype=np.float32),
        np.zeros((queries, variables, variable_width), dtype=np.float32),
        np.zeros((queries, GROUPS, variables), dtype=np.float32),
        np.full((queries, len(graph.names)), -1),
    )
    names = graph.names[: graph.rows]
    primitive = np.cumsum(graph.kinds[: graph.rows] == np.arange(graph.rows)) - 1
    role = np.array([0 if name == SUM else 1 if name == PRODUCT else 2 for name in names])
    rows = np.ascontiguousarray(rows, dtype=np.int64)
    _fill(
        np.require(fixed, np.int8, ["C", "W"]),
        rows,
        graph.allowed,
        graph.kinds,
        primitive,
        role,
        *result,
    )
    return result


@compiled
def _fill(
    fixed: np.ndarray,
    rows: np.ndarray,
    allowed: np.ndarray,
    first_slot: np.ndarray,
    primitive: np.ndarray,
    role: np.ndarray,
    row_features: np.ndarray,
    variable_features: np.ndarray,
    usage: np.ndarray,
    columns: np.ndarray,
) -> None:
    vertices, primitives = len(primitive), primitive[-1] + 1
    per_kinship = 2 * primitives + CLASSES + 2
    parent, arguments = np.empty(vertices, np.int64), np.empty(vertices, np.int64)
    for query in range(len(rows)):
        edges, row, features = fixed[query], rows[query], row_features[query]
        _link(edges, parent, arguments)

        for vertex in range(vertices):
            if vertex != 0 and vertex != row and parent[vertex] < 0:
                continue
            kinship = _kinship(vertex, row, parent)
            kin = features[kinship * per_kinship :]
            kin[primitive[vertex] + (primitives if arguments[vertex] == 0 else 0)] += 1
            if parent[vertex] >= 0 and role[parent[vertex]] == 1:
                kin[2 * primitives + edges[parent[vertex], vertex] - PRESENT] += 1
            kin[per_kinship - 2] += edges[vertex, vertices] >= PRESENT
            for variable in range(usage.shape[2]):
                entry, about = (
                    edges[vertex, vertices + 1 + variable],
                    variable_features[query, variable],
                )
                if entry >= PRESENT:
                    kin[per_kinship - 1] += 0.5
                    usage[query, _GROUP_OF[kinship], variable] += 1
                    about[3 * kinship + role[vertex]] += 1
                    about[3 * _KINSHIPS + CLASSES * _GROUP_OF[kinship] + entry - PRESENT] += 1
                    about[3 * _KINSHIPS + CLASSES * GROUPS + primitive[vertex]] += 1
                elif entry == ABSENT and vertex == row:
                    about[-1] = 1

        # A vertex outside the tree is known by its place among the free slots.
        own = features[_KINSHIPS * per_kinship :]
        output = 0
        for column in range(1, edges.shape[1]):
            output = max(output, first_slot[column])
            if column < vertices and parent[column] >= 0:
                continue
            if column == row:
                own[output] = 1
            elif edges[row, column] == OPEN and allowed[row, column]:
                columns[query, output] = column
            elif (
                edges[row, column] == ABSENT and output == first_slot[column] and column <= vertices
            ):
                own[vertices + (primitive[column] if column < vertices else 0)] = 1
            output += 1
        own[-1] = row == 0 or parent[row] >= 0
        own[-2] = usage.shape[2] / 4

        if parent[row] >= 0:
            before = after = 0
            for twin in range(vertices):
                alike = edges[parent[row], twin] == edges[parent[row], row]
                if alike and primitive[twin] == primitive[row] and arguments[twin] == 0:
                    before += twin < row
                    after += twin > row
            own[vertices + primitives + min(before, _MOST_TWINS - 1)] = 1
            own[vertices + primitives + _MOST_TWINS + min(after, _MOST_TWINS - 1)] = 1


@inlined
def _link(edges: np.ndarray, parent: np.ndarray, arguments: np.ndarray) -> None:
    for vertex in range(len(parent)):
        parent[vertex], arguments[vertex] = -1, 0
    for vertex in range(len(parent)):
        for column in range(edges.shape[1]):
            if edges[vertex, column] >= PRESENT:
                arguments[vertex] += 1
                if column < len(parent):
                    parent[column] = vertex


@inlined
def _kinship(vertex: int, row: int, parent: np.ndarray) -> int:
    ancestor, generations = row, 0
    while ancestor >= 0:
        if ancestor == vertex:
            return min(generations, _ANCESTOR)
        ancestor, generations = parent[ancestor], generations + 1
    if parent[vertex] == row:
        return _CHILD
    ancestor = parent[vertex]
    while ancestor >= 0 and ancestor != row:
        if ancestor == parent[row]:
            return _SIBLING if ancestor == parent[vertex] else _NEPHEW
        ancestor = parent[ancestor]
    return _OTHER
