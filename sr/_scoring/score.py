"""The sum over the kinds of noise."""

import math
from collections.abc import Sequence

from scipy.special import logsumexp

from sr._scoring.noise.base import Noise
from sr._scoring.noise.drift import Drift
from sr._scoring.noise.last_digit import LastDigit
from sr._scoring.noise.misfit import Misfit
from sr._scoring.prior import PRIOR


def list_noises(independent: Noise, largest_misfit: float = PRIOR.small_misfit) -> list[Noise]:
    """A kind of independent noise, and the others that may explain the same fit.

    A large misfit explains no formula, or a constant with one would explain any curve.
    """
    fit, noises = independent.fit, [independent]
    if independent.nats < math.inf:
        noises.append(LastDigit(fit))
        if not fit.is_exact():
            noises.append(Drift(independent))
            noises += [Misfit(independent)] if fit.miss < largest_misfit else []
    return noises


def weigh_noises(noises: Sequence[Noise]) -> tuple[float, Noise]:
    """The nats of the rows under all these kinds together, and the likeliest kind."""
    total = -float(logsumexp([-noise.nats for noise in noises]))
    return total, min(noises, key=lambda noise: noise.nats)
