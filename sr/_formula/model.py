"""The model: what is finally fitted, whether a search found it or a user typed it.

It is an expression in the columns x0, x1, ... and the constants c0, c1, ... A constant that stands
in several places is tied. The expression is compiled to a list of steps, which one sweep forward
evaluates and one sweep back differentiates. No code is generated.

A form may be complex. Its value is then its real part, and that of -j times it the imaginary part.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import sympy

from sr._formula.symbolic import (
    constant_symbols,
    decimal,
    expand_definitions,
    primitive_of,
    rewrite,
)

_BLOCK_ROWS = 16384  # which bounds the memory of a sweep

Values = np.ndarray | np.float64


class Parameter(NamedTuple):
    """What is known of a constant before the fit."""

    name: str | None = None
    low: float = -math.inf
    high: float = math.inf
    #: Whether each group has its own value; None if the score is to decide.
    is_own: bool | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def is_fixed(self) -> bool:
        return self.low == self.high

    @property
    def is_bounded(self) -> bool:
        return self.low > -math.inf or self.high < math.inf


class Model(NamedTuple):
    """A form, and a value for each of its constants. A value that is still unknown is NaN."""

    form: sympy.Expr
    constants: tuple[float, ...]
    #: One for each constant, or none if all are nameless and free.
    known: tuple[Parameter, ...] = ()

    @classmethod
    def of(cls, expression: sympy.Expr) -> Self:
        """Make each decimal number a constant. A number and its negative share one."""
        everywhere = sorted(expression.atoms(sympy.Float), key=abs)
        numbers = [n for n in everywhere if n > 0 or -n not in everywhere]
        symbols = dict(zip(numbers, constant_symbols(len(numbers))))
        form = rewrite(expression, {-n: -symbol for n, symbol in symbols.items()} | symbols)
        return cls(form, tuple(map(float, numbers)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.known or (Parameter(),) * len(self.constants)

    @property
    def bounds(self) -> np.ndarray:
        """A row of two for each constant."""
        return np.array([each.bounds for each in self.parameters]).reshape(-1, 2)

    def with_constants(self, constants: np.ndarray) -> Self:
        return self._replace(constants=tuple(constants.tolist()))

    def expression(self) -> sympy.Expr:
        """The form with its numbers in it."""
        symbols = constant_symbols(len(self.constants))
        return rewrite(self.form, dict(zip(symbols, map(decimal, self.constants))))

    def values(self, X: np.ndarray) -> np.ndarray:
        """The value on each row; NaN where it is undefined."""
        values, steps = np.empty(len(X)), _compile(self.form)
        with np.errstate(all="ignore"):
            for start in range(0, len(X), _BLOCK_ROWS):
                block = slice(start, start + _BLOCK_ROWS)
                values[block] = _sweep_forward(steps, X[block], self.constants)[-1].real
        return values

    def try_constants(self, X: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """The values (trials, rows) for `constants` of the shape (constants, trials, rows)."""
        with np.errstate(all="ignore"):
            values = _sweep_forward(_compile(self.form), X, constants)[-1].real
        return np.broadcast_to(values, (constants.shape[1], len(X)))

    def values_and_slopes(
        self, X: np.ndarray, by: str = "c", constants: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their derivatives by each constant ("c") or column ("x").

        The derivatives have a row for each of X's, and are zero where they are undefined.
        `constants` take the place of the model's own, and have a column for each of X's rows.
        """
        steps = _compile(self.form)
        slopes = np.zeros((len(X), len(self.constants) if by == "c" else X.shape[1]), order="F")
        with np.errstate(all="ignore"):
            values = _sweep_forward(steps, X, self.constants if constants is None else constants)
            for step, adjoint in zip(steps, _sweep_back(steps, values, by)):
                if step.kind == by:
                    slopes[:, step.detail] = np.real(adjoint)
        slopes[~np.isfinite(slopes)] = 0.0
        return np.broadcast_to(values[-1].real, len(X)), slopes


