"""Least squares over several groups of rows, where each constant is shared or a group's own.

A table without groups is one group.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from sr._data.outliers import soften
from sr._fitting.kernel.elimination import gather_equations, invert, solve_steps
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._scoring.bound import EXACT
from sr._scoring.sharing import price_own_constants
from sr._tuning import TUNING

#: From constants (groups, constants) to each row's value and slopes.
Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LEAST_DAMPING = 1e-12
_FINEST = 1e4 * EXACT
_RESISTING_ROUNDS = 8


class Split(NamedTuple):
    """Constants by group, and how well they fit."""

    #: (groups, constants). A shared constant is the same all down its column.
    constants: np.ndarray
    is_own: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    error: float

    @property
    def typical(self) -> np.ndarray:
        """The median of each constant."""
        ordered, count = np.sort(self.constants, axis=0), len(self.constants)
        return (ordered[count // 2] + ordered[(count - 1) // 2]) / 2

    @property
    def extra(self) -> int:
        """The numbers that it has more than a single group would."""
        return int(self.is_own.sum()) * (len(self.constants) - 1)


class GroupFitter:
    """Fits one formula to one sample set. `bounds` has a row of two for each constant."""

    def __init__(
        self, evaluate: Evaluate, sample: SampleSet, bounds: np.ndarray | None = None
    ) -> None:
        self._evaluate, self._sample, self._bounds = evaluate, sample, bounds
        self._groups = len(sample.partition.bounds) - 1
        self._counted = int(np.count_nonzero(sample.scales))

    @classmethod
    def of(cls, model: Model, sample: SampleSet) -> Self:
        def evaluate(constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return model.values_and_slopes(sample.X, "c", constants[sample.partition.indices].T)

        return cls(evaluate, sample, model.bounds)

    def whiten(self, whiten: Callable[[np.ndarray], np.ndarray]) -> "GroupFitter":
        """The fitter for correlated noise, from a linear map that makes it independent."""
        sample, scales = self._sample, self._sample.scales

        def evaluate(constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, slopes = self._evaluate(constants)
            return whiten(values * scales), whiten(slopes * scales[:, None])

        rows = replace(sample, y=whiten(sample.y * scales), scales=1.0 * (scales > 0))
        return GroupFitter(evaluate, rows, self._bounds)

    def start(self, constants: np.ndarray, is_own: np.ndarray | None = None) -> Split:
        """The split with these constants, by group or for all groups alike."""
        constants = np.broadcast_to(constants, (self._groups, constants.shape[-1]))
        if self._bounds is not None:
            constants = constants.clip(*self._bounds.T)
        values, slopes = self._evaluate(constants)
        misses = (self._sample.y - values) * self._sample.scales
        error = float(misses @ misses) / len(misses)
        is_own = np.zeros(constants.shape[1], dtype=bool) if is_own is None else is_own
        return Split(constants, is_own, values, slopes, error if error < math.inf else math.inf)

    def descend(self, split: Split, steps: int, tolerance: float = 1e-3) -> Split:
        """Take Levenberg-Marquardt steps until they gain less than this share."""
        damping = 1e-6
        for _ in range(steps if split.constants.size and split.error < math.inf else 0):
            (curvatures, gradients, sizes), trial = self._linearise(split), split
            while not trial.error < split.error and damping < 1e4:
                step = solve_steps(curvatures, gradients, split.is_own[None], damping)[0] / sizes
                trial = self.start(split.constants + step, split.is_own)
                damping *= 0.02 if trial.error < split.error else 30
            if not trial.error < split.error:
                break
            split, gain, damping = (
                trial,
                1 - trial.error / split.error,
                max(damping, _LEAST_DAMPING),
            )
            if gain < tolerance:
                break
        return split

    def resist(self, split: Split) -> Split:
        """Let go of the rows that a fit misses most, so that it shows how far they are."""
        sample = self._sample
        for _ in range(_RESISTING_ROUNDS if EXACT < split.error < math.inf else 0):
            scales = sample.scales * soften((sample.y - split.values) * sample.scales)
            fitter = GroupFitter(self._evaluate, sample.with_scales(scales), self._bounds)
            split = fitter.descend(fitter.start(split.constants, split.is_own), 2)
        return self.start(split.constants, split.is_own)

    def choose(
        self, split: Split, numbers: int, steps: int, is_given: np.ndarray | bool = False
    ) -> Split:
        """Decide which constants belong to the groups, but for those of which that `is_given`.

        The formula has so many free numbers.
        """
        tried, nats = {split.is_own.tobytes()}, self.price(split, numbers)
        while (
            self._groups > 1
            and split.constants.size
            and EXACT < split.error + split.extra < math.inf
        ):
            ways = (np.where(is_given, split.is_own, m) for m in _list_masks(split.is_own, numbers))
            masks = [m for key, m in {m.tobytes(): m for m in ways}.items() if key not in tried]
            best, limit = split, nats + TUNING.rivalry
            for constants, mask in self._pick_masks(split, masks, numbers, limit) if masks else ():
                tried.add(mask.tobytes())
                trial = self.regroup(split, constants, mask, steps)
                if (price := self.price(trial, numbers)) < nats:
                    best, nats = trial, price
            if best is split:
                break
            split = best
        return split

    def price(self, split: Split, numbers: int, error: float | None = None) -> float:
        """The nats of the residuals and of the groups' own numbers. `error` replaces their size."""
        if split.error == math.inf:
            return math.inf
        errors = np.array([split.error])
        nats = self._price_ways(split, split.constants[None], split.is_own[None], errors, numbers)
        change = 1.0 if error is None else max(error, _FINEST) / max(split.error, _FINEST)
        return float(nats[0]) + self._counted / 2 * math.log(change)

    def _price_ways(
        self,
        near: Split,
        constants: np.ndarray,
        masks: np.ndarray,
        errors: np.ndarray,
        numbers: int,
    ) -> np.ndarray:
        """The nats of some ways to share the constants, with the slopes of a split near them."""
        rows, extras = self._counted, masks.sum(axis=1) * (self._groups - 1)
        freedoms = rows - numbers - extras
        variances = np.maximum(errors * len(self._sample) / freedoms.clip(1), _FINEST)
        nats = np.where(freedoms > 1, rows / 2 * np.log(variances) - extras / 2, np.inf)
        if extras.any():
            curvatures, _, sizes = self._linearise(near)
            precisions = curvatures / variances[:, None, None, None]
            nats += price_own_constants(constants * sizes, masks, precisions)
        return np.where(np.isnan(nats), np.inf, nats)

    def find_covariances(self, split: Split) -> tuple[np.ndarray, np.ndarray]:
        """Each group's covariance for residuals of size 1; and which constants are open."""
        curvatures, _, sizes = self._linearise(split)
        scaled = invert(curvatures, split.is_own, _LEAST_DAMPING / 100)
        is_open = np.abs(scaled.diagonal(axis1=1, axis2=2)) > 1 / _LEAST_DAMPING
        return scaled / sizes / sizes[:, None], is_open

    def _linearise(self, split: Split) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By group JᵀJ and Jᵀr, for constants in units of `sizes`; and those sizes."""
        sample = self._sample
        curvatures, gradients, sizes = gather_equations(
            np.ascontiguousarray(split.slopes), sample.y - split.values,
            np.ascontiguousarray(sample.scales), sample.partition.indices, self._groups,
        )  # fmt: skip
        if self._bounds is not None:  # a constant that is pushed against its bound stays there
            pushes, (low, high) = gradients.sum(axis=0), self._bounds.T
            at_low = (split.constants <= low).all(axis=0) & (pushes <= 0)
            is_held = at_low | ((split.constants >= high).all(axis=0) & (pushes >= 0))
            curvatures[:, is_held] = curvatures[:, :, is_held] = gradients[:, is_held] = 0.0
        return curvatures, gradients, sizes

    def regroup(self, split: Split, foreseen: np.ndarray, mask: np.ndarray, steps: int) -> Split:
        """The fit under another mask, from the foreseen constants or else the present ones."""
        starts = foreseen, np.where(mask, split.constants, split.typical)
        return self.descend(min((self.start(each, mask) for each in starts), key=_error), steps)

    def _pick_masks(
        self, split: Split, ways: list[np.ndarray], numbers: int, limit: float
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The two masks that the linearised fit finds cheapest, each with its constants."""
        constants, errors = self.foresee(split, masks := np.array(ways))
        prices = self._price_ways(split, constants, masks, errors.clip(1e-3 * split.error), numbers)
        return [(constants[i], masks[i]) for i in np.argsort(prices)[:2] if prices[i] < limit]

    def foresee(self, split: Split, masks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each mask of the groups' own constants, the linearised fit's constants and error."""
        curvatures, gradients, sizes = self._linearise(split)
        offsets = (split.constants - split.typical) * sizes
        pulls = gradients + (curvatures @ offsets[..., None])[..., 0]
        steps = solve_steps(curvatures, pulls, masks, 1e-7) / sizes
        moves = steps * sizes - offsets
        gains = (moves * (2 * gradients - (curvatures @ moves[..., None])[..., 0])).sum(axis=(1, 2))
        return split.typical + steps, split.error - gains / len(self._sample)


def _error(split: Split) -> float:
    return split.error


def _list_masks(is_own: np.ndarray, most: int) -> list[np.ndarray]:
    """Those that differ from this one in one or two constants, and the one of all constants."""
    flips = np.eye(len(is_own), dtype=bool)
    masks = [is_own ^ flip for flip in (*flips, *(a | b for a, b in combinations(flips, 2)))]
    return [mask for mask in masks if mask.sum() <= most] + [np.ones_like(is_own)]
