"""A finished formula's errors, measured on every row."""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from sr._data.dataset import Dataset
from sr._data.repeats import count_copies
from sr._data.sampling import root_mean_square, space_rows, split_rows
from sr._fitting.covariance import Covariance, Linearisation
from sr._fitting.judging import touch_model
from sr._fitting.likelihoods import Likelihood
from sr._fitting.losses import Loss, Weighing
from sr._fitting.sample import SampleSet
from sr._fitting.settling import Settled
from sr._fitting.starts import find_jumps
from sr._formula.model import Model
from sr._formula.spelling import complexity
from sr._formula.symbolic import columns_read
from sr._laws.formula import Formula
from sr._laws.uncertainty import Bars, Uncertainty, trace_bars
from sr._scoring.noise.base import Noise
from sr._scoring.noise.drift import Drift
from sr._scoring.prior import DOUBT
from sr._scoring.score import list_noises

_PROBED_ROWS, _TRACED_ROWS = 400, 5000
_LEAST_DIGITS, _GIVEN_DIGITS, _MOST_DIGITS = 3, 6, 17


def find_noise(model: Model, weighing: Weighing, data: Dataset, is_ours: bool) -> Noise:
    """The likeliest noise around a fitted model. Unless it `is_ours` to choose, it cannot drift."""
    rows = weighing.sample
    # Only drift needs every row, to find each one's neighbours.
    if len(rows) > 4 * _TRACED_ROWS and not (is_ours and _may_drift(model, rows)):
        rows = rows.take(space_rows(len(rows), _TRACED_ROWS))
    if not weighing.is_symmetric:
        return Noise(touch_model(model, rows))
    if count_copies(data) > 1:  # they would pass for a correlation
        rows = rows.take(np.unique(np.column_stack([rows.X, rows.y]), True, axis=0)[1])
    independent = Noise(touch_model(model, rows, may_drift=is_ours))
    # Errors allow for any drift that is not ruled out, as missing one costs more than seeing one.
    noises = list_noises(independent, largest_misfit=math.inf)
    return min(noises, key=lambda each: each.nats - (DOUBT if isinstance(each, Drift) else 0))


def _may_drift(model: Model, rows: SampleSet) -> bool:
    """Whether neighbouring rows of a long table are alike enough to widen an error by 1 %."""
    misses = (rows.y - model.values(rows.X)) * rows.scales
    return bool(misses[1:] @ misses[:-1] > 0.01 * (misses @ misses))


def allow_for_rounding(formula: Formula, doubts: np.ndarray, rows: SampleSet) -> Formula:
    """Widen the errors by how far the constants would move with the numbers that were rounded.

    Those moves cancel in a prediction, so the covariance that predictions use stays as it is.
    """
    own = formula.uncertainty
    if not (doubts.any() and own.errors) or formula.groups:
        return formula
    slopes = own.model.values_and_slopes(rows.X)[1] * rows.scales[:, None]
    slopes[:, [each.is_fixed for each in own.model.parameters]] = 0.0
    root = Covariance.of(slopes).root
    shifts = root @ (slopes @ root).T @ doubts
    # A spelling that keeps a rounded number free can follow it, and has its doubt already.
    shifts *= np.hypot.reduce(doubts - slopes @ shifts) > 1e-6 * np.hypot.reduce(doubts)
    errors = [e and math.hypot(e, *shift) for e, shift in zip(own.errors, shifts.tolist())]
    return formula._replace(uncertainty=own._replace(errors=tuple(errors)))


