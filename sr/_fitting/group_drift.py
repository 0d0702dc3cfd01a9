"""Errors for groups that are each a series, along which the noise may drift."""

from dataclasses import replace

import numpy as np

from sr._data.dataset import Dataset
from sr._fitting.groups import GroupFitter
from sr._fitting.judging import touch_model
from sr._fitting.settling import Settled
from sr._formula.model import Model
from sr._scoring.noise.base import Noise
from sr._scoring.noise.drift import Drift, find_series_axis
from sr._scoring.prior import DOUBT

_NUDGE = 1e-5


def allow_for_drift(model: Model, settled: Settled, data: Dataset) -> Settled:
    """Widen the covariances for any drift within the groups that is not ruled out.

    They become A⁻¹·M·A⁻¹, where M has the noise's correlation between the slopes. That is the rate
    at which (A + εM)⁻¹ falls with ε, so the groups' elimination gives it without a dense matrix.
    """
    split, rows = settled.split, settled.weighing.sample
    if data.groups is None or not (settled.weighing.is_symmetric and rows.scales.all()):
        return settled
    fit = touch_model(model.with_constants(split.typical), rows)
    independent = Noise(replace(fit, times=_line_up(data.X, data.groups)))
    if fit.is_exact() or not (drift := Drift(independent)).nats < independent.nats + DOUBT:
        return settled

    scales = rows.scales[:, None]
    nudged = split.slopes + _NUDGE * drift.carry(split.slopes * scales, data.groups) / scales
    sample = replace(rows, y=rows.y - fit.values + split.values, groups=data.groups)
    fitter = GroupFitter(lambda constants: (split.values, split.slopes), sample, model.bounds)
    before, after = (
        fitter.find_covariances(split._replace(slopes=slopes))[0]
        for slopes in (split.slopes, nudged)
    )
    is_free = np.less(*model.bounds.T)
    covariances = (before - after) / _NUDGE * settled.deviation**2 * np.outer(is_free, is_free)
    return settled._replace(
        covariances=covariances, weighing=settled.weighing._replace(drift=drift)
    )


def _line_up(X: np.ndarray, groups: np.ndarray) -> np.ndarray | None:
    """Each row's place if the groups' series follow each other. None unless each group is one."""
    times = np.zeros(len(X))
    for rows in np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()):
        if len(rows) > 1:
            if (axis := find_series_axis(X[rows])) is None:
                return None
            times[rows] = X[rows, axis]
    return np.lexsort((times, groups)).argsort()
