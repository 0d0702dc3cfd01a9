"""The scale of an axis: even, or logarithmic with room for the rows at zero."""

from typing import NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes

_POINTS = 400


class Scale(NamedTuple):
    low: float
    high: float
    #: If it is logarithmic, the power of ten below the least size that is not zero.
    floor: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray, is_logarithmic: bool | None, may_be_zero: bool = True) -> Self:
        """Unless that is given, it is logarithmic if most values would else crowd at one end."""
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        low, high, sizes = float(values.min()), float(values.max()), np.abs(values[values != 0])
        if is_logarithmic is None and (low > 0 or (low == 0 < high and may_be_zero)):
            is_logarithmic = np.median(sizes) < high / 8 and high > 50 * sizes.min()
        if not (is_logarithmic and len(sizes)):
            return cls(low, high)
        return cls(low, high, 10 ** float(np.floor(np.log10(sizes.min()))))

    def fill(self) -> np.ndarray:
        """Points that are close all along the axis."""
        if not self.floor:
            return np.linspace(self.low, self.high, _POINTS)
        low, high = np.arcsinh(np.array([self.low, self.high]) / (unit := self.floor / 10))
        return (unit * np.sinh(np.linspace(low, high, _POINTS))).clip(self.low, self.high)

    def apply(self, panel: Axes, axis: str) -> None:
        """To the axis "x" or "y"."""
        set_scale, set_ends = (getattr(panel, f"set_{axis}{what}") for what in ("scale", "lim"))
        if self.floor and self.low > 0:
            set_scale("log")
            set_ends(self.low / 1.5, self.high * 1.5)
        elif self.floor:  # even between the floor and its negative, which puts zero a step away
            set_scale("symlog", linthresh=self.floor, linscale=0.7)
            set_ends(min(1.5 * self.low, -0.4 * self.floor), max(1.5 * self.high, self.floor))
