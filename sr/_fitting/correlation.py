"""Noise that drifts along a series, so that neighbouring residuals are alike.

It is taken to be autoregressive: each residual is a share of the one before, plus fresh noise.
"""

import math

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._tuning import TUNING

_GREATEST = 0.99
_SIGNIFICANT = 3.3  # standard deviations


def find_series_axis(X: np.ndarray) -> np.ndarray | None:
    """The column along which the rows stand in order, as a time series' do, if there is one."""
    for column in X.T if len(X) >= TUNING.series_rows else ():
        steps = np.diff(column)
        if (steps.min() >= 0 or steps.max() <= 0) and np.count_nonzero(steps) > 0.9 * len(steps):
            return column
    return None


def measure_correlation(residuals: np.ndarray) -> float:
    """The correlation of neighbouring residuals; 0 if it is weak or might be chance."""
    share = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    least = max(TUNING.least_correlation, _SIGNIFICANT / math.sqrt(len(residuals)))
    return min(share, _GREATEST) if share > least else 0.0


def remove_correlation(residuals: np.ndarray, share: float) -> np.ndarray:
    """The fresh noise of each row."""
    return np.append(math.sqrt(1 - share**2) * residuals[0], residuals[1:] - share * residuals[:-1])


def price_correlation(residuals: np.ndarray, rows: int) -> float:
    """The change in the description of so many rows, if it is shorter with their correlation."""
    if not (share := measure_correlation(residuals)):
        return 0.0
    fresh = remove_correlation(residuals, share)
    return min(
        TUNING.correlation_trust * rows / 2 * math.log(fresh @ fresh / (residuals @ residuals))
        + TUNING.correlation_nats,
        0.0,
    )


def widen_covariance(root: np.ndarray, jacobian: np.ndarray, share: float) -> np.ndarray:
    """The root of the constants' covariance under correlated noise, from that under independent.

    It is scaled for the residuals' size, which falls short of the noise's by what the fit took up.
    """
    from scipy.signal import lfilter  # slow to import, and seldom needed

    basis, rows = jacobian @ root, len(jacobian)
    # A fit also takes up some of the correlation, the more so the more constants it has.
    share = min(share + (1 + 3 * share + share * len(root)) / rows, 1 - 2 / rows)
    smoothed = lfilter([1.0], [1.0, -share], basis, axis=0)
    overlaps = basis.T @ smoothed + smoothed.T @ basis - basis.T @ basis
    sizes, directions = np.linalg.eigh(overlaps)
    shortfall = (rows - len(root)) / max(rows - sizes.sum(), 0.1 * rows)
    return root @ directions * np.sqrt(sizes.clip(0) * shortfall)


def find_drift(model: Model, sample: SampleSet, needs_even_steps: bool) -> float:
    """The correlation of a series' noise around a model; 0 if there is none.

    Residuals whose steps are alike too are a smooth misfit, and no noise.
    """
    axis = find_series_axis(sample.X)
    if axis is None:
        return 0.0
    steps = np.abs(np.diff(axis))
    if needs_even_steps and np.mean(np.isclose(steps, np.median(steps), 0.2, 0)) < 0.8:
        return 0.0
    residuals = (sample.y - model.values(sample.X)) * sample.scales
    if (
        not (share := measure_correlation(residuals))
        or residuals.std() < 1e-7 * (sample.y * sample.scales).std()
    ):
        return 0.0
    return share if measure_correlation(np.diff(residuals)) < 0.7 else 0.0
