"""What a fit returns."""

from typing import Any, NamedTuple

import numpy as np
import sympy

from sr._errors import InputError
from sr._formula.symbolic import values_of
from sr._laws.printing import readable_symbols, renamed, to_code, to_display


class Formula(NamedTuple):
    #: In x0, x1, ..., with every number in it.
    expression: sympy.Expr
    complexity: int
    rmse: float
    r2: float
    #: Each fitted number with its standard error, which is None where the data leaves it open.
    constants: tuple[tuple[float, float | None], ...]


class Law(NamedTuple):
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
        return sorted(int(symbol.name[1:]) for symbol in formula.expression.free_symbols)

    def predict(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        return values_of(self.member(index).expression, X)

    def outside(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        """The rows on which an input that the formula reads is outside its fitted range."""
        used = self.columns(self.member(index))
        low, high = np.array(self.ranges)[used].T
        return ((X[:, used] < low) | (X[:, used] > high)).any(axis=1)

    def named(self, formula: Formula) -> sympy.Expr:
        return renamed(formula.expression, self.inputs)

    def equation(self, formula: Formula) -> str:
        return f"{self.target} = {to_display(formula.expression, self.inputs)}"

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
                "constants": [{"value": v, "standard_error": e} for v, e in formula.constants],
            }

        return {
            "target": self.target,
            **described(self.chosen),
            "rows": self.rows,
            "front": [described(f) | {"chosen": f is self.chosen} for f in self.front],
            "seconds": round(self.seconds, 3),
            "evaluations": self.evaluations,
            "stopped": self.stopped,
        }
