"""How much each row counts: by its error bar, by the kind of noise, or not at all if it is wild."""

import math
from typing import NamedTuple

import numpy as np

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square, space_rows, typical_size
from sr._errors import InputError
from sr._fitting.outliers import find_outliers
from sr._fitting.residuals import noise_floor
from sr._fitting.sample import SampleSet, residual_scales
from sr._fitting.uncertainty import blocks
from sr._formula.parametric import Parametric

_JUDGED_ROWS = 20_000


class Weighing(NamedTuple):
    #: All rows, in the table's units. An outlier has a scale of zero.
    sample: SampleSet
    #: "absolute", "relative" or "given".
    kind: str
    #: The noise of a scaled residual of 1: a fixed part, and a share of the prediction.
    noise: tuple[float, float]


def weighting_of(table: Dataset, loss: str) -> str:
    """The kind of noise to assume: the part of a loss that is not about outliers."""
    if table.sigma is not None:
        return "given"
    return {"squared": "absolute", "relative": "relative"}.get(loss, "auto")


def check_loss(table: Dataset, loss: str) -> None:
    if loss == "relative" and table.sigma is not None:
        raise InputError("The relative loss and error bars both weigh the rows. Give only one.")
    if loss == "relative" and not table.y.all():
        raise InputError(
            f"{table.target!r} is zero on some rows, where a relative error has no meaning. "
            "Leave them out, or use another loss."
        )


def first_scales(table: Dataset, loss: str) -> np.ndarray:
    """Residual scales before there is a formula, under which y has size 1."""
    y, weighting = table.y, weighting_of(table, loss)
    if table.sigma is not None:
        scales = table.sigma.min() / table.sigma
        return scales / (root_mean_square(y * scales) or 1.0)
    if weighting != "auto":
        return residual_scales(y, y, noise_floor(y, y, weighting))
    return residual_scales(y, y, typical_size(y) or 1.0)


def weigh_rows(table: Dataset, loss: str, model: Parametric | None) -> Weighing:
    """For the noise around this model; with none, by the error bars alone."""
    y, weighting = table.y, weighting_of(table, loss)
    values, wild = y, np.zeros(len(y), dtype=bool)
    if model:
        values = np.concatenate([model.values(table.X[block]) for block in blocks(len(y))])
        np.copyto(values, y, where=~np.isfinite(values))
    scales = first_scales(table, loss) if weighting == "given" else y
    if model and loss == "robust":
        wild = find_outliers(y, values, weighting, scales, len(model.constants))
    if weighting == "given":
        kind, noise = "given", (root_mean_square(1 / scales), 0.0)
    else:
        some = space_rows(len(y), _JUDGED_ROWS)
        floor = noise_floor(y[some][~wild[some]], values[some][~wild[some]], weighting)
        scales = residual_scales(y, values, floor)
        fixed = 1 / (float(scales[0]) * (1 + abs(float(values[0])) / floor))
        kind, noise = "absolute" if floor == math.inf else "relative", (fixed, fixed / floor)
    scales[wild] = 0.0
    return Weighing(SampleSet(table.X, y, scales, frozenset()), kind, noise)
