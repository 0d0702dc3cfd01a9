"""Ask for what stands under a power or function of the whole formula. This needs no parent."""

from functools import lru_cache

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, places, rooted, variable, vertex
from sr._search.moves.probing import probe
from sr._search.moves.split_ratio import split_hole
from sr._search.moves.subproblem import Situation, Subproblem, solve_for_hole
from sr._tuning import TUNING


def transform_target(situation: Situation) -> Subproblem | None:
    """Pose one transform of the target: the plainest in the opening, and later any."""
    holes = rank_transforms(situation.table, situation.unit, frozenset(situation.functions))
    if is_opening(situation):
        pick = TUNING.transform_turns.index(situation.turn)
    else:
        pick = int(situation.generator.integers(max(len(holes), 1)))
    if pick >= len(holes):
        return None
    return split_hole(holes[pick], situation, situation.functions) or holes[pick]


def is_opening(situation: Situation) -> bool:
    """Whether this is an early turn that asks for a transform."""
    return situation.turn in TUNING.transform_turns


@lru_cache(maxsize=2)
def rank_transforms(sample: SampleSet, unit: float, functions: frozenset[str]) -> list[Subproblem]:
    """The transforms by these functions, the plainest first.

    An angle's cosine leads, as it seldom applies by chance and is mostly a ratio, not a sum.
    """
    angles, others = (
        [hole for hole in holes if hole and hole.frame and _list_functions(hole.frame) <= functions]
        for holes in ([_put_under_arccosine(sample, unit)], _list_transforms(sample, unit))
    )
    return angles + sorted(others, key=lambda hole: probe(hole, functions))


def _list_functions(frame: Tree) -> set[str]:
    return {part.head for _, part in places(frame) if part.head in FUNCTIONS}


def _list_transforms(sample: SampleSet, unit: float) -> list[Subproblem | None]:
    """The holes under each power or function of the whole target.

    `unit` is the target's in the table, where a function's own scale is most often 1.
    """
    hole, sign = variable(sample.X.shape[1]), _find_sign(sample)
    sizes = np.abs(sample.y)

    def under(name: str) -> Subproblem | None:
        frame = rooted(vertex(name, [Edge(hole)]), 1 / unit)
        is_bent = 0.6 < unit * sizes.max() < 1.6
        return solve_for_hole(frame, np.full(len(sample), 0.7), sample) if is_bent else None

    return [
        solve_for_hole(rooted(vertex("exp", [Edge(hole)]), sign), np.log(sizes), sample),
        put_under_power(sample, -1),
        put_under_logarithm(sample, unit),
        put_under_power(sample, 0.5),
        put_under_logarithm(sample, -unit),
        put_under_logarithm(sample, unit * np.log(10)),
        put_under_logarithm(sample, -unit * np.log(10)),
        *(under(name) for name in ("sin", "cos", "tanh", "arcsin", "arctan")),
        put_under_power(sample, -0.5),
        put_under_power(sample, 2),
    ]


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
