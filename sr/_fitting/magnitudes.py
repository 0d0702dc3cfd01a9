"""How large a form's parameters are likely to be, by dimensional analysis.

The terms of a sum are of one size, a function's argument is of the size at which it bends, and
the whole is of the target's size. In logarithms these are linear equations.
"""

import math

import numpy as np
import sympy

from sr._data.sampling import typical_size
from sr._formula.primitives import FUNCTIONS
from sr._formula.symbolic import BY_SYMPY_NAME

_WAVE_PHASE = 15.0  # a few periods


def estimate_sizes(form: sympy.Expr, count: int, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Of the parameters c0, c1, ..."""
    # A size is its logarithm's coefficient for each parameter's, then a constant.
    units, equations = np.eye(count + 1), list[np.ndarray]()

    def known(value: float) -> np.ndarray:
        return math.log(abs(value) or 1.0) * units[-1]

    def size(part: sympy.Expr) -> np.ndarray:
        if part.is_number:
            return known(float(part))
        if part.is_Symbol:
            index = int(part.name[1:])
            return known(typical_size(X[:, index])) if part.name[0] == "x" else units[index]
        first, *others = map(size, part.args)
        if part.is_Mul:
            return first + sum(others)
        if part.is_Add:
            equations.extend(first - other for other in others)
            return first
        if part.is_Pow and part.exp.is_number:
            return float(part.exp) * first
        is_wave = part.is_Function and FUNCTIONS[BY_SYMPY_NAME[part.func.__name__]].period
        equations.append(others[0] if part.is_Pow else first - known(_WAVE_PHASE if is_wave else 1))
        return known(1)

    equations.append(size(form) - known(typical_size(y)))
    system = np.array(equations)
    return np.exp(np.linalg.lstsq(system[:, :-1], -system[:, -1])[0].clip(-600, 600))
