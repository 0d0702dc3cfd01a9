"""The periodogram, by which waves are found that no random start would hit.

Since e^i(u+v) = e^iu·e^iv, one product of matrices tries every sum of two phases. The rows need
not be evenly spaced, and a phase need not be a line in one column.
"""

import math
from typing import NamedTuple

import numpy as np

_TRIALS_A_CYCLE = 4
_PLANE_CYCLES = 40


class Wave(NamedTuple):
    """sin(frequency·x + phase), and the share of a signal's square that it explains."""

    frequency: float
    phase: float
    share: float


def sum_waves(signal: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Σ signal·e^i(u+v) for each row u of the first phases and each row v of the second."""
    return np.asarray(_turn(first) * signal.astype(np.float32) @ _turn(second).T)


def find_waves(x: np.ndarray, signal: np.ndarray, count: int = 1) -> list[Wave]:
    """The strongest waves along one axis, of about a cycle or more."""
    levels, signal = np.unique(x), signal / (np.linalg.norm(signal) + 1e-300)
    if len(levels) < 2:
        return []
    span = levels[-1] - levels[0]
    # Rows in clusters show waves that are far too fast for as many evenly spaced ones.
    cycles = min(0.7 * span / np.median(np.diff(levels)), 10 * len(levels))
    trials = int(_TRIALS_A_CYCLE * (cycles if cycles > 2 * len(levels) else len(levels) / 2))
    step, steps = math.tau / span / _TRIALS_A_CYCLE, np.arange(math.isqrt(trials) + 1)
    fine = np.outer(step * steps, x - levels[0])
    sums = sum_waves(signal, len(steps) * fine, fine).ravel()[:trials]
    power = 2 * np.square(np.abs(sums)) / len(x)
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    peaks, waves = peaks[peaks >= _TRIALS_A_CYCLE - 1], []
    for peak in peaks[np.argsort(-power[peaks])[:count]].tolist():
        before, at, after = power[peak - 1 : peak + 2].tolist()
        frequency = step * (peak + (before - after) / (2 * (before - 2 * at + after)))
        phase = math.pi / 2 - np.angle(signal @ np.exp(1j * frequency * x))
        waves.append(Wave(float(frequency), float(phase), at))
    return waves


def find_plane_wave(x: np.ndarray, t: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The sizes of the two frequencies of the strongest wave along two axes at once."""
    trials = np.arange(1, _TRIALS_A_CYCLE * _PLANE_CYCLES) * math.tau / _TRIALS_A_CYCLE
    first, second = trials / np.ptp(x), np.append(trials, -trials) / np.ptp(t)
    signal = signal / (np.linalg.norm(signal) + 1e-300)
    sums = np.abs(sum_waves(signal, np.outer(first, x), np.outer(second, t)))
    row, column = np.unravel_index(sums.argmax(), sums.shape)
    return np.abs([first[row], second[column]])


def _turn(phases: np.ndarray) -> np.ndarray:
    """e^(i·phases), in single precision, which is several times as fast."""
    phases = (phases - math.tau * np.rint(phases / math.tau)).astype(np.float32)
    turned = np.empty(phases.shape, np.complex64)
    turned.real, turned.imag = np.cos(phases), np.sin(phases)
    return turned
