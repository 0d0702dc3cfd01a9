"""A tree as flat arrays, which is how the kernel reads it."""

import math
from itertools import count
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

#: An edge as the kernel reads it. One array of records compiles far faster than an array a field.
EDGE = np.dtype(
    [
        ("parent", np.int32),
        ("child", np.int32),
        ("parent_kind", np.int8),
        ("child_kind", np.int8),
        ("role", np.int8),
        # Whether no earlier edge has this parent.
        ("is_first", bool),
        # Whether the parent is a sum that should start out positive.
        ("is_positive", bool),
        # Whether the formula is nearer to linear in the weight's logarithm than in the weight.
        ("is_logarithmic", bool),
        # If the child is a sum that may cross zero, the edge of its constant; else -1.
        ("shift", np.int32),
        # The first edge with the same number; for most edges, the edge itself.
        ("leader", np.int32),
        # The bounds of the weight.
        ("low", float),
        ("high", float),
    ],
    align=True,
)


class Program(NamedTuple):
    """Edges are in the order of `walk`. Vertices: the columns, the constant, the root, others."""

    edges: np.ndarray  # of EDGE
    weights: np.ndarray
    #: For each edge of the tree that was flattened, its edge here.
    own: np.ndarray

    @property
    def roles(self) -> np.ndarray:
        return self.edges["role"]

    @property
    def leaders(self) -> np.ndarray:
        return self.edges["leader"]

    @property
    def bounds(self) -> np.ndarray:
        """(edges, 2)"""
        return np.column_stack([self.edges["low"], self.edges["high"]])

    def list_edges(self, least_role: int) -> np.ndarray:
        """The edges with at least this role, one for each number."""
        return np.flatnonzero(
            (self.roles >= least_role) & (self.leaders == np.arange(len(self.roles)))
        )

    def with_roles(self, roles: np.ndarray | int) -> "Program":
        edges = self.edges.copy()
        edges["role"] = roles
        return self._replace(edges=edges)


class _Marked(float):
    """A weight that keeps its place in the tree, however often it is copied."""

    place: int


def flatten(formula: Tree, variables: int, template: Template | None = None) -> Program:
    """Lay a tree out for the kernel, for a sample set of so many variables.

    A template and users' functions are written out. Their own numbers are fixed, and the copies
    that they make of the tree's numbers are tied.
    """
    is_expanded, places = template is not None or "#" in formula.structure, 0
    if is_expanded:
        formula, places = _mark(formula, 0)
        formula = _expand(template.fill(formula) if template else formula)
    vertices = count(variables + 1)
    edges: list[tuple[float, ...]] = []
    weights: list[float] = []
    constants: dict[int, int] = {}
    firsts: dict[int, int] = {}
    linear = None if is_expanded else _linear_vertex(formula)

    def visit(tree: Tree, positive: bool) -> int:
        if not tree.edges:
            return variables if tree.column is None else tree.column
        index, head = next(vertices), tree.head
        for rank, (child, weight) in enumerate(tree.edges):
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
            kinds = _KINDS[head], _KINDS[child.head] if child.edges else LEAF
            flags = rank == 0, positive, is_phase or _is_log(head)
            shift = constants.get(below, -1)
            edges.append((index, below, *kinds, role, *flags, shift, leader, -math.inf, math.inf))
            weights.append(weight)
        return index

    visit(formula, False)
    own = np.array([firsts[p] for p in range(places)]) if is_expanded else np.arange(len(edges))
    program = Program(np.array(edges, EDGE), np.array(weights), own)
    return _bound(program, template) if template and template.model.constants else program


def _bound(program: Program, template: Template) -> Program:
    """Hold a template's named constants, which are the tree's last edges, within their bounds."""
    edges, named = program.edges, program.own[-len(template.model.constants) :]
    edges["low"][named], edges["high"][named] = template.model.bounds.T
    is_size = (edges["low"] == 0) & (edges["high"] == math.inf)
    edges["is_logarithmic"] |= is_size & (program.weights > 0)
    is_fixed = (edges["low"] == edges["high"])[program.leaders]
    return program.with_roles(np.where(is_fixed, FIXED, program.roles))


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
