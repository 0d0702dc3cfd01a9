"""A last fit whose noise may drift within each group, or be shared by its replicates."""

from dataclasses import replace
from functools import partial

import numpy as np

from sr._data.dataset import Dataset
from sr._data.repeats import count_copies
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.sample import SampleSet
from sr._fitting.settling import Settled, Settler
from sr._formula.model import Model
from sr._scoring.evidence import Tangent
from sr._scoring.noise.kinship import find_kinship
from sr._scoring.noise.within_groups import WithinGroups

_NUDGE = 1e-5
_STEPS = 30
_TRIED_STRENGTHS = 0.5, 0.95  # as quantiles; fewer own constants leave a stronger pattern


class CorrelatedSettler(Settler):
    """For residuals that are not independent. The constants are still those of least squares.

    Under independent noise, a group's wandering would pass for a constant or a noise of its own.
    """

    def _weigh_noise(self, split: Split, rows: SampleSet) -> WithinGroups:
        return weigh_correlation(self._model, split, rows, self._data.X)

    def _choose(self, rows: SampleSet, split: Split) -> Split:
        if not (noise := self._weigh_noise(split, rows)).counts:
            return super()._choose(rows, split)
        fitter = self._pose(rows)
        for strength in sorted({*noise.find_quantiles(_TRIED_STRENGTHS)}):
            white, fresh = whiten_fit(self._model, split, rows, noise, strength)
            rival = white.choose(fresh, self._numbers, _STEPS, self._is_given)
            if (rival.is_own == split.is_own).all():
                continue
            trial = fitter.descend(fitter.start(rival.constants, rival.is_own), _STEPS, 1e-6)
            theirs = self._weigh_noise(trial, rows)
            # The evidence over all strengths is that under one, divided by the chance of that one.
            gain = white.price(fresh, self._numbers) - white.price(rival, self._numbers)
            if noise.price_strength(strength) - gain < theirs.price_strength(strength) < np.inf:
                split, noise = trial, theirs
        return split

    def _find_fresh_noise(self, rows: SampleSet, split: Split) -> np.ndarray:
        noise = self._weigh_noise(split, rows)
        return noise.find_fresh_noise() if noise.counts else noise.fit.residuals

    def _conclude(self, split: Split) -> Settled | None:
        if not (settled := super()._conclude(split)):
            return None
        split, rows = _gather(self._model, settled, self._data)
        noise = self._weigh_noise(split, rows)
        settled = settled._replace(nats=settled.nats - noise.saving)
        if not noise.counts:
            return settled
        # The covariances are A⁻¹·M·A⁻¹, where M has the noise's correlation between the slopes.
        # That is the rate at which (A + εM)⁻¹ falls with ε, which needs no dense matrix.
        scales = np.where(rows.scales > 0, rows.scales, np.inf)[:, None]
        nudged = split.slopes + _NUDGE * noise.carry(split.slopes * rows.scales[:, None]) / scales
        before, after = (
            self._pose(rows).find_covariances(split._replace(slopes=slopes))[0]
            for slopes in (split.slopes, nudged)
        )
        sizes = settled.deviation * np.less(*self._model.bounds.T)
        return settled._replace(
            covariances=(before - after) / _NUDGE * np.outer(sizes, sizes),
            weighing=settled.weighing._replace(correlation=noise),
        )


def is_correlated(model: Model, settled: Settled, data: Dataset) -> bool:
    """Whether the errors must allow for it. Copies of rows would pass for replicates."""
    noise = weigh_correlation(model, *_gather(model, settled, data), data.X)
    return noise.counts and count_copies(data) == 1


def weigh_correlation(model: Model, split: Split, rows: SampleSet, X: np.ndarray) -> WithinGroups:
    """That of a split's residuals, at the inputs X as they were measured.

    Inputs that were moved to the curve hold a part of each residual, and would explain it.
    """
    is_free, misses = np.less(*model.bounds.T), rows.y - split.values
    split = GroupFitter.of(model, replace(rows, X=X)).start(split.constants, split.is_own)
    fit = Tangent.flat(X, split.values + misses, split.values, rows.scales)
    kinship = find_kinship(X, rows.partition.indices, rows.scales > 0)
    return WithinGroups(
        replace(fit, slopes=split.slopes[:, is_free]), kinship, split.is_own[is_free]
    )


def whiten_fit(
    model: Model, split: Split, rows: SampleSet, noise: WithinGroups, strength: float
) -> tuple[GroupFitter, Split]:
    """The fitter of the fresh noise under one strength, and its fit."""
    fitter = GroupFitter.of(model, replace(rows, X=noise.fit.X, y=noise.fit.y))
    white = fitter.whiten(partial(noise.kinship.whiten, strength))
    return white, white.descend(white.start(split.constants, split.is_own), _STEPS, 1e-6)


def _gather(model: Model, settled: Settled, data: Dataset) -> tuple[Split, SampleSet]:
    """The fit on the rows that have each group's own target again, and those rows."""
    single, split = replace(settled.weighing.sample, groups=data.groups), settled.split
    split = GroupFitter.of(model, single).start(split.constants, split.is_own)
    y = single.y - model.with_constants(split.typical).values(single.X) + split.values
    return split, replace(single, y=y)
