"""How likely the rows are under a formula, whatever its constants and the level of the noise.

Both are integrated out by Laplace's method, around the best fit. A constant then costs the
logarithm of its range against its error: the digits that the rows settle.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sr._data.sampling import root_mean_square
from sr._scoring.prior import PRIOR

#: A residual below this share of y's size is the floats' own rounding.
FLOAT_NOISE = 1e-13
#: And this much may be, in a law whose terms cancel.
CANCELLED = 1e-9


@dataclass(frozen=True, eq=False)
class Tangent:
    """A fitted formula on some rows, to first order in its constants."""

    #: The columns that it reads.
    X: np.ndarray
    y: np.ndarray
    values: np.ndarray
    #: What each residual is multiplied by to make the noise even.
    scales: np.ndarray
    #: (rows, constants); and how far each constant might have been from its value.
    slopes: np.ndarray
    widths: np.ndarray
    #: The standard deviation of y's rounding, below which no residual counts as smaller.
    rounding: np.ndarray | float = 0.0
    #: Each row's place in a series, if the rows are one and their noise may drift.
    times: np.ndarray | None = None
    #: The columns in which replicates agree, where a rival formula may read more than X.
    conditions: np.ndarray | None = None

    @classmethod
    def flat(cls, X: np.ndarray, y: np.ndarray, values: np.ndarray, scales: np.ndarray) -> Self:
        """One without constants, which will do to compare kinds of noise around one fit."""
        return cls(X, y, values, scales, np.empty((len(y), 0)), np.empty(0))

    def with_scales(self, scales: np.ndarray) -> Self:
        return replace(self, scales=scales)

    @property
    def freedom(self) -> int:
        return len(self.y) - len(self.widths)

    @cached_property
    def residuals(self) -> np.ndarray:
        return np.asarray((self.y - self.values) * self.scales)

    @cached_property
    def floor(self) -> float:
        """The least size of a scaled residual."""
        rounding = np.maximum(self.rounding, FLOAT_NOISE * np.abs(self.y))
        return root_mean_square(rounding * self.scales) + 1e-150

    def is_exact(self, tolerance: float = CANCELLED) -> bool:
        """Whether only the floats' rounding is left."""
        size = root_mean_square(self.y * self.scales)
        return root_mean_square(self.residuals) <= tolerance * size

    @cached_property
    def miss(self) -> float:
        """The residuals' size against y's spread."""
        level = np.average(self.y, weights=np.square(self.scales / self.scales.max()))
        spread = root_mean_square((self.y - level) * self.scales)
        return root_mean_square(self.residuals) / (spread + 1e-300)

    @cached_property
    def factors(self) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal columns that span the slopes and then the residuals; and what each adds."""
        system = np.column_stack([self.slopes * self.scales[:, None], self.residuals])
        basis, triangle = np.linalg.qr(system)
        return basis, np.abs(triangle.diagonal())

    def price(self) -> float:
        """The nats of the rows under independent noise."""
        if self.freedom < 1 or not np.isfinite(self.residuals).all():
            return math.inf
        misfit = root_mean_square(self.residuals) * math.sqrt(len(self.y))
        return float(self._price_lengths(np.append(self.factors[1][:-1], misfit)))

    def price_correlated(self, grams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nats under each of some correlations, but for their determinants; and the noise's
        level. `grams` hold the basis's products with itself under each one's inverse."""
        factors = np.linalg.cholesky(grams + 1e-13 * np.eye(grams.shape[1]))
        lengths = factors.diagonal(axis1=1, axis2=2) * self.factors[1]
        return self._price_lengths(lengths), lengths[:, -1] / math.sqrt(self.freedom)

    def price_size(self) -> float:
        """The part of those nats that only says how large the residuals are."""
        level = root_mean_square(self.residuals) * math.sqrt(len(self.y) / self.freedom)
        return len(self.y) * math.log(max(level, self.floor)) - float(np.log(self.scales).sum())

    def price_constants(self, lengths: np.ndarray, level: np.ndarray | float) -> np.ndarray:
        """Their nats, from what each slope adds to those before it, and the noise's level.

        A constant that others can stand in for has no digits by Laplace's method, though it must
        lie just where they can. So it pays the digits that it would have alone.
        """
        errors = level / (lengths + 1e-150)
        alone = np.hypot.reduce(self.slopes * self.scales[:, None], axis=0, initial=1e-150)
        digits = price_digits(self.widths, errors)
        most = digits.max(axis=-1, keepdims=True, initial=0.0)
        hidden = np.minimum(price_digits(self.widths, level / alone), most)
        return np.asarray((digits + hidden / (1 + np.square(self.widths / errors))).sum(axis=-1))

    def _price_lengths(self, lengths: np.ndarray) -> np.ndarray:
        """The last of the lengths is that of the residuals."""
        rows, freedom = len(self.y), self.freedom
        level = np.maximum(lengths[..., -1:] / math.sqrt(freedom), self.floor)
        residuals = rows * np.log(level[..., 0]) - np.log(self.scales).sum() + freedom / 2
        digits = self.price_constants(lengths[..., :-1], level) + math.log(freedom) / 2
        return np.asarray(residuals + digits)


def price_digits(widths: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The nats of each constant, whose error is that with the earlier ones still free."""
    return np.asarray(np.log(np.hypot(1, PRIOR.width * widths / errors)))
