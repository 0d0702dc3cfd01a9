"""Noise that drifts along a series: each residual is a share of the one before, and fresh noise."""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import logsumexp, softmax

from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.prior import PRIOR

_SHARES = np.arange(1, 50) / 50
_SORTED_ROWS = 20_000  # a longer series comes in its order


class Drift(Correlated):
    """A short series leaves its correlation in doubt, so each share counts by its evidence."""

    name = "drift"

    def __init__(self, independent: Noise) -> None:
        self.fit, self.nats = (fit := independent.fit), math.inf
        if fit.times is None:
            return
        order = np.argsort(fit.times, kind="stable")
        basis, shares, kept = fit.factors[0][order], _SHARES[:, None, None], 1 - _SHARES**2
        lagged, inner = basis[1:].T @ basis[:-1], basis[1:-1].T @ basis[1:-1]
        nats, levels = fit.price_correlated(
            basis.T @ basis - shares * (lagged + lagged.T) + shares**2 * inner
        )
        nats -= np.log(kept) / 2
        self.nats = independent.prior + PRIOR.drift
        self.nats -= float(logsumexp(-nats, b=1 / len(nats)))
        self._order, self._chances = order, softmax(-nats)
        self._variances = np.square(levels / fit.factors[1][-1]) * fit.freedom / kept

    @property
    def correlation(self) -> float:
        """Of neighbouring rows."""
        return float(self._chances @ _SHARES)

    def find_fresh_noise(self) -> np.ndarray:
        residuals, order = self.fit.residuals.copy(), self._order
        residuals[order[1:]] -= self.correlation * residuals[order[:-1]]
        return residuals

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        half = basis.T @ self.carry(basis, np.zeros(len(basis)))
        return np.asarray(half + half.T)

    def carry(self, columns: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Their product with the lower half of the noise's covariance within each group."""
        ordered, carried = columns[self._order], np.zeros_like(columns)
        goes_on = np.append(np.diff(groups[self._order]) == 0, False)
        for share, weight in zip(_SHARES, self._chances * self._variances):
            # Each row is the share of the one before, and its own part.
            bands = np.array([np.ones(len(ordered)), -share * goes_on])
            carried += weight * (dtbtrs(bands, ordered, uplo="L")[0] - ordered / 2)
        return carried[self._order.argsort()]


def find_series_axis(X: np.ndarray) -> int | None:
    """The one column, or else one in whose order the rows stand. Replicates have no order."""
    for index, column in enumerate(X.T):
        steps = np.diff(column)
        is_ordered = X.size == len(X) <= _SORTED_ROWS or steps.min() >= 0 or steps.max() <= 0
        if is_ordered and np.count_nonzero(np.diff(np.sort(column))) + 1 > 0.9 * len(column):
            return index
    return None
