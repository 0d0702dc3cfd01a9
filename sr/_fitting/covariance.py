"""The fit, linearised around its constants. Rows are read in blocks, so any number will do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sr._data.sampling import split_rows
from sr._fitting.sample import SampleSet
from sr._formula.model import Model

#: Against the largest singular value: what rounding alone leaves of one that is zero.
ROUNDING_LEVEL = 1e-15


class Covariance(NamedTuple):
    """Of the constants of a least-squares fit, for residuals of size 1."""

    #: Times its transpose, the covariance matrix.
    root: np.ndarray
    #: The constants that can be traded for others at no cost.
    is_open: np.ndarray
    rank: int

    @classmethod
    def of(cls, jacobian: np.ndarray, least: float = ROUNDING_LEVEL) -> "Covariance":
        """A singular value below `least` times the largest counts as zero."""
        count = jacobian.shape[1]
        sizes = np.abs(jacobian).max(axis=0, initial=1e-300)
        padded = np.vstack([jacobian / sizes, np.zeros((max(count - len(jacobian), 0), count))])
        _, singular, directions = np.linalg.svd(padded, full_matrices=False)
        is_null = singular <= least * singular.max(initial=0.0)
        root = directions.T / np.where(is_null, np.inf, singular) / sizes[:, None]
        return cls(
            root, (np.abs(directions[is_null]) > 1e-6).any(axis=0), count - int(is_null.sum())
        )

    @classmethod
    def from_matrix(cls, matrix: np.ndarray, is_open: np.ndarray) -> "Covariance":
        """A constant whose entries have overflowed counts as open."""
        is_open = is_open | ~np.isfinite(matrix.diagonal())
        sizes = np.where(is_open, 0.0, np.sqrt(np.abs(matrix.diagonal())))
        with np.errstate(all="ignore"):
            correlations = np.nan_to_num(matrix / sizes / sizes[:, None], True, 0, 0, 0)
        spreads, directions = np.linalg.eigh(correlations.clip(-1, 1))
        root = sizes[:, None] * directions * np.sqrt(spreads.clip(0))
        return cls(root, is_open, int(np.count_nonzero(~is_open)))

    @property
    def errors(self) -> np.ndarray:
        """The standard errors; infinite for an open constant."""
        return np.where(self.is_open, np.inf, np.hypot.reduce(self.root, axis=1, initial=0.0))

    def find_leverages(self, jacobian: np.ndarray) -> np.ndarray:
        """The share of a move in each row that the fit would follow."""
        return np.square(jacobian @ self.root).sum(axis=1)


def find_far_row(slopes: np.ndarray, scales: np.ndarray, share: float = 0.99) -> int | None:
    """The row of the highest leverage, if a fit follows more than this share of its every move.

    A slip in an input makes such a row, so far from the others that no fit misses it.
    """
    jacobian = np.nan_to_num(slopes * scales[:, None], posinf=0.0, neginf=0.0)
    leverages = Covariance.of(jacobian).find_leverages(jacobian)
    return int(leverages.argmax()) if leverages.max() > share else None


class Linearisation:
    """A model's misfit and covariance on all rows. Rows with a scale of zero count for nothing."""

    def __init__(self, model: Model, sample: SampleSet) -> None:
        self.model, self.rows, self._sample = model, len(sample), sample
        count = len(model.constants)
        is_fixed = np.array([parameter.is_fixed for parameter in model.parameters], dtype=bool)
        triangle = np.zeros((count + 1, count + 1))
        for block in split_rows(len(sample)):
            values, slopes = model.values_and_slopes(sample.X[block])
            slopes[:, is_fixed] = 0.0
            # A row for each constant: this is the layout that LAPACK wants, and quick to scale.
            system = np.vstack([slopes.T, sample.y[block] - values]) * sample.scales[block]
            triangle = np.asarray(np.linalg.qr(np.hstack([triangle.T, system]).T, mode="r"))
        self.is_defined = bool(np.isfinite(triangle).all())
        #: The length of the scaled residuals.
        self.misfit = float(np.hypot.reduce(triangle[:, -1])) if self.is_defined else np.inf
        if not self.is_defined:
            return
        jacobian, residuals = triangle[:, :-1], triangle[:, -1]
        root, is_open, rank = Covariance.of(jacobian)
        root[is_fixed] = 0.0
        self.covariance = Covariance(root, is_open & ~is_fixed, rank)
        #: The Gauss-Newton step, in standard errors times the size of a residual.
        self._step = residuals @ (jacobian @ root)

    def converge(self, steps: int = 4) -> "Linearisation":
        """Take Gauss-Newton steps, from constants that were fitted to a part of the rows."""
        if not (steps and self.is_defined):
            return self
        if np.hypot.reduce(self._step, initial=0.0) <= 0.1 * self.misfit / len(self._sample) ** 0.5:
            return self
        lows, highs = self.model.bounds.T
        constants = np.clip(self.model.constants + self.covariance.root @ self._step, lows, highs)
        moved = Linearisation(self.model.with_constants(constants), self._sample)
        return moved.converge(steps - 1) if moved.misfit < self.misfit else self

    def residuals(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """By block: the residuals, and each row's if the constants were fitted without it."""
        for block in split_rows(len(self._sample)):
            scales = self._sample.scales[block]
            values, slopes = self.model.values_and_slopes(self._sample.X[block])
            leverages = self.covariance.find_leverages(slopes * scales[:, None])
            residuals = self._sample.y[block] - values
            held_out = residuals / np.where(leverages < 1 - 1e-9, 1 - leverages, np.nan)
            yield residuals[scales > 0], held_out[scales > 0]
