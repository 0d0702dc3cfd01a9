"""Writing a found formula as a scientist would: its known shapes with their usual constants."""

import math
from collections import Counter
from typing import NamedTuple

import sympy

from sr._formula.catalogue import Match
from sr._formula.model import Model, Parameter
from sr._formula.symbolic import constant_symbols, rewrite, to_number
from sr._laws.law import Term
from sr._laws.printing import list_constants_in_order
from sr._search.view import View, choose_origin

_HUGE = 1e5  # an amplitude at x = 0, against the largest that the rows show


class Named(NamedTuple):
    """A model, and those of its terms that are known shapes."""

    model: Model
    terms: tuple[Term, ...] = ()


def join_shapes(matches: list[Match], rest: Model, view: View) -> Named:
    """The sum of the other terms and these shapes, in the table's columns."""
    form, constants, terms = rest.form, list(rest.constants), []
    for match in sorted(matches, key=_locate):
        own, axis = _place(match, view)
        first = len(constants)
        symbols = constant_symbols(first + len(own))
        moved = dict(zip(symbols, symbols[first:])) | {sympy.Symbol("x0"): axis}
        form += rewrite(match.shape.model.form, moved)
        constants += own.values()
        terms.append(Term(match.shape.name, {name: first + i for i, name in enumerate(own)}))
    return Named(Model(form, tuple(constants)), tuple(terms))


def name_constants(named: Named) -> Named:
    """Put the constants in the formula's order, each under its usual name or else a number."""
    model, terms = named
    order = list_constants_in_order(model)
    labels = {index: label for term in terms for label, index in term.constants.items()}
    counts, seen, names = Counter(labels.values()), Counter[str](), []
    for label in (labels.get(index, "c") for index in order):
        seen[label] += 1
        names.append(label if counts[label] == 1 else f"{label}{seen[label]}")
    symbols = constant_symbols(len(order))
    form = rewrite(model.form, {symbols[old]: symbol for old, symbol in zip(order, symbols)})
    constants = tuple(model.constants[index] for index in order)
    terms = tuple(
        Term(name, {label: order.index(index) for label, index in places.items()})
        for name, places in terms
    )
    return Named(Model(form, constants, tuple(map(Parameter, names))), terms)


def _locate(match: Match) -> tuple[str, float]:
    return match.shape.name, match.constants.get(str(match.shape.place), 0.0)


def _place(match: Match, view: View) -> tuple[dict[str, float], sympy.Expr]:
    """A shape's constants, and what stands for its x: the column, or that less an origin."""
    constants, origin = dict(match.constants), view.origins[match.column]
    column, values = sympy.Symbol(f"x{view.columns[match.column]}"), view.X[:, match.column]
    if match.shape.place:
        constants[match.shape.place] += origin
        return constants, column
    size = next((name for name in ("amplitude", "gap") if name in constants), None)
    if size and "rate" in constants and "phase" not in constants:
        rate = constants["rate"] * (1 if "growth" in match.shape.name else -1)
        if min(abs(rate * values)) > math.log(_HUGE):
            shift = choose_origin(values)
            constants[size], origin = constants[size] * math.exp(rate * shift), origin + shift
    return constants, column - to_number(origin)
