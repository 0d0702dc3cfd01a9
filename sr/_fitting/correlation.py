"""Noise that drifts along a series, so that neighbouring residuals are alike.

It is taken to be autoregressive: each residual is a share of the one before, plus fresh noise.
"""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from sr._data.sampling import root_mean_square
from sr._fitting.covariance import Covariance
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._tuning import TUNING

_SHARES = np.arange(100) / 100
_NEGLIGIBLE = 1e-4  # as the chance of a share
#: A residual's distance from the line between its neighbours, against a step. Noise has over 0.7.
_SMOOTH = 0.4
#: In nats. Few, since missing a drift costs more than seeing one: independent noise reaches this in
#: about one short table of 25.
_EVIDENCE = 1.0
_LEAST_ROWS = 10  # beyond the constants
_SIGNIFICANT = 3.3  # standard deviations


def find_series_axis(X: np.ndarray, least_rows: int) -> np.ndarray | None:
    """The column along which the rows stand in order, as a time series' do, if there is one."""
    for column in X.T if len(X) >= least_rows else ():
        steps = np.diff(column)
        if (steps.min() >= 0 or steps.max() <= 0) and np.count_nonzero(steps) > 0.9 * len(steps):
            return column
    return None


def measure_correlation(residuals: np.ndarray) -> float:
    """The correlation of neighbouring residuals; 0 if it is weak or might be chance."""
    share = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    least = max(TUNING.least_correlation, _SIGNIFICANT / math.sqrt(len(residuals)))
    return min(share, _SHARES[-1]) if share > least else 0.0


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


def widen_covariance(root: np.ndarray, jacobian: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The root of the constants' covariance under drift, from that under independent noise.

    A short series leaves its correlation in doubt, so each one counts by its evidence.
    """
    from scipy.signal import lfilter  # slow to import, and seldom needed

    basis = jacobian @ root
    evidences, variances = _weigh_shares(jacobian, residuals)
    chances, overlaps = softmax(evidences), np.zeros((len(root), len(root)))
    for share, chance, variance in zip(_SHARES, chances, variances):
        if chance > _NEGLIGIBLE:
            half = basis.T @ (lfilter([1.0], [1.0, -share], basis, axis=0) - basis / 2)
            overlaps += chance * variance * (half + half.T)
    sizes, directions = np.linalg.eigh(overlaps)
    return root @ directions * np.sqrt(sizes.clip(0))


def find_drift(model: Model, sample: SampleSet) -> float:
    """The correlation of a series' noise around a model; 0 if there is none.

    Smooth residuals are a misfit, and no noise.
    """
    axis = find_series_axis(sample.X, _LEAST_ROWS + len(model.constants))
    if axis is None:
        return 0.0
    values, slopes = model.values_and_slopes(sample.X)
    residuals = (sample.y - values) * sample.scales
    if residuals.std() <= 1e-7 * (sample.y * sample.scales).std() or _is_smooth(residuals, axis):
        return 0.0
    evidences, _ = _weigh_shares(slopes * sample.scales[:, None], residuals)
    share = float(softmax(evidences) @ _SHARES)
    is_likelier = logsumexp(evidences, b=1 / len(_SHARES)) > evidences[0] + _EVIDENCE
    return share if is_likelier and share > TUNING.least_correlation else 0.0


def _is_smooth(residuals: np.ndarray, axis: np.ndarray) -> bool:
    """Whether each lies near the line between its neighbours."""
    steps, gaps = np.diff(residuals), np.abs(np.diff(axis)) + 1e-300
    turns = (steps[1:] * gaps[:-1] - steps[:-1] * gaps[1:]) / (gaps[:-1] + gaps[1:])
    return root_mean_square(turns) <= _SMOOTH * root_mean_square(steps)


def _weigh_shares(jacobian: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each share, its log evidence; and the noise's variance against what it seems to be.

    This is the restricted likelihood, which allows for the drift that the fit has taken up.
    """
    root = Covariance.of(jacobian, 1e-9).root
    basis = jacobian @ root[:, root.any(axis=0)]
    residuals = residuals / np.hypot.reduce(residuals)
    columns = np.column_stack([basis, residuals - basis @ (basis.T @ residuals)])
    lagged, shares = columns[1:].T @ columns[:-1], _SHARES[:, None, None]
    fresh = (
        columns.T @ columns
        - shares * (lagged + lagged.T)
        + shares**2 * (columns[1:-1].T @ columns[1:-1])
    )
    fresh += 1e-13 * np.eye(columns.shape[1])  # as the constants may take up all that is left
    lengths, kept = np.linalg.cholesky(fresh).diagonal(axis1=1, axis2=2), 1 - _SHARES**2
    powers = np.append(np.ones(basis.shape[1]), len(residuals) - basis.shape[1])
    return np.log(kept) / 2 - np.log(lengths) @ powers, lengths[:, -1] ** 2 / kept
