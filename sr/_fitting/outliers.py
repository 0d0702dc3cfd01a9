"""The rows that the robust loss sets aside: those far outside the scatter of all the others."""

import math

import numpy as np

from sr._data.expansion import Expansion
from sr._data.sampling import root_mean_square, typical_size
from sr._fitting.residuals import noise_floor
from sr._fitting.sample import residual_scales

_SMOOTHING_STEPS = 8
_ROUNDING = 1e-9  # a relative miss that no row is blamed for


def scatter(residuals: np.ndarray) -> float:
    """The standard deviation of Gaussian residuals, unmoved if up to a quarter are wild."""
    return float(np.quantile(np.abs(residuals), 0.75, method="lower")) / 1.15


def find_outliers(
    y: np.ndarray, values: np.ndarray, weighting: str, scales: np.ndarray, numbers: int
) -> np.ndarray:
    """Against a formula with so many fitted numbers. `scales` hold if the weighting is "given"."""
    wild = np.zeros(len(y), dtype=bool)
    blameless = np.abs(y - values) <= _ROUNDING * (np.abs(values) + typical_size(values))
    for size_of in (scatter, root_mean_square):
        if weighting != "given":
            floor = noise_floor(y[~wild], values[~wild], weighting, size_of)
            scales = residual_scales(y, values, floor)
        wild = _far((y - values) * scales, numbers) & ~blameless
    return wild


def find_suspects(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Before there is a formula: the rows that stand out from a smooth surface through the rest."""
    target = np.arcsinh(y / (typical_size(y) or 1.0))
    # Few enough terms that the surface cannot bend to a single row.
    expansion = Expansion(
        X.T / np.abs(X.T).max(axis=1, keepdims=True, initial=1e-300), True, np.ones(len(y)), 0.15
    )
    residuals = target - np.median(target)
    for _ in range(_SMOOTHING_STEPS):
        weights = 1 / np.hypot(1, residuals / (2 * scatter(residuals) + _ROUNDING))
        residuals = target - expansion.fit(target, weights).coefficients @ expansion.design
    return _far(residuals, len(expansion.design)) & (np.abs(residuals) > _ROUNDING)


def _far(residuals: np.ndarray, numbers: int) -> np.ndarray:
    """Further than the largest of so many Gaussian residuals would be, with room to spare."""
    rows = len(residuals)
    freedom = max(rows - numbers, 1)
    reach = (1 + math.sqrt(2 * math.log(rows))) * math.sqrt(rows / freedom) * (1 + 4 / freedom)
    return np.abs(residuals) > reach * scatter(residuals)