def measure_errors(fit: Linearisation, weighing: Weighing, noise: Noise | None = None) -> Formula:
    """Finish a fitted model: its errors on every row, those of its constants, and its digits."""
    sample, model, expression = weighing.sample, fit.model, fit.model.expression()
    rows = int(np.count_nonzero(sample.scales))
    jumps = dict(find_jumps(model, sample.X))
    freedom = rows - fit.covariance.rank - len(jumps)
    deviation = fit.misfit / math.sqrt(max(freedom, 1))
    covariance = fit.covariance
    if noise and model.constants:
        covariance = covariance._replace(root=noise.widen(covariance.root))
    errors = [
        float(error * deviation) if error < math.inf and freedom > 0 else None
        for error in covariance.errors
    ]
    for index, ends in jumps.items():  # a step lies anywhere between two rows
        if errors[index] is None and 0 < (after := ends.searchsorted(model.constants[index])) < len(
            ends
        ):
            errors[index] = float(ends[after] - ends[after - 1]) / math.sqrt(12)
    fixed, share = weighing.noise
    uncertainty = Uncertainty(
        model,
        tuple(parameter.name for parameter in model.known if parameter.name),
        tuple(errors),
        tuple(map(tuple, (covariance.root * deviation).tolist())),
        freedom,
        (fixed * deviation, share * deviation),
        bars=_trace_bars(model, weighing),
    )

    lengths = [[_length(part) for part in block] for block in fit.residuals()]
    rmse, held_out = (np.hypot.reduce(lengths, axis=0) / math.sqrt(rows)).tolist()
    spread = _spread(sample) / math.sqrt(rows)
    # A constant target is explained wholly or not at all, as scikit-learn has it.
    r2 = 1 - (rmse / spread) ** 2 if spread else float(rmse <= 1e-14 * np.abs(sample.y).max())
    return Formula(
        expression,
        complexity(expression),
        rmse,
        r2 if abs(r2) > 1e-12 else 0.0,  # a constant's, without the rounding error
        held_out if math.isfinite(held_out) else None,
        max(
            count_digits(m, sample, deviation / math.sqrt(rows))
            for m in (model, Model.of(expression))
        ),
        uncertainty,
    )


def measure_settled_errors(model: Model, settled: Settled, data: Dataset, loss: Loss) -> Formula:
    """Finish a model with groups, a likelihood or errors in its inputs."""
    split, weighing, deviation = settled.split, settled.weighing, settled.deviation
    names = tuple(parameter.name for parameter in model.known if parameter.name)
    values = loss.to_prediction(split.values) if isinstance(loss, Likelihood) else split.values
    rows = SampleSet(data.X, data.y, weighing.sample.scales)
    counted = rows.scales > 0
    rmse = root_mean_square((data.y - values)[counted])
    spread = _spread(rows) / math.sqrt(counted.sum())
    fixed, share = weighing.noise
    noise = (rmse, 0.0) if isinstance(loss, Likelihood) else (fixed * deviation, share * deviation)

    def gather(constants: np.ndarray, covariance: np.ndarray, is_open: np.ndarray) -> Uncertainty:
        own = Covariance.from_matrix(covariance, is_open | (settled.freedom < 1))
        errors, root = [None if e == math.inf else e for e in own.errors.tolist()], own.root
        return Uncertainty(
            model.with_constants(constants), names, tuple(errors), tuple(map(tuple, root.tolist())),
            settled.freedom, noise, dispersion=settled.dispersion,
        )  # fmt: skip

    groups = tuple(map(gather, split.constants, settled.covariances, settled.is_open))
    groups = _give_own_noise(groups, settled, data)
    if data.groups is not None:
        fits = measure_groups(data.groups[counted], data.y[counted], values[counted], len(groups))
        groups = tuple(own._replace(fit=fit) for own, fit in zip(groups, fits))
    # A constant by group is shown by its median, with the error of a typical group.
    typical = gather(
        split.typical,
        settled.covariances.mean(axis=0),
        np.all(settled.is_open, axis=0, keepdims=True)[0],
    )
    typical = typical._replace(bars=groups[0].bars)
    expression = typical.model.expression()
    precision = root_mean_square(
        (weighing.sample.y - typical.model.values(weighing.sample.X)) * rows.scales
    )
    return Formula(
        expression,
        complexity(expression),
        rmse,
        1 - (rmse / spread) ** 2 if spread else float(rmse == 0),
        None,
        count_digits(typical.model, weighing.sample, precision / math.sqrt(len(data.y))),
        typical,
        by_group=tuple(np.flatnonzero(split.is_own).tolist()),
        groups=groups if data.grouping else (),
    )


