"""Writing a found tree as a model: short, with its known shapes, and with named constants."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.rounding import anchor
from sr._formula.model import Model, Parameter
from sr._formula.normal import signed_columns
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.spelling import collect_constants, shorten
from sr._formula.symbolic import (
    column_symbols,
    constant_symbols,
    decimal,
    plain_numbers,
    rewrite,
    to_number,
    to_sympy,
)
from sr._formula.template import Template
from sr._formula.tree import Tree, rooted, split_root, vertex, walk, with_weights
from sr._growing.templates import find_arguments
from sr._handbook.records import list_built_in
from sr._laws.formula import Part, Term
from sr._laws.printing import list_constants_in_order
from sr._search.consulting import Entry
from sr._search.finalists.rounded import Rounded
from sr._search.finalists.shapes import Shape, match_shapes, tidy
from sr._search.problem import Problem
from sr._search.view import View
from sr._tuning import TUNING


class Named(NamedTuple):
    """A model, with those of its terms that are known shapes, and a template's parts."""

    model: Model
    terms: tuple[Term, ...] = ()
    parts: tuple[Part, ...] = ()


class ModelWriter:
    """Writes the trees of one view in the table's columns."""

    def __init__(self, problem: Problem, view: View) -> None:
        self._problem, self._view = problem, view

    def list_spellings(self, rounded: Rounded) -> Iterator[Named]:
        """The ways to write a tree, the most natural first."""
        problem, plain = self._problem, self.spell(rounded)
        has_limits = problem.settings.operators is not None
        shaped = None if problem.template or has_limits else self._spell_shapes(rounded)
        # A measured height or phase is only near a round number, but an exact law's is one.
        is_measured = rounded.error > TUNING.rounded_digits
        if shaped and (is_measured or len(shaped.model.constants) <= len(plain.model.constants)):
            yield shaped
        yield plain
        # A number may be round only in the groups' median, or break a constraint once it is.
        if problem.data.groups is not None or len(problem.constraint.parts) > 1:
            yield self.spell(rounded, is_rounded=False)
        if problem.units and not problem.settings.dimensionless:
            # Even a 1 has a unit. The numbers differ a little, as equal ones would be tied.
            numbers = [
                number if parent.head == PRODUCT else decimal(weight * (1 + 1e-13 * place))
                for place, (number, (parent, (_, weight))) in enumerate(
                    zip(plain_numbers(rounded.tree), walk(rounded.tree)), 1
                )
            ]
            yield self._spell_numbers(rounded, numbers)

    def spell(self, rounded: Rounded, is_rounded: bool = True) -> Named:
        """Write a tree as it stands."""
        return self._spell_numbers(
            rounded, rounded.rounding.numbers if is_rounded else plain_numbers(rounded.tree)
        )

    def _spell_numbers(self, rounded: Rounded, numbers: Sequence[sympy.Expr]) -> Named:
        if self._problem.template:
            return self._name(self._fill_template(self._problem.template, rounded, numbers))
        return self._name(
            Named(self._view.to_table_columns(self._shorten(rounded.tree, self._view.X, numbers)))
        )

    def _shorten(
        self, tree: Tree, X: np.ndarray, numbers: Sequence[sympy.Expr] | None = None
    ) -> sympy.Expr:
        symbols, signed = column_symbols(X.shape[1]), signed_columns(X)
        positive = {symbol for column, symbol in enumerate(symbols) if column not in signed}
        return self._problem.operators.respell(shorten(to_sympy(tree, symbols, numbers), positive))

    def _spell_shapes(self, rounded: Rounded) -> Named | None:
        """The sum of the tree's known shapes and its other terms; None if it has no such shape."""
        view, tree = self._view, with_weights(rounded.tree, rounded.rounding.weights)
        X = rounded.rows.unscaled.X
        shapes, others = match_shapes(tree, X, self._problem.handbook or list_built_in())
        if not shapes:
            return None
        rest = (
            self._shorten(anchor(rooted(vertex(SUM, others))), view.X) if others else sympy.S.Zero
        )
        shapes = [tidy(s._replace(origin=view.origins[s.summand.columns[0]]), X) for s in shapes]
        inputs = [sympy.Symbol(f"x{column}") for column in view.columns]
        shapes.sort(key=lambda shape: shape.order)
        return self._name(_add_shapes(view.to_table_columns(rest), shapes, inputs))

    def _fill_template(
        self, template: Template, rounded: Rounded, numbers: Sequence[sympy.Expr]
    ) -> Named:
        """The template with its parts written in. Its own constants come first."""
        count = len(template.model.constants)
        constants = tuple(map(float, numbers[len(numbers) - count :]))
        parts = []
        calls = {}
        for part, (name, tree) in enumerate(zip(template.parts, split_root(rounded.tree))):
            own, numbers = numbers[: (end := len(list(walk(tree))))], numbers[end:]
            model = Model.of(
                self._shorten(tree, find_arguments(rounded.tree, part, rounded.rows.unscaled), own)
            )
            form = _renumber(model._replace(form=collect_constants(model.form)), len(constants))
            constants += model.constants
            uses = template.list_uses(part)
            for use in uses:
                calls[use.call] = rewrite(
                    form, dict(zip(column_symbols(len(use.arguments)), use.call.args))
                )
            parts.append(Part(name, self._name_arguments([use.call.args for use in uses]), form))
        known = template.model.parameters + (Parameter(),) * (len(constants) - count)
        return Named(Model(rewrite(template.model.form, calls), constants, known), (), tuple(parts))

    def _name_arguments(self, uses: list[tuple[sympy.Expr, ...]]) -> tuple[str, ...]:
        """The columns' own names, if a part is called once and with mere columns."""
        first, inputs = uses[0], self._problem.data.inputs
        if len(uses) == 1 and all(each.is_Symbol for each in first) and len({*first}) == len(first):
            return tuple(inputs[int(each.name[1:])] for each in first)
        return ("u",) if len(first) == 1 else tuple(f"u{place + 1}" for place in range(len(first)))

    def _name(self, named: Named) -> Named:
        """Put the constants in the formula's order, each under its usual name or else a number."""
        model, terms, parts = named
        order, given = list_constants_in_order(model), model.parameters
        taken = {*self._problem.data.inputs, *(each.name for each in given if each.name)}
        labels = {index: label for term in terms for label, index in term.constants.items()}
        counts, seen, known = Counter(labels.values()), Counter[str](), []
        for index in order:
            label = labels.get(index, "c")
            seen[label] += given[index].name is None
            name = _avoid(label if counts[label] == 1 else f"{label}{seen[label]}", taken)
            known.append(given[index] if given[index].name else Parameter(name))
        return _put_in_order(Named(model, terms, parts), order, known)


