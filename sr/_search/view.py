"""The part of a table that one search sees, and the way between its units and the table's."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import sympy

from sr._data.dataset import Dataset
from sr._data.relevance import select_columns
from sr._fitting.losses import first_scales, weigh_rows, weighting_of
from sr._fitting.outliers import find_suspects
from sr._fitting.rounding import anchor
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.normal import signed_columns
from sr._formula.parametric import Parametric
from sr._formula.spelling import collect_constants, complexity
from sr._formula.symbolic import (
    column_symbols,
    columns_read,
    decimal,
    from_sympy,
    rewrite,
    to_sympy,
)
from sr._formula.tree import Tree, columns, weights, with_weights

#: A column's range against its least size, below which its zero may be a mere convention.
_NARROW = 0.25
_VERY_NARROW = 0.01
#: Likewise, below which finely tuned numbers can make any function of the column fit.
_TOO_NARROW = 1e-4
_MODESTLY_WIDE = 3  # times the columns that P reads


@dataclass(frozen=True, eq=False)
class View:
    table: Dataset
    loss: str
    #: The columns that could be read, and as many of them as P reads at most.
    candidates: list[int]
    most_columns: int
    columns: list[int]
    trusted: np.ndarray
    #: Whether narrow columns, such as years, are counted from near their least value.
    shifted: bool = False

    @classmethod
    def first(
        cls, table: Dataset, loss: str, candidates: list[int], most: int, known: list[int]
    ) -> Self:
        """`known` are the columns that an earlier formula or a guess reads."""
        view = cls(table, loss, candidates, most, candidates, np.ones(len(table.y), dtype=bool))
        if len(candidates) > most:
            # Among many columns the likeliest would fit by chance, so none is taken unproven.
            unproven = candidates[: most if len(candidates) <= _MODESTLY_WIDE * most else 1]
            view = replace(view, columns=view._telling(table.y, known) or unproven)
        if loss == "robust":
            view = replace(view, trusted=~find_suspects(view.X, view.y))
        return view

    def alternatives(self) -> list[Self]:
        """With and without shifted columns, the likelier first."""
        narrowest = min(map(_width, self.X.T))
        both = [self, replace(self, shifted=True)]
        return both[::-1] if narrowest < _VERY_NARROW else both if narrowest < _NARROW else [self]

    @property
    def loses_digits(self) -> bool:
        """Whether a column varies only in its last digits, as a timestamp does."""
        return any(0 < _width(column) < _TOO_NARROW for column in self.X.T)

    def with_trust_in(self, formula: Tree) -> Self:
        """Without the rows that are outliers to this formula, if the loss is robust."""
        if self.loss != "robust":
            return self
        scales = weigh_rows(self.table, self.loss, self.model(formula)).sample.scales
        return replace(self, trusted=scales > 0)

    def revised(self, formula: Tree) -> Self:
        """Also with any columns that the formula's residuals depend on."""
        view = self.with_trust_in(formula)
        if len(self.candidates) > self.most_columns:
            misses = np.nan_to_num(
                self.table.y - self.model(formula).values(self.table.X), False, 0, 0, 0
            )
            used = sorted({self.columns[column] for column in columns(formula)})
            wanted = view._telling(misses * first_scales(self.table, self.loss), used)
            if not set(wanted) <= set(self.columns):
                kept = list(dict.fromkeys(wanted + self.columns))[: self.most_columns]
                view = replace(view, columns=sorted(kept))
        return view

    def notes(self) -> list[str]:
        names = ", ".join(self.table.inputs[column] for column in self.columns)
        note = f"Screened {len(self.candidates)} columns down to: {names}."
        return [note] * (self.columns != self.candidates)

    def differs_from(self, other: Self) -> bool:
        """By more than a row or two at the edge of the noise."""
        dropped, restored = other.trusted & ~self.trusted, self.trusted & ~other.trusted
        return self.columns != other.columns or dropped.any() or restored.mean() > 0.02

    def _telling(self, target: np.ndarray, known: list[int]) -> list[int]:
        places = [self.candidates.index(column) for column in known if column in self.candidates]
        X = self.table.X[self.trusted][:, self.candidates]
        found = select_columns(X, target[self.trusted], self.most_columns, places)
        return sorted(self.candidates[place] for place in found)

    @property
    def weighting(self) -> str:
        return weighting_of(self.table, self.loss)

    @cached_property
    def origins(self) -> list[float]:
        return [_origin(self.table.X[:, c]) if self.shifted else 0.0 for c in self.columns]

    @cached_property
    def X(self) -> np.ndarray:
        return self.table.X[:, self.columns][self.trusted] - self.origins

    @cached_property
    def y(self) -> np.ndarray:
        return self.table.y[self.trusted]

    @cached_property
    def units(self) -> Scaling:
        """Of all rows, so that a formula keeps its meaning when the trusted ones change."""
        return Scaling.of(self.table.X[:, self.columns] - self.origins, self.table.y)

    @cached_property
    def sample(self) -> SampleSet:
        """In the fit's units."""
        scales = first_scales(self.table.take(self.trusted), self.loss) * self.units.target
        return self.units.sample(self.X, self.y).with_scales(scales)

    def tree(self, expression: sympy.Expr) -> Tree:
        """From the table's columns and units. A column out of view is held at its median."""
        symbols = column_symbols(len(self.columns))
        ours = {c: s + _number(o) for c, s, o in zip(self.columns, symbols, self.origins)}
        replacements = {
            sympy.Symbol(f"x{c}"): ours[c] if c in ours else decimal(np.median(self.table.X[:, c]))
            for c in columns_read(expression)
        }
        formula = from_sympy(rewrite(expression, replacements), symbols)
        return self.units.apply(formula, self.sample.signed)

    def model(self, formula: Tree) -> Parametric:
        """The reverse of `tree`."""
        own = self.units.restore(formula, signed_columns(self.X))
        return self.in_table_columns(to_sympy(own, column_symbols(len(self.columns))))

    def complexity(self, formula: Tree) -> int:
        """About what it will be once the formula is finished."""
        own = anchor(self.units.restore(formula, signed_columns(self.X)))
        near_one = np.abs(np.abs(weights(own)) - 1) < 0.02
        own = with_weights(own, np.where(near_one, np.sign(weights(own)), weights(own)))
        model = self.in_table_columns(to_sympy(own, column_symbols(len(self.columns))))
        return complexity(model.expression())

    def in_table_columns(self, expression: sympy.Expr) -> Parametric:
        """From an expression in `X`."""
        model, symbols = Parametric.of(expression), column_symbols(len(self.columns))
        theirs = {
            symbol: sympy.Symbol(f"x{column}") - _number(origin)
            for symbol, column, origin in zip(symbols, self.columns, self.origins)
        }
        return model._replace(form=rewrite(collect_constants(model.form), theirs))


def _width(column: np.ndarray) -> float:
    low, high = column.min(), column.max()
    return float((high - low) / min(abs(low), abs(high))) if low > 0 or high < 0 else math.inf


def _origin(column: np.ndarray) -> float:
    """A round number at or just below a narrow column's least value."""
    if not 0 < _width(column) < _NARROW:
        return 0.0
    place = math.floor(math.log10(np.ptp(column) / 3))
    return min(float(f"{math.floor(column.min() / 10.0**place)}e{place}"), float(column.min()))


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else decimal(value)
