"""A last fit whose groups are each a series, along which the noise may drift."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from sr._data.dataset import Dataset
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.sample import SampleSet
from sr._fitting.settling import Settled, Settler
from sr._formula.model import Model
from sr._scoring.evidence import Tangent
from sr._scoring.noise.group_drift import GroupDrift
from sr._scoring.prior import DOUBT

_NUDGE = 1e-5
_STEPS = 30
_TRIED_SHARES = 0.5, 0.95  # as quantiles; fewer own constants leave more drift


class DriftSettler(Settler):
    """For residuals that may drift. The constants are still those of least squares.

    Under independent noise, a group's wandering would pass for a constant or a noise of its own.
    """

    def _choose(self, rows: SampleSet, split: Split) -> Split:
        if (drift := weigh_drift(self._model, split, rows)).nats >= DOUBT:
            return super()._choose(rows, split)
        fitter = self._pose(rows)
        for share in sorted({*drift.find_quantiles(_TRIED_SHARES)}):
            white, fresh = whiten_fit(fitter, split, drift, share)
            rival = white.choose(fresh, self._numbers, _STEPS, self._is_given)
            if (rival.is_own == split.is_own).all():
                continue
            trial = fitter.descend(fitter.start(rival.constants, rival.is_own), _STEPS, 1e-6)
            theirs = weigh_drift(self._model, trial, rows)
            # The evidence over all shares is that under one, divided by the chance of that one.
            gain = white.price(fresh, self._numbers) - white.price(rival, self._numbers)
            if theirs.nats < math.inf and (
                gain + theirs.price_share(share) > drift.price_share(share)
            ):
                split, drift = trial, theirs
        return split

    def _find_fresh_noise(self, rows: SampleSet, split: Split) -> np.ndarray:
        drift, misses = (
            weigh_drift(self._model, split, rows),
            super()._find_fresh_noise(rows, split),
        )
        return drift.whiten(drift.correlation, misses) if drift.nats < DOUBT else misses

    def _conclude(self, split: Split) -> Settled | None:
        if not (settled := super()._conclude(split)):
            return None
        rows, split = _gather(self._model, settled, self._data)
        drift = weigh_drift(self._model, split, rows)
        settled = settled._replace(nats=settled.nats - drift.saving)
        if drift.nats >= DOUBT:
            return settled
        # The covariances are A⁻¹·M·A⁻¹, where M has the noise's correlation between the slopes.
        # That is the rate at which (A + εM)⁻¹ falls with ε, which needs no dense matrix.
        scales = np.where(rows.scales > 0, rows.scales, np.inf)[:, None]
        nudged = split.slopes + _NUDGE * drift.carry(split.slopes * rows.scales[:, None]) / scales
        before, after = (
            self._pose(rows).find_covariances(split._replace(slopes=slopes))[0]
            for slopes in (split.slopes, nudged)
        )
        sizes = settled.deviation * np.less(*self._model.bounds.T)
        return settled._replace(
            covariances=(before - after) / _NUDGE * np.outer(sizes, sizes),
            weighing=settled.weighing._replace(drift=drift),
        )


def may_drift(model: Model, settled: Settled, data: Dataset) -> bool:
    """Whether drift is not ruled out, as missing one costs more than seeing one."""
    rows, split = _gather(model, settled, data)
    return weigh_drift(model, split, rows).nats < DOUBT


def weigh_drift(model: Model, split: Split, rows: SampleSet) -> GroupDrift:
    """Drift as the explanation of a split's residuals."""
    is_free = np.less(*model.bounds.T)
    fit = Tangent.flat(rows.X, rows.y, split.values, rows.scales)
    fit = replace(fit, slopes=split.slopes[:, is_free])
    return GroupDrift(fit, rows.partition.indices, split.is_own[is_free])


def whiten_fit(
    fitter: GroupFitter, split: Split, drift: GroupDrift, share: float
) -> tuple[GroupFitter, Split]:
    """The fitter of the fresh noise under one share, and its fit."""
    white = fitter.whiten(partial(drift.whiten, share))
    return white, white.descend(white.start(split.constants, split.is_own), _STEPS, 1e-6)


def _gather(model: Model, settled: Settled, data: Dataset) -> tuple[SampleSet, Split]:
    """The rows with each group's own target again, and the fit on those."""
    single, split = replace(settled.weighing.sample, groups=data.groups), settled.split
    split = GroupFitter.of(model, single).start(split.constants, split.is_own)
    y = single.y - model.with_constants(split.typical).values(single.X) + split.values
    return replace(single, y=y), split
