"""What a formula leaves unexplained. The stop, the warnings and the report all read this."""

import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from scipy.spatial import KDTree

from sr._data.sampling import root_mean_square, space_rows
from sr._scoring.evidence import CANCELLED, Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.last_digit import LastDigit
from sr._scoring.noise.misfit import Misfit
from sr._scoring.prior import PRIOR

_PROBED_ROWS = 1500
_SIGNIFICANT = 3.3  # standard deviations
#: A formula with p numbers misses a smooth law by about p + 2 arches, and each needs rows to show.
_ROWS_AN_ARCH = 4
#: A miss that no measurement is fine enough to show. Against y's spread.
_UNMEASURABLE = 1e-6


class Verdict(StrEnum):
    EXACT = "exact"
    NOISE = "only noise left"
    MISFIT = "small misfit"
    APPROXIMATION = "approximation"
    TOO_FEW_ROWS = "too few rows"

    @property
    def has_pattern(self) -> bool:
        return self in (Verdict.MISFIT, Verdict.APPROXIMATION)


def reach_verdict(
    noise: Noise, X: np.ndarray, is_symmetric: bool = True, tolerance: float = CANCELLED
) -> Verdict:
    """Judge a fit under its likeliest noise. X holds the columns in which to look for a pattern.

    Residuals below the share `tolerance` of y are exact, whatever their pattern.
    """
    fit = noise.fit
    if fit.is_exact(tolerance):
        return Verdict.EXACT
    fresh = noise.find_fresh_noise()
    if isinstance(noise, Misfit) or not is_patternless(X, fit.values, fresh, fit.X, is_symmetric):
        return Verdict.MISFIT if fit.miss < PRIOR.small_misfit else Verdict.APPROXIMATION
    is_tiny, is_rounding = fit.miss < _UNMEASURABLE, isinstance(noise, LastDigit)
    # A close approximation leaves a tiny miss too, and few rows do not show its pattern.
    if len(X) < _ROWS_AN_ARCH * (len(fit.widths) + 2) and not (is_tiny and is_rounding):
        return Verdict.TOO_FEW_ROWS
    return Verdict.EXACT if is_tiny or is_rounding else Verdict.NOISE


def judge_trajectory(
    y: np.ndarray, values: np.ndarray, scales: np.ndarray, constants: int, tolerance: float
) -> Verdict:
    """The verdict on one state of a system, whose rows are in the order of time."""
    places = np.arange(len(y), dtype=float)[:, None]
    fit = Tangent(places, y, values, scales, np.empty((len(y), 0)), np.ones(constants))
    return reach_verdict(Noise(fit), places, tolerance=tolerance)


def is_patternless(
    X: np.ndarray,
    values: np.ndarray,
    residuals: np.ndarray,
    read: np.ndarray | None = None,
    is_symmetric: bool = True,
) -> bool:
    """Whether neighbouring rows' residuals agree in sign no more often than by chance.

    Rows are neighbours in a column, in the formula's value, in all of X, or in the columns `read`.
    """
    # Among equal inputs a table may be sorted by its outcomes, which is no pattern.
    rows = np.random.default_rng(0).permutation(np.arange(len(X))[space_rows(len(X), _PROBED_ROWS)])
    misses = residuals[rows]
    # A count of zero is always too low, so there the sizes must speak.
    signs = (
        np.sign(misses) if is_symmetric else (misses / (root_mean_square(misses) or 1)).clip(-3, 3)
    )
    signs -= signs.mean()
    orders = (np.argsort(key[rows], kind="stable") for key in (values, *X.T))
    pairs: list[Sequence[np.ndarray]] = [(order[1:], order[:-1]) for order in orders]
    spaces = [X] if read is None or read is X else [X, read]
    for space in (each[rows] for each in spaces if each.shape[1]):
        ranks = np.argsort(np.argsort(space, axis=0), axis=0)
        pairs.append((np.arange(len(rows)), KDTree(ranks).query(ranks, k=2)[1][:, 1]))
    return all(signs[a] @ signs[b] < _SIGNIFICANT * math.sqrt(len(a)) for a, b in pairs)
