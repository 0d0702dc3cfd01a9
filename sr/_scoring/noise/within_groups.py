"""Drift, or noise that replicates share, within each group and of one strength for all."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Correlated
from sr._scoring.noise.drift import Drift
from sr._scoring.noise.kinship import Readings, Series
from sr._scoring.noise.misfit import Replicates
from sr._scoring.prior import DOUBT, PRIOR

_RIDGE = 1e-10  # which lets slopes be parallel


class WithinGroups(Correlated):
    """A group's own constants follow some of its noise, so they are integrated out as well.

    Its nats are those beyond independent noise's.
    """

    def __init__(self, fit: Tangent, kinship: Series | Readings | None, is_own: np.ndarray) -> None:
        """The fit has each row's slopes at its group's constants."""
        self.fit, self.nats = fit, math.inf
        slopes = fit.slopes[:, np.argsort(~is_own)] * fit.scales[:, None]
        system, own = np.column_stack([slopes, fit.residuals]), int(is_own.sum())
        if not kinship or fit.is_exact() or not np.isfinite(system).all():
            return
        freedom = np.count_nonzero(fit.scales) - len(is_own) - own * (len(kinship.groups) - 1)
        if freedom < 2:
            return
        system /= np.hypot.reduce(system, axis=0, initial=1e-300)
        grams = [[system[r].T @ system[r], *kinship.find_grams(system, r)] for r in kinship.groups]
        lengths = _eliminate(np.array(grams), own)
        ratios = lengths[1:] / lengths[0]
        nats = np.log(ratios[:, :-1]).sum(axis=1) + freedom * np.log(ratios[:, -1])
        nats += kinship.log_determinants / 2
        self.nats = PRIOR.drift - float(logsumexp(-nats, b=1 / len(nats)))
        self.kinship, self._chances, self._variances = kinship, softmax(-nats), ratios[:, -1] ** 2
        self.name = Drift.name if isinstance(kinship, Series) else Replicates.name

    @property
    def counts(self) -> bool:
        """Whether it is not ruled out, as missing it costs more than seeing it."""
        return self.nats < DOUBT

    @property
    def saving(self) -> float:
        """The nats by which the rows are likelier if the noise may be of this kind."""
        return float(np.logaddexp(0, -self.nats))

    @property
    def strength(self) -> float:
        return self.find_quantiles([0.5])[0]

    def find_quantiles(self, levels: Sequence[float]) -> list[float]:
        """Of the strength."""
        places = self._chances.cumsum().searchsorted(levels)
        return [float(strength) for strength in self.kinship.strengths[places]]

    def price_strength(self, strength: float) -> float:
        """The nats of the noise's having just this one, given the rows."""
        if self.nats == math.inf:
            return math.inf
        chance = float(self._chances[self.kinship.strengths.searchsorted(strength)])
        return self.nats + self.saving - math.log(chance + 1e-300)

    def find_fresh_noise(self) -> np.ndarray:
        return self.kinship.whiten(self.strength, self.fit.residuals)

    def carry(self, columns: np.ndarray) -> np.ndarray:
        """Their product with half of the noise's covariance, for residuals of size 1."""
        return self.kinship.carry(self._chances * self._variances, columns)


def _eliminate(grams: np.ndarray, own: int) -> np.ndarray:
    """For each strength, what each column adds to those before it, from each group's products.

    The first columns are each group's own, and count once for each.
    """
    identity = np.eye(grams.shape[-1])
    factors = np.linalg.cholesky(grams + (_RIDGE * grams[:, :1] + 1e-200) * identity)
    rest = factors[..., own:, own:]
    shared = np.linalg.cholesky((rest @ rest.swapaxes(2, 3)).sum(axis=0))
    return np.hstack([*factors.diagonal(0, 2, 3)[..., :own], shared.diagonal(0, 1, 2)])
