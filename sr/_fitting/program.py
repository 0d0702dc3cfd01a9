"""A tree as flat arrays, which is how the kernel reads it."""

from typing import NamedTuple

import numpy as np

from sr._formula.definitions import Definition
from sr._formula.primitives import FUNCTIONS, PRODUCT, REAL, ROOT, SUM, exponent_class
from sr._formula.template import Template
from sr._formula.tree import ONE, Edge, Tree, substitute, vertex

#: A vertex's kind. A function's is its index in FUNCTIONS.
LEAF, ADDS, MULTIPLIES = -3, -2, -1
_KINDS = {ROOT: ADDS, SUM: ADDS, PRODUCT: MULTIPLIES} | {n: i for i, n in enumerate(FUNCTIONS)}

#: What a fit does with an edge's weight. A SCALE is drawn with a start and then held, as the
#: sum below it can take over. The formula is linear in all LINEAR weights together.
FIXED, SCALE, FREE, LINEAR = range(4)
_UNBOUNDED = np.empty((0, 2))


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
    #: The first edge with the same number; for most edges, the edge itself.
    leaders: np.ndarray
    weights: np.ndarray
    #: (edges, 2), or empty if no weight is bounded.
    bounds: np.ndarray
    #: For each edge of the tree that was flattened, its edge here.
    own: np.ndarray

    def list_edges(self, least_role: int) -> np.ndarray:
        """The edges with at least this role, one for each number."""
        return np.flatnonzero(
            (self.roles >= least_role) & (self.leaders == np.arange(len(self.roles)))
        )


class _Marked(float):
    """A weight that keeps its place in the tree, however often it is copied."""

    place: int


def flatten(formula: Tree, variables: int, template: Template | None = None) -> Program:
    """Lay a tree out for the kernel, for a sample set of so many variables.

    A template and users' functions are written out. Their own numbers are fixed, and the copies
    that they make of the tree's numbers are tied.
    """
    is_expanded, count = template is not None or "#" in formula.structure, 0
    if is_expanded:
        formula, count = _mark(formula, 0)
        formula = _expand(template.fill(formula) if template else formula)
    kinds = [LEAF] * (variables + 1)
    edges: list[tuple[int, int, int, bool, bool, int, int]] = []
    weights: list[float] = []
    constants: dict[int, int] = {}
    firsts: dict[int, int] = {}
    linear = None if is_expanded else _linear_vertex(formula)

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
                role = LINEAR if tree is linear else SCALE if is_held and not is_expanded else FREE
                below = visit(child, _is_log(head))
            leader = len(edges)
            if isinstance(weight, _Marked):
                leader = firsts.setdefault(weight.place, leader)
            elif is_expanded:
                role = FIXED
            if child == ONE and role == FREE and head == SUM and not positive:
                constants[index] = len(edges)
            is_phase = role == FREE and head == SUM and child.head == "exp" and positive
            logarithmic = is_phase or _is_log(head)
            edges.append(
                (index, below, role, positive, logarithmic, constants.get(below, -1), leader)
            )
            weights.append(weight)
        return index

    visit(formula, False)
    own = (
        np.array([firsts[place] for place in range(count)])
        if is_expanded
        else np.arange(len(edges))
    )
    program = Program._make(
        [np.array(kinds), *np.array(edges).T.copy(), np.array(weights), _UNBOUNDED, own]
    )
    return _bound(program, template) if template and template.model.constants else program


def _bound(program: Program, template: Template) -> Program:
    """Hold a template's named constants, which are the tree's last edges, within their bounds."""
    bounds = np.tile([-np.inf, np.inf], (len(program.weights), 1))
    named = program.own[-len(template.model.constants) :]
    bounds[named] = [parameter[1:] for parameter in template.model.parameters]
    roles = np.where((bounds[:, 0] == bounds[:, 1])[program.leaders], FIXED, program.roles)
    return program._replace(roles=roles, bounds=bounds)


def _mark(tree: Tree, place: int) -> tuple[Tree, int]:
    edges = []
    for child, weight in tree.edges:
        (child, place), marked = _mark(child, place), _Marked(weight)
        marked.place, place = place, place + 1
        edges.append(Edge(child, marked))
    return tree._replace(edges=tuple(edges)), place


def _expand(tree: Tree) -> Tree:
    edges = [Edge(_expand(child), weight) for child, weight in tree.edges]
    if isinstance(tree.head, Definition):
        return substitute(tree.head.tree.edges[0].child, [vertex(SUM, edges)])
    return tree._replace(edges=tuple(edges))


def _is_log(head: str) -> bool:
    return head in FUNCTIONS and FUNCTIONS[head].domain == "positive"


def _linear_vertex(formula: Tree) -> Tree:
    """The longest sum that the formula is proportional to, or else the root."""
    top = formula.edges[0].child
    factors = [base for base, power in top.edges if power == 1] if top.head == PRODUCT else [top]
    sums = [factor for factor in factors if factor.head == SUM]
    return max(sums, key=lambda total: len(total.edges), default=formula)
