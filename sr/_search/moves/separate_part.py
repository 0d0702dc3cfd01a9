"""Ask for all that the parent says about a few columns together, in their one argument if it can.

A series often has the right argument in the right place, and the wrong function of it. P sees that
function far more sharply in one column than among all the others.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander

from sr._data.sampling import typical_size
from sr._fitting.sample import SampleSet
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    Edge,
    Path,
    Tree,
    columns,
    evaluate,
    is_power_product,
    places,
    rooted,
    variable,
    vertex,
)
from sr._growing.refining import round_powers
from sr._search.moves.subproblem import Reading, Situation, Subproblem, cut_edges
from sr._tuning import TUNING

_DEGREE = 10
_UNEXPLAINED = 1e-3  # of the variance, which a polynomial may miss of a smooth function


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
    if generator.random() < TUNING.lone_arguments:
        inputs = _find_argument(gone, hole.unit, hole.sample) or inputs
    reading = Reading(24, 0) if generator.random() < TUNING.likeliest_share else hole.reading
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


def _find_argument(part: Tree, unit: float, hole: SampleSet) -> list[Tree]:
    """The shortest subtree of which the hole is a smooth function, to within the part's misses."""
    read, target = set(columns(part)), hole.y * hole.scales
    level = hole.scales * (target @ hole.scales) / (hole.scales @ hole.scales)
    misses = evaluate(part, hole.X) / unit * hole.scales - target
    allowed = 1.2 * misses @ misses + _UNEXPLAINED * np.square(target - level).sum()
    subtrees = (round_powers(t) if is_power_product(rooted(t)) else t for _, t in places(part))
    offers = {t.structure: t for t in subtrees if t is not part and set(columns(t)) == read}
    for _, tree in sorted(offers.items(), key=lambda item: len(item[0]))[:3]:
        values = evaluate(tree, hole.X)
        axis = np.arcsinh(values / (size := typical_size(values)))
        if len(read) < 2 or not 0 < np.ptp(axis) < np.inf:
            continue
        design = legvander(2 * (axis - axis.min()) / np.ptp(axis) - 1, _DEGREE)
        design *= hole.scales[:, None]
        if np.square(design @ np.linalg.lstsq(design, target)[0] - target).sum() < allowed:
            return [vertex(SUM, [Edge(tree, (1 if values.max() > 0 else -1) / size)])]
    return []
