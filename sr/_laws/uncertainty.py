"""How sure a formula's constants and predictions are."""

import math
from collections.abc import Sequence
from functools import lru_cache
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
#: An end is None where the data set no limit.
Interval = tuple[float | None, float | None]


class Constant(NamedTuple):
    """A fitted number, or a quantity that follows from some."""

    #: None in a model that version 0.1 found.
    name: str | None
    value: float
    #: None, like the interval, where the data leaves the constant open.
    standard_error: float | None
    interval: Interval | None
    #: Empty for a pure number, and None if a column that it depends on has no unit.
    unit: str | None = None
    #: Whether the interval follows the profile of the fit, as the linear one would be poor.
    is_profiled: bool = False

    @classmethod
    def of(
        cls, name: str | None, value: float, error: float | None, freedom: int, unit: str | None
    ) -> "Constant":
        """With the linear interval."""
        reach = (error or 0.0) * find_reach(freedom)
        interval = None if error is None else (value - reach, value + reach)
        return cls(name, value, error, interval, unit)

    @property
    def is_determined(self) -> bool:
        return self.interval is not None and None not in self.interval

    def with_profile(self, interval: Interval | None) -> "Constant":
        return self._replace(interval=interval, is_profiled=True) if interval else self

    def text(self) -> str:
        return f"{self.name} = {self.spell()}" if self.name else self.spell()

    def spell(self) -> str:
        text = f"{self.spell_number()} {self.unit}" if self.unit else self.spell_number()
        return f"{text} ({self._spell_interval()})" if self.is_profiled else text

    def _spell_interval(self) -> str:
        ratio = abs(self.value) / (self.standard_error or math.inf)
        digits = 2 + int(math.log10(max(ratio, 10)))
        low, high = (end if end is None else f"{end:.{digits}g}" for end in self.interval or ())
        if low and high:
            return f"{CONFIDENCE:.0%}: {low} to {high}"
        limit = f": above {low}" if low else f": below {high}" if high else ""
        return f"not determined{limit}"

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
    units: tuple[str | None, ...] = ()
    #: A count's variance is its mean times: the first, plus the second times that mean.
    dispersion: tuple[float, float] = (1.0, 0.0)
    #: If the rows had unequal error bars.
    bars: Bars | None = None
    #: For each constant, the interval from its profile if the linear one would be poor.
    profiles: tuple[Interval | None, ...] = ()
    quantities: tuple[Constant, ...] = ()
    #: In one of several groups: the RMSE, R² and number of its rows.
    fit: tuple[float, float, int] | None = None

    def constants(self) -> list[Constant]:
        blank = (None,) * len(self.errors)
        parts = self.names or blank, self.units or blank, self.profiles or blank
        return [
            Constant.of(name, value, error, self.freedom, unit).with_profile(profile)
            for value, error, name, unit, profile in zip(self.model.constants, self.errors, *parts)
        ]

    def find_root(self) -> np.ndarray:
        """That of the covariance whose diagonal the errors give, with any doubt from rounding."""
        root = np.array(self.covariance_root).reshape(len(self.errors), len(self.errors))
        sizes = np.hypot.reduce(root, axis=1, initial=0.0, keepdims=True)
        errors = np.array([error or 0.0 for error in self.errors])[:, None]
        return np.asarray(root / np.where(sizes > 0, sizes, 1.0) * errors)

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


@lru_cache(maxsize=256)
def find_reach(freedom: int, level: float = CONFIDENCE) -> float:
    """The standard errors from the middle of an interval to its end."""
    return float(stdtrit(max(freedom, 1), (1 + level) / 2))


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
