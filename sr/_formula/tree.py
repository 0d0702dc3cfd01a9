"""The one tree type. A formula is a tree whose top vertex is the root.

The numbers sit on the edges: a coefficient under a sum, an exponent under a product, and a
scale under the root or a function.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, reduce
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from sr._formula.primitives import CONSTANT, EXPONENTS, FUNCTIONS, PRODUCT, ROOT, SUM


class Tree(NamedTuple):
    """Build one with `vertex` or `variable`, which fill in `structure` and sort the edges."""

    #: The edges and exponent classes as text: equal for trees that differ only in fitted numbers.
    structure: str
    head: str
    edges: tuple["Edge", ...] = ()
    #: The column that a variable reads.
    column: int | None = None


class Edge(NamedTuple):
    child: Tree
    weight: float = 1.0


Path = tuple[int, ...]
ONE = Tree(CONSTANT, CONSTANT)
_POWER_LABELS = {exponent: f"^{exponent:g}" for exponent in EXPONENTS} | {1.0: ""}


@cache
def variable(column: int) -> Tree:
    return Tree(f"x{column}", f"x{column}", column=column)


def vertex(head: str, edges: Iterable[Edge]) -> Tree:
    if head == PRODUCT:
        labelled = [(e.child.structure + _POWER_LABELS.get(e.weight, "^r"), e) for e in edges]
    else:
        labelled = [(edge.child.structure, edge) for edge in edges]
    if head != ROOT:  # several edges of a root are a template's parts, which keep their order
        labelled.sort()
    labels, ordered = zip(*labelled) if labelled else ((), ())
    return Tree(f"{head}({','.join(labels)})", head, ordered)


def rooted(tree: Tree, scale: float = 1.0) -> Tree:
    return vertex(ROOT, [Edge(tree, scale)])


def walk(tree: Tree) -> Iterator[tuple[Tree, Edge]]:
    """Every edge with its parent, a child's own edges before the edge to it.

    Every flat array of a tree's weights is in this order.
    """
    for edge in tree.edges:
        if edge.child.edges:
            yield from walk(edge.child)
        yield tree, edge


def weights(tree: Tree) -> np.ndarray:
    return np.array([edge.weight for _, edge in walk(tree)], dtype=float)


def with_weights(tree: Tree, values: Iterable[float]) -> Tree:
    remaining = iter(values)

    def rebuild(node: Tree) -> Tree:
        edges = [Edge(rebuild(c) if c.edges else c, float(next(remaining))) for c, _ in node.edges]
        return node if tuple(edges) == node.edges else vertex(node.head, edges)

    return rebuild(tree)


def substitute(tree: Tree, by_column: Sequence[Tree]) -> Tree:
    if tree.column is not None:
        return by_column[tree.column]
    edges = [Edge(substitute(child, by_column), weight) for child, weight in tree.edges]
    return vertex(tree.head, edges) if edges else tree


def places(tree: Tree, path: Path = ()) -> Iterator[tuple[Path, Tree]]:
    """Every subtree with the indices of the edges that lead to it."""
    yield path, tree
    for index, edge in enumerate(tree.edges):
        yield from places(edge.child, (*path, index))


def replace_subtree(tree: Tree, path: Path, subtree: Tree) -> Tree:
    if not path:
        return subtree
    edges = list(tree.edges)
    child, weight = edges[path[0]]
    edges[path[0]] = Edge(replace_subtree(child, path[1:], subtree), weight)
    return vertex(tree.head, edges)


def split_terms(formula: Tree) -> list[Edge]:
    """The terms that a formula is the sum of, each with its whole coefficient."""
    top, scale = formula.edges[0]
    terms = top.edges if top.head == SUM else [Edge(top)]
    return [Edge(term, scale * weight) for term, weight in terms]


def columns(tree: Tree) -> list[int]:
    """The column of each mention of a variable."""
    found = []
    for child, _ in tree.edges:
        if child.edges:
            found += columns(child)
        elif child.column is not None:
            found.append(child.column)
    return found


def function_vertices(tree: Tree) -> int:
    """The number of sums, products and functions below the top vertex."""
    return sum(bool(edge.child.edges) for _, edge in walk(tree))


def is_plain_term(term: Tree) -> bool:
    """Whether it holds no sum, so that no constant is added inside it."""
    return SUM not in term.structure


def is_power_product(formula: Tree) -> bool:
    top = formula.edges[0].child
    factors = [edge.child for edge in top.edges] if top.head == PRODUCT else [top]
    return not any(factor.edges for factor in factors)


def evaluate(tree: Tree, X: np.ndarray) -> np.ndarray:
    """The tree's value on each row of X; NaN where it is undefined."""
    with np.errstate(all="ignore"):
        return _evaluate(tree, X)


def evaluate_subtrees(tree: Tree, X: np.ndarray) -> dict[int, np.ndarray]:
    """The values of the tree and of all its subtrees, by their `id`."""
    found: dict[int, np.ndarray] = {}

    def visit(part: Tree, X: np.ndarray) -> np.ndarray:
        return found.setdefault(id(part), _evaluate(part, X, visit))

    visit(tree, X)
    return found


def _evaluate(
    tree: Tree, X: np.ndarray, below: Callable[[Tree, np.ndarray], np.ndarray] | None = None
) -> np.ndarray:
    if tree.column is not None:
        return X[:, tree.column]
    if not tree.edges:
        return np.zeros(len(X)) if tree.head == SUM else np.ones(len(X))
    below = below or _evaluate
    if tree.head == PRODUCT:
        return reduce(mul, [below(base, X) ** exponent for base, exponent in tree.edges])
    total = reduce(add, [weight * below(term, X) for term, weight in tree.edges])
    return FUNCTIONS[tree.head].value(total) if tree.head in FUNCTIONS else total


def split_root(tree: Tree) -> list[Tree]:
    """A formula for each edge of the root. There are several only under a template."""
    return [vertex(ROOT, [edge]) for edge in tree.edges]


def to_lists(tree: Tree) -> Any:
    """As JSON holds it: a column number, "1", or [head, [weight, argument], ...]."""
    if not tree.edges:
        return CONSTANT if tree.column is None else tree.column
    return [tree.head, *([weight, to_lists(child)] for child, weight in tree.edges)]


def from_lists(lists: Any) -> Tree:
    if not isinstance(lists, list):
        return ONE if lists == CONSTANT else variable(int(lists))
    head, *edges = lists
    if head not in (ROOT, SUM, PRODUCT, *FUNCTIONS):
        raise ValueError(f"unknown primitive {head!r}")
    return vertex(head, [Edge(from_lists(child), float(weight)) for weight, child in edges])
