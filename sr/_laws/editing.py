"""A fitted formula as a form with its numbers free, to change and fit again."""

from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.covariance import Covariance
from sr._formula.model import Model
from sr._formula.symbolic import constant_symbols, expand_definitions, rewrite
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._laws.printing import Verbatim, to_display


class Editable(NamedTuple):
    form: str
    #: The present value of each parameter.
    start: dict[str, float]


def to_form(law: Law, formula: Formula, frees: bool = True) -> Editable:
    """If it `frees` round numbers too, it keeps those that a constant can stand in for."""
    model, count = formula.uncertainty.model, len(formula.uncertainty.errors)
    model = Model(expand_definitions(model.form), model.constants)
    low, high = np.array(law.ranges).T
    X = np.random.default_rng(0).uniform(low, high, (50 * (count + 4), len(low)))
    while frees:
        trials = (_free(model, part) for part in _list_round_places(model.form))
        effects = _count_effects(model, X)
        if not (freer := next((t for t in trials if _count_effects(t, X) > effects), None)):
            break
        model = freer
    names = list(formula.uncertainty.names)
    fresh = (f"c{number}" for number in range(1, 999) if f"c{number}" not in (*names, *law.inputs))
    names += [next(fresh) for _ in model.constants[len(names) :]]
    named = rewrite(model.form, dict(zip(constant_symbols(len(names)), map(Verbatim, names))))
    return Editable(to_display(named, law.inputs, 17), dict(zip(names, model.constants)))


def _list_round_places(form: sympy.Expr) -> list[sympy.Expr]:
    """The parts that hold a number as a term, a factor or a broken power."""
    parts = (part for part in sympy.preorder_traversal(form) if part.free_symbols or part is form)
    return [
        part for part in parts if (number := _split_number(part)[0]) is not None and number.is_real
    ]


def _split_number(part: sympy.Expr) -> tuple[sympy.Expr | None, sympy.Expr]:
    if part.is_Pow and part.exp.is_number and not part.exp.is_integer:
        return (None if abs(part.exp) == sympy.S.Half else part.exp), part.base
    if part.is_number or not (part.is_Add or part.is_Mul):
        return (part if part.is_number else None), part
    number, rest = part.as_independent(*part.free_symbols, as_Add=part.is_Add)
    return (None if number == 0 or (part.is_Mul and abs(number) == 1) else number), rest


def _free(model: Model, part: sympy.Expr) -> Model:
    (number, rest), symbol = _split_number(part), constant_symbols(len(model.constants) + 1)[-1]
    freed = symbol if part.is_number else part.func(rest, symbol)
    return Model(model.form.xreplace({part: freed}), (*model.constants, float(number or 0)))


def _count_effects(model: Model, X: np.ndarray) -> int:
    return Covariance.of(model.values_and_slopes(X)[1], 1e-10).rank
