"""The order in which the network expects interchangeable arguments."""

from typing import Any

import numpy as np

from sr._formula.graph import Graph
from sr._formula.matrix import to_matrix
from sr._formula.primitives import PRODUCT, exponent_class
from sr._formula.tree import Edge, Tree, columns


def ordered_matrix(formula: Tree, graph: Graph, ranks: np.ndarray) -> np.ndarray | None:
    """The formula's matrix, with equal slots filled in an order that the data decides.

    Of two products under one sum, the first holds the variable that moves y more. Without such
    a rule, both rows would be spread over the variables of both.
    """

    def key(parent: Tree, edge: Edge) -> Any:
        child, weight = edge
        return (
            exponent_class(weight) if parent.head == PRODUCT else 0,
            sorted(ranks[column] for column in columns(child)) or [-1],
            ranks[child.column] if child.column is not None else -1,
            child.head if child.edges else "",
            sorted(key(child, below) for below in child.edges),
        )

    return to_matrix(formula, graph, key)
