"""The fit, linearised around its constants. Rows are read in blocks, so any number will do."""

from collections.abc import Iterator

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.parametric import Parametric

BLOCK_ROWS = 16384
_SINGULAR = 1e-12
#: Against the largest singular value: what rounding alone leaves of one that is zero.
ROUNDING_LEVEL = 1e-15


def spreads(jacobian: np.ndarray) -> np.ndarray:
    """The standard error of each column's weight, for residuals of size 1."""
    lengths = np.linalg.norm(jacobian, axis=0) + 1e-150
    if not np.isfinite(lengths).all() or len(jacobian) < len(lengths):
        return np.full(len(lengths), np.inf)
    _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(singular, _SINGULAR)[:, None], axis=0) / lengths


def blocks(rows: int) -> Iterator[slice]:
    return (slice(start, start + BLOCK_ROWS) for start in range(0, rows, BLOCK_ROWS))


class Linearisation:
    """Rows with a scale of zero count for nothing."""

    def __init__(self, model: Parametric, sample: SampleSet) -> None:
        self.model, self._sample = model, sample
        count = len(model.constants)
        triangle = np.zeros((count + 1, count + 1))
        for block in blocks(len(sample)):
            values, slopes = model.values_and_slopes(sample.X[block])
            # A row for each constant: this is the layout that LAPACK wants, and quick to scale.
            system = np.vstack([slopes.T, sample.y[block] - values]) * sample.scales[block]
            triangle = np.asarray(np.linalg.qr(np.hstack([triangle.T, system]).T, mode="r"))
        self.is_defined = bool(np.isfinite(triangle).all())
        #: The length of the scaled residuals.
        self.misfit = float(np.hypot.reduce(triangle[:, -1])) if self.is_defined else np.inf
        if not self.is_defined:
            return
        sizes = np.abs(triangle[:, :-1]).max(axis=0, initial=1e-300)
        left, singular, directions = np.linalg.svd(triangle[:-1, :-1] / sizes)
        is_null = singular <= ROUNDING_LEVEL * singular.max(initial=0.0)
        #: Times its transpose, the constants' covariance for scaled residuals of size 1.
        self.root = directions.T / np.where(is_null, np.inf, singular) / sizes[:, None]
        #: The constants that can be traded for others at no cost.
        self.is_open = (np.abs(directions[is_null]) > 1e-6).any(axis=0)
        self.rank = count - int(is_null.sum())
        self._step = self.root @ (left.T @ triangle[:-1, -1])
        self._gain = float(np.hypot.reduce(triangle[:-1, -1], initial=0.0))

    def converged(self, steps: int = 4) -> "Linearisation":
        """By Gauss-Newton steps, from constants that were fitted to a part of the rows."""
        # The gain is the step's length in standard errors, times the size of a residual.
        if not (
            steps and self.is_defined and self._gain > 0.1 * self.misfit / len(self._sample) ** 0.5
        ):
            return self
        moved = Linearisation(self.model.moved_to(self.model.constants + self._step), self._sample)
        return moved.converged(steps - 1) if moved.misfit < self.misfit else self

    def residuals(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """By block: the residuals, and each row's if the constants were fitted without it."""
        for block in blocks(len(self._sample)):
            scales = self._sample.scales[block]
            values, slopes = self.model.values_and_slopes(self._sample.X[block])
            leverages = np.square(slopes * scales[:, None] @ self.root).sum(axis=1)
            residuals = self._sample.y[block] - values
            held_out = residuals / np.where(leverages < 1 - 1e-9, 1 - leverages, np.nan)
            yield residuals[scales > 0], held_out[scales > 0]
