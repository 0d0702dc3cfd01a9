"""A tree as flat arrays, which is how the kernel reads it."""

from typing import NamedTuple

import numpy as np

from sr._formula.primitives import FUNCTIONS, PRODUCT, REAL, ROOT, SUM, exponent_class
from sr._formula.tree import ONE, Tree

#: A vertex's kind. A function's is its index in FUNCTIONS.
LEAF, ADDS, MULTIPLIES = -3, -2, -1
_KINDS = {ROOT: ADDS, SUM: ADDS, PRODUCT: MULTIPLIES} | {n: i for i, n in enumerate(FUNCTIONS)}

#: What a fit does with an edge's weight. A SCALE is drawn with a start and then held, as the
#: sum below it can take over. The formula is linear in all LINEAR weights together.
FIXED, SCALE, FREE, LINEAR = range(4)


class Program(NamedTuple):
    """Edges are in the order of `walk`. Vertices: the columns, the constant, the root, others."""

    kinds: np.ndarray  # by vertex
    parents: np.ndarray  # by edge, as are the rest
    children: np.ndarray
    roles: np.ndarray
    #: Whether the edge's parent is a sum that should start out positive.
    positive: np.ndarray
    #: Whether the formula is nearer to linear in the weight's logarithm than in the weight.
    logarithmic: np.ndarray
    #: If the child is a sum that may cross zero, the edge of its constant; else -1.
    shifts: np.ndarray
    weights: np.ndarray


def flatten(formula: Tree, variables: int) -> Program:
    """Lay a tree out for the kernel, for a sample set of so many variables."""
    kinds = [LEAF] * (variables + 1)
    edges: list[tuple[int, int, int, bool, bool, int]] = []
    constants: dict[int, int] = {}
    weights: list[float] = []
    linear = _linear_vertex(formula)

    def visit(tree: Tree, positive: bool) -> int:
        if not tree.edges:
            return variables if tree.column is None else tree.column
        index, head = len(kinds), tree.head
        kinds.append(_KINDS[head])
        for child, weight in tree.edges:
            if head == PRODUCT:
                # A whole exponent stays whole, or a negative base would have no power.
                role = FREE if exponent_class(weight) == REAL and weight % 1 else FIXED
                below = visit(child, weight < 0 or weight % 1 != 0)
            else:
                is_held = head == ROOT or (head != SUM and child.head == SUM and not _is_log(head))
                role = LINEAR if tree is linear else SCALE if is_held else FREE
                below = visit(child, _is_log(head))
            if child == ONE and head == SUM and not positive and tree is not linear:
                constants[index] = len(edges)
            is_phase = role == FREE and head == SUM and child.head == "exp" and positive
            logarithmic = is_phase or _is_log(head)
            edges.append((index, below, role, positive, logarithmic, constants.get(below, -1)))
            weights.append(weight)
        return index

    visit(formula, False)
    return Program._make([np.array(kinds), *np.array(edges).T.copy(), np.array(weights)])


def _is_log(head: str) -> bool:
    return head in FUNCTIONS and FUNCTIONS[head].domain == "positive"


def _linear_vertex(formula: Tree) -> Tree:
    """The longest sum that the formula is proportional to, or else the root."""
    top = formula.edges[0].child
    factors = [base for base, power in top.edges if power == 1] if top.head == PRODUCT else [top]
    sums = [factor for factor in factors if factor.head == SUM]
    return max(sums, key=lambda total: len(total.edges), default=formula)
