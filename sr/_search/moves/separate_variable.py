"""Ask for all that the parent says about one variable, in its own columns alone.

An approximation shows which variables part from the others long before it shows the law.
"""

from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    Edge,
    columns,
    evaluate,
    places,
    replace_subtree,
    rooted,
    variable,
    vertex,
)
from sr._search.moves.subproblem import Situation, Subproblem, solve_for_hole


def separate_variable(situation: Situation) -> Subproblem | None:
    """Cut a hole in place of all the terms or factors that read one variable."""
    parent, sample, generator = situation[:3]
    if not (read := columns(parent)):
        return None
    column = read[generator.integers(len(read))]
    for path, tree in places(parent):
        lost = [edge for edge in tree.edges if column in columns(rooted(edge.child))]
        parts_them = tree.head in (SUM, PRODUCT) and len(lost) < len(tree.edges)
        if parts_them and any(edge.child.edges for edge in lost):
            kept, gone = [edge for edge in tree.edges if edge not in lost], vertex(tree.head, lost)
            frame = replace_subtree(parent, path, vertex(tree.head, [*kept, Edge(situation.hole)]))
            if not (hole := solve_for_hole(frame, evaluate(gone, sample.X), sample)):
                return None
            own = sorted(set(columns(gone)))
            rows = hole.sample.with_columns(hole.sample.X[:, own])
            return hole._replace(sample=rows, inputs=tuple(map(variable, own)))
    return None
