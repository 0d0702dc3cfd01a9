"""Oscillation too fast for P's polynomials: the periodogram finds it, and P gets it as a column."""

import math

import numpy as np

from sr._fitting.periodogram import Wave, find_waves
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, variable, vertex
from sr._search.moves.subproblem import Situation, Subproblem, open_whole
from sr._tuning import TUNING

_LEAST_CYCLES = 3
_LEAST_SHARE = 0.15  # of the variance


def ask_with_waves(situation: Situation) -> Subproblem | None:
    """Ask about the whole target with its fast waves as columns, if it has any."""
    return add_waves(open_whole(situation), situation)


def add_waves(hole: Subproblem, situation: Situation) -> Subproblem | None:
    """Make columns of the strongest fast waves in a hole's target, if there are any."""
    is_plain = hole.frame and not hole.inputs and hole.unit**2 > TUNING.faint
    if not (is_plain and "sin" in situation.functions):
        return None
    sample, count = hole.sample, hole.sample.X.shape[1]
    signal = (sample.y - np.median(sample.y)) * sample.scales
    waves = _find_strongest(sample.X, signal, 1)
    if not waves:
        # A product of waves in two variables averages out along each, but its square does not.
        doubled = _find_strongest(sample.X, np.square(signal - signal.mean()), 2).items()
        waves = {c: Wave(w.frequency / 2, w.phase / 2 + math.pi / 4, w.share) for c, w in doubled}
    replaces = count + len(waves) > situation.most_columns or situation.generator.random() < 0.5
    inputs = [variable(column) for column in range(count) if column not in waves or not replaces]
    for column, (frequency, phase, _) in waves.items():
        angle = vertex(SUM, [Edge(variable(column), frequency), Edge(ONE, phase)])
        inputs.append(vertex("sin", [Edge(angle)]))
    return hole.with_inputs(inputs) if waves else None


def _find_strongest(X: np.ndarray, signal: np.ndarray, count: int) -> dict[int, Wave]:
    """A fast wave in each of so many columns; none unless all stand out."""
    least = max(_LEAST_SHARE, 2 * (math.log(X.size) + 5) / len(X))  # more than chance explains
    waves = [
        (column, wave)
        for column, x in enumerate(X.T)
        for wave in find_waves(x, signal - signal.mean())
        if wave.share > least and wave.frequency * np.ptp(x) > _LEAST_CYCLES * math.tau
    ]
    return dict(sorted(waves, key=lambda pair: -pair[1].share)[:count] * (len(waves) >= count))