def put_in_printed_order(named: Named) -> Named:
    order = list_constants_in_order(named.model)
    return _put_in_order(named, order, [named.model.known[index] for index in order])


def _put_in_order(named: Named, order: list[int], known: Sequence[Parameter]) -> Named:
    (form, constants, _), terms, parts = named
    symbols = constant_symbols(len(order))
    moved = {symbols[old]: symbol for old, symbol in zip(order, symbols)}
    return Named(
        Model(rewrite(form, moved), tuple(constants[i] for i in order), tuple(known)),
        tuple(Term(name, {k: order.index(i) for k, i in own.items()}) for name, own, _ in terms),
        tuple(part._replace(form=rewrite(part.form, moved)) for part in parts),
    )


def _avoid(name: str, taken: Collection[str]) -> str:
    return _avoid(f"{name}_", taken) if name in taken else name


def _renumber(model: Model, first: int) -> sympy.Expr:
    """A model's form with its constants counted from `first`."""
    symbols = constant_symbols(first + len(model.constants))
    return rewrite(model.form, dict(zip(symbols, symbols[first:])))


def write_named_model(
    entry: Entry, X: np.ndarray, taken: Collection[str], may_rewrite: bool = True
) -> Named:
    """A named model in the table's columns, of which X holds some rows and `taken` the names.

    Unless it `may_rewrite` it, each constant keeps its value and its meaning.
    """
    fit, frame = entry
    shapes = [Shape(s, fit.constants[own]) for s, own in zip(fit.named, fit.named.list_constants())]
    known = list(fit.to_model().known)
    if may_rewrite:
        tidied = sorted((tidy(shape, frame.evaluate(X)) for shape in shapes), key=lambda s: s.order)
        shapes = [tidied.pop([s.summand for s in tidied].index(summand)) for summand in fit.named]
    model, terms, _ = _add_shapes(Model(sympy.S.Zero, ()), shapes, frame.inputs)
    known = [each._replace(name=_avoid(str(each.name), taken)) for each in known]
    # A mere baseline is no shape of its own.
    shown = [term for term, shape in zip(terms, shapes) if len(shapes) == 1 or not shape.order[0]]
    return Named(Model(frame.scale * model.form, model.constants, tuple(known)), tuple(shown))


def _add_shapes(rest: Model, shapes: Sequence[Shape], inputs: Sequence[sympy.Expr]) -> Named:
    form, constants, terms = rest.form, rest.constants, []
    for (record, columns), own, origin in shapes:
        axes = [inputs[column] for column in columns]
        axes[:1] = [axis - to_number(float(origin)) for axis in axes[:1]]
        model = Model(record.parsed.expression, tuple(own.tolist()))
        form += rewrite(
            _renumber(model, len(constants)), dict(zip(column_symbols(len(axes)), axes))
        )
        labels = enumerate(record.parsed.parameters, len(constants))
        terms.append(Term(record.name, {label: index for index, label in labels}))
        constants += model.constants
    return Named(Model(form, constants), tuple(terms))
