"""A finished formula's errors, measured on every row."""

import math

import numpy as np
import sympy

from sr._data.sampling import root_mean_square, space_rows
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._fitting.uncertainty import Linearisation, blocks
from sr._formula.parametric import Parametric
from sr._formula.spelling import complexity
from sr._laws.law import Formula
from sr._laws.uncertainty import Uncertainty

_PROBED_ROWS = 400
_LEAST_DIGITS, _MOST_DIGITS = 3, 17


def measure_errors(
    fit: Linearisation, weighing: Weighing, expression: sympy.Expr, names: tuple[str, ...] = ()
) -> Formula:
    """`expression` is the fit's model with its numbers in it."""
    sample = weighing.sample
    rows = int(np.count_nonzero(sample.scales))
    freedom = rows - fit.rank
    deviation = fit.misfit / math.sqrt(max(freedom, 1))
    root = fit.root * deviation
    errors = [
        None if is_open or not freedom else float(np.hypot.reduce(row))
        for row, is_open in zip(root, fit.is_open)
    ]
    fixed, share = weighing.noise
    uncertainty = Uncertainty(
        fit.model, names, tuple(errors), tuple(map(tuple, root.tolist())), freedom,
        (fixed * deviation, share * deviation),
    )  # fmt: skip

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
        _digits_needed(expression, sample, deviation / math.sqrt(rows)),
        uncertainty,
    )


def _length(values: np.ndarray) -> float:
    return root_mean_square(values) * math.sqrt(len(values))


def _spread(sample: SampleSet) -> float:
    """The length of y's departures from its mean, on the rows that count."""
    counts = sample.scales > 0
    if sample.y.min(where=counts, initial=np.inf) == sample.y.max(where=counts, initial=-np.inf):
        return 0.0
    mean = sample.y.mean(where=counts)
    return math.hypot(*(_length(sample.y[b][counts[b]] - mean) for b in blocks(len(sample))))


def _digits_needed(expression: sympy.Expr, sample: SampleSet, precision: float) -> int:
    """So that the printed numbers move the scaled values by less than their own error does."""
    model, some = Parametric.of(expression), space_rows(len(sample), _PROBED_ROWS)
    values, slopes = model.values_and_slopes(sample.X[some])
    scales = sample.scales[some]
    unseen = 3e-6 * root_mean_square((values - np.median(values)) * scales)
    for digits in range(_LEAST_DIGITS, _MOST_DIGITS):
        changes = [float(f"{number:.{digits}g}") - number for number in model.constants]
        if root_mean_square(slopes @ changes * scales) <= max(precision / 3, unseen):
            return digits
    return _MOST_DIGITS
