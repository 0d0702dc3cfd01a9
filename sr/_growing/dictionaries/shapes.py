"""Peaks, steps, kinks and decays on a grid of places and widths, and waves from the periodogram.

Random starts seldom land on a narrow feature, so all its places and widths are tried at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sr._fitting.periodogram import find_waves
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, substitute, variable, vertex
from sr._growing.dictionaries.base import Dictionary

_CENTRES, _WIDTHS, _WAVES = 48, 7, 6
_LEAST_LEVELS = 5

#: Centres and widths, of which a negative one gives the mirror image.
Grid = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Shape:
    """A kind of feature."""

    #: In one variable, which is the distance from the centre in widths.
    curve: Tree
    #: From the axis and the residuals on each row.
    lay_grid: Callable[[np.ndarray, np.ndarray], Grid]

    def __call__(self, axis: Tree, X: np.ndarray, residuals: np.ndarray) -> Dictionary | None:
        x = evaluate(axis, X)
        if len(np.unique(x)) < _LEAST_LEVELS or not np.isfinite(x).all():
            return None
        grid = self.lay_grid(x, residuals)
        return _Copies(self.curve, axis, x, grid) if len(grid[0]) else None


class _Copies(Dictionary):
    """One curve at each point of a grid."""

    def __init__(self, curve: Tree, axis: Tree, x: np.ndarray, grid: Grid) -> None:
        self._curve, self._axis, (self._centres, self._widths) = curve, axis, grid
        distances = (x - self._centres[:, None]) / self._widths[:, None]
        super().__init__(evaluate(curve, distances.reshape(-1, 1)).reshape(distances.shape))

    def get_atom(self, index: int) -> Tree:
        centre, width = self._centres[index], self._widths[index]
        distance = vertex(SUM, [Edge(self._axis, 1 / width), Edge(ONE, -centre / width)])
        return substitute(self._curve, [distance])


def lay_peaks(x: np.ndarray, _: np.ndarray) -> Grid:
    """Every centre between two rows with every width."""
    centres = _list_middles(x)
    widths = np.geomspace(0.7 / len(centres), 0.5, _WIDTHS) * np.ptp(x)
    return np.repeat(centres, len(widths)), np.tile(widths, len(centres))


def lay_steps(x: np.ndarray, residuals: np.ndarray) -> Grid:
    """Likewise, facing either way."""
    centres, widths = lay_peaks(x, residuals)
    return np.tile(centres, 2), np.append(widths, -widths)


def _lay_corners(x: np.ndarray, _: np.ndarray) -> Grid:
    centres = _list_middles(x)
    return np.tile(centres, 2), np.repeat([np.ptp(x), -np.ptp(x)], len(centres))


def _lay_ends(x: np.ndarray, _: np.ndarray) -> Grid:
    widths = np.geomspace(0.01, 3, 3 * _WIDTHS) * np.ptp(x)
    return np.repeat([x.min(), x.max()], len(widths)), np.append(widths, -widths)


def _lay_from_zero(x: np.ndarray, _: np.ndarray) -> Grid:
    widths = np.geomspace(x[x > 0].min(), x.max(), _CENTRES) if x.min() >= 0 else np.empty(0)
    return np.zeros(len(widths)), widths


def _lay_waves(x: np.ndarray, residuals: np.ndarray) -> Grid:
    frequencies, phases, _ = np.array(find_waves(x, residuals, _WAVES)).reshape(-1, 3).T
    return -phases / frequencies, 1 / frequencies


def _list_middles(x: np.ndarray) -> np.ndarray:
    levels = np.unique(x)
    return np.asarray((levels[1:] + levels[:-1]) / 2)[:: math.ceil((len(levels) - 1) / _CENTRES)]


def _apply(function: str, rate: float = 1.0, power: float = 1.0) -> Tree:
    """function(rate·u^power)"""
    return vertex(function, [Edge(vertex(PRODUCT, [Edge(variable(0), power)]), rate)])


def _invert(tree: Tree) -> Tree:
    """1/(1 + tree)"""
    return vertex(PRODUCT, [Edge(vertex(SUM, [Edge(ONE), Edge(tree)]), -1.0)])


GAUSSIAN = Shape(_apply("exp", -1.0, 2.0), lay_peaks)
LORENTZIAN = Shape(_invert(_apply(SUM, power=2.0)), lay_peaks)
#: Hill's curve. Its exponent is no class, and so is fitted.
SATURATION = Shape(_invert(_apply(SUM, power=-1.1)), _lay_from_zero)
DECAY = Shape(_apply("exp", -1.0), _lay_ends)
LOGISTIC = Shape(_invert(DECAY.curve), lay_steps)
EDGE = Shape(_apply("erf"), lay_peaks)
KINK = Shape(_apply("ramp"), _lay_corners)
JUMP = Shape(_apply("step"), _lay_corners)
WAVE = Shape(_apply("sin"), _lay_waves)
DAMPED_WAVE = Shape(vertex(PRODUCT, [Edge(WAVE.curve), Edge(_apply("exp", -1e-4))]), _lay_waves)
