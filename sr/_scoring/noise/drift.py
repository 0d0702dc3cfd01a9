"""Noise that drifts along a series: each residual is a share of the one before, and fresh noise."""

import math

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.special import logsumexp, softmax

from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.prior import PRIOR

SHARES = np.arange(1, 50) / 50
_SORTED_ROWS = 20_000  # a longer series comes in its order


class Drift(Correlated):
    """A short series leaves its correlation in doubt, so each share counts by its evidence."""

    name = "drift"

    def __init__(self, independent: Noise) -> None:
        self.fit, self.nats = (fit := independent.fit), math.inf
        if fit.times is None:
            return
        order = np.argsort(fit.times, kind="stable")
        nats, levels = fit.price_correlated(find_grams(fit.factors[0][order], SHARES))
        self._order, self._goes_on = order, np.arange(len(order)) < len(order) - 1
        fresh = np.square(levels / fit.factors[1][-1]) * fit.freedom
        self._weigh_shares(independent.prior + nats, fresh)

    def _weigh_shares(self, nats: np.ndarray, fresh: np.ndarray) -> None:
        """From each share's nats but for its determinant, and its variance of the fresh noise."""
        kept = 1 - SHARES**2
        nats = nats - np.sum(~self._goes_on) * np.log(kept) / 2
        self.nats = PRIOR.drift - float(logsumexp(-nats, b=1 / len(nats)))
        self._chances, self._variances = softmax(-nats), fresh / kept

    @property
    def correlation(self) -> float:
        """Of neighbouring rows."""
        return float(self._chances @ SHARES)

    def find_fresh_noise(self) -> np.ndarray:
        residuals, order = self.fit.residuals.copy(), self._order
        residuals[order[1:]] -= self.correlation * residuals[order[:-1]]
        return residuals

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        half = basis.T @ self.carry(basis)
        return np.asarray(half + half.T)

    def carry(self, columns: np.ndarray) -> np.ndarray:
        """Their product with the lower half of the noise's covariance."""
        ordered, carried = columns[self._order], np.zeros_like(columns)
        if not columns.size:  # SciPy's solver would write past the end of an empty array
            return carried
        total = np.zeros_like(ordered)
        for share, weight in zip(SHARES, self._chances * self._variances):
            # Each row is the share of the one before, and its own part.
            bands = np.array([np.ones(len(ordered)), -share * self._goes_on])
            total += weight * (dtbtrs(bands, ordered, uplo="L")[0] - ordered / 2)
        carried[self._order] = total
        return carried


def find_grams(series: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each share, the products of some columns' fresh parts with each other."""
    shares, ends = shares[:, None, None], series[[0, -1]]
    gram, lagged = series.T @ series, series[1:].T @ series[:-1]
    return np.asarray(gram - shares * (lagged + lagged.T) + shares**2 * (gram - ends.T @ ends))


def find_series_axis(X: np.ndarray) -> int | None:
    """The one column, or else one in whose order the rows stand. Replicates have no order."""
    for index, column in enumerate(X.T):
        steps = np.diff(column)
        is_ordered = X.size == len(X) <= _SORTED_ROWS or steps.min() >= 0 or steps.max() <= 0
        if is_ordered and np.count_nonzero(np.diff(np.sort(column))) + 1 > 0.9 * len(column):
            return index
    return None
