"""The sum over the kinds of noise."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from sr._scoring.noise.base import Noise
from sr._scoring.noise.drift import Drift
from sr._scoring.noise.last_digit import LastDigit
from sr._scoring.noise.misfit import Misfit, Replicates
from sr._scoring.prior import PRIOR

#: The kinds that explain the residuals of a fit which independent noise has weighed.
KINDS: list[Callable[[Noise], Noise]] = [LastDigit, Drift, Misfit, Replicates]


def list_noises(independent: Noise, largest_misfit: float = PRIOR.small_misfit) -> list[Noise]:
    """A kind of independent noise, and the others that may explain the same fit.

    A large misfit explains no formula, or a constant with one would explain any curve.
    """
    if not independent.nats < math.inf:
        return [independent]
    fit = independent.fit
    kinds = [kind for kind in KINDS if kind is not Misfit or fit.miss < largest_misfit]
    return [
        independent,
        *(kind(independent) for kind in ([LastDigit] if fit.is_exact() else kinds)),
    ]


def weigh_noises(noises: Sequence[Noise]) -> float:
    """The nats of the rows under all these kinds together."""
    return -float(np.logaddexp.reduce([-noise.nats for noise in noises]))
