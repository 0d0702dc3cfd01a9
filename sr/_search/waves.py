"""Oscillation too fast for P's polynomials: a periodogram finds it, and P gets it as a column."""

import math
from typing import NamedTuple

import numpy as np

from sr._fitting.sample import Sample
from sr._formula.normal import signed_columns
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, variable, vertex
from sr._search.holes import Hole

_LEAST_CYCLES = 3
_LEAST_SHARE = 0.15  # of the variance
_PADDING = 4


class _Peak(NamedTuple):
    share: float
    frequency: float


def with_wave(hole: Hole, most_columns: int, generator: np.random.Generator) -> Hole | None:
    """The hole with the strongest fast wave in its target as a column, if there is one."""
    sample = hole.sample
    signal = (sample.y - np.median(sample.y)) * sample.scales
    signal -= signal.mean()
    peaks = [_peak(column, signal) for column in sample.X.T]
    index = int(np.argmax([peak.share for peak in peaks]))
    by_chance = 2 * (math.log(sample.X.size) + 5) / len(sample)
    if not peaks[index].share > max(_LEAST_SHARE, by_chance):
        return None
    wave = _wave(index, sample.X[:, index], signal, peaks[index].frequency)
    count = sample.X.shape[1]
    replaces = count >= most_columns or generator.random() < 0.5
    kept = [column for column in range(count) if column != index or not replaces]
    X = np.column_stack([sample.X[:, kept], evaluate(wave, sample.X)])
    rows = Sample(X, sample.y, sample.scales, signed_columns(X))
    return hole._replace(sample=rows, inputs=(*map(variable, kept), wave))


def _peak(column: np.ndarray, signal: np.ndarray) -> _Peak:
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


def _wave(index: int, column: np.ndarray, signal: np.ndarray, frequency: float) -> Tree:
    design = np.column_stack([np.sin(frequency * column), np.cos(frequency * column)])
    sine, cosine = np.linalg.lstsq(design, signal)[0]
    terms = [Edge(variable(index), frequency), Edge(ONE, math.atan2(cosine, sine))]
    return vertex("sin", [Edge(vertex(SUM, terms))])
