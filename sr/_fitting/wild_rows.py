"""Whether a few rows are better put down to a mishap than explained by the formula."""

import math

import numpy as np
from scipy.spatial import KDTree

from sr._data.dataset import Dataset
from sr._fitting.losses import Weighing
from sr._fitting.residuals import is_patternless
from sr._tuning import TUNING


def price_wild_rows(data: Dataset, values: np.ndarray, weighing: Weighing) -> float:
    """The nats of the rows that a robust weighing has set aside: which they are, and their values.

    It is infinite unless they look like mishaps, which strike at random among rows that leave only
    noise. The worst misses of a poor formula are none, nor are the rare events among zeros.
    """
    is_tame = weighing.sample.scales > 0
    tame = np.flatnonzero(is_tame)[: TUNING.checking_rows_in_noise]
    rows, columns = weighing.sample.take(tame), range(len(data.inputs))
    if is_tame.all() or not np.ptp(rows.y) or not is_patternless(rows, values[tame], columns):
        return math.inf
    if _stand_together(data.X, np.sign(data.y - values) * ~is_tame):
        return math.inf
    misses = np.abs(data.y - values)[~is_tame]
    # A wild row might have been anywhere in the target's range, or as far off as it is.
    widths = np.maximum(np.ptp(data.y), 2 * misses) / math.sqrt(2 * math.pi * math.e)
    return float(np.log(len(data.y) * widths).sum()) + TUNING.noise_evidence


def _stand_together(X: np.ndarray, sides: np.ndarray) -> bool:
    """Whether most rows with a side have a neighbour on the same side, as those of a peak do."""
    wild, points = np.flatnonzero(sides), X / (np.ptp(X, axis=0) + 1e-300)
    nearest = KDTree(points).query(points[wild], k=3)[1]
    is_alike = (sides[nearest] == sides[wild, None]) & (nearest != wild[:, None])
    return bool(is_alike.any(axis=1).mean() > 0.5)
