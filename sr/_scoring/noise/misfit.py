"""A smooth misfit beside the noise, as long and precise tables show around even the best law.

It is a Gaussian process with Matérn's covariance of order 5/2, through a few dozen landmarks.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.prior import PRIOR

_LANDMARKS = 64
_MOST_ROWS = 20_000  # past which its shapes take too much memory
#: Over which the misfit changes, against a column's range; and its variance against the noise's.
_REACHES = (0.02, 0.06, 0.2, 0.6)
_RATIOS = np.geomspace(0.1, 1e6, 15)[:, None]

#: Orthonormal shapes over the rows, and their variances.
Process = tuple[np.ndarray, np.ndarray]


class Misfit(Correlated):
    name, prior = "misfit", PRIOR.misfit

    def __init__(self, independent: Noise) -> None:
        self.fit, self.nats = (fit := independent.fit), math.inf
        if not fit.X.shape[1] or len(fit.y) > _MOST_ROWS:
            return
        basis, offers = fit.factors[0], []
        for shapes, variances in self._list_processes():
            overlaps, signals = shapes.T @ basis, _RATIOS * variances
            rest = basis - shapes @ overlaps  # apart, so that no difference loses its digits
            grams = rest.T @ rest + (overlaps.T / (1 + signals)[:, None]) @ overlaps
            nats, levels = fit.price_correlated(grams)
            nats += np.log1p(signals).sum(axis=1) / 2
            # Few shapes leave their variance in doubt, so each ratio counts by its evidence.
            noises = softmax(-nats) * np.square(levels / (fit.factors[1][-1] + 1e-300))
            evidence = float(logsumexp(-nats, b=1 / len(nats)))
            offers.append((evidence, noises.sum(), noises @ signals, shapes))
        if offers:
            evidence = float(logsumexp([offer[0] for offer in offers], b=1 / len(offers)))
            self.nats = independent.prior + self.prior - evidence
            _, self._noise, self._signals, self._shapes = max(offers, key=lambda offer: offer[0])

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        overlaps = self._shapes.T @ basis
        covariance = self._noise * basis.T @ basis + overlaps.T * self._signals @ overlaps
        return np.asarray(self.fit.freedom * covariance)

    def _list_processes(self) -> list[Process]:
        return _list_smooth_processes(self.fit.X.tobytes(), self.fit.X.shape[1])


class Replicates(Misfit):
    """Rows with the same inputs share a part of their noise, as do readings of one preparation.

    It is a misfit that is not smooth at all. So it follows no curve, and may have any size.
    """

    name, prior = "replicates", PRIOR.drift

    def _list_processes(self) -> list[Process]:
        X = self.fit.X if self.fit.conditions is None else self.fit.conditions
        return _list_levels(X.tobytes(), X.shape[1])


@lru_cache(maxsize=2)
def _list_smooth_processes(cells: bytes, columns: int) -> list[Process]:
    """One for each reach, by Nyström's method."""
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


@lru_cache(maxsize=2)
def _list_levels(cells: bytes, columns: int) -> list[Process]:
    """The process with a value for each distinct row; none unless those are few and recur."""
    X = np.frombuffer(cells).reshape(-1, columns)
    _, levels, counts = np.unique(X, return_inverse=True, return_counts=True, axis=0)
    if len(counts) > min(_LANDMARKS, len(X) / 2):
        return []
    return [(np.eye(len(counts))[levels.ravel()] / np.sqrt(counts), counts)]
