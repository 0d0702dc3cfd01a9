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
from sr._laws.printing import readable_symbols, rename, show_widths, to_code, to_display
from sr._laws.uncertainty import Uncertainty


class Term(NamedTuple):
    """A part of a formula that is a well-known shape."""

    name: str
    #: The index of each of its usual constants.
    constants: Mapping[str, int]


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
    shapes: tuple[Term, ...] = ()
    #: How likely it is, against the likeliest formula that was found.
    odds: float = 1.0

    def describe_constants(self) -> list[str]:
        """A line for each known shape with its constants, and one for each other constant."""
        constants = self.uncertainty.constants()
        lines = [
            f"{name[0].upper()}{name[1:]}: "
            + ", ".join(
                f"{label.replace('half_', 'half-').replace('_', ' ')} {constants[index].spell()}"
                for label, index in places.items()
            )
            for name, places in self.shapes
        ]
        named = {index for term in self.shapes for index in term.constants.values()}
        return lines + [each.text() for index, each in enumerate(constants) if index not in named]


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

    @property
    def members(self) -> tuple[Formula, ...]:
        """The front, and then the rivals."""
        return self.front + self.rivals

    def member(self, index: int | None) -> Formula:
        """A member by its number, or the chosen one for None."""
        if index is not None and not 0 <= index < len(self.members):
            raise InputError(f"There is no member {index}. Choose 0 to {len(self.members) - 1}.")
        return self.chosen if index is None else self.members[index]

    def columns(self, formula: Formula) -> list[int]:
        """The inputs that the formula reads."""
        return columns_read(formula.expression)

    def predict(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        return evaluate_expression(self.member(index).expression, X)

    def find_deviations(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        """The standard deviation of a new measurement around a member's value, on each row.

        For the chosen formula it includes doubt about the shape: each rival counts by its odds.
        """
        formulas = [self.chosen, *self.rivals] if index is None else [self.member(index)]
        values = np.array([evaluate_expression(each.expression, X) for each in formulas])
        deviations = [each.uncertainty.deviations(X) for each in formulas]
        spreads = np.hypot(deviations, values - values[0])
        odds = np.array([[each.odds or 1.0] for each in formulas]) * np.isfinite(spreads)
        with np.errstate(all="ignore"):
            mixed = np.hypot.reduce(
                np.sqrt(odds / odds.sum(axis=0)) * np.nan_to_num(spreads), axis=0
            )
        return np.where(np.isfinite(spreads[0]), mixed, np.nan)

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
        """The formula for people, with its left side."""
        shown = formula.expression
        if formula.shapes:
            shown = show_widths(formula.uncertainty.model, formula.digits)
        return f"{self.target} = {to_display(shown, self.inputs, formula.digits)}"

    def summary(self) -> dict[str, Any]:
        """What `sr fit --json` prints."""
        symbols = readable_symbols(self.inputs)

        def describe(formula: Formula) -> dict[str, Any]:
            return {
                "formula": to_code(formula.expression, symbols),
                "variables": {symbols[i]: self.inputs[i] for i in self.columns(formula)},
                "complexity": formula.complexity,
                "rmse": formula.rmse,
                "r2": formula.r2,
                "held_out_rmse": formula.held_out_rmse,
                "constants": [constant._asdict() for constant in formula.uncertainty.constants()],
                "shapes": [
                    {
                        "name": name,
                        "constants": {k: formula.uncertainty.names[i] for k, i in places.items()},
                    }
                    for name, places in formula.shapes
                ],
            }

        return {
            "target": self.target,
            **describe(self.chosen),
            "rows": self.rows,
            "units": dict(self.units),
            "origins": {name: origin._asdict() for name, origin in self.origins.items()},
            "front": [describe(f) | {"chosen": f is self.chosen} for f in self.front],
            "rivals": [
                describe(rival) | {"member": number}
                for number, rival in enumerate(self.rivals, len(self.front))
            ],
            "noise": self.noise,
            "reduced_chi_square": self.reduced_chi_square,
            "outliers": list(self.outliers),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "seconds": round(self.seconds, 3),
            "evaluations": self.evaluations,
            "stopped": self.stopped,
        }
