"""Ask for what belongs at one vertex of the parent."""

from sr._formula.primitives import PRODUCT, ROOT, SUM
from sr._formula.tree import (
    Edge,
    evaluate,
    places,
    replace_subtree,
    rooted,
    substitute,
    variable,
    vertex,
)
from sr._search.moves.subproblem import Situation, Subproblem, solve_for_hole


def cut_subtree(situation: Situation) -> Subproblem | None:
    """Cut a hole at a random vertex, in place of some of its arguments or beside them all."""
    parent, sample, generator = situation[:3]
    hole = situation.hole
    spots = [(path, tree) for path, tree in places(parent) if tree.edges]
    path, tree = spots[generator.integers(len(spots))]
    if tree.head in (SUM, PRODUCT):
        # The variables of a product are seldom at fault when it has other factors.
        chances = [0.15 if tree.head == PRODUCT and not c.edges else 0.45 for c, _ in tree.edges]
        lost = generator.random(len(chances)) < chances
        kept = [edge for edge, is_lost in zip(tree.edges, lost) if not is_lost]
        gone = vertex(tree.head, [edge for edge in tree.edges if edge not in kept])
        cut = vertex(tree.head, [*kept, Edge(hole)])
    elif tree.head == ROOT:
        gone = vertex(SUM if generator.random() < 0.5 else PRODUCT, [])
        child, scale = tree.edges[0]
        beside = vertex(gone.head, [Edge(child), Edge(hole)])
        cut = rooted(beside, scale)
    else:
        gone, cut = vertex(SUM, tree.edges), vertex(tree.head, [Edge(hole)])
    frame, start = replace_subtree(parent, path, cut), evaluate(gone, sample.X)
    if gone.head == PRODUCT and generator.random() < 0.5:
        power = float(generator.choice([-1, -1, 0.5, -0.5])) if start.min() > 0 else -1.0
        raised = vertex(PRODUCT, [Edge(hole, power)])
        frame = substitute(frame, [*map(variable, range(sample.X.shape[1])), raised])
        start = start ** (1 / power)
    return solve_for_hole(frame, start, sample)
