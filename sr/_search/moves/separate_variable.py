"""Ask for all that the parent says about one variable, in its own columns alone.

An approximation shows which variables part from the others long before it shows the law.
"""

from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    columns,
    places,
    rooted,
    variable,
    vertex,
)
from sr._search.moves.subproblem import Situation, Subproblem, cut_edges


def separate_variable(situation: Situation) -> Subproblem | None:
    """Cut a hole in place of all the terms or factors that read one variable."""
    parent, generator = situation.parent, situation.generator
    if not (read := columns(parent)):
        return None
    column = read[generator.integers(len(read))]
    for path, tree in places(parent):
        lost = [edge for edge in tree.edges if column in columns(rooted(edge.child))]
        parts_them = tree.head in (SUM, PRODUCT) and len(lost) < len(tree.edges)
        if parts_them and any(edge.child.edges for edge in lost):
            hole, own = cut_edges(situation, path, tree, lost), columns(vertex(tree.head, lost))
            return hole and hole.with_inputs(list(map(variable, sorted(set(own)))))
    return None
