"""The part of a table that one search sees, and the way between its units and the table's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import sympy

from sr._constraints.base import Candidate, Constraint
from sr._data.dataset import Dataset
from sr._data.outliers import find_suspects
from sr._data.relevance import select_columns
from sr._data.repeats import find_distinct_columns
from sr._data.sampling import is_rounded, round_down
from sr._fitting.judging import Judge
from sr._fitting.likelihoods import Likelihood
from sr._fitting.losses import Loss
from sr._fitting.refitting import find_values
from sr._fitting.rounding import anchor
from sr._fitting.sample import Outcomes, SampleSet, Scaling
from sr._formula.model import Model
from sr._formula.normal import signed_columns
from sr._formula.spelling import collect_constants
from sr._formula.symbolic import (
    column_symbols,
    columns_read,
    decimal,
    from_sympy,
    rewrite,
    to_number,
    to_sympy,
)
from sr._formula.template import Template
from sr._formula.tree import Tree, columns, evaluate, substitute, variable, weights, with_weights
from sr._scoring.noise.kinship import find_series_axis
from sr._scoring.trees import measure
from sr._tuning import TUNING

_MODESTLY_WIDE = 3  # times the columns that P reads


@dataclass(frozen=True, eq=False)
class View:
    """The rows, columns and origins of a table in which trees are proposed and fitted."""

    data: Dataset
    loss: Loss
    #: The columns that could be read, and as many of them as P reads at most.
    candidates: list[int]
    most_columns: int
    columns: list[int]
    trusted: np.ndarray
    #: Whether narrow columns, such as years, are counted from near their least value.
    shifted: bool = False
    #: For each column of the table, the value from which it is counted otherwise.
    zeros: np.ndarray | None = None
    #: A template is in the table's own columns and units, which its view therefore keeps.
    template: Template | None = None
    #: The column of the table along which its rows are a series.
    axis: int | None = None

    @classmethod
    def of(
        cls,
        data: Dataset,
        loss: Loss,
        most: int,
        known: Sequence[int] = (),
        keeps_all: bool = False,
    ) -> Self:
        """The first view. `known` are the columns that an earlier formula or a guess reads.

        With `keeps_all`, a constant or a copy stays, as its unit or its name may matter.
        """
        candidates = (
            list(range(len(data.inputs)))
            if keeps_all
            else sorted({*find_distinct_columns(data)[0], *known})
        )
        view = cls(data, loss, candidates, most, candidates, np.ones(len(data.y), dtype=bool))
        if len(candidates) > most:
            # Among many columns the likeliest would fit by chance, so none is taken unproven.
            unproven = candidates[: most if len(candidates) <= _MODESTLY_WIDE * most else 1]
            view = replace(view, columns=view._select(data.y, known) or unproven)
        if loss.is_robust:
            view = replace(view, trusted=~find_suspects(view.X, view.y))
        return view

    def list_alternatives(self) -> list[Self]:
        """This view with and without shifted columns, the likelier first."""
        narrowest = min(map(_measure_width, self.X.T))
        if narrowest >= TUNING.narrow:
            return [self]
        shifted = replace(self, shifted=True)
        return [shifted, self] if narrowest < TUNING.too_narrow**0.5 else [self, shifted]

    @property
    def is_complete(self) -> bool:
        """Whether no column was screened out."""
        return self.columns == self.candidates

    @property
    def loses_digits(self) -> bool:
        """Whether a column varies only in its last digits, as a timestamp does."""
        return any(0 < _measure_width(column) < TUNING.too_narrow for column in self.X.T)

    @cached_property
    def is_rounded(self) -> bool:
        """Whether the target has fewer digits than a float holds."""
        return is_rounded(self.y)

    @property
    def is_short_file(self) -> bool:
        """Whether it looks like a table of measurements, which many formulas may fit alike."""
        return self.is_rounded and len(self.y) <= TUNING.growing_rows

    def make_judge(self, rows: SampleSet) -> Judge:
        """The judge of trees on some of the view's rows."""
        axis = self.columns.index(self.axis) if self.axis in self.columns else None
        axis = find_series_axis(rows.X) if len(self.columns) == 1 else axis
        conditions = rows.X if rows.groups is None else np.column_stack([rows.X, rows.groups])
        return Judge(rows, self.loss, self.scaling.target, axis=axis, conditions=conditions)

    def charge(self, tree: Tree, constraint: Constraint) -> float:
        """The nats that the user's constraints add to a tree's score."""
        return constraint.charge(self.renumber(tree), self.to_candidate(tree))

    def find_values(self, tree: Tree) -> np.ndarray:
        """A tree's values on all rows of the data, trusted or not, in the table's units."""
        if self.data.groups is None:
            return self.predict(tree, self.data.X)
        every = replace(self, trusted=np.ones_like(self.trusted)).sample
        every = every.with_scales(every.scales * self.trusted)
        if self.loss.is_robust and self.trusted.all():
            every = every.with_trimming()
        return self.scaling.target * find_values(tree, every)

    def drop_outliers(self, tree: Tree) -> Self:
        """Trust only the rows that are no outliers to this tree, if the loss is robust."""
        if not self.loss.is_robust:
            return self
        weighing = self.loss.weigh_rows(self.data, self.find_values(tree), measure(tree).numbers)
        return replace(self, trusted=weighing.sample.scales > 0)

    def revise(self, tree: Tree) -> Self:
        """Drop this tree's outliers, and add the columns that its residuals depend on."""
        view = self.drop_outliers(tree)
        if not (self.is_complete or self.template):
            values = self.find_values(tree)
            values = (
                self.loss.to_prediction(values) if isinstance(self.loss, Likelihood) else values
            )
            misses = np.nan_to_num(self.data.y - values, False, 0, 0, 0)
            used = sorted({self.columns[column] for column in columns(tree)})
            wanted = view._select(misses * self.loss.guess_scales(self.data), used)
            if not set(wanted) <= set(self.columns):
                kept = list(dict.fromkeys(wanted + self.columns))[: self.most_columns]
                view = replace(view, columns=sorted(kept))
        return view

    def narrow(self, tree: Tree) -> Self | None:
        """The view of a tree's one column, if there is another. Curves have moves of their own."""
        read = sorted({self.columns[column] for column in columns(tree)})
        is_curve = len(read) == 1 < len(self.columns) <= TUNING.curve_columns and not self.template
        return replace(self, columns=read) if is_curve else None

    def widen(self) -> Self:
        """The view with more columns than P reads, in which only sums can be extended."""
        wide = replace(self, most_columns=TUNING.widest, columns=self.candidates)
        if len(self.candidates) > TUNING.widest:
            wide = replace(wide, columns=wide._select(self.data.y, self.columns))
        return wide

    def list_notes(self) -> list[str]:
        """Say which columns were left out."""
        notes = (
            find_distinct_columns(self.data)[1]
            if len(self.candidates) < len(self.data.inputs)
            else []
        )
        if not self.is_complete:
            names = ", ".join(self.data.inputs[column] for column in self.columns)
            notes.append(f"Screened {len(self.candidates)} columns down to: {names}.")
        return notes

    def differs_from(self, other: Self) -> bool:
        """Whether they differ by more than a row or two at the edge of the noise."""
        dropped, restored = other.trusted & ~self.trusted, self.trusted & ~other.trusted
        return self.columns != other.columns or dropped.any() or restored.mean() > 0.02

    def _select(self, target: np.ndarray, known: Sequence[int]) -> list[int]:
        places = [self.candidates.index(column) for column in known if column in self.candidates]
        X = self.data.X[self.trusted][:, self.candidates]
        found = select_columns(X, target[self.trusted], self.most_columns, places)
        return sorted(self.candidates[place] for place in found)

    @cached_property
    def origins(self) -> list[float]:
        zeros = np.zeros(len(self.data.inputs)) if self.zeros is None else self.zeros
        return [
            round_down(column)
            if self.shifted and 0 < _measure_width(column) < TUNING.narrow
            else zero
            for column, zero in zip(self.data.X[:, self.columns].T, zeros[self.columns].tolist())
        ]

    @cached_property
    def X(self) -> np.ndarray:
        return self.data.X[:, self.columns][self.trusted] - self.origins

    @cached_property
    def y(self) -> np.ndarray:
        return self._target[self.trusted]

    @cached_property
    def _target(self) -> np.ndarray:
        return self.loss.stand_in(self.data.y) if isinstance(self.loss, Likelihood) else self.data.y

    @cached_property
    def scaling(self) -> Scaling:
        """That of all rows, so that a tree keeps its meaning when the trusted ones change."""
        if self.template:
            return Scaling(np.ones(len(self.columns)), 1.0)
        return Scaling.of(self.data.X[:, self.columns] - self.origins, self._target)

    @cached_property
    def sample(self) -> SampleSet:
        """The trusted rows, in the fit's units."""
        data = self.data.take(self.trusted)
        unit = self.scaling.target
        outcomes = None
        if isinstance(self.loss, Likelihood):
            outcomes = Outcomes(self.loss, data.y, data.weights, unit)
        sample, scales = self.scaling.sample(self.X, self.y), self.loss.guess_scales(data) * unit
        return replace(
            sample, scales=scales, groups=data.groups, outcomes=outcomes, template=self.template
        )

    def to_tree(self, expression: sympy.Expr) -> Tree:
        """Read an expression in the table's columns. One out of view is held at its median."""
        symbols = column_symbols(len(self.columns))
        ours = {c: s + to_number(o) for c, s, o in zip(self.columns, symbols, self.origins)}
        replacements = {
            sympy.Symbol(f"x{c}"): ours[c] if c in ours else decimal(np.median(self.data.X[:, c]))
            for c in columns_read(expression)
        }
        formula = from_sympy(rewrite(expression, replacements), symbols)
        return self.scaling.apply(formula, self.sample.signed)

    def fill(self, tree: Tree) -> Tree:
        """The whole formula that a tree stands for, in the view's columns."""
        return self.template.fill(tree) if self.template else tree

    def renumber(self, tree: Tree) -> Tree:
        """The whole formula's structure in the table's columns."""
        return _renumber(tree, self.columns, self.template)

    def get_admission(self, constraint: Constraint) -> Callable[[Tree], bool]:
        """A test of whether a constraint leaves a structure any hope. It holds no rows."""
        return partial(_admits, constraint, self.columns, self.template)

    def to_model(self, tree: Tree) -> Model:
        """Write a tree in the table's columns and units."""
        own = self.scaling.restore(self.fill(tree), signed_columns(self.X))
        return self.to_table_columns(to_sympy(own, column_symbols(len(self.columns))))

    def predict(self, tree: Tree, X: np.ndarray) -> np.ndarray:
        """A tree's values on rows of the table, in the table's units."""
        columns, target = self.scaling
        return target * evaluate(self.fill(tree), (X[:, self.columns] - self.origins) / columns)

    def to_candidate(self, tree: Tree) -> Candidate:
        """A tree for the constraints, spelled about as it will be once it is finished."""

        def spell() -> sympy.Expr:
            own = anchor(self.scaling.restore(self.fill(tree), signed_columns(self.X)))
            near_one = np.abs(np.abs(weights(own)) - 1) < 0.02
            own = with_weights(own, np.where(near_one, np.sign(weights(own)), weights(own)))
            return self.to_table_columns(
                to_sympy(own, column_symbols(len(self.columns)))
            ).expression()

        return Candidate(partial(self.predict, tree), spell)

    def to_table_columns(self, expression: sympy.Expr) -> Model:
        """Make a model of an expression in the view's columns."""
        model, symbols = Model.of(expression), column_symbols(len(self.columns))
        theirs = {
            symbol: sympy.Symbol(f"x{column}") - to_number(origin)
            for symbol, column, origin in zip(symbols, self.columns, self.origins)
        }
        for total in model.form.atoms(sympy.Add) if any(self.origins) else ():
            is_linear = all(term.as_coeff_Mul()[1] in symbols for term in total.args)
            if is_linear and not (plain := total.xreplace(theirs)).as_coeff_Add()[0]:
                theirs[total] = plain  # the origins cancel, as in a difference of columns
        return model._replace(form=rewrite(collect_constants(model.form), theirs))


def _admits(constraint: Constraint, read: list[int], template: Template | None, tree: Tree) -> bool:
    return constraint.allows(tree) and constraint.admits(_renumber(tree, read, template))


def _renumber(tree: Tree, read: list[int], template: Template | None) -> Tree:
    if read == list(range(len(read))):
        return template.fill(tree) if template else tree
    return substitute(tree, list(map(variable, read)))


def _measure_width(column: np.ndarray) -> float:
    low, high = column.min(), column.max()
    return float((high - low) / min(abs(low), abs(high))) if low > 0 or high < 0 else math.inf
