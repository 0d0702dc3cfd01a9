"""Standard errors of fitted numbers, from the linearised fit."""

import math

import numpy as np
import sympy

from sr._fitting.sample import Sample
from sr._formula.symbolic import decimal, values_of

_STEP = 1e-7
_SINGULAR = 1e-12


def spreads(jacobian: np.ndarray) -> np.ndarray:
    """The standard error of each column's weight, for residuals of size 1."""
    lengths = np.linalg.norm(jacobian, axis=0) + 1e-150
    if not np.isfinite(lengths).all() or len(jacobian) < len(lengths):
        return np.full(len(lengths), np.inf)
    _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(singular, _SINGULAR)[:, None], axis=0) / lengths


def standard_errors(
    expression: sympy.Expr, sample: Sample, rows: int
) -> tuple[tuple[float, float | None], ...]:
    """Each printed decimal number with its error. `sample` is part of `rows` fitted rows."""
    numbers = sorted(expression.atoms(sympy.Float), key=abs)
    if not numbers:
        return ()
    values = values_of(expression, sample.X)
    moved = [expression.xreplace({number: decimal(number * (1 + _STEP))}) for number in numbers]
    slopes = (
        np.array([values_of(other, sample.X) - values for other in moved]) * sample.scales / _STEP
    )
    residuals = (values - sample.y) * sample.scales
    variance = residuals @ residuals / max(len(sample) - len(numbers), 1) * len(sample) / rows
    errors = spreads(slopes.T) * math.sqrt(variance) * np.abs(np.array(numbers, dtype=float))
    return tuple(
        (float(n), e if math.isfinite(e) else None) for n, e in zip(numbers, errors.tolist())
    )
