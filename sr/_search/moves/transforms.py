"""Ask what stands under a root, a logarithm, a fraction line or another function.

It may be one of the whole target, or of what the parent's plain terms leave.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from sr._data.sampling import space_rows
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    evaluate,
    is_plain_term,
    places,
    replace_subtree,
    rooted,
    variable,
    vertex,
)
from sr._growing.carriers import list_carriers
from sr._growing.dictionaries.products import Products, list_commonest
from sr._growing.selection import Selection, pursue
from sr._search.moves.split_ratio import split_hole
from sr._search.moves.subproblem import Situation, Subproblem, solve_for_hole
from sr._tuning import TUNING

_PROBING_TERMS = 6


def transform_target(situation: Situation) -> Subproblem | None:
    """Pose each transform of the target once, the plainest first. This needs no parent."""
    holes = rank_transforms(situation.table, situation.unit, frozenset(situation.functions))
    if situation.tries >= len(holes):
        return None
    hole = holes[situation.tries]
    return split_hole(hole, situation, situation.functions) or hole


def transform_residual(situation: Situation) -> Subproblem | None:
    """Keep the largest plain terms of the outermost sum, and transform what they leave."""
    parent, sample, generator = situation[:3]
    if sample.X.shape[1] < 2 or situation.is_pure:
        return None
    parent = refit(parent, sample.with_trimming(), 10).tree
    top, scale = parent.edges[0]
    sums = [(path, tree) for path, tree in places(parent) if tree.head == SUM and len(path) <= 2]
    path, total = sums[0] if sums else ((0,), vertex(SUM, [Edge(top)]))
    plain = [edge for edge in total.edges if is_plain_term(edge.child) and edge.child != ONE]
    if not plain:
        return None
    plain.sort(key=lambda edge: -np.median(np.abs(edge.weight * evaluate(edge.child, sample.X))))
    kept = plain[: max(len(plain) + 1 - generator.geometric(0.5), 1)]
    gone = vertex(SUM, [edge for edge in total.edges if edge not in kept])
    frame = replace_subtree(parent, path, vertex(SUM, [*kept, Edge(situation.hole)]))
    if not (hole := solve_for_hole(frame, np.nan_to_num(evaluate(gone, sample.X)), sample)):
        return None
    functions = situation.functions
    inner = _list_transforms(hole.sample, [hole.unit * situation.unit * scale], functions)
    offers = list(map(hole.enclose, inner)) or [hole]
    posed = min(offers, key=lambda offer: _probe(offer, functions) * generator.exponential())
    return split_hole(posed, situation) or posed


@lru_cache(maxsize=2)
def rank_transforms(sample: SampleSet, unit: float, functions: frozenset[str]) -> list[Subproblem]:
    """The transforms by these functions, the plainest first. `unit` is the target's in the table.

    An angle's cosine leads, as it seldom applies by chance and is mostly a ratio, not a sum.
    """
    holes = [*_list_transforms(sample, [unit, unit * np.log(10)], functions)]
    if "exp" in functions:
        growth = rooted(vertex("exp", [Edge(variable(sample.X.shape[1]))]), _find_sign(sample))
        holes += filter(None, [solve_for_hole(growth, np.log(np.abs(sample.y)), sample)])
    holes.sort(key=lambda hole: _probe(hole, functions))
    angle = _put_under_arccosine(sample, unit) if "arcsin" in functions else None
    return [angle, *holes] if angle else holes


def _list_transforms(
    sample: SampleSet, units: list[float], functions: Collection[str]
) -> list[Subproblem]:
    """The holes under a root or a fraction line, and under a logarithm at each of these units."""
    holes = [put_under_power(sample, power) for power in (-1, 0.5, -0.5)]
    if "log" in functions:
        holes += [put_under_logarithm(sample, sign * unit) for unit in units for sign in (1, -1)]
    return list(filter(None, holes))


def _probe(hole: Subproblem, functions: Collection[str]) -> float:
    """The typical miss in y that is left when a few plain terms fill a hole."""
    assert hole.frame
    rows = hole.sample.take(space_rows(len(hole.sample), TUNING.growing_rows))
    atoms = Products(
        rows, [*list_carriers(rows.X, rows.y), *list_commonest(rows, functions)]
    ).values
    start = Selection.begin(atoms * rows.scales, rows.y * rows.scales)
    guess = rows.y - pursue(start, _PROBING_TERMS).rest / rows.scales
    found, wanted = (
        evaluate(hole.frame, np.column_stack([rows.X, hole.unit * values]))
        for values in (guess, rows.y)
    )
    return float(np.median(np.nan_to_num(np.abs(found - wanted), nan=np.inf)))


def put_under_power(sample: SampleSet, power: float) -> Subproblem | None:
    """The hole in ±hole^power."""
    sign = _find_sign(sample)
    frame = rooted(vertex(PRODUCT, [Edge(variable(sample.X.shape[1]), power)]), sign)
    return solve_for_hole(frame, np.abs(sample.y) ** (1 / power) * np.sign(sign * sample.y), sample)


def _put_under_arccosine(sample: SampleSet, unit: float) -> Subproblem | None:
    """The hole in arccos(hole), if the target may be an angle that is not always acute."""
    angles = unit * sample.y
    if not 0 <= angles.min() < np.pi / 2 < angles.max() <= np.pi:
        return None
    arcsine = vertex("arcsin", [Edge(variable(sample.X.shape[1]))])
    frame = rooted(vertex(SUM, [Edge(ONE, np.pi / 2), Edge(arcsine, -1.0)]), 1 / unit)
    return solve_for_hole(frame, np.cos(angles), sample)


def _find_sign(sample: SampleSet) -> float:
    return 1.0 if np.median(sample.y) >= 0 else -1.0


def put_under_logarithm(sample: SampleSet, rate: float) -> Subproblem | None:
    """The hole in log(hole)/rate, if the logarithm is curved over its range."""
    if not abs(rate) * np.ptp(sample.y) > 0.3:
        return None
    hole, middle = variable(sample.X.shape[1]), float(np.median(sample.y))
    frame = rooted(vertex("log", [Edge(hole, float(np.exp(rate * middle)))]), 1 / rate)
    return solve_for_hole(frame, np.exp(rate * (sample.y - middle)), sample)