def join_models(models: Sequence[Model], first: Sequence[str] = ()) -> list[Model]:
    """The same models with one list of constants, in which each name stands once."""
    names = list(dict.fromkeys([*first, *(each.name for model in models for each in model.known)]))
    return [_move_constants(model, names) for model in models]


def make_complex(model: Model) -> Model:
    """With the imaginary unit for any parameter j."""
    names = [each.name for each in model.known]
    unit = {symbol: sympy.I for symbol, n in zip(constant_symbols(len(names)), names) if n == "j"}
    return _move_constants(
        model._replace(form=model.form.xreplace(unit)), [n for n in names if n != "j"]
    )


def _move_constants(model: Model, names: Sequence[str | None]) -> Model:
    places = dict(zip(names, constant_symbols(len(names))))
    old = zip(constant_symbols(len(model.known)), model.known)
    form = model.form.xreplace({s: places[each.name] for s, each in old if each.name in places})
    return Model(form, (math.nan,) * len(names), tuple(map(Parameter, names)))


def evaluate_expression(expression: sympy.Expr, X: np.ndarray) -> np.ndarray:
    """The value of an expression in x0, x1, ... on each row."""
    return Model(expression, ()).values(X)


class _Step(NamedTuple):
    #: "number", "x", "c", "+", "*", "^" or "call".
    kind: str
    #: The number, the index of the column or constant, or the primitive.
    detail: Any
    #: The earlier steps that it reads.
    arguments: tuple[int, ...]
    #: Which of "x" and "c" it depends on.
    reads: frozenset[str]


@lru_cache(maxsize=256)
def _compile(form: sympy.Expr) -> list[_Step]:
    steps: list[_Step] = []
    places: dict[sympy.Expr, int] = {}

    def describe(part: sympy.Expr) -> _Step:
        if part.is_number:
            number = np.complex128(complex(part)) if part.has(sympy.I) else np.float64(part)
            return _Step("number", number, (), frozenset())
        if part.is_Symbol:
            return _Step(part.name[0], int(part.name[1:]), (), frozenset(part.name[0]))
        arguments = tuple(map(place, part.args))
        reads = frozenset().union(*(steps[argument].reads for argument in arguments))
        kind = "+" if part.is_Add else "*" if part.is_Mul else "^" if part.is_Pow else "call"
        return _Step(kind, primitive_of(part) if kind == "call" else None, arguments, reads)

    def place(part: sympy.Expr) -> int:
        if part not in places:
            steps.append(describe(part))
            places[part] = len(steps) - 1
        return places[part]

    place(expand_definitions(form))
    return steps


def _sweep_forward(steps: list[_Step], X: np.ndarray, constants: Any) -> list[Values]:
    values: list[Values] = []
    for kind, detail, arguments, _ in steps:
        if arguments:
            first, *others = [values[argument] for argument in arguments]
        match kind:
            case "number":
                values.append(detail)
            case "x":
                values.append(X[:, detail])
            case "c":
                values.append(np.asarray(constants[detail], dtype=float))
            case "+":
                values.append(sum(others, start=first))
            case "*":
                values.append(math.prod(others, start=first))
            case "^":
                values.append(first ** others[0])
            case _:
                values.append(detail.value(first, *others))
    return values


def _sweep_back(steps: list[_Step], values: list[Values], by: str) -> list[Any]:
    """The derivative of the last step by each step that depends on `by`."""
    adjoints: list[Any] = [0.0] * (len(steps) - 1) + [1.0]
    for index in reversed(range(len(steps))):
        kind, detail, arguments, _ = steps[index]
        own = [values[argument] for argument in arguments]
        for place, argument in enumerate(arguments):
            if by not in steps[argument].reads:
                continue
            match kind:
                case "+":
                    slope: Any = 1.0
                case "*":
                    slope = math.prod(own[:place] + own[place + 1 :])
                case "^" if place:
                    slope = values[index] * np.log(own[0])
                case "^":
                    slope = own[1] * own[0] ** (own[1] - 1)
                case _ if len(own) > 1:
                    slope = detail.slope(place, own, values[index])
                case _:
                    slope = detail.slope(own[place], values[index])
            adjoints[argument] = adjoints[argument] + adjoints[index] * slope
    return adjoints
