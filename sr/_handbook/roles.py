"""Roles, which give each constant of a named model its range, its bounds and its starts.

A role is a kind and a quantity, as in "width of x" or "rate of 1/T". The rows say what the
quantity's values are, so no range depends on a unit.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sr._data.sampling import space_rows

_PROBED_ROWS = 2000


class Range(NamedTuple):
    """Where a constant is expected: evenly between two ends."""

    low: float
    high: float
    #: How far it might as well have been from its value, if the ends do not tell.
    width: float = 0.0
    bounds: tuple[float, float] = (-math.inf, math.inf)
    #: Whether it comes round, so that no value lies outside.
    is_angle: bool = False

    def draw(self, shares: np.ndarray) -> np.ndarray:
        """The value at each share of the range."""
        return self.low + (self.high - self.low) * shares

    def find_width(self, value: float) -> float:
        return self.width or (self.high - self.low) / 4

    def measure_excess(self, value: float) -> float:
        """How far a value lies outside, in widths."""
        excess = 0.0 if self.is_angle else max(self.low - value, value - self.high, 0.0)
        return excess / (self.find_width(value) or 1.0)


class Distances(NamedTuple):
    """Where a constant is expected whose distance from an origin is known only to some decades."""

    low: float
    high: float
    #: The side of the origin on which it lies, or 0 for either.
    side: int = 1
    origin: float = 0.0
    width: float = 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        end = self.origin + self.side * 1e-9 * self.low * bool(self.origin)
        return end if self.side > 0 else -math.inf, end if self.side < 0 else math.inf

    def draw(self, shares: np.ndarray) -> np.ndarray:
        sides, shares = (self.side, shares) if self.side else np.divmod(2 * shares, 1)
        distances = self.low * (self.high / self.low) ** shares
        return np.asarray(self.origin + (sides if self.side else 2 * sides - 1) * distances)

    def find_width(self, value: float) -> float:
        return self.width or max(abs(value - self.origin), self.low)

    def measure_excess(self, value: float) -> float:
        """How far a value lies outside, in factors of e. One of either sign may be near zero."""
        distance = abs(value - self.origin) + 1e-300
        return math.log(max(distance / self.high, self.low / distance * abs(self.side), 1.0))


Expected = Range | Distances


class Axis(NamedTuple):
    """What the rows show of a quantity."""

    low: float
    high: float
    #: The least difference that they resolve, and their least and greatest sizes but for zero.
    finest: float
    least: float
    most: float
    #: The usual step from one value to the next, which is short where the rows come in clusters.
    gap: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Axis | None":
        """None if the quantity does not vary."""
        some = np.append(values[space_rows(len(values), _PROBED_ROWS)], values[-1])
        levels = np.unique(some[np.isfinite(some)])
        if len(levels) < 2:
            return None
        low, high, sizes = float(levels[0]), float(levels[-1]), np.sort(np.abs(levels[levels != 0]))
        # Doses and times are often spaced by factors, and then resolve most near their start.
        finest = min((high - low) / min(len(levels), 100), levels[1 + len(levels) // 10] - low)
        gap = min((high - low) / max(len(levels), 3), float(np.median(np.diff(levels))))
        return cls(low, high, float(finest), sizes[len(sizes) // 20], sizes[-1], gap)

    @property
    def span(self) -> float:
        return self.high - self.low


AMPLITUDE, PLACE, WIDTH, RATE = "amplitude", "place", "width", "rate"
FREQUENCY, PHASE, LEVEL = "frequency", "phase", "level"
#: The kinds that are pure numbers, or that the fit solves for. They need no quantity.
NUMBERS: dict[str, Expected] = {
    AMPLITUDE: Range(-math.inf, math.inf),
    "exponent": Range(-3, 3, width=3),
    "steepness": Distances(0.3, 5, width=3),
    "ratio": Distances(0.03, 30),
    "share": Range(0, 1, 1, bounds=(0, 1)),
    PHASE: Range(-math.pi, math.pi, width=1, is_angle=True),
}
ALONG_AN_AXIS: dict[str, Callable[[Axis], Expected]] = {
    LEVEL: lambda y: Range(y.low, y.high, width=y.span / 2),
    PLACE: lambda x: Range(x.low, x.high),
    "middle": lambda x: Range(m := float(f"{(x.low + x.high) / 2:.3g}"), m, bounds=(m, m)),
    WIDTH: lambda x: Distances(x.finest / 2, x.span),
    "scale": lambda x: Distances(x.least / 3, 3 * x.most),
    RATE: lambda x: Distances(0.2 / x.span, 2 / x.finest),
    "trend": lambda x: Distances(0.2 / x.span, 1 / x.finest, side=0),
    FREQUENCY: lambda x: Distances(4 / x.span, math.pi / x.gap),
    "lower limit": lambda x: Distances(x.span / 100, 3 * max(x.span, x.most), -1, x.low),
    "upper limit": lambda x: Distances(x.span / 100, 3 * max(x.span, x.most), 1, x.high),
}
