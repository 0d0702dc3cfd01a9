"""One finished formula of a result."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from sympy.utilities.iterables import sift

from sr._formula.definitions import find_definitions
from sr._formula.model import evaluate_expression
from sr._formula.symbolic import columns_read, constant_symbols, decimal, rewrite
from sr._laws.printing import Verbatim, show_widths, to_display
from sr._laws.uncertainty import Constant, Uncertainty


class Term(NamedTuple):
    """A part of a formula that is a well-known shape."""

    name: str
    #: The index of each of its usual constants.
    constants: Mapping[str, int]
    #: The name that each of its usual quantities has in the formula.
    quantities: Mapping[str, str] = {}


class Part(NamedTuple):
    """What was found for one of a template's unknown functions."""

    name: str
    arguments: tuple[str, ...]
    #: In x0, x1, ... for its arguments, and the formula's own constants.
    form: sympy.Expr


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
    #: How likely it is, against the likeliest formula that was found; 0 if that is not known.
    odds: float = 0.0
    #: With groups: the constants that are each group's own, and the formula in each group. Such
    #: a constant stands in `expression` and `uncertainty` by its median.
    by_group: tuple[int, ...] = ()
    groups: tuple[Uncertainty, ...] = ()
    parts: tuple[Part, ...] = ()
    #: What proposed it, if a search did.
    source: str = ""
    #: If it is a named model, as `--model` reads it.
    name: str = ""
    #: If it is one in dimensionless groups: what the target is divided by, and then its inputs.
    pi_groups: tuple[sympy.Expr, ...] = ()
    #: For each constant, the p-value of its being the same in all groups; if that was tested.
    sharing: tuple[float | None, ...] = ()
    #: If it tells classes apart: its accuracy, and the area under its ROC curve.
    hits: tuple[float, ...] = ()

    def in_group(self, index: int) -> "Formula":
        """The formula with one group's constants."""
        own = self.groups[index]
        own = own._replace(quantities=own.quantities + self.uncertainty.quantities)
        return self._replace(
            expression=own.model.expression(), uncertainty=own, by_group=(), groups=(), sharing=()
        )

    def take_imaginary(self) -> "Formula":
        """The formula whose value is this one's imaginary part."""
        whole, *groups = (
            own._replace(model=own.model._replace(form=_turn(own.model.form)))
            for own in (self.uncertainty, *self.groups)
        )
        expression = _turn(self.expression)
        return self._replace(expression=expression, uncertainty=whole, groups=tuple(groups))

    def tabulate_constants(self) -> np.ndarray:
        """A row for each group, or one row."""
        return np.array([own.model.constants for own in self.groups or (self.uncertainty,)])

    def list_own(self, index: int) -> list[Constant]:
        """The constants and quantities that differ by group, in one group."""
        constants = self.groups[index].constants()
        return [*(constants[i] for i in self.by_group), *self.groups[index].quantities]

    def needs_groups(self, with_errors: bool) -> bool:
        """Whether a row's group matters: for its constants, or if asked for its noise."""
        return bool(self.by_group) or (with_errors and len({own.noise for own in self.groups}) > 1)

    def evaluate(
        self, X: np.ndarray, groups: np.ndarray | None = None, with_errors: bool = False
    ) -> np.ndarray:
        """The value on each row; and if asked its standard error, and the noise around it.

        `groups` holds each row's index among the labels. A row of no known group gets NaN.
        """
        if groups is None or not self.needs_groups(with_errors):
            values = evaluate_expression(self.expression, X)
            return (
                np.array([values, *self.uncertainty.find_errors(X)])
                if with_errors
                else values[None]
            )
        result = np.full((3 if with_errors else 1, len(X)), np.nan)
        order = np.argsort(groups, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
            if len(rows) and (index := groups[rows[0]]) >= 0:
                own = self.groups[index]
                errors = own.find_errors(X[rows]) if with_errors else ()
                result[:, rows] = [own.model.values(X[rows]), *errors]
        return result

    def keep_names(self, shown: Sequence[str] = ()) -> sympy.Expr:
        """The expression, with symbols for the groups' own constants: by default their names."""
        model, names = self.uncertainty.model, self.uncertainty.names
        numbers = dict(zip(constant_symbols(len(model.constants)), map(decimal, model.constants)))
        for index, name in zip(self.by_group, shown or [names[i] for i in self.by_group]):
            numbers[sympy.Symbol(f"c{index}")] = Verbatim(name)
        return rewrite(model.form, numbers) if self.by_group else self.expression

    def show(self) -> sympy.Expr:
        """The expression as people should see it."""
        if self.shapes and not self.by_group:
            return show_widths(self.uncertainty.model, self.digits)
        return self.keep_names()

    def show_sides(self) -> tuple[sympy.Expr, sympy.Expr]:
        """Of an implicit law: the terms that read a column, and the level that they keep."""
        terms = sympy.Add.make_args(self.show())
        varying, level = sift(terms, lambda term: bool(columns_read(term)), binary=True)
        return sympy.Add(*varying, evaluate=False), -sympy.Add(*level)

    def spell_part(self, part: Part, shown: Sequence[str] = ()) -> sympy.Expr:
        """A part's expression, with the formula's numbers in it."""
        model = self.uncertainty.model._replace(form=part.form)
        whole = self._replace(
            expression=model.expression(), uncertainty=self.uncertainty._replace(model=model)
        )
        return whole.keep_names(shown)

    def spell_measures(self) -> dict[str, str]:
        """The two figures that say how well it does, by name."""
        if self.hits:
            return {"accuracy": f"{self.hits[0]:.4g}", "AUC": f"{self.hits[1]:.4g}"}
        return {"RMSE": f"{self.rmse:.4g}", "R²": f"{self.r2:.7g}"}

    def describe_functions(self) -> list[str]:
        """A line for each part of a template, and for each of the user's functions."""
        bodies = [
            (part.name, part.arguments, self.spell_part(part), self.digits) for part in self.parts
        ]
        bodies += [(d.name, d.arguments, d.body, 15) for d in find_definitions(self.expression)]
        return [
            f"{name}({', '.join(arguments)}) = {to_display(body, arguments, digits)}"
            for name, arguments, body, digits in bodies
        ]

    def describe_constants(self) -> list[str]:
        """A line for each known shape, and for each other constant or quantity.

        Peaks are left to their table.
        """
        constants, peaks = self.uncertainty.constants(), self._list_peaks()
        quantities = {each.name: each for each in self.uncertainty.quantities}
        texts = ["by group" if i in self.by_group else c.spell() for i, c in enumerate(constants)]
        lines = []
        for term in (term for term in self.shapes if term not in peaks):
            parts = (f"{_spell_label(label)} {texts[i]}" for label, i in term.constants.items())
            lines.append(f"{term.name[0].upper()}{term.name[1:]}: {', '.join(parts)}")
        told = {*self.by_group, *(i for term in self.shapes for i in term.constants.values())}
        tabled = {name for term in peaks for name in term.quantities.values()}
        return [
            *lines,
            *(each.text() for index, each in enumerate(constants) if index not in told),
            *(each.text() for name, each in quantities.items() if name not in tabled),
        ]

    def tabulate_peaks(self) -> list[list[str]]:
        """A header, and a row for each peak of a sum; empty if it is none."""
        constants = self.uncertainty.constants()
        quantities = {each.name: each for each in self.uncertainty.quantities}
        peaks = [
            {label: constants[index] for label, index in term.constants.items()}
            | {label: quantities[name] for label, name in term.quantities.items()}
            for term in self._list_peaks()
        ]
        labels = list(dict.fromkeys(["centre", *(label for peak in peaks for label in peak)]))
        rows = [
            [f"{number} {term.name}", *(peak[k].spell() if k in peak else "" for k in labels)]
            for number, (term, peak) in enumerate(zip(self._list_peaks(), peaks), 1)
        ]
        return [["peak", *map(_spell_label, labels)], *rows] if rows else []

    def _list_peaks(self) -> list[Term]:
        peaks = [term for term in self.shapes if "centre" in term.constants]
        return peaks if len(peaks) > 1 and not self.by_group else []


def _turn(expression: sympy.Expr) -> sympy.Expr:
    return sympy.Mul(-sympy.I, expression, evaluate=False)


def _spell_label(label: str) -> str:
    return label.replace("half_", "half-").replace("_", " ")
