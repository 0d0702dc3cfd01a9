"""Noise that grows with the prediction: it is in proportion to |prediction| + floor."""

import math
from collections.abc import Callable

import numpy as np

from sr._data.sampling import root_mean_square, typical_size
from sr._scoring.noise.base import Noise
from sr._scoring.prior import PRIOR

#: Against a typical prediction.
FLOORS = (10, 1, 0.1, 1e-2, 1e-3, 1e-5, 1e-12)


class Growing(Noise):
    """The fit must have been made with this kind's scales."""

    name, prior = "growing", PRIOR.uneven


def find_floor(
    y: np.ndarray, values: np.ndarray, size: Callable[[np.ndarray], float] = root_mean_square
) -> tuple[float, float]:
    """The likeliest floor, and the nats that it saves against constant noise."""
    if not (typical := typical_size(values)):
        return math.inf, 0.0

    def price(floor: float) -> float:
        scales = find_scales(y, values, floor)
        return math.log(size((y - values) * scales) + 1e-300) - float(np.log(scales).mean())

    # Under a tiny floor, meeting a few exact zeros would outweigh all the other rows.
    floor = min((typical * share for share in FLOORS if share >= 1 or y.all()), key=price)
    return floor, len(y) * (price(math.inf) - price(floor)) - PRIOR.uneven


def find_scales(y: np.ndarray, sizes: np.ndarray, floor: float) -> np.ndarray:
    """Scales for noise that grows with `sizes` above `floor`, under which y has size 1."""
    scales = 1 / (np.abs(sizes) / floor + 1)
    return scales / (root_mean_square(y * scales) or 1.0)
