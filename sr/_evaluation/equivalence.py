"""Whether a formula is the law, and not merely close to it."""

import numpy as np
import sympy
from scipy.optimize import least_squares

from sr._data.sampling import root_mean_square, typical_size
from sr._evaluation.suites import Problem
from sr._formula.model import Model, evaluate_expression
from sr._formula.spelling import complexity
from sr._formula.symbolic import decimal, rewrite

_ROWS = 500
_REACH = 0.25  # beyond each end of a range, where an approximation gives itself away
_SAME = 1e-8
_LONGEST = 2.0  # against the law; a longer formula has idle parts


def verdict(found: sympy.Expr, problem: Problem, noise: float) -> str:
    """Either "recovered" or why not. Constants that noise left inexact are fitted again."""
    X, y = problem.table(_ROWS, seed=2**31)
    allowed = max(1e-3 * root_mean_square(y - y.mean()), noise * root_mean_square(y))
    if not root_mean_square(evaluate_expression(found, X) - y) <= allowed + 1e-12 * typical_size(y):
        return "inaccurate"
    if complexity(found) > _LONGEST * complexity(problem.law) + 4:
        return "too long"
    model = _refitted(Model.of(loosen(found) if noise else found), X, y)
    X, y = problem.table(_ROWS, seed=2**31 + 1, reach=_REACH)
    misses = np.abs(model.values(X) - y) / (np.abs(y) + (typical_size(y) or 1.0))
    # Two spellings of one law may differ in where they are defined, or lose digits at a pole.
    return "recovered" if np.mean(misses < _SAME) >= 0.95 else "approximation"


def loosen(formula: sympy.Expr) -> sympy.Expr:
    """Put a decimal for each number that noise may have rounded: all but signs and exponents."""
    parts = list(sympy.preorder_traversal(formula))
    powers = {part for part in parts if part.is_Pow and part.exp.is_Rational and part.free_symbols}

    def visit(part: sympy.Expr) -> sympy.Expr:
        if part.is_number:
            return part if part == -1 else decimal(float(part))
        arguments = part.args[:1] if part in powers else part.args
        return rewrite(part, {argument: visit(argument) for argument in arguments})

    return visit(formula)


def _refitted(model: Model, X: np.ndarray, y: np.ndarray) -> Model:
    start, scales = np.array(model.constants), 1 / (np.abs(y) + (typical_size(y) or 1.0))
    if not len(start):
        return model

    def residuals(factors: np.ndarray) -> np.ndarray:
        misses = (model.with_constants(factors * start).values(X) - y) * scales
        return np.nan_to_num(misses, nan=1e3).clip(-1e3, 1e3)

    def slopes(factors: np.ndarray) -> np.ndarray:
        return (
            model.with_constants(factors * start).values_and_slopes(X)[1] * start * scales[:, None]
        )

    limits = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 300}
    fit = least_squares(residuals, np.ones(len(start)), slopes, method="lm", **limits)
    return model.with_constants(fit.x * start)
