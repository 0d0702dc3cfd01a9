"""Heavy tails: a few rows are better put down to a mishap than explained by the formula."""

import math

import numpy as np
from scipy.spatial import KDTree

from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.prior import PRIOR
from sr._scoring.verdict import is_patternless


class Wild(Noise):
    """The rows with a scale of zero are mishaps, and the others have another kind of noise.

    Mishaps strike at random among rows that leave only noise. The worst misses of a poor formula
    are none, nor are the rare events among zeros.
    """

    name, prior = "wild rows", PRIOR.uneven

    def __init__(self, fit: Tangent, tame: float) -> None:
        """`tame` are the nats of the other rows."""
        self.fit, self.nats = fit, math.inf
        X, y, misses, is_tame = fit.X, fit.y, fit.y - fit.values, fit.scales > 0
        if (
            is_tame.all()
            or not np.ptp(y[is_tame])
            or _stand_together(X, np.sign(misses) * ~is_tame)
        ):
            return
        if is_patternless(X[is_tame], fit.values[is_tame], fit.residuals[is_tame]):
            # A wild row might have been any, and anywhere in the target's range or as far as it is.
            widths = np.maximum(np.ptp(y), 2 * np.abs(misses[~is_tame])) / math.sqrt(math.tau)
            self.nats = self.prior + tame + float(np.log(len(y) * widths).sum())


def _stand_together(X: np.ndarray, sides: np.ndarray) -> bool:
    """Whether rows with a side have a neighbour on it each, on average, as those of a peak do.

    Two rows do not settle a peak's three constants.
    """
    wild, points = np.flatnonzero(sides), X / (np.ptp(X, axis=0) + 1e-300)
    nearest = KDTree(points).query(points[wild], k=3)[1]
    is_alike = (sides[nearest] == sides[wild, None]) & (nearest != wild[:, None])
    return len(wild) > 2 and bool(is_alike.sum() >= len(wild))
