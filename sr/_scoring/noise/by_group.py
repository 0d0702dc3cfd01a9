"""Noise that differs between the groups.

The groups' variances are taken to be draws from one scaled inverse χ² law. So a group of few rows
borrows from the others, as in Smyth's moderated t statistics.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sr._scoring.prior import PRIOR

#: How many rows the law of the variances may be worth. The fewer, the more they differ.
_STRENGTHS = 2.0 ** np.arange(6)[:, None]
_ROUNDS = 50


class GroupNoise(NamedTuple):
    #: Each group's standard deviation, against that of all rows together.
    levels: np.ndarray
    #: The degrees of freedom that each rests on.
    freedoms: np.ndarray
    #: The nats by which this is likelier than one noise for all.
    evidence: float


def find_group_noise(squares: np.ndarray, freedoms: np.ndarray) -> GroupNoise | None:
    """From each group's sum of squared residuals. None if one noise for all is as likely."""
    total = freedoms.sum()
    if not (total > 0 and 0 < squares.sum() < np.inf):
        return None
    squares = squares * total / squares.sum()
    worths, priors = _STRENGTHS + freedoms, _STRENGTHS
    for _ in range(_ROUNDS):
        priors = _STRENGTHS / np.mean(worths / (priors + squares), axis=1, keepdims=True)
    evidences = (
        gammaln(worths / 2)
        - gammaln(_STRENGTHS / 2)
        + (_STRENGTHS * np.log(priors) - worths * np.log(priors + squares)) / 2
    ).sum(axis=1)
    best = evidences.argmax()
    evidence = float(evidences[best] + total / 2 * np.log(2 * np.e)) - PRIOR.uneven
    levels = np.sqrt((priors[best] + squares) / worths[best])
    return GroupNoise(levels, worths[best], evidence) if evidence > 0 else None
