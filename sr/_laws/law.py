"""What a fit returns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from sr._data.tables.origins import Origin
from sr._errors import InputError
from sr._formula.graph import Graph
from sr._formula.model import evaluate_expression
from sr._formula.symbolic import columns_read, standardise
from sr._laws.printing import readable_symbols, rename, to_code, to_display
from sr._laws.uncertainty import Uncertainty


class Formula(NamedTuple):
    """A finished formula, with its errors."""

    #: In x0, x1, ..., with every number in it.
    expression: sympy.Expr
    complexity: int
    rmse: float
    r2: float
    #: With each row predicted by constants fitted to the others; None if some row cannot be.
    held_out_rmse: float | None
    #: How many a printed number needs.
    digits: int
    uncertainty: Uncertainty


class Decoding(NamedTuple):
    """P's first matrix, and the likeliest tree that R decodes."""

    graph: Graph
    edges: np.ndarray
    tree: np.ndarray
    #: Of the columns, with the variables' as the table has them.
    names: list[str]


class Law(NamedTuple):
    """The result for one target: the front of formulas, the choice, and what to know about it."""

    target: str
    inputs: tuple[str, ...]
    #: The least and the greatest value of each input among the rows fitted.
    ranges: tuple[tuple[float, float], ...]
    rows: int
    #: By complexity, each more accurate than the last.
    front: tuple[Formula, ...]
    choice: int
    stopped: str
    evaluations: int
    seconds: float
    #: Formulas that the data cannot tell from the chosen one.
    rivals: tuple[Formula, ...]
    #: "absolute", "relative", or "given" by error bars or weights.
    noise: str
    reduced_chi_square: float | None
    #: A file's lines or an array's rows, which `rows` does not count.
    outliers: tuple[int, ...]
    #: On columns that were left out.
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    #: By name, for the target and the inputs that have one.
    units: Mapping[str, str] = {}
    #: By name, for the inputs that are dates or clock times. The formulas read elapsed time.
    origins: Mapping[str, Origin] = {}

    @property
    def chosen(self) -> Formula:
        return self.front[self.choice]

    def member(self, index: int | None) -> Formula:
        """A formula of the front, or the chosen one for None."""
        if index is not None and not 0 <= index < len(self.front):
            raise InputError(f"The front has no member {index}. Choose 0 to {len(self.front) - 1}.")
        return self.chosen if index is None else self.front[index]

    def columns(self, formula: Formula) -> list[int]:
        """The inputs that the formula reads."""
        return columns_read(formula.expression)

    def predict(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        return evaluate_expression(self.member(index).expression, X)

    def outside(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        """The rows on which an input that the formula reads is outside its fitted range."""
        used = self.columns(self.member(index))
        low, high = np.array(self.ranges)[used].T
        return ((X[:, used] < low) | (X[:, used] > high)).any(axis=1)

    def describe_origins(self, formula: Formula) -> list[str]:
        """A sentence on each input of the formula that is elapsed time."""
        names = (self.inputs[column] for column in self.columns(formula))
        return [self.origins[name].describe(name) for name in names if name in self.origins]

    def named(self, formula: Formula) -> sympy.Expr:
        """The formula in the columns' names and in sympy's own functions."""
        return standardise(rename(formula.expression, self.inputs))

    def equation(self, formula: Formula) -> str:
        return f"{self.target} = {to_display(formula.expression, self.inputs, formula.digits)}"

    def summary(self) -> dict[str, Any]:
        """What `sr fit --json` prints."""
        symbols = readable_symbols(self.inputs)

        def described(formula: Formula) -> dict[str, Any]:
            return {
                "formula": to_code(formula.expression, symbols),
                "variables": {symbols[i]: self.inputs[i] for i in self.columns(formula)},
                "complexity": formula.complexity,
                "rmse": formula.rmse,
                "r2": formula.r2,
                "held_out_rmse": formula.held_out_rmse,
                "constants": [constant._asdict() for constant in formula.uncertainty.constants()],
            }

        return {
            "target": self.target,
            **described(self.chosen),
            "rows": self.rows,
            "units": dict(self.units),
            "origins": {name: origin._asdict() for name, origin in self.origins.items()},
            "front": [described(f) | {"chosen": f is self.chosen} for f in self.front],
            "rivals": list(map(described, self.rivals)),
            "noise": self.noise,
            "reduced_chi_square": self.reduced_chi_square,
            "outliers": list(self.outliers),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "seconds": round(self.seconds, 3),
            "evaluations": self.evaluations,
            "stopped": self.stopped,
        }
