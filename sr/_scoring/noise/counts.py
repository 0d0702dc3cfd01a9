"""The noise of counts and trials, which follows from their mean unless they show extra scatter."""

import math

import numpy as np
from scipy.special import logsumexp

from sr._scoring.prior import PRIOR

#: At which extra scatter may grow with a count's mean: it doubles the variance at 1 to 10,000.
RATES = 1 / np.geomspace(1, 1e4, 9)


def find_dispersion(
    squares: np.ndarray, means: np.ndarray, freedom: int, rates: np.ndarray
) -> tuple[float, float]:
    """The likeliest of three kinds of scatter, from the squares of the standardised residuals.

    It is as the law says, a multiple of that, or one that also grows with the mean.
    """

    def fit(rate: float) -> tuple[float, tuple[float, float]]:
        shape = 1 + rate * np.abs(means)
        scale = float((squares / shape).sum()) / freedom + 1e-300
        return freedom / 2 * (math.log(scale) + np.log(shape).mean() + 1), (scale, scale * rate)

    nats, even = fit(0.0)
    kinds = [(float(squares.sum()) / 2, (1.0, 0.0))]
    kinds.append((nats + (PRIOR.uneven if even[0] > 1 else PRIOR.too_even), even))
    if growing := [each for each in map(fit, rates.tolist()) if each[1][0] > 0.5]:
        total = -logsumexp([-nats for nats, _ in growing]) + math.log(len(rates))
        kinds.append((total + PRIOR.uneven, min(growing)[1]))
    return min(kinds)[1]
