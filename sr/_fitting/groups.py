"""Least squares over several groups of rows, where each constant is shared or a group's own.

Each group's own constants are eliminated from the normal equations before the shared ones are
solved for, so the work grows only as the number of groups. A table without groups is one group.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.length import EXACT
from sr._tuning import TUNING

#: From constants (groups, constants) to each row's value and slopes.
Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_LEAST_DAMPING = 1e-12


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
        """One value for each constant."""
        return np.median(self.constants, axis=0)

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

    def start(self, constants: np.ndarray, is_own: np.ndarray | None = None) -> Split:
        """The split with these constants, by group or for all groups alike."""
        constants = np.broadcast_to(constants, (self._groups, constants.shape[-1]))
        if self._bounds is not None:
            constants = constants.clip(*self._bounds.T)
        values, slopes = self._evaluate(constants)
        error = float(np.mean(np.square((self._sample.y - values) * self._sample.scales)))
        is_own = np.zeros(constants.shape[1], dtype=bool) if is_own is None else is_own
        return Split(constants, is_own, values, slopes, error if error < math.inf else math.inf)

    def descend(self, split: Split, steps: int, tolerance: float = 1e-3) -> Split:
        """Take Levenberg-Marquardt steps until they gain less than this share."""
        damping = 1e-6
        for _ in range(steps if split.constants.size and split.error < math.inf else 0):
            system, trial = self._linearise(split), split
            while not trial.error < split.error and damping < 1e4:
                step = _solve(*system, split.is_own[None], damping)[0]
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

    def choose(self, split: Split, numbers: int, steps: int) -> Split:
        """Decide which constants belong to the groups. The formula has so many free numbers."""
        tried = {split.is_own.tobytes()}
        while (
            self._groups > 1
            and split.constants.size
            and EXACT < split.error + split.extra < math.inf
        ):
            masks = [m for m in _list_masks(split.is_own, numbers) if m.tobytes() not in tried]
            trials = []
            for constants, mask in self._foresee(split, np.array(masks), numbers) if masks else ():
                tried.add(mask.tobytes())
                start = min(self.start(constants, mask), self._share(split, mask), key=_error)
                trials.append(self.descend(start, steps))
            best = min(
                [split, *trials], key=lambda each: self.price(each.error, each.extra, numbers)
            )
            if best is split:
                break
            split = best
        return split

    def price(self, error: float, extra: int, numbers: int) -> float:
        """The nats of the residuals and of the groups' own numbers."""
        rows = len(self._sample)
        if rows <= numbers + extra + 1 or not error < math.inf:
            return math.inf
        variance = max(error * rows / (rows - numbers - extra), EXACT * 1e4)
        each = math.log(rows / self._groups) / 2 + TUNING.group_nats
        return rows / 2 * math.log(variance) + extra * each

    def find_covariances(self, split: Split) -> tuple[np.ndarray, np.ndarray]:
        """Each group's covariance for residuals of size 1; and which constants are open."""
        curvatures, _, sizes = self._linearise(split)
        inverse, passing, shared = _eliminate(curvatures, split.is_own[None], _LEAST_DAMPING / 100)
        scaled = (inverse + passing @ np.linalg.inv(shared)[:, None] @ passing.mT)[0]
        is_open = scaled.diagonal(axis1=1, axis2=2) > 1 / _LEAST_DAMPING
        return scaled / sizes / sizes[:, None], is_open

    def _linearise(self, split: Split) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By group JᵀJ and Jᵀr, for constants in units of `sizes`; and those sizes."""
        sample = self._sample
        residuals = (sample.y - split.values) * sample.scales
        slopes = np.nan_to_num(split.slopes * sample.scales[:, None], True, 0, 0, 0)
        if self._bounds is not None:  # a constant that is pushed against its bound stays there
            pushes, (low, high) = residuals @ slopes, self._bounds.T
            at_low, at_high = (
                (split.constants <= low).all(axis=0),
                (split.constants >= high).all(axis=0),
            )
            slopes[:, (at_low & (pushes <= 0)) | (at_high & (pushes >= 0))] = 0.0
        sizes = np.abs(slopes).max(axis=0, initial=1e-150)
        slopes /= sizes
        total = sample.partition.total
        return (
            total(slopes[:, :, None] * slopes[:, None]),
            total(slopes * residuals[:, None]),
            sizes,
        )

    def _share(self, split: Split, mask: np.ndarray) -> Split:
        return self.start(np.where(mask, split.constants, split.typical), mask)

    def _foresee(
        self, split: Split, masks: np.ndarray, numbers: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The two masks that the linearised fit finds cheapest, each with its constants."""
        curvatures, gradients, sizes = self._linearise(split)
        offsets = (split.constants - split.typical) * sizes
        pulls = gradients + (curvatures @ offsets[..., None])[..., 0]
        steps = _solve(curvatures, pulls, sizes, masks, 1e-7)
        moves = steps * sizes - offsets
        gains = (moves * (2 * gradients - (curvatures @ moves[..., None])[..., 0])).sum(axis=(1, 2))
        errors = np.maximum(split.error - gains / len(self._sample), 1e-3 * split.error)
        extras = masks.sum(axis=1) * (self._groups - 1)
        prices = [
            self.price(error, extra, numbers)
            for error, extra in zip(errors.tolist(), extras.tolist())
        ]
        limit = self.price(split.error, split.extra, numbers) + TUNING.rivalry
        return [
            (split.typical + steps[i], masks[i])
            for i in np.argsort(prices)[:2]
            if prices[i] < limit
        ]


def _error(split: Split) -> float:
    return split.error


def _list_masks(is_own: np.ndarray, most: int) -> list[np.ndarray]:
    """Those that differ from this one in one or two constants, and the one of all constants."""
    flips = np.eye(len(is_own), dtype=bool)
    masks = [is_own ^ flip for flip in (*flips, *(a | b for a, b in combinations(flips, 2)))]
    return [mask for mask in masks if mask.sum() <= most] + [np.ones_like(is_own)]


def _eliminate(
    curvatures: np.ndarray, masks: np.ndarray, damping: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each mask of own constants, the normal equations without them.

    Gives by group the inverse of the own constants' block, and the matrix that passes a step of
    the shared constants on to all; and then the shared constants' curvature.
    """
    identity = np.eye(masks.shape[1])
    own = identity * masks[:, None, None, :]  # (masks, 1, constants, constants)
    damped = curvatures + damping * identity * (curvatures + curvatures.mean(axis=0) + 1e-9)
    inverse = own @ np.linalg.inv(own @ damped @ own + identity - own)
    passing = (identity - inverse @ damped) @ (identity - own)
    return inverse, passing, (passing.mT @ damped @ passing).sum(axis=1) + own[:, 0]


def _solve(
    curvatures: np.ndarray,
    gradients: np.ndarray,
    sizes: np.ndarray,
    masks: np.ndarray,
    damping: float,
) -> np.ndarray:
    """The step (masks, groups, constants) for each mask."""
    try:
        inverse, passing, shared = _eliminate(curvatures, masks, damping)
        common = np.linalg.solve(shared, (passing.mT @ gradients[..., None]).sum(axis=1))
    except np.linalg.LinAlgError:
        return np.zeros((len(masks), *gradients.shape))
    return (inverse @ gradients[..., None] + passing @ common[:, None])[..., 0] / sizes
