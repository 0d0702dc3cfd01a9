"""Ask for all that the parent says about a few columns, in those columns alone.

An approximation shows which variables part from the others long before it shows the law, and P sees
a function far more sharply in its own columns than among all the others.
"""

from collections.abc import Iterator

import numpy as np

from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import Path, Tree, columns, is_power_product, places, rooted, variable, vertex
from sr._search.moves.subproblem import Reading, Situation, Subproblem, cut_edges


def separate_part(situation: Situation) -> Subproblem | None:
    """Cut a hole in place of the terms or factors that read no more than one of them does."""
    parent, generator = situation.parent, situation.generator
    if not (cuts := list(_list_cuts(parent))):
        return None
    # A long part in few columns is the likeliest to be a series.
    odds = np.array([len(gone.structure) / len(set(columns(gone))) ** 2 for *_, gone in cuts])
    path, tree, gone = cuts[generator.choice(len(cuts), p=odds / odds.sum())]
    if not (hole := cut_edges(situation, path, tree, gone.edges)):
        return None
    inputs = [variable(column) for column in sorted(set(columns(gone)))]
    reading = Reading(24, 0) if generator.random() < 0.5 else hole.reading
    return hole._replace(reading=reading).with_inputs(inputs)


def _list_cuts(parent: Tree) -> Iterator[tuple[Path, Tree, Tree]]:
    """Each sum or product with a group of its arguments that leaves some column out."""
    count = len(set(columns(parent)))
    for path, tree in places(parent):
        if tree.head not in (SUM, PRODUCT):
            continue
        reads = [frozenset(columns(rooted(child))) for child, _ in tree.edges]
        is_bent = [not is_power_product(rooted(child)) for child, _ in tree.edges]
        for read in dict.fromkeys(own for own, bent in zip(reads, is_bent) if bent):
            # A plain factor is seldom at fault, and would hide that the others have one argument.
            lost = [
                edge
                for edge, own, bent in zip(tree.edges, reads, is_bent)
                if own <= read and (bent or tree.head == SUM)
            ]
            if len(read) < count and len(lost) < len(tree.edges):
                yield path, tree, vertex(tree.head, lost)
