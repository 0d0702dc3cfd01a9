"""The rows as points, and the score of a surface F = level through them.

A row's distance is F less its level, over the length of F's slope in units of the columns' noise.
The score asks how much nearer the rows lie than those of the same table with each column shuffled.
A surface that lies near any rows gains nothing: an identity, a law of one column, or a tangle.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square
from sr._formula.model import Model
from sr._scoring.evidence import price_digits

_SHUFFLED = 2000
_NEAREST = 0.1  # the share of shuffled rows that says how densely they lie at the surface
_FLATTEST = 0.05  # against the usual slope, as a surface may cross itself
_EXACT = 1e-7


class Field(NamedTuple):
    """A function on the rows, and then on the shuffled rows."""

    values: np.ndarray
    #: By each column, times that column's noise.
    slopes: np.ndarray


class Cloud:
    """Each column's noise is in proportion to its spread, or else to each of its values."""

    def __init__(self, data: Dataset, is_relative: bool, generator: np.random.Generator) -> None:
        self.count, self._spreads, self.is_relative = len(data.X), data.X.std(axis=0), is_relative
        self.groups = np.zeros(self.count, dtype=int) if data.groups is None else data.groups
        self.groups = np.unique(self.groups, return_inverse=True)[1]
        order, sizes = np.argsort(self.groups, kind="stable"), np.bincount(self.groups)
        self._others = generator.choice(self.groups, _SHUFFLED)
        places = generator.integers(sizes[self._others, None], size=(_SHUFFLED, data.X.shape[1]))
        rows = order[(sizes.cumsum() - sizes)[self._others, None] + places]
        self.X = np.vstack([data.X, np.take_along_axis(data.X, rows, axis=0)])
        self._noises = self.find_noises(self.X)

    def find_noises(self, X: np.ndarray) -> np.ndarray:
        return np.abs(X) + 0.01 * self._spreads if self.is_relative else self._spreads + 0 * X

    def lay(self, model: Model, rows: slice = slice(None)) -> Field:
        values, slopes = model.values_and_slopes(self.X[rows], "x")
        return Field(values, slopes * self._noises[rows])

    def find_lengths(self, field: Field) -> np.ndarray:
        squares = np.square(field.slopes).sum(axis=1)
        return np.sqrt(squares + _FLATTEST**2 * np.median(squares[: self.count]) + 1e-300)

    def find_levels(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Each group's, for each row of values."""
        weights = lengths[: self.count] ** -2.0 * (self.groups == np.unique(self.groups)[:, None])
        return np.asarray(values[..., : self.count] @ weights.T / weights.sum(axis=1))

    def find_distances(self, field: Field) -> np.ndarray:
        lengths, groups = self.find_lengths(field), np.append(self.groups, self._others)
        levels = self.find_levels(field.values, lengths)
        return np.asarray((field.values - levels[groups[: len(lengths)]]) / lengths)

    def price(self, field: Field, numbers: int) -> float:
        """The nats of the rows and of so many numbers beside the levels, against no relation."""
        own, others = np.split(np.abs(self.find_distances(field)), [self.count])
        numbers, others = numbers + int(self.groups.max()) + 1, np.nan_to_num(others, nan=math.inf)
        if self.count < 2 * numbers or not np.isfinite(own).all():
            return math.inf
        noise = root_mean_square(own) * math.sqrt(self.count / (self.count - numbers))
        noise = max(noise, _EXACT)
        reach = max(noise, float(np.partition(others, few := int(_NEAREST * _SHUFFLED))[few]))
        chance = noise / reach * np.exp(-np.square(others / reach) / 2).mean()
        digits = price_digits(np.ones(1), np.array(noise / math.sqrt(self.count)))[0]
        nats = self.count * (0.5 + np.log(chance)) + numbers * digits
        return float(nats) if np.isfinite(nats) else math.inf

    def fit(self, model: Model) -> Model:
        """Move a model's constants to where the rows' distances are least."""
        sizes = np.abs(model.constants) + 1e-300

        def miss(shares: np.ndarray) -> np.ndarray:
            field = self.lay(model.with_constants(shares * sizes), slice(self.count))
            return np.nan_to_num(self.find_distances(field), nan=1e10, posinf=1e10, neginf=1e10)

        if not model.constants:
            return model
        found = least_squares(miss, np.sign(model.constants), xtol=1e-12, max_nfev=30)
        return model.with_constants(found.x * sizes)
