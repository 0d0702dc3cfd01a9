"""Losses that are no sum of squares: counts, classes, quantiles, and a user's own function.

The kernel only does least squares. So each of these says which target and scales make the next
least-squares step go down its own slope, and the fit repeats that.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, gammaln, ndtri, xlogy

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square, typical_size
from sr._errors import InputError
from sr._fitting.losses import AutoLoss, Loss
from sr._scoring.evidence import Tangent
from sr._scoring.noise.counts import RATES, Counts, Scattered

#: The error that a fit is said to have if its deviance is what chance would give.
_CHANCE_ERROR = 0.05


class Sandwich(NamedTuple):
    """What the constants' errors follow from, by the sandwich rule."""

    #: On each row: the loss's expected bend, and the variance of its slope.
    bends: np.ndarray
    variances: np.ndarray
    #: A count's variance is its mean times: the first, plus the second times that mean.
    dispersion: tuple[float, float] = (1.0, 0.0)


class Likelihood(Loss):
    """A loss of each row, from its outcome y and the formula's value there."""

    @abstractmethod
    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each row's loss, which is zero at best."""

    @abstractmethod
    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and the weights of the next step.

        A corner of the loss is rounded off over `bluntness` times a typical residual.
        """

    @abstractmethod
    def to_error(self, mean: float, unit: float) -> float:
        """The mean square that costs about as many nats as this mean loss, for a search."""

    @abstractmethod
    def find_noise(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> Sandwich:
        """The noise of the outcomes around these values."""

    def find_error(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> float:
        """The mean square that costs as many nats as the outcomes do around these values."""
        mean = float(np.mean(weights * self.measure(y, values)))
        return self.to_error(mean, typical_size(y) or 1.0)

    def stand_in(self, y: np.ndarray) -> np.ndarray:
        """A real target for P and the first fit."""
        return y

    def to_prediction(self, values: np.ndarray) -> np.ndarray:
        """What the formula's values say of y."""
        return values


