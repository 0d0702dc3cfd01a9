"""The finalists' fit: compiled by sympy, and fitted by scipy on all the rows."""

import numpy as np
import sympy
from scipy.optimize import least_squares

from sr._fitting.evaluator import values_and_jacobian
from sr._fitting.program import FREE, Program
from sr._fitting.sample import SampleSet
from sr._formula.symbolic import column_symbols, plain_numbers, to_sympy
from sr._formula.tree import Tree

_BLOCK_ROWS = 2048  # keeps the kernel's workspace in the cache
_MOST_EVALUATIONS = 20  # the kernel's numbers are already close


def polished(formula: Tree, program: Program, sample: SampleSet) -> np.ndarray:
    """The program's weights, with its free ones at the least-squares optimum."""
    free = np.flatnonzero(program.roles >= FREE)
    if not len(free):
        return program.weights
    variables = column_symbols(sample.X.shape[1])
    parameters = [sympy.Symbol(f"c{edge}") for edge in range(len(program.weights))]
    numbers = [
        number if number.is_Rational and edge not in free and number == weight else parameter
        for edge, (number, parameter, weight) in enumerate(
            zip(plain_numbers(formula), parameters, program.weights.tolist())
        )
    ]
    expression = to_sympy(formula, variables, numbers)
    model = sympy.lambdify([*variables, *parameters], expression, [np], docstring_limit=0)
    # scipy moves each number relative to its start, which may be of any size.
    sizes = np.where(program.weights[free] == 0, 1.0, program.weights[free])

    def weights(relative: np.ndarray) -> np.ndarray:
        moved = program.weights.copy()
        moved[free] = relative * sizes
        return moved

    def residuals(relative: np.ndarray) -> np.ndarray:
        return (model(*sample.rows.columns, *weights(relative)) - sample.y) * sample.scales

    def derivatives(relative: np.ndarray) -> np.ndarray:
        return jacobian(program._replace(weights=weights(relative)), sample) * sizes

    start = program.weights[free] / sizes
    with np.errstate(all="ignore"):
        if not np.isfinite(residuals(start)).all():
            return program.weights
        tolerances = {"xtol": 1e-15, "ftol": 1e-10, "gtol": None}
        result = least_squares(
            residuals, start, derivatives, x_scale="jac", max_nfev=_MOST_EVALUATIONS, **tolerances
        )
    return weights(result.x)


def jacobian(program: Program, sample: SampleSet) -> np.ndarray:
    """Of the scaled residuals, as (rows, free weights)."""
    free, blocks = program.roles >= FREE, []
    for start in range(0, len(sample), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        columns, logs = (np.ascontiguousarray(part[:, block]) for part in sample.rows[:2])
        blocks.append(values_and_jacobian(program, program.weights, columns, logs)[1][free])
    return np.nan_to_num(np.hstack(blocks) * sample.scales, posinf=0.0, neginf=0.0).T
