"""Whether a few rows are better put down to a mishap than explained by the formula."""

import math

import numpy as np

from sr._data.dataset import Dataset
from sr._fitting.losses import Weighing
from sr._fitting.residuals import is_patternless
from sr._tuning import TUNING


def price_wild_rows(data: Dataset, values: np.ndarray, weighing: Weighing) -> float:
    """The nats of the rows that a robust weighing has set aside: which they are, and their values.

    It is infinite unless the others leave only noise, as the worst misses of a poor formula are no
    fault of the rows.
    """
    is_tame = weighing.sample.scales > 0
    tame = np.flatnonzero(is_tame)[: TUNING.checking_rows_in_noise]
    rows, columns = weighing.sample.take(tame), range(len(data.inputs))
    if is_tame.all() or not is_patternless(rows, values[tame], columns):
        return math.inf
    misses = np.abs(data.y - values)[~is_tame]
    # A wild row might have been anywhere in the target's range, or as far off as it is.
    widths = np.maximum(np.ptp(data.y), 2 * misses) / math.sqrt(2 * math.pi * math.e)
    return float(np.log(len(data.y) * widths).sum()) + TUNING.noise_evidence
