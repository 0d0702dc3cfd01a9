"""Heavy tails: a few rows are better put down to a mishap than explained by the formula."""

import math

import numpy as np
from scipy.spatial import KDTree

from sr._scoring.prior import PRIOR
from sr._scoring.verdict import is_patternless


def price_wild_rows(X: np.ndarray, y: np.ndarray, values: np.ndarray, scales: np.ndarray) -> float:
    """The nats of the rows with a scale of zero: which they are, and their values.

    It is infinite unless they look like mishaps, which strike at random among rows that leave only
    noise. The worst misses of a poor formula are none, nor are the rare events among zeros.
    """
    is_tame, misses = scales > 0, y - values
    if is_tame.all() or not np.ptp(y[is_tame]) or _stand_together(X, np.sign(misses) * ~is_tame):
        return math.inf
    if not is_patternless(X[is_tame], values[is_tame], (misses * scales)[is_tame]):
        return math.inf
    # A wild row might have been anywhere in the target's range, or as far off as it is.
    widths = np.maximum(np.ptp(y), 2 * np.abs(misses[~is_tame])) / math.sqrt(math.tau)
    return float(np.log(len(y) * widths).sum()) + PRIOR.uneven


def _stand_together(X: np.ndarray, sides: np.ndarray) -> bool:
    """Whether most rows with a side have a neighbour on the same side, as those of a peak do.

    Two rows do not settle a peak's three constants.
    """
    wild, points = np.flatnonzero(sides), X / (np.ptp(X, axis=0) + 1e-300)
    nearest = KDTree(points).query(points[wild], k=3)[1]
    is_alike = (sides[nearest] == sides[wild, None]) & (nearest != wild[:, None])
    return len(wild) > 2 and bool(is_alike.any(axis=1).mean() > 0.5)
