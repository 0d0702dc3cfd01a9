"""Cut several holes in several parents, and ask about the one that P finds most promising."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from sr._scoring.trees import measure
from sr._search.moves.cut_subtree import cut_subtree
from sr._search.moves.separate_part import separate_part
from sr._search.moves.subproblem import Cut, Situation, Subproblem
from sr._tuning import TUNING

_TRIES = 8


def cut_parent(situation: Situation) -> Subproblem | None:
    """Where only noise is left, no cut promises more than another, so the first will do."""
    if situation.is_noisy or not situation.judge:
        return next((hole for _, hole in _draw_holes(situation)), None)
    cuts = list(islice(draw_cuts(situation), TUNING.cuts))
    return max(cuts, key=situation.judge).hole if cuts else None


def draw_cuts(situation: Situation) -> Iterator[Cut]:
    """Different holes, each with its setting."""
    return (Cut(hole, _describe_setting(own, hole)) for own, hole in _draw_holes(situation))


def _draw_holes(situation: Situation) -> Iterator[tuple[Situation, Subproblem]]:
    """In each parent in turn."""
    parents, seen = [situation.parent, *situation.others], set[str]()
    for turn in range(_TRIES):
        own = situation._replace(parent=parents[turn % len(parents)])
        hole = (own.generator.random() < 0.5 and separate_part(own)) or cut_subtree(own)
        if hole and hole.key not in seen:
            seen.add(hole.key)
            yield own, hole


def _describe_setting(situation: Situation, hole: Subproblem) -> tuple[float, ...]:
    """What the hole's rows do not show. Checkpoints are tied to these numbers."""
    parent, sample = situation[:2]
    assert hole.frame
    misses = np.nan_to_num(np.abs(sample.evaluate(parent) - sample.y) * sample.scales, nan=1.0)
    errors = np.mean(np.minimum(misses, 1e3) ** 2), np.median(misses) ** 2, situation.least_error
    mean, typical, least = (math.log10(min(error, 1e6) + 1e-20) for error in errors)
    sizes = measure(parent).symbols, measure(hole.frame).symbols
    return (
        math.log10(hole.misfit + 1e-8) / 2,
        mean / 4,
        (mean - typical) / 2,
        math.asinh(mean - least),
        sizes[0] / 20,
        (sizes[0] - sizes[1]) / 10,
        len(hole.sample) / len(sample),
        hole.sample.X.shape[1] / sample.X.shape[1],
    )
