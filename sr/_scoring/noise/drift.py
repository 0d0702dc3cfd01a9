"""Noise that drifts along a series: each residual is a share of the one before, and fresh noise."""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.noise.kinship import Series
from sr._scoring.prior import PRIOR


class Drift(Correlated):
    """A short series leaves its correlation in doubt, so each share counts by its evidence."""

    name = "drift"

    def __init__(self, independent: Noise) -> None:
        self.fit, self.nats = (fit := independent.fit), math.inf
        if fit.times is None:
            return
        self._series = series = Series([np.argsort(fit.times, kind="stable")])
        nats, levels = fit.price_correlated(series.find_grams(fit.factors[0], series.order))
        nats += series.log_determinants / 2
        self.nats = independent.prior + PRIOR.drift
        self.nats -= float(logsumexp(-nats, b=1 / len(nats)))
        self._chances = softmax(-nats)
        self._variances = np.square(levels / fit.factors[1][-1]) * fit.freedom

    @property
    def strength(self) -> float:
        """The correlation of neighbouring rows."""
        return float(self._chances @ Series.strengths)

    def find_fresh_noise(self) -> np.ndarray:
        return self._series.whiten(self.strength, self.fit.residuals)

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        half = basis.T @ self._series.carry(self._chances * self._variances, basis)
        return np.asarray(half + half.T)
