"""The ROC curve of a score for yes or no."""

import numpy as np


def trace_roc(
    scores: np.ndarray, outcomes: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the noes and of the yeses that are above each threshold, from the highest."""
    places = np.unique(-scores, return_inverse=True)[1]
    noes, yeses = (
        np.append(0, np.bincount(places, weights * each).cumsum())
        for each in (1 - outcomes, outcomes)
    )
    return noes / (noes[-1] or 1.0), yeses / (yeses[-1] or 1.0)
