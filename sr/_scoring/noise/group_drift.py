"""Noise that drifts along each group's own series, by one share for all of them."""

import math
from collections.abc import Sequence

import numpy as np

from sr._scoring.evidence import Tangent
from sr._scoring.noise.drift import SHARES, Drift, find_grams, find_series_axis

_RIDGE = 1e-10  # which lets slopes be parallel


class GroupDrift(Drift):
    """A group's own constants follow some of its drift, so they are integrated out as well.

    Its nats are those beyond independent noise's.
    """

    def __init__(self, fit: Tangent, groups: np.ndarray, is_own: np.ndarray) -> None:
        """The fit has all the inputs, and each row's slopes at its group's constants."""
        self.fit, self.nats = fit, math.inf
        series, own = list_series(fit.X, groups, fit.scales > 0), int(is_own.sum())
        freedom = sum(map(len, series)) - len(is_own) - own * (len(series) - 1)
        slopes = fit.slopes[:, np.argsort(~is_own)] * fit.scales[:, None]
        system = np.column_stack([slopes, fit.residuals])
        if not series or freedom < 2 or fit.is_exact() or not np.isfinite(system).all():
            return
        system /= np.hypot.reduce(system, axis=0, initial=1e-300)
        grams = np.array([find_grams(system[rows], np.append(0, SHARES)) for rows in series])
        lengths = _eliminate(grams, own)
        ratios = lengths[1:] / lengths[0]
        self._order = np.concatenate(series)
        self._goes_on = np.append(np.diff(groups[self._order]) == 0, False)
        nats = np.log(ratios[:, :-1]).sum(axis=1) + freedom * np.log(ratios[:, -1])
        self._weigh_shares(nats, np.square(ratios[:, -1]))

    @property
    def saving(self) -> float:
        """The nats by which the rows are likelier if the noise may drift."""
        return float(np.logaddexp(0, -self.nats))

    def price_share(self, share: float) -> float:
        """The nats of the noise's drifting by just this share, given the rows."""
        chance = float(self._chances[SHARES.searchsorted(share)])
        return self.nats + self.saving - math.log(chance + 1e-300)

    def find_quantiles(self, levels: Sequence[float]) -> list[float]:
        """Of the share."""
        return [float(share) for share in SHARES[self._chances.cumsum().searchsorted(levels)]]

    def whiten(self, share: float, columns: np.ndarray) -> np.ndarray:
        """The part of each row that the one before it does not foretell."""
        later, earlier = self._order[1:][self._goes_on[:-1]], self._order[self._goes_on]
        fresh = columns * math.sqrt(1 - share**2)
        fresh[later] = columns[later] - share * columns[earlier]
        return fresh


def list_series(X: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """The rows that count of each group, in order. There are none unless each is a series."""
    series = []
    for group in np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()):
        rows = group[counts[group]]
        if (axis := find_series_axis(X[rows]) if len(rows) > 1 else 0) is None:
            return []
        series.append(rows[np.argsort(X[rows, axis], kind="stable")])
    return [rows for rows in series if len(rows)]


def _eliminate(grams: np.ndarray, own: int) -> np.ndarray:
    """For each share, what each column adds to those before it, from each group's products.

    The first columns are each group's own, and count once for each.
    """
    identity = np.eye(grams.shape[-1])
    factors = np.linalg.cholesky(grams + (_RIDGE * grams[:, :1] + 1e-200) * identity)
    rest = factors[..., own:, own:]
    shared = np.linalg.cholesky((rest @ rest.swapaxes(2, 3)).sum(axis=0))
    return np.hstack([*factors.diagonal(0, 2, 3)[..., :own], shared.diagonal(0, 1, 2)])