class _Deviance(Likelihood):
    """A likelihood whose noise follows from its mean, unless the outcomes show more or less."""

    def to_error(self, mean: float, unit: float) -> float:
        return _CHANCE_ERROR * (mean if mean > 1 else math.exp(mean - 1))

    def find_error(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> float:
        noises = self._list_noises(self._touch(y, values, weights), max(freedom, 1))
        kinds = [n.mix(self._price_rows(y, values, weights, n.factors).sum(axis=1)) for n in noises]
        nats = -np.logaddexp.reduce(np.negative(kinds))
        return _CHANCE_ERROR * math.exp(min(2 * nats / len(y), 99) - 1)

    def find_noise(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> Sandwich:
        noises = self._list_noises(fit := self._touch(y, values, weights), max(freedom, 1))
        scale, growth = min(noises, key=lambda noise: noise.nats).dispersion
        bends = np.square(fit.scales)
        return Sandwich(bends, bends * (scale + growth * np.abs(values)), (scale, growth))

    def _price_rows(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, factors: np.ndarray
    ) -> np.ndarray:
        """The quasi-likelihood's nats of each row, at these multiples of the law's variance."""
        return np.asarray((weights * self.measure(y, values) / factors + np.log(factors)) / 2)

    def _list_noises(self, fit: Tangent, freedom: int) -> list[Counts]:
        return [Counts(fit), Scattered(fit, freedom, np.zeros(1))]

    def _touch(self, y: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Tangent:
        """With Pearson's residuals, whose size tells the scatter even where most counts are 0."""
        residuals, own = self.linearise(y, values, 0.0)
        return Tangent.flat(values[:, None], values + residuals, values, np.sqrt(weights * own))


def _find_noise_sizes(y: np.ndarray, values: np.ndarray) -> np.ndarray:
    """How the size of the noise differs between the rows, around 1."""
    sizes = 1 + np.abs(values) / AutoLoss().find_floor(y, values)
    return sizes / np.median(sizes)


class Poisson(_Deviance):
    """For counts. The formula is their mean."""

    name = "poisson"

    def check(self, data: Dataset) -> None:
        if data.y.min() < 0 or not data.y.any():
            cause = f"is {data.y.min():g} on a row" if data.y.any() else "is zero on every row"
            raise InputError(
                f"{data.target!r} {cause}, so it is no count. Correct it, or use another loss."
            )

    def guess_scales(self, data: Dataset) -> np.ndarray:
        scales = 1 / np.sqrt(data.y + data.y.mean())
        return scales / root_mean_square(data.y * scales)

    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        # A negative mean is very dear but not impossible, so that a fit can climb out of it.
        means = np.maximum(values, 1e-12)
        return 2 * (xlogy(y, y / means) - y + means) + 100 * (means - values)

    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        return y - values, 1 / np.maximum(np.abs(values), 0.1 * bluntness + 1e-12)

    def _price_rows(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, factors: np.ndarray
    ) -> np.ndarray:
        """By the negative binomial law, as only that makes zeros likelier with more scatter."""
        is_extra, counts = (factors > 1) & (weights * values > 0), weights * y
        excess = np.where(is_extra, factors - 1, 1.0)
        sizes = np.where(is_extra, weights * values, 1.0) / excess
        nats = betaln(sizes, counts + 1) + np.log(counts + sizes)
        nats += sizes * np.log1p(excess) + counts * np.log1p(1 / excess)
        # As in a deviance, against the Poisson law whose mean is the count itself.
        nats += xlogy(counts, counts) - counts - gammaln(counts + 1)
        return np.where(is_extra, nats, super()._price_rows(y, values, weights, factors))

    def _list_noises(self, fit: Tangent, freedom: int) -> list[Counts]:
        return [*super()._list_noises(fit, freedom), Scattered(fit, freedom, RATES)]


@dataclass(frozen=True)
class Binomial(_Deviance):
    """For yes or no, or the share of yeses. The formula is the log-odds."""

    name = "binomial"
    #: Outcomes are moved this far towards a half. Without it, a formula that parts the classes
    #: without fault would have infinite constants.
    smoothing: float = 0.0
    #: Whether each row is one yes or no, which cannot scatter more or less than its chance says.
    is_single: bool = True
    #: Whether the rows' weights are their trials. If not, only the scatter tells what they weigh.
    has_trials: bool = True

    def check(self, data: Dataset) -> None:
        if not 0 <= data.y.min() < data.y.max() <= 1:
            raise InputError(
                f"{data.target!r} runs from {data.y.min():g} to {data.y.max():g}. The binomial "
                "loss needs outcomes of both 0 and 1, or shares between them. For counts out of "
                "so many, name the column of trials with --trials."
            )

    def to_error(self, mean: float, unit: float) -> float:
        if self.is_single:
            return _CHANCE_ERROR * math.exp(min(mean, 99) - 1)
        return super().to_error(mean, unit) if self.has_trials else _CHANCE_ERROR * mean

    def _list_noises(self, fit: Tangent, freedom: int) -> list[Counts]:
        exact, scattered = super()._list_noises(fit, freedom)
        return [exact] if self.is_single else [exact, scattered]

    def guess_scales(self, data: Dataset) -> np.ndarray:
        return np.full(len(data.y), 1 / root_mean_square(self.stand_in(data.y)))

    def stand_in(self, y: np.ndarray) -> np.ndarray:
        return np.log((y + 0.1) / (1.1 - y))

    def to_prediction(self, values: np.ndarray) -> np.ndarray:
        return expit(values)

    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        y = y + self.smoothing * (1 - 2 * y)
        return 2 * (np.logaddexp(0, values) - y * values + xlogy(y, y) + xlogy(1 - y, 1 - y))

    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        chances = expit(values)
        weights = np.maximum(chances * (1 - chances), 0.02 * bluntness + 1e-14)
        return (y + self.smoothing * (1 - 2 * y) - chances) / weights, weights


@dataclass(frozen=True)
class Quantile(Likelihood):
    """The formula is the value below which this share of the outcomes falls."""

    share: float = 0.5

    @property
    def name(self) -> str:  # type: ignore[override]
        return "absolute" if self.share == 0.5 else f"quantile:{self.share:g}"

    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        return (y - values) * (self.share - (y < values))

    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        # A parabola that touches the loss here and lies above it elsewhere, after Hunter and Lange.
        sizes = np.abs(y - values)
        sizes = np.maximum(sizes, bluntness * np.median(sizes) + 1e-15 * np.abs(y).max() + 1e-300)
        return y - values + (2 * self.share - 1) * sizes, 1 / sizes

    def to_error(self, mean: float, unit: float) -> float:
        return (mean / unit) ** 2 / (self.share * (1 - self.share))

    def find_noise(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> Sandwich:
        """From the residuals' density at zero, with Hall and Sheather's bandwidth."""
        share, sizes, z = self.share, _find_noise_sizes(y, values), float(ndtri(self.share))
        residuals = (y - values) / sizes
        density = math.exp(-z * z / 2) / math.sqrt(math.tau)
        reach = (1.96**2 * 1.5 * density**2 / (2 * z * z + 1) / len(y)) ** (1 / 3)
        reach = min(reach, 0.99 * share, 0.99 * (1 - share))
        spread = min(float(y.std()), float(np.ptp(np.quantile(residuals, [0.25, 0.75]))) / 1.34)
        width = spread * float(ndtri(share + reach) - ndtri(share - reach)) + 1e-300
        near = float(np.mean(0.75 * (1 - np.square(residuals / width)).clip(0))) / width
        return Sandwich(weights * near / sizes, np.square(weights) * share * (1 - share))


def _find_steps(y: np.ndarray, values: np.ndarray, share: float) -> np.ndarray:
    """For each row, a share of the size that its residual is likely to have."""
    sizes = _find_noise_sizes(y, values)
    return share * sizes * typical_size((y - values) / sizes) + 1e-300


@dataclass(frozen=True)
class OwnLoss(Likelihood):
    """A user's function of y and the prediction. Its slopes are found by differences."""

    name = "custom"
    function: Callable[[np.ndarray, np.ndarray], np.ndarray] = np.subtract
    #: Some outcomes, on which it is probed.
    probe: tuple[float, ...] = ()

    def check(self, data: Dataset) -> None:
        for level in (data.y.mean(), (data.y.mean() + data.y.max()) / 2):
            losses = np.asarray(self.function(data.y, np.full(len(data.y), level)))
            if losses.shape != data.y.shape or losses.dtype.kind not in "fiu":
                raise InputError(
                    f"The loss returned {losses.dtype} of the shape {losses.shape}. "
                    f"Return a number for each row, in the shape {data.y.shape}."
                )
            if not np.isfinite(losses).all():
                raise InputError(
                    f"The loss is NaN or infinite where the prediction is {level:.4g}. "
                    "Return a finite number for each row."
                )

    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray:
        best = np.asarray(self.function(y, y), dtype=float)
        losses = (
            self.function(y, values) - np.where(np.isfinite(best), best, 0.0) * self._is_least_at_y
        )
        return np.where(np.isnan(losses), np.inf, losses)

    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.abs(y - values)
        least = _find_steps(y, values, max(bluntness, 1e-5)) + 1e-12 * np.abs(y).max()
        slopes, bends = self._differentiate(y, values, least)
        # Where the loss is straight, a parabola with its foot at y gives the step a length.
        weights = np.maximum(bends, np.abs(slopes) / np.maximum(sizes, least))
        weights = np.maximum(weights, 1e-9 * weights.mean() + 1e-300)
        return -slopes / weights, weights

    def to_error(self, mean: float, unit: float) -> float:
        at_unit, at_half = (self._probe_mean(step * unit) for step in (0.1, 0.05))
        if not (self._is_least_at_y and 0 < at_half < at_unit < math.inf):
            return _CHANCE_ERROR * math.exp(min(2 * mean, 99) - 1)  # it is taken to be in nats
        degree = min(max(math.log2(at_unit / at_half), 1), 2)
        return 0.01 * max(mean / at_unit, 0.0) ** (2 / degree)

    def find_noise(
        self, y: np.ndarray, values: np.ndarray, weights: np.ndarray, freedom: int
    ) -> Sandwich:
        """From each row's own slope, and its bend averaged over a band so that a corner counts."""
        widths = _find_steps(y, values, 2 * len(y) ** -0.2)
        slopes = weights * self._differentiate(y, values, 1e-4 * widths)[0]
        bends = weights * self._differentiate(y, values, widths)[1].clip(0)
        return Sandwich(bends, np.square(slopes) * len(y) / max(freedom, 1))

    def _differentiate(
        self, y: np.ndarray, values: np.ndarray, step: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        below, at, above = (self.function(y, values + shift) for shift in (-step, 0.0, step))
        slopes, bends = (above - below) / (2 * step), (above - 2 * at + below) / step**2
        return np.nan_to_num(slopes, True, 0, 0, 0), np.nan_to_num(bends, True, 0, 0, 0)

    def _probe_mean(self, step: float) -> float:
        """The loss of a miss by a step, on a typical row."""
        y = np.array(self.probe)
        return float(np.median(self.measure(y, y + step) + self.measure(y, y - step))) / 2

    @cached_property
    def _is_least_at_y(self) -> bool:
        y = np.array(self.probe)
        step = 1e-3 * (typical_size(y) or 1.0)
        at = self.function(y, y)
        beside = np.fmin(self.function(y, y + step), self.function(y, y - step))
        return bool(np.mean(beside < at - 1e-12) < 0.9)
