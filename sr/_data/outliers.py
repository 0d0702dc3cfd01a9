"""The rows that the robust loss sets aside: those far outside the scatter of all the others."""

import math

import numpy as np

from sr._data.expansion import Expansion
from sr._data.sampling import typical_size

_SMOOTHING_STEPS = 8
_APART = 2  # times the largest miss of any other row
_ROWS_A_MISHAP = 6
#: Of a table in which a row can be told to be wild.
LEAST_ROWS = 10
_ROUNDING = 1e-9  # a relative miss that no row is blamed for


def measure_scatter(residuals: np.ndarray) -> float:
    """The standard deviation of Gaussian residuals, unmoved if up to a quarter are wild."""
    return float(np.quantile(np.abs(residuals), 0.75, method="lower")) / 1.15


def level_groups(residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The residuals with each noisy group's shrunk, so that it does not pass for outliers."""
    sizes, counts = np.abs(residuals), np.bincount(groups)
    quartiles = counts.cumsum() - counts + 3 * (counts - 1) // 4
    own = sizes[np.lexsort((sizes, groups))][quartiles[groups]]
    usual = np.median(own)
    return np.asarray(residuals * np.divide(usual, own, out=np.ones(len(own)), where=own > usual))


def soften(residuals: np.ndarray) -> np.ndarray:
    """The scales under which a row pulls a fit the less, the farther it lies outside the rest."""
    return np.asarray(1 / np.hypot(1, residuals / (2 * measure_scatter(residuals) + _ROUNDING)))


def find_suspects(X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rows that stand out from a smooth surface through the rest, before there is a formula."""
    target = np.arcsinh(y / (typical_size(y) or 1.0))
    # Few enough terms that the surface cannot bend to a single row.
    expansion = Expansion(
        X.T / np.abs(X.T).max(axis=1, keepdims=True, initial=1e-300), True, np.ones(len(y)), 0.15
    )
    residuals = target - np.median(target)
    for _ in range(_SMOOTHING_STEPS):
        fit = expansion.fit(target, soften(residuals))
        residuals = target - fit.coefficients @ expansion.design
    return find_far_rows(residuals, len(expansion.design)) & (np.abs(residuals) > _ROUNDING)


def find_far_rows(residuals: np.ndarray, numbers: int) -> np.ndarray:
    """The rows well beyond the largest of so many Gaussian residuals, of a fit of `numbers`."""
    rows = len(residuals)
    freedom = max(rows - numbers, 1)
    reach = (1 + math.sqrt(2 * math.log(rows))) * math.sqrt(rows / freedom) * (1 + 4 / freedom)
    return np.abs(residuals) > reach * measure_scatter(residuals)


def find_lone_rows(residuals: np.ndarray, is_far: np.ndarray) -> np.ndarray:
    """The few far rows that a gap parts from all others, unlike the tail of a skewed noise."""
    sizes = np.abs(residuals)
    most = min(int(is_far.sum()), len(sizes) // _ROWS_A_MISHAP if len(sizes) >= LEAST_ROWS else 0)
    largest = np.sort(sizes)[::-1][: most + 1]
    return is_far & (sizes >= largest[:-1][largest[:-1] > _APART * largest[1:]].min(initial=np.inf))