def measure_groups(
    groups: np.ndarray, y: np.ndarray, values: np.ndarray, count: int
) -> Iterator[tuple[float, float, int]]:
    """Each group's RMSE, R² and rows."""
    unit, rows = np.abs(y).max() or 1.0, np.bincount(groups, minlength=count)
    means = np.bincount(groups, y, count) / rows.clip(1)
    misses, spreads = (
        np.bincount(groups, np.square((y - each) / unit), count) for each in (values, means[groups])
    )
    r2 = np.where(spreads > 0, 1 - misses / spreads.clip(1e-300), misses == 0)
    return zip((unit * np.sqrt(misses / rows.clip(1))).tolist(), r2.tolist(), rows.tolist())


def _trace_bars(model: Model, weighing: Weighing) -> Bars | None:
    if weighing.kind != "given":
        return None
    rows = weighing.sample.take(np.flatnonzero(weighing.sample.scales))
    rows = rows.at_most(_TRACED_ROWS, np.random.default_rng(0))
    return trace_bars(rows.X, model.values(rows.X), 1 / rows.scales, columns_read(model.form))


def _give_own_noise(
    groups: tuple[Uncertainty, ...], settled: Settled, data: Dataset
) -> tuple[Uncertainty, ...]:
    """Scale each group's noise by its error bars, or else by what its residuals show."""
    bars, freedoms = None, np.full(len(groups), settled.freedom)
    if settled.group_noise:
        levels, freedoms = settled.group_noise.levels, settled.group_noise.freedoms
    elif data.sigma is not None and settled.weighing.kind == "given":
        indices = np.zeros(len(data.y), dtype=int) if data.groups is None else data.groups
        squares = np.square(data.sigma / root_mean_square(data.sigma))
        levels = np.sqrt(np.bincount(indices, squares) / np.bincount(indices))
        columns = columns_read(groups[0].model.form)
        bars = trace_bars(data.X, settled.split.values, data.sigma / levels[indices], columns)
    else:
        return groups
    return tuple(
        own._replace(
            noise=(level * own.noise[0], level * own.noise[1]), freedom=round(freedom), bars=bars
        )
        for own, level, freedom in zip(groups, levels.tolist(), freedoms.tolist())
    )


def _length(values: np.ndarray) -> float:
    return root_mean_square(values) * math.sqrt(len(values))


def _spread(sample: SampleSet) -> float:
    """The length of y's departures from its mean, on the rows that count."""
    counts = sample.scales > 0
    if sample.y.min(where=counts, initial=np.inf) == sample.y.max(where=counts, initial=-np.inf):
        return 0.0
    mean = sample.y.mean(where=counts)
    return math.hypot(*(_length(sample.y[b][counts[b]] - mean) for b in split_rows(len(sample))))


def count_digits(model: Model, sample: SampleSet, precision: float) -> int:
    """The fewest with which the printed numbers move the values by less than their own error."""
    some = space_rows(len(sample), _PROBED_ROWS)
    X, scales = sample.X[some], sample.scales[some]
    values = model.values(X)
    unseen = 3e-6 * root_mean_square((values - np.median(values)) * scales)
    # A number that is no constant, such as 273.15, is shown as it is known.
    given = (
        len(f"{abs(float(n)):.15g}".partition("e")[0].replace(".", "").strip("0"))
        for n in model.form.atoms(sympy.Float)
    )
    least = max([_LEAST_DIGITS, *(count for count in given if count <= _GIVEN_DIGITS)])
    for digits in range(least, _MOST_DIGITS):
        printed = np.array([float(f"{number:.{digits}g}") for number in model.constants])
        change = model.with_constants(printed).values(X) - values
        if root_mean_square(change * scales) <= max(precision / 3, unseen):
            return digits
    return _MOST_DIGITS
