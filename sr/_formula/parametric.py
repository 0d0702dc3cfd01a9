"""An expression with its fitted numbers named, so that it can be differentiated by them."""

import math
from typing import NamedTuple, Self

import numpy as np
import sympy

from sr._formula.primitives import FUNCTIONS
from sr._formula.symbolic import BY_SYMPY_NAME, constant_symbols, decimal, rewrite

Values = np.ndarray | np.float64


class Parametric(NamedTuple):
    #: In x0, x1, ... and c0, c1, ...
    form: sympy.Expr
    constants: tuple[float, ...]

    @classmethod
    def of(cls, expression: sympy.Expr) -> Self:
        """Each decimal number becomes a constant; a number and its negative share one."""
        everywhere = sorted(expression.atoms(sympy.Float), key=abs)
        numbers = [n for n in everywhere if n > 0 or -n not in everywhere]
        symbols = dict(zip(numbers, constant_symbols(len(numbers))))
        form = rewrite(expression, {-n: -symbol for n, symbol in symbols.items()} | symbols)
        return cls(form, tuple(map(float, numbers)))

    def moved_to(self, constants: np.ndarray) -> Self:
        return self._replace(constants=tuple(constants.tolist()))

    def expression(self) -> sympy.Expr:
        symbols = constant_symbols(len(self.constants))
        return rewrite(self.form, dict(zip(symbols, map(decimal, self.constants))))

    def values(self, X: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._forward(self.form, X, with_slopes=False)[0], len(X))

    def values_and_slopes(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """On each row; the derivatives are (rows, constants), and zero where they are undefined."""
        with np.errstate(all="ignore"):
            values, slopes = self._forward(self.form, X, with_slopes=True)
        jacobian = np.zeros((len(X), len(self.constants)), order="F")
        for index, slope in slopes.items():
            jacobian[:, index] = np.where(np.isfinite(slope), slope, 0.0)
        return np.broadcast_to(values, len(X)), jacobian

    def _forward(
        self, part: sympy.Expr, X: np.ndarray, with_slopes: bool
    ) -> tuple[Values, dict[int, Values]]:
        if part.is_number:
            return np.float64(part), {}
        if part.is_Symbol:
            index = int(part.name[1:])
            if part.name.startswith("x"):
                return X[:, index], {}
            return np.float64(self.constants[index]), {index: np.float64(1)} if with_slopes else {}
        values, inner = zip(*(self._forward(argument, X, with_slopes) for argument in part.args))
        slopes: dict[int, Values] = {}
        result = _applied(part, values)
        for place, by_constant in enumerate(inner):
            outer = _partial(part, values, result, place) if by_constant else 0.0
            for index, slope in by_constant.items():
                slopes[index] = slopes.get(index, 0.0) + outer * slope
        return result, slopes


def evaluate_expression(expression: sympy.Expr, X: np.ndarray) -> np.ndarray:
    """The value of an expression in x0, x1, ... on each row, without generating code."""
    return np.array(Parametric(expression, ()).values(X))


def _applied(part: sympy.Expr, values: tuple[Values, ...]) -> Values:
    if part.is_Add:
        return sum(values[1:], start=values[0])
    if part.is_Mul:
        return math.prod(values[1:], start=values[0])
    if part.is_Pow:
        return values[0] ** values[1]
    return FUNCTIONS[BY_SYMPY_NAME[part.func.__name__]].value(values[0])


def _partial(part: sympy.Expr, values: tuple[Values, ...], result: Values, place: int) -> Values:
    """The derivative by the argument in this place."""
    if part.is_Add:
        return np.float64(1)
    if part.is_Mul:
        return _applied(part, values[:place] + values[place + 1 :])
    if part.is_Pow:
        base, exponent = values
        return result * np.log(base) if place else exponent * base ** (exponent - 1)
    return FUNCTIONS[BY_SYMPY_NAME[part.func.__name__]].slope(values[0], result)
