"""The noise of counts and trials, which follows from their mean unless they show extra scatter."""

import numpy as np
from scipy.special import logsumexp

from sr._scoring.evidence import FLOAT_NOISE, Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.prior import PRIOR

#: At which extra scatter may grow with a count's mean: it doubles the variance at 1 to 10,000.
RATES = 1 / np.geomspace(1, 1e4, 9)


class Counts(Noise):
    """The scatter that the law of the outcomes says. The fit's scales must be that law's."""

    name = "counts"
    #: The law's variance is multiplied by the first, plus the second times the mean.
    dispersion = 1.0, 0.0
    #: (cases, rows): what it may be multiplied by; and the nats of each case.
    factors, priors = np.ones((1, 1)), np.zeros(1)

    def __init__(self, fit: Tangent) -> None:
        self.fit, self.nats = fit, float(fit.residuals @ fit.residuals) / 2

    def mix(self, nats: np.ndarray) -> float:
        """The nats of the kind and of the rows, from those of the rows in each case."""
        return -float(logsumexp(-nats - self.priors, b=1 / len(nats)))


class Scattered(Counts):
    """A multiple of that scatter, which grows with the mean at one of some rates."""

    def __init__(self, fit: Tangent, freedom: int, rates: np.ndarray) -> None:
        shapes, squares = 1 + rates[:, None] * np.abs(fit.values), np.square(fit.residuals)
        # A deviance is a difference, and has only half the digits of a square.
        scales = (squares / shapes).sum(axis=1) / freedom + fit.floor**2 / FLOAT_NOISE
        self.fit, self.factors = fit, scales[:, None] * shapes
        # Scatter that grows comes on top of the law's own, and may not halve that.
        is_extra = scales > np.where(rates > 0, 0.5, 1.0)
        self.priors = np.where(is_extra, PRIOR.uneven, np.where(rates, np.inf, PRIOR.too_even))
        sizes = freedom * np.log(self.factors).mean(axis=1)
        nats = ((squares / self.factors).sum(axis=1) + sizes) / 2
        self.nats, best = self.mix(nats), (nats + self.priors).argmin()
        self.dispersion = float(scales[best]), float(scales[best] * rates[best])
