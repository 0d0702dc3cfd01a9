"""Oscillation too fast for P's polynomials: a periodogram finds it, and P gets it as a column."""

import math
from typing import NamedTuple

import numpy as np

from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, Tree, variable, vertex
from sr._search.moves.subproblem import Situation, Subproblem, open_whole
from sr._tuning import TUNING

_LEAST_CYCLES = 3
_LEAST_SHARE = 0.15  # of the variance
_PADDING = 4


class _Peak(NamedTuple):
    share: float
    frequency: float


class _Wave(NamedTuple):
    frequency: float
    phase: float

    def of(self, argument: Tree) -> Tree:
        terms = [Edge(argument, self.frequency), Edge(ONE, self.phase)]
        return vertex("sin", [Edge(vertex(SUM, terms))])

    def halve(self) -> "_Wave":
        """The wave whose square rises and falls with this one."""
        return _Wave(self.frequency / 2, self.phase / 2 + math.pi / 4)


def find_waves(situation: Situation) -> Subproblem | None:
    """Ask about the whole target with its fast waves as columns, if it has any."""
    return add_waves(open_whole(situation), situation)


def add_waves(hole: Subproblem, situation: Situation) -> Subproblem | None:
    """Make columns of the strongest fast waves in a hole's target, if there are any."""
    if (
        not hole.frame
        or hole.inputs
        or hole.unit < TUNING.faint
        or "sin" not in situation.functions
    ):
        return None
    sample, count = hole.sample, hole.sample.X.shape[1]
    signal = (sample.y - np.median(sample.y)) * sample.scales
    waves = _find_strongest(sample.X, signal, 1)
    if not waves:
        # A product of waves in two variables averages out along each, but its square does not.
        doubled = _find_strongest(sample.X, np.square(signal - signal.mean()), 2)
        waves = {column: wave.halve() for column, wave in doubled.items()}
    if not waves:
        return None
    replaces = count + len(waves) > situation.most_columns or situation.generator.random() < 0.5
    inputs = [variable(column) for column in range(count) if column not in waves or not replaces]
    inputs += [wave.of(variable(column)) for column, wave in waves.items()]
    return hole.with_inputs(inputs)


def _find_strongest(X: np.ndarray, signal: np.ndarray, count: int) -> dict[int, _Wave]:
    """A wave in each of so many columns; none unless all stand out."""
    signal = signal - signal.mean()
    peaks = [_find_peak(column, signal) for column in X.T]
    by_chance = 2 * (math.log(X.size) + 5) / len(X)
    clear = [c for c, peak in enumerate(peaks) if peak.share > max(_LEAST_SHARE, by_chance)]
    chosen = sorted(clear, key=lambda column: -peaks[column].share)[:count]
    if len(chosen) < count:
        return {}
    return {column: _fit_wave(X[:, column], signal, peaks[column].frequency) for column in chosen}


def _find_peak(column: np.ndarray, signal: np.ndarray) -> _Peak:
    """The rows are moved onto a fine grid, so that an FFT will do for uneven ones."""
    span, most_cycles = np.ptp(column), len(np.unique(column)) // 2
    if most_cycles <= _LEAST_CYCLES or not signal.any():
        return _Peak(0.0, 0.0)
    cells = 1 << (6 * most_cycles).bit_length()
    places = np.rint((column - column.min()) / span * cells).astype(int)
    power = np.abs(np.fft.rfft(np.bincount(places, signal), _PADDING * cells)) ** 2
    first = _PADDING * _LEAST_CYCLES
    top = first + int(power[first : _PADDING * most_cycles].argmax())
    before, at, after = power[top - 1 : top + 2]
    if at < power[:first].max() / 2 or at <= max(before, after):  # the skirt of a slow trend
        return _Peak(0.0, 0.0)
    cycles = (top + (before - after) / (2 * (before - 2 * at + after))) / _PADDING
    return _Peak(2 * at / (len(signal) * signal @ signal), 2 * math.pi * cycles / span)


def _fit_wave(column: np.ndarray, signal: np.ndarray, frequency: float) -> _Wave:
    design = np.column_stack([np.sin(frequency * column), np.cos(frequency * column)])
    sine, cosine = np.linalg.lstsq(design, signal)[0]
    return _Wave(frequency, math.atan2(cosine, sine))
