"""Constraints on a formula's values, which are tested on many points within the data's range."""

import math
from collections.abc import Sequence

import numpy as np

from sr._constraints.base import Candidate, Constraint
from sr._data.sampling import space_rows
from sr._formula.tree import Tree

_NATS_A_MISS = 100  # of a point that the user named, by the whole range of y


class Monotone(Constraint):
    """The formula never falls along a column, or for a sign of -1 never rises."""

    def __init__(self, X: np.ndarray, column: int, sign: int) -> None:
        self._sign = sign
        # The search takes a quick look, and a finished formula a close one.
        self._lines = [_lay_lines(X, column, *counts) for counts in ((12, 24), (200, 1000))]

    def holds(self, candidate: Candidate) -> bool:
        lines = self._lines[candidate.model is not None]
        values = candidate.predict(lines.reshape(-1, lines.shape[-1])).reshape(-1, lines.shape[1])
        slack = 1e-13 * np.abs(values[:, 1:])
        return bool((self._sign * np.diff(values) >= -slack).all())


class Positive(Constraint):
    """The formula is above zero all over the inputs' ranges."""

    def __init__(self, X: np.ndarray) -> None:
        self._points = [
            np.vstack(
                [X[space_rows(len(X), count)], _fill_box(X, count), *_lay_lines(X, 0, 2, count)]
            )
            for count in (200, 20_000)
        ]

    def holds(self, candidate: Candidate) -> bool:
        return bool((candidate.predict(self._points[candidate.model is not None]) > 0).all())


class Through(Constraint):
    """The formula passes through some points, whatever the inputs that a point does not name."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, points: Sequence[tuple[dict[int, float], float]]
    ) -> None:
        blocks = []
        for inputs, target in points:
            block = np.column_stack([_fill_box(X, 16), np.full(16, target)])
            block[:, list(inputs)] = list(inputs.values())
            blocks.append(np.unique(block, axis=0))
        self.X, self.y = np.vstack(blocks)[:, :-1], np.vstack(blocks)[:, -1]
        self._size = float(np.ptp(y) or np.abs(y).max() or 1.0)

    def charge(self, tree: Tree, candidate: Candidate) -> float:
        miss = float(np.abs(candidate.predict(self.X) - self.y).max()) / self._size
        return min(_NATS_A_MISS * miss, 50.0) if miss < math.inf else math.inf

    def holds(self, candidate: Candidate) -> bool:
        # Until it is finished, the fit may still pull it onto the points.
        misses = np.abs(candidate.predict(self.X) - self.y)
        return bool((misses <= self._size * (1e-9 if candidate.model else 0.5)).all())


def _fill_box(X: np.ndarray, count: int) -> np.ndarray:
    """Points within the columns' ranges: half at their corners, and half where the rows are."""
    generator, shape = np.random.default_rng(0), (count, X.shape[1])
    shares = np.where(
        np.arange(count)[:, None] % 2, generator.random(shape), generator.integers(2, size=shape)
    )
    return np.column_stack([np.quantile(column, own) for column, own in zip(X.T, shares.T)])


def _lay_lines(X: np.ndarray, column: int, count: int, steps: int) -> np.ndarray:
    """(lines, points, columns): lines along one column, all over the others' ranges."""
    shares, own = np.linspace(0, 1, steps // 2), X[:, column]
    along = np.sort(np.append(np.quantile(own, shares), own.min() + np.ptp(own) * shares[1:-1]))
    lines = np.repeat(_fill_box(X, count if X.shape[1] > 1 else 1)[:, None], len(along), axis=1)
    lines[..., column] = along
    return lines
