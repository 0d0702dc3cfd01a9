"""A cheap stand-in for the score, by which the search ranks its fits.

It knows one kind of noise, and takes each number's range from its own size.
"""

import math

from sr._scoring.evidence import FLOAT_NOISE
from sr._scoring.trees import Length

#: A mean squared error, relative to y's size, below which formulas count as equally exact.
EXACT = FLOAT_NOISE**2


def estimate_nats(error: float, rows: int, length: Length, digits: float | None = None) -> float:
    """The nats that name a fit and its residuals, whose mean square is `error`.

    `digits` are the nats that name the numbers for residuals of size 1. Without them, each number
    is taken to be settled as well as a mean is.
    """
    numbers, freedom = length.numbers, rows - length.numbers
    if freedom < 1 or not error < math.inf:
        return math.inf
    variance = max(error * rows / freedom, EXACT)
    digits = numbers / 2 * math.log(rows) if digits is None else digits
    # With few rows to spare, some one of many formulas fits them by chance.
    luck = numbers * (numbers + 1) / (4 * freedom)
    return freedom / 2 * math.log(variance) + digits + luck + length.nats
