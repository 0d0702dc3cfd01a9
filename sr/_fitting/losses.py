"""Losses: how much each row's miss counts. A new one is a subclass of `Loss`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from sr._data.dataset import Dataset
from sr._data.outliers import find_far_rows, find_lone_rows, level_groups, measure_scatter
from sr._data.sampling import root_mean_square, space_rows, typical_size
from sr._errors import InputError
from sr._fitting.sample import SampleSet
from sr._scoring.noise import growing
from sr._scoring.noise.within_groups import WithinGroups

Measure = Callable[[np.ndarray], float]

_JUDGED_ROWS = 20_000
_ROUNDING = 1e-9  # a relative miss that no row is blamed for


class Weighing(NamedTuple):
    """How much each row of a table counts around one model."""

    #: All rows, in the table's units. An outlier has a scale of zero.
    sample: SampleSet
    #: "absolute", "relative" or "given".
    kind: str
    #: The noise of a scaled residual of 1: a fixed part, and a share of the prediction.
    noise: tuple[float, float]
    #: Whether a residual is as likely to be positive as negative.
    is_symmetric: bool = True
    #: Within the groups, if the errors allow for it.
    correlation: WithinGroups | None = None


@dataclass(frozen=True)
class Loss:
    """Plain least squares, from which the other losses differ.

    Each residual is multiplied by a *scale* before it is squared.
    """

    #: Whether rows far outside the scatter of the others are set aside.
    is_robust: bool = False
    #: Whether only those few of them are that stand alone.
    is_wary: bool = False
    #: What a saved model calls it, if it is no sum of squares.
    name: ClassVar[str] = ""
    #: Whether the scales depend on the formula.
    follows_fit: ClassVar[bool] = False
    #: Whether the residuals decide what kind of noise there is.
    adapts: ClassVar[bool] = False

    def allow_mishaps(self) -> Self:
        """The same loss, but for the rows that stand alone."""
        return replace(self, is_robust=True, is_wary=True)

    def to_constant(self) -> "Loss":
        """The loss for noise of one size, which sets aside the same kind of rows."""
        return Loss(self.is_robust, self.is_wary)

    def check(self, data: Dataset) -> None:
        """Refuse a table for which this loss has no meaning."""

    def find_floor(
        self, y: np.ndarray, values: np.ndarray, size: Measure = root_mean_square
    ) -> float:
        """The noise grows as |prediction| + floor, so an infinite floor makes it constant."""
        return math.inf

    def guess_scales(self, data: Dataset) -> np.ndarray:
        """The scales before there is a formula, under which y has size 1."""
        return growing.find_scales(data.y, data.y, self.find_floor(data.y, data.y))

    def find_scales(self, sample: SampleSet, values: np.ndarray) -> np.ndarray:
        """The scales for the noise around these values."""
        if not (self.follows_fit and np.isfinite(values).all()):
            return sample.scales
        return growing.find_scales(sample.y, values, self.find_floor(sample.y, values))

    def weigh_rows(
        self, data: Dataset, values: np.ndarray | None = None, numbers: int = 0
    ) -> Weighing:
        """Weigh a whole table for the noise around a formula's values, or else around y itself."""
        y, wild = data.y, np.zeros(len(data.y), dtype=bool)
        is_robust = self.is_robust and values is not None
        values = y if values is None else np.where(np.isfinite(values), values, y)
        if is_robust:
            # The first round's size of the noise is one that the wild rows cannot inflate.
            scales = self._weigh(data, values, ~wild, measure_scatter).sample.scales
            wild = replace(self, is_wary=False).find_outliers(data, y - values, scales, numbers)
            scales = self._weigh(data, values, ~wild, root_mean_square).sample.scales
            wild = self.find_outliers(data, y - values, scales, numbers)
        weighing = self._weigh(data, values, ~wild, root_mean_square)
        weighing.sample.scales[wild] = 0.0
        return weighing

    def find_outliers(
        self, data: Dataset, misses: np.ndarray, scales: np.ndarray, numbers: int
    ) -> np.ndarray:
        """The rows to set aside, from how far a fit of so many numbers misses each."""
        if not self.is_robust:
            return np.zeros(len(misses), dtype=bool)
        sizes, scaled = np.abs(data.y - misses), misses * scales
        scaled = scaled if data.groups is None else level_groups(scaled, data.groups)
        wild = find_far_rows(scaled, numbers)
        wild &= np.abs(misses) > _ROUNDING * (sizes + typical_size(sizes))
        return find_lone_rows(scaled, wild) if self.is_wary else wild

    def _weigh(
        self, data: Dataset, values: np.ndarray, tame: np.ndarray, size: Measure
    ) -> Weighing:
        some = space_rows(len(values), _JUDGED_ROWS)
        floor = self.find_floor(data.y[some][tame[some]], values[some][tame[some]], size)
        scales = growing.find_scales(data.y, values, floor)
        fixed = 1 / (float(scales[0]) * (1 + abs(float(values[0])) / floor))
        kind = "absolute" if floor == math.inf else "relative"
        return Weighing(SampleSet(data.X, data.y, scales), kind, (fixed, fixed / floor))


class RelativeLoss(Loss):
    """For noise in proportion to the prediction."""

    follows_fit = True

    def check(self, data: Dataset) -> None:
        if data.sigma is not None:
            raise InputError("The relative loss and error bars both weigh the rows. Give only one.")
        if not data.y.all():
            raise InputError(
                f"{data.target!r} is zero on some rows, where a relative error has no meaning. "
                "Leave them out, or use another loss."
            )

    def find_floor(
        self, y: np.ndarray, values: np.ndarray, size: Measure = root_mean_square
    ) -> float:
        return typical_size(values) * growing.FLOORS[-1] or math.inf


class AutoLoss(Loss):
    """For constant or proportional noise or a mix, whichever makes the residuals likeliest."""

    follows_fit = adapts = True

    def find_floor(
        self, y: np.ndarray, values: np.ndarray, size: Measure = root_mean_square
    ) -> float:
        floor, saving = growing.find_floor(y, values, size)
        return floor if saving > 0 else math.inf

    def guess_scales(self, data: Dataset) -> np.ndarray:
        return growing.find_scales(data.y, data.y, typical_size(data.y) or 1.0)


class ErrorBarLoss(Loss):
    """For a table that gives each row's noise."""

    def guess_scales(self, data: Dataset) -> np.ndarray:
        assert data.sigma is not None
        scales = data.sigma.min() / data.sigma
        return scales / (root_mean_square(data.y * scales) or 1.0)

    def _weigh(
        self, data: Dataset, values: np.ndarray, tame: np.ndarray, size: Measure
    ) -> Weighing:
        scales = self.guess_scales(data)
        return Weighing(
            SampleSet(data.X, data.y, scales), "given", (root_mean_square(1 / scales), 0.0)
        )
