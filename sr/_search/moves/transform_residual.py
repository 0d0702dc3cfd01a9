"""Ask what stands under a root, a logarithm or a fraction line beside the parent's plain terms."""

import numpy as np

from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, evaluate, is_plain_term, places, replace_subtree, vertex
from sr._search.moves.probing import probe
from sr._search.moves.split_ratio import split_hole
from sr._search.moves.subproblem import Situation, Subproblem, solve_for_hole
from sr._search.moves.transform_target import put_under_logarithm, put_under_power
from sr._tuning import TUNING


def transform_residual(situation: Situation) -> Subproblem | None:
    """Keep the largest plain terms of the outermost sum, and transform what they leave."""
    parent, sample, generator = situation[:3]
    if sample.X.shape[1] < 2 or situation.dimensions is not None:
        return None
    parent = refit(parent, sample.with_leniency(), 10).tree
    top, scale = parent.edges[0]
    sums = [(path, tree) for path, tree in places(parent) if tree.head == SUM and len(path) <= 2]
    path, total = sums[0] if sums else ((0,), vertex(SUM, [Edge(top)]))
    plain = [edge for edge in total.edges if is_plain_term(edge.child) and edge.child != ONE]
    if not plain:
        return None
    plain.sort(key=lambda edge: -np.median(np.abs(edge.weight * evaluate(edge.child, sample.X))))
    kept = plain[: max(len(plain) + 1 - generator.geometric(0.5), 1)]
    gone = vertex(SUM, [edge for edge in total.edges if edge not in kept])
    if path == (0,) and generator.random() < TUNING.plain_frames:
        kept = [_round_to_one(edge, scale * situation.unit, sample) for edge in kept]
    frame = replace_subtree(parent, path, vertex(SUM, [*kept, Edge(situation.hole)]))
    if not (hole := solve_for_hole(frame, np.nan_to_num(evaluate(gone, sample.X)), sample)):
        return None
    transforms = _list_transforms(hole.sample, hole.unit * situation.unit * scale, situation)
    offers = [hole.enclose(inner) for inner in transforms if inner] or [hole]
    functions = situation.functions
    posed = min(offers, key=lambda offer: probe(offer, functions) * generator.exponential())
    return split_hole(posed, situation) or posed


def _round_to_one(term: Edge, unit: float, sample: SampleSet) -> Edge:
    """The term at a coefficient of ±1 in the table's units, if it is near that.

    An approximation of the other terms biases this one's, and then no transform of them is exact.
    """
    size = abs(term.weight * unit) / sample.find_unit(term.child)
    return Edge(term.child, term.weight / size) if abs(size - 1) < TUNING.near_one else term


def _list_transforms(rows: SampleSet, unit: float, situation: Situation) -> list[Subproblem | None]:
    """A root has one sign, and a logarithm no heavy tails."""
    powers = [-1.0] if 0.1 < np.mean(rows.y < 0) < 0.9 else [0.5, -0.5]
    has_tails = np.mean(np.abs(rows.y) > 8) > 0.02
    signs = [] if has_tails or "log" not in situation.functions else [1, -1]
    return [
        *(put_under_power(rows, power) for power in powers),
        *(put_under_logarithm(rows, sign * unit) for sign in signs),
    ]
