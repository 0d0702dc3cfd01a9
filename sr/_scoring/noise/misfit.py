"""A smooth misfit beside the noise, as long and precise tables show around even the best law.

It is a Gaussian process with Matérn's covariance of order 5/2, through a few dozen landmarks.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.prior import PRIOR

_LANDMARKS = 64
_MOST_ROWS = 20_000  # past which its shapes take too much memory
#: Over which the misfit changes, against a column's range; and its variance against the noise's.
_REACHES = (0.02, 0.06, 0.2, 0.6)
_RATIOS = np.geomspace(0.1, 1e6, 15)[:, None]


class Misfit(Correlated):
    name = "misfit"

    def __init__(self, independent: Noise) -> None:
        self.fit, self.nats = (fit := independent.fit), math.inf
        if not fit.X.shape[1] or len(fit.y) > _MOST_ROWS:
            return
        basis, offers = fit.factors[0], []
        for shapes, variances in _list_processes(fit.X.tobytes(), fit.X.shape[1]):
            overlaps, signals = shapes.T @ basis, _RATIOS * variances
            rest = basis - shapes @ overlaps  # apart, so that no difference loses its digits
            grams = rest.T @ rest + (overlaps.T / (1 + signals)[:, None]) @ overlaps
            nats, levels = fit.price_correlated(grams)
            nats += np.log1p(signals).sum(axis=1) / 2
            offers += [(*each, shapes) for each in zip(nats.tolist(), levels.tolist(), signals)]
        self.nats = independent.prior + PRIOR.misfit
        self.nats -= float(logsumexp([-o[0] for o in offers], b=1 / len(offers)))
        _, self._level, self._signals, self._shapes = min(offers, key=lambda offer: offer[0])

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        overlaps, fit = self._shapes.T @ basis, self.fit
        variance = (self._level / fit.factors[1][-1]) ** 2 * fit.freedom
        return np.asarray(variance * (basis.T @ basis + overlaps.T * self._signals @ overlaps))


@lru_cache(maxsize=2)
def _list_processes(cells: bytes, columns: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each reach, orthonormal shapes over the rows and their variances, by Nyström's method."""
    X = np.frombuffer(cells).reshape(-1, columns)
    points = (X - X.min(axis=0)) / (np.ptp(X, axis=0) + 1e-300) / math.sqrt(columns)
    distinct = np.unique(points, axis=0)
    marks = distinct[np.unique(np.linspace(0, len(distinct) - 1, _LANDMARKS).astype(int))]
    processes = []
    for reach in _REACHES:
        between, across = (
            (1 + r + r**2 / 3) * np.exp(-r)
            for r in (math.sqrt(5) / reach * cdist(each, marks) for each in (marks, points))
        )
        sizes, directions = np.linalg.eigh(between)
        features = across @ directions / np.sqrt(sizes.clip(1e-12))
        variances, directions = np.linalg.eigh(features.T @ features)
        is_kept = variances > 1e-7 * variances[-1]
        shapes = features @ directions[:, is_kept] / np.sqrt(variances[is_kept])
        processes.append((shapes, variances[is_kept]))
    return processes
