"""Noise that differs between the groups.

The groups' variances are taken to be draws from one scaled inverse χ² law. So a group of few rows
borrows from the others, as in Smyth's moderated t statistics.
"""

import math

import numpy as np
from scipy.special import gammaln

from sr._scoring.evidence import CANCELLED
from sr._scoring.noise.base import Noise
from sr._scoring.prior import PRIOR

#: How many rows the law of the variances may be worth. The fewer, the more they differ.
_STRENGTHS = 2.0 ** np.arange(6)[:, None]
_ROUNDS = 50


class ByGroup(Noise):
    """Within a group, the rows' sizes are those of another kind."""

    name, prior = "by group", PRIOR.uneven

    def __init__(self, pooled: Noise, groups: np.ndarray, freedoms: np.ndarray) -> None:
        """`groups` has each row's, and `freedoms` what the fit leaves to each group."""
        self.fit, self.nats = (fit := pooled.fit), math.inf
        # Otherwise the floats' rounding in one exact group would outweigh all the others.
        squares = np.square(fit.residuals) + np.square(CANCELLED * fit.y * fit.scales)
        squares = np.bincount(groups, squares, len(freedoms))
        # A group of one value, such as a blank, has been set to it and shows no noise.
        last = np.zeros(len(freedoms))
        last[groups] = fit.y
        freedoms = freedoms * (np.bincount(groups, fit.y != last[groups], len(freedoms)) > 0)
        total = freedoms.sum()
        if not (total > 0 and 0 < squares.sum() < math.inf):
            return
        squares *= total / squares.sum()
        worths, priors = _STRENGTHS + freedoms, _STRENGTHS
        for _ in range(_ROUNDS):
            priors = _STRENGTHS / np.mean(worths / (priors + squares), axis=1, keepdims=True)
        evidences = (
            gammaln(worths / 2)
            - gammaln(_STRENGTHS / 2)
            + (_STRENGTHS * np.log(priors) - worths * np.log(priors + squares)) / 2
        ).sum(axis=1)
        best = evidences.argmax()
        self.nats = pooled.nats + self.prior - evidences[best] - total / 2 * math.log(2 * math.e)
        #: Each group's standard deviation, against that of all rows together.
        self.levels = np.sqrt((priors[best] + squares) / worths[best])
        #: The degrees of freedom that each rests on.
        self.freedoms = worths[best]
        #: The part of the nats that names the levels.
        self.description = self.nats - pooled.prior
        self.description -= fit.with_scales(fit.scales / self.levels[groups]).price()
