"""A model's last fit, where there are groups, a likelihood, or errors in the inputs.

All three come down to repeated least squares. Each round finds the rows, target and scales that
stand for the real problem around the present constants, and takes steps on those.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sr._data.dataset import Dataset
from sr._data.sampling import typical_size
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.likelihoods import Likelihood, Sandwich
from sr._fitting.losses import Loss, Weighing
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._scoring.bound import EXACT
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.by_group import ByGroup
from sr._scoring.noise.growing import Growing
from sr._scoring.prior import PRIOR
from sr._workers import Deadline

_CHOOSING_ROUNDS = 3
_LEAST_ROUNDS, FEW_ROUNDS, MOST_ROUNDS = 4, 14, 400
_NUDGE = 1e-4
_SHARPENING_ROUNDS = 42  # in which the corners of a loss go from blunt to sharp


class Settled(NamedTuple):
    """A model at its optimum, with all that its errors follow from."""

    split: Split
    #: By group, in the constants' own units; and the constants that the rows leave open.
    covariances: np.ndarray
    is_open: np.ndarray
    freedom: int
    #: One group's rows with every group's residuals, in which the typical model can be inspected.
    weighing: Weighing
    #: The size of a scaled residual.
    deviation: float
    #: Of the residuals and the groups' own constants.
    nats: float
    #: Of counts, as their likelihood's `Sandwich` has it.
    dispersion: tuple[float, float]
    #: If the groups differ in it.
    group_noise: ByGroup | None = None


class Settler:
    """Fits one model to one table, as its noise turns out to be."""

    def __init__(self, model: Model, data: Dataset, loss: Loss) -> None:
        self._model, self._data, self._loss = model, data, loss
        self._groups = np.zeros(len(data.y), dtype=int) if data.groups is None else data.groups
        self._is_given = np.array([each.is_own is not None for each in model.parameters], bool)
        self._numbers = sum(not each.is_fixed for each in model.parameters)
        #: The likeliest true inputs.
        self._X = data.X
        self._group_noise: ByGroup | None = None

    def run(self, starts: np.ndarray, deadline: Deadline, rounds: int) -> Settled | None:
        fitter = self._pose(
            SampleSet(self._X, self._data.y, self._data.weights, groups=self._groups)
        )
        is_own = np.array([bool(each.is_own) for each in self._model.parameters], dtype=bool)
        is_own |= np.ptp(np.atleast_2d(starts), axis=0) > 0
        split, bluntness = fitter.start(starts, is_own), 0.3
        sharpening, steps = 3e-7 ** (1 / min(rounds, _SHARPENING_ROUNDS)), min(rounds // 2, 20)
        for number in range(rounds):
            if split.error == math.inf:
                return None
            before, fitter = split, self._pose(rows := self._weigh(split, bluntness).sample)
            split = fitter.descend(fitter.start(before.constants, before.is_own), steps, 1e-10)
            if number < _CHOOSING_ROUNDS:
                split = self._choose(rows, split)
                split = fitter.resist(split) if self._loss.is_robust else split
            split = self._hold_back(fitter, before, split)
            bluntness = max(bluntness * sharpening, 1e-7)
            is_still = np.allclose(split.constants, before.constants, 1e-9, 0)
            if number >= _LEAST_ROUNDS and (
                deadline.has_passed or (is_still and self._is_sharp(bluntness))
            ):
                break
        pooled = self._conclude(split)
        if not (pooled and self._may_differ_in_noise(split)):
            return pooled
        refit = self._weigh_groups(split)
        if not (self._group_noise and (own := self._conclude(refit))):
            return pooled
        total = -np.logaddexp(-pooled.nats, -own.nats - self._group_noise.description)
        return own._replace(nats=float(total))

    def _may_differ_in_noise(self, split: Split) -> bool:
        is_plain = self._loss.adapts and self._data.input_sigma is None
        return is_plain and len(split.constants) > 1 and split.error > EXACT

    def _weigh_groups(self, split: Split) -> Split:
        """Fit again with each group's own noise, while that is the likeliest of the kinds."""
        # A noisy group with large values passes for relative noise, so both losses are tried.
        losses = (self._loss.to_constant(), self._loss)
        for _ in range(_CHOOSING_ROUNDS):
            offers = [(noise, loss) for loss in losses for noise in self._list_noises(split, loss)]
            best, self._loss = min(offers, key=lambda offer: offer[0].nats)
            self._group_noise = best if isinstance(best, ByGroup) else None
            if self._group_noise is None:
                break
            fitter = self._pose(rows := self._weigh(split, 0.0).sample)
            split = fitter.descend(fitter.start(split.constants, split.is_own), 20, 1e-10)
            split = self._choose(rows, split)
        return split

    def _choose(self, rows: SampleSet, split: Split) -> Split:
        return self._pose(rows).choose(split, self._numbers, 30, self._is_given)

    def _find_fresh_noise(self, rows: SampleSet, split: Split) -> np.ndarray:
        return np.asarray((rows.y - split.values) * rows.scales)

    def _list_noises(self, split: Split, loss: Loss) -> tuple[Noise, ByGroup]:
        """Under a loss's scales: one level for all the groups, and a level for each."""
        weighing = loss.weigh_rows(self._data, split.values, self._numbers + split.extra)
        rows, own = replace(weighing.sample, groups=self._groups), int(split.is_own.sum())
        counts, fresh = rows.scales > 0, self._find_fresh_noise(rows, split)
        X, y, scales = rows.X[counts], rows.y[counts], rows.scales[counts]
        fit = Tangent.flat(X, y, y - fresh[counts] / scales, scales)
        pooled = Growing(fit) if weighing.kind == "relative" else Noise(fit)
        sizes = np.bincount(self._groups, counts)
        freedoms = sizes - own - (self._numbers - own) * sizes / sizes.sum()
        return pooled, ByGroup(pooled, self._groups[counts], freedoms.clip(0))

    def _is_sharp(self, bluntness: float) -> bool:
        return bluntness < 1e-6 or not isinstance(self._loss, Likelihood)

    def _pose(self, sample: SampleSet) -> GroupFitter:
        return GroupFitter.of(self._model, sample)

    def _evaluate(
        self, X: np.ndarray, constants: np.ndarray, by: str = "c"
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._model.values_and_slopes(X, by, constants[self._groups].T)

    def _weigh(self, split: Split, bluntness: float) -> Weighing:
        """The least squares that stand for the real problem around these constants."""
        data, loss = self._data, self._loss
        if isinstance(loss, Likelihood):
            residuals, weights = loss.linearise(data.y, split.values, bluntness)
            rows = SampleSet(data.X, split.values + residuals, np.sqrt(weights * data.weights))
            weighing = Weighing(rows, "absolute", (1.0, 0.0), is_symmetric=False)
        elif data.input_sigma is not None:
            weighing = self._move_inputs(split, data.input_sigma)
        else:
            weighing = loss.weigh_rows(data, split.values, self._numbers + split.extra)
        X, y, scales = weighing.sample.X, weighing.sample.y, weighing.sample.scales
        if self._group_noise:
            scales = scales / self._group_noise.levels[self._groups]
        return weighing._replace(sample=SampleSet(X, y, scales, groups=self._groups))

    def _move_inputs(self, split: Split, input_sigma: np.ndarray) -> Weighing:
        """Move each row to the nearest point of the curve, as orthogonal distance regression does.

        Weighing the rows by their total error alone would leave the slope biased towards zero.
        """
        data, numbers = self._data, self._numbers + split.extra
        is_tame = np.ones(len(data.y), dtype=bool)
        for _ in range(3):
            values, slopes = self._evaluate(self._X, split.constants, "x")
            residuals = data.y - values - (slopes * (data.X - self._X)).sum(axis=1)
            passed_on = np.square(slopes * input_sigma).sum(axis=1)
            if data.sigma is None:
                own = _find_own_variances(residuals, values, passed_on, is_tame, numbers)
            else:
                own = data.sigma**2
            is_tame = ~self._loss.find_outliers(data, residuals, (own + passed_on) ** -0.5, numbers)
            pulls = is_tame * residuals / (own + passed_on)
            X = data.X + np.square(input_sigma) * slopes * pulls[:, None]
            X = (X + self._X) / 2  # inside a tight bend, whole steps would swing for ever
            is_defined = np.isfinite(self._evaluate(X, split.constants)[0])
            self._X = np.where(is_defined[:, None], X, self._X)
        y = data.y - (slopes * (data.X - self._X)).sum(axis=1)
        # Rows gather on the outside of a bend, which Amemiya and Fuller's correction takes back.
        y += self._measure_bends(split, input_sigma) - self._measure_bends(split, data.X - self._X)
        rows = SampleSet(self._X, y, is_tame * (own + passed_on) ** -0.5)
        return Weighing(
            rows, "absolute" if data.sigma is None else "given", (float(np.mean(own)) ** 0.5, 0.0)
        )

    def _measure_bends(self, split: Split, steps: np.ndarray) -> np.ndarray:
        """On each row, how far a step either way along each input lifts the mean value."""
        values, lifts = self._evaluate(self._X, split.constants)[0], np.zeros(len(steps))
        for axis in np.eye(steps.shape[1])[steps.any(axis=0)]:
            below, above = (
                self._evaluate(self._X + s * axis * steps, split.constants)[0] for s in (-1, 1)
            )
            lifts += np.nan_to_num((below + above) / 2 - values, False, 0, 0, 0)
        return lifts

    def _hold_back(self, fitter: GroupFitter, before: Split, after: Split) -> Split:
        """Shorten a step that the real loss does not like."""
        if (before.is_own != after.is_own).any() or not isinstance(self._loss, Likelihood):
            return after
        least = self._measure(self._loss, before)
        for _ in range(12):
            if self._measure(self._loss, after) <= least + 1e-9 * abs(least):
                return after
            after = fitter.start((before.constants + after.constants) / 2, after.is_own)
        return before

    def _measure(self, loss: Likelihood, split: Split) -> float:
        return float(np.mean(self._data.weights * loss.measure(self._data.y, split.values)))

    def _conclude(self, split: Split) -> Settled | None:
        data, loss, weighing = self._data, self._loss, self._weigh(split, 0.5)
        rows = weighing.sample
        freedom = int(np.count_nonzero(rows.scales)) - self._numbers - split.extra
        fitter = self._pose(rows)
        split = fitter.start(split.constants, split.is_own)
        if isinstance(loss, Likelihood):
            noise = loss.find_noise(data.y, split.values, data.weights, freedom)
            covariances, is_open = self._sandwich(split, rows, noise)
            deviation, dispersion = 1.0, noise.dispersion
            error = loss.find_error(data.y, split.values, data.weights, freedom)
        else:
            covariances, is_open = fitter.find_covariances(split)
            dispersion = 1.0, 0.0
            deviation = math.sqrt(split.error * len(rows) / max(freedom, 1))
            # Scales that depend on the formula are part of what it says.
            error = split.error * math.exp(-2 * np.log(rows.scales[rows.scales > 0]).mean())
            error /= (typical_size(data.y) or 1.0) ** 2
        if not error < math.inf:
            return None
        is_fixed = np.equal(*self._model.bounds.T)
        covariances *= deviation**2 * np.outer(~is_fixed, ~is_fixed)
        typical = self._model.with_constants(split.typical).values(rows.X)
        single = SampleSet(rows.X, typical + rows.y - split.values, rows.scales)
        return Settled(
            split._replace(values=self._evaluate(data.X, split.constants)[0]), covariances,
            is_open & ~is_fixed, freedom, weighing._replace(sample=single), deviation,
            fitter.price(split, self._numbers, error), dispersion, self._group_noise,
        )  # fmt: skip

    def _sandwich(self, split: Split, rows: SampleSet, noise: Sandwich) -> tuple[np.ndarray, ...]:
        """The covariances A⁻¹·M·A⁻¹ of the bends' A and the slopes' M; and the open constants.

        That is the rate at which (A + εM)⁻¹ falls with ε, so the groups' elimination gives it too.
        """
        bends, variances, _ = noise
        ratios = variances[bends > 0] / bends[bends > 0]
        nudge = _NUDGE / (typical_size(ratios) or 1.0)
        (inverse, is_open), (nudged, _) = (
            self._pose(rows.with_scales(np.sqrt(weights))).find_covariances(split)
            for weights in (bends, bends + nudge * variances)
        )
        # For even ratios this is exact.
        return (inverse - nudged) * (1 + _NUDGE) / nudge, is_open


def settle(
    model: Model,
    data: Dataset,
    loss: Loss,
    deadline: Deadline,
    rounds: int = MOST_ROUNDS,
    starts: np.ndarray | None = None,
    settler: type[Settler] = Settler,
) -> Settled | None:
    """Fit a model from its own constants, or from a row of `starts` for each group.

    None if it is undefined on a row.
    """
    starts = np.array(model.constants) if starts is None else starts
    settled = settler(model, data, loss).run(starts, deadline, rounds)
    if not (
        settled and loss.adapts and settled.split.extra and settled.weighing.kind == "relative"
    ):
        return settled
    # Before the groups have their own constants, any noise seems to grow; and weights that follow
    # from that can pick constants which bear them out.
    even = settler(model, data, loss.to_constant()).run(starts, deadline, rounds)
    return even if even and even.nats < settled.nats + PRIOR.uneven else settled


def to_table_units(nats: float, weighing: Weighing, y: np.ndarray) -> float:
    """A settled fit's nats are in units of the target's size, and leave out half a nat a row."""
    rows = int(np.count_nonzero(weighing.sample.scales))
    return nats + rows * (math.log(typical_size(y) or 1.0) + 0.5)


def _find_own_variances(
    residuals: np.ndarray,
    values: np.ndarray,
    passed_on: np.ndarray,
    is_tame: np.ndarray,
    numbers: int,
) -> np.ndarray:
    """The variance of y on each row: even, or growing with the value if that is likelier."""
    typical, kinds = typical_size(values) or 1.0, []
    residuals, freedom = residuals * is_tame, max(int(is_tame.sum()) - numbers, 1)
    for floor in (math.inf, 1.0, 0.1, 1e-3):
        shape = np.square(1 + np.abs(values) / (floor * typical))
        own = shape * _find_own_variance(residuals / np.sqrt(shape), passed_on / shape, freedom)
        nats = (np.square(residuals) / (own + passed_on) + np.log(own + passed_on)) @ is_tame / 2
        kinds.append((nats + PRIOR.uneven * (floor < math.inf), own))
    return min(kinds, key=lambda kind: kind[0])[1]


def _find_own_variance(residuals: np.ndarray, passed_on: np.ndarray, freedom: int) -> float:
    """The variance of y that, with what the inputs pass on, leaves a reduced χ² of 1."""
    squares = np.square(residuals)
    most = float(squares.sum()) / freedom + 1e-300

    def find_excess(variance: float) -> float:
        return float((squares / (variance + passed_on)).sum()) - freedom

    least = 1e-3 * most
    return (
        brentq(find_excess, least, 2 * most, xtol=1e-9 * most) if find_excess(least) > 0 else least
    )
