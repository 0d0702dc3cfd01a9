"""No noise but the digits that a file has cut off."""

import math
from functools import cached_property

import numpy as np

from sr._data.sampling import root_mean_square, space_rows
from sr._scoring.noise.base import Noise

_PROBED_ROWS = 200
_LEAST_STEPS = 1000  # over the range of y; values of a digit or two are as likely to be exact
_DIGITS = np.arange(1, 14)[:, None]


class LastDigit(Noise):
    """Its level is known, and so costs nothing."""

    name = "last digit"

    def __init__(self, independent: Noise) -> None:
        super().__init__(independent.fit)

    @cached_property
    def nats(self) -> float:
        if not np.all(self.fit.rounding):
            return math.inf
        fit = self.fit.with_scales(1 / np.broadcast_to(self.fit.rounding, len(self.fit.y)))
        squares = len(fit.y) * np.square(root_mean_square(fit.residuals))
        # Luck that comes nearer than the rounding allows earns nothing.
        misses = max(squares, fit.freedom) / 2 - np.log(fit.scales).sum()
        return float(misses + fit.price_constants(fit.factors[1][:-1], 1.0))


def find_rounding(y: np.ndarray) -> np.ndarray:
    """On each row, the standard deviation of y's rounding; or zeros if there is none to see.

    A file has so many decimals, or so many significant digits.
    """
    sizes, some = np.abs(y), space_rows(len(y), _PROBED_ROWS)
    own = np.floor(np.log10(np.where(sizes > 0, sizes, sizes.max() or 1.0)))
    steps = np.zeros(len(y))
    for leading in (np.full(len(y), own.max()), own):
        places = 10.0 ** (leading[some] - _DIGITS + 1)
        is_whole = np.isclose(np.round(y[some] / places) * places, y[some], 3e-15, 0).all(axis=1)
        if is_whole.any():
            steps = np.maximum(steps, 10.0 ** (leading - is_whole.argmax()))
    return steps / math.sqrt(12) * (steps.max() < np.ptp(y) / _LEAST_STEPS)
