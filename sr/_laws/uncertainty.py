"""How sure a formula's constants and predictions are."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sr._data.sampling import root_mean_square
from sr._formula.model import Model

CONFIDENCE = 0.95
_STRETCHES, _ROWS_A_STRETCH = 12, 4

#: The input that error bars follow, or None for the prediction; some values of it; and at each of
#: them the bars' size against their root mean square.
Bars = tuple[int | None, tuple[float, ...], tuple[float, ...]]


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
    #: If the rows had unequal error bars.
    bars: Bars | None = None

    def constants(self) -> list[Constant]:
        reach = float(stdtrit(max(self.freedom, 1), (1 + CONFIDENCE) / 2))
        names, units = (known or [None] * len(self.errors) for known in (self.names, self.units))
        return [
            Constant(name, v, e, None if e is None else (v - reach * e, v + reach * e), unit)
            for name, v, e, unit in zip(names, self.model.constants, self.errors, units)
        ]

    def count_once(self, copies: float) -> "Uncertainty":
        """As it would be if every row that stands so many times stood once."""
        freedom = round((self.freedom + len(self.errors)) / copies) - len(self.errors)
        factor = math.sqrt(max(self.freedom, 1) / max(freedom, 1))
        fixed, share = (part * factor / math.sqrt(copies) for part in self.noise)
        return self._replace(
            errors=tuple(None if e is None or freedom < 1 else e * factor for e in self.errors),
            covariance_root=tuple(tuple(e * factor for e in row) for row in self.covariance_root),
            freedom=freedom,
            noise=(fixed, share),
        )

    def find_errors(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each row, the standard error of the value, and the noise of a new measurement."""
        values, slopes = self.model.values_and_slopes(X)
        root = np.array(self.covariance_root).reshape(len(self.errors), len(self.errors))
        fixed, share = self.noise
        noises = fixed + share * np.abs(values)
        if self.bars:
            column, places, sizes = self.bars
            noises *= np.interp(values if column is None else X[:, column], places, sizes)
        return np.hypot.reduce(slopes @ root, axis=1, initial=0.0), noises


def trace_bars(
    X: np.ndarray, values: np.ndarray, sigma: np.ndarray, columns: Sequence[int]
) -> Bars | None:
    """Describe the bars along whichever explains them best: the prediction, or one of `columns`."""
    count = min(_STRETCHES, len(sigma) // _ROWS_A_STRETCH)
    if count < 2 or np.allclose(sigma, sigma[0], 1e-9, 0):
        return None
    squares, traces = np.square(sigma / root_mean_square(sigma)), []
    for column in (*columns, None):
        key = values if column is None else X[:, column]
        edges = np.quantile(key, np.arange(1, count) / count)
        _, stretches, rows = np.unique(
            edges.searchsorted(key), return_inverse=True, return_counts=True
        )
        places, variances = (np.bincount(stretches, each) / rows for each in (key, squares))
        bars = column, tuple(places.tolist()), tuple(np.sqrt(variances).tolist())
        traces.append((rows @ np.log(variances), bars))
    return min(traces, key=lambda trace: trace[0])[1]
