"""How sure a formula's constants and predictions are."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sr._formula.model import Model

CONFIDENCE = 0.95


class Constant(NamedTuple):
    #: None in a model that version 0.1 found.
    name: str | None
    value: float
    #: None, like the interval, where the data leaves the constant open.
    standard_error: float | None
    interval: tuple[float, float] | None
    #: Empty for a pure number, and None if the columns have no units.
    unit: str | None = None

    def text(self) -> str:
        return f"{self.name} = {self.spell()}" if self.name else self.spell()

    def spell(self) -> str:
        return f"{self.spell_number()} {self.unit}" if self.unit else self.spell_number()

    def spell_number(self) -> str:
        """Write the error to two digits, and the value to the same place."""
        value, error = self.value, self.standard_error
        if error is None:
            return f"{value:.6g}, which the data leaves open"
        if error <= 1e-13 * abs(value):
            return f"{value:.12g}"
        place = int(f"{error:.1e}".partition("e")[2]) - 1
        magnitude = math.floor(math.log10(max(abs(value), error)))
        if place <= 0 and magnitude > -5:
            return f"{value:.{-place}f} ± {error:.{-place}f}"
        unit, decimals = 10.0**magnitude, magnitude - place
        return f"({value / unit:.{decimals}f} ± {error / unit:.{decimals}f})e{magnitude:+03}"


class Uncertainty(NamedTuple):
    model: Model
    #: Of the constants.
    names: tuple[str, ...]
    errors: tuple[float | None, ...]
    #: A row for each constant. Times its transpose, it is their covariance.
    covariance_root: tuple[tuple[float, ...], ...]
    #: The rows fitted, less the constants.
    freedom: int
    #: One measurement's standard deviation: a fixed part, and a share of the prediction.
    noise: tuple[float, float]
    #: Of the constants, if the columns have theirs.
    units: tuple[str, ...] = ()
    #: A count's variance is its mean times: the first, plus the second times that mean.
    dispersion: tuple[float, float] = (1.0, 0.0)

    def constants(self) -> list[Constant]:
        reach = float(stdtrit(max(self.freedom, 1), (1 + CONFIDENCE) / 2))
        names, units = (known or [None] * len(self.errors) for known in (self.names, self.units))
        return [
            Constant(name, v, e, None if e is None else (v - reach * e, v + reach * e), unit)
            for name, v, e, unit in zip(names, self.model.constants, self.errors, units)
        ]

    def find_errors(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each row, the standard error of the value, and the noise of a new measurement."""
        values, slopes = self.model.values_and_slopes(X)
        root = np.array(self.covariance_root).reshape(len(self.errors), len(self.errors))
        fixed, share = self.noise
        return np.hypot.reduce(slopes @ root, axis=1, initial=0.0), fixed + share * np.abs(values)
