"""A law in other languages: its formula as text, or code that predicts."""

import re
from collections.abc import Callable, Sequence

import sympy

from sr._errors import InputError
from sr._formula.symbolic import standardise
from sr._laws.code import Predictor, write_c, write_excel, write_python, write_torch
from sr._laws.editing import to_form
from sr._laws.formula import Formula
from sr._laws.latex import to_latex, typeset_constant
from sr._laws.law import COMPLEX, IMPLICIT, NONE_FOUND, Law, list_classes
from sr._laws.printing import rename, show_widths


def _latex_equation(law: Law, formula: Formula) -> str:
    """For a paper. Parameters keep the user's names, and follow with their values."""
    if law.kind == IMPLICIT:
        sides = (standardise(rename(side, law.inputs)) for side in formula.show_sides())
        return " = ".join(to_latex(side, formula.digits) for side in sides)
    model, constants = formula.uncertainty.model, formula.uncertainty.constants()
    is_typed = law.stopped == "form fitted"
    named = [
        i
        for i, c in enumerate(constants)
        if is_typed or (formula.parts and not re.fullmatch(r"c\d+_*", str(c.name)))
    ]
    kept = formula._replace(by_group=tuple(sorted({*named, *formula.by_group})))
    shown = (
        kept.keep_names()
        if kept.by_group or not formula.shapes
        else show_widths(model, formula.digits)
    )
    left = to_latex(sympy.Symbol(law.target))
    left = rf"\operatorname{{logit}} {left}" if law.loss == "binomial" else left
    values = [
        f"{to_latex(sympy.Symbol(str(constant.name)))} = {typeset_constant(constant)}"
        for constant in (constants[index] for index in named if index not in formula.by_group)
    ]
    right = to_latex(standardise(rename(shown, law.inputs)), formula.digits)
    return r", \quad ".join([f"{left} = {right}", *values])


#: These give the formula itself, which under the binomial loss is the log-odds.
TEXTS: dict[str, Callable[[Law, Formula], str]] = {
    "sympy": Law.to_code,
    "latex": lambda law, formula: to_latex(law.named(formula)),
    "latex-equation": _latex_equation,
    "form": lambda law, formula: to_form(law, formula).form,
}
_CODES = {"python": write_python, "torch": write_torch, "c": write_c, "excel": write_excel}
EXPORTS = (*TEXTS, *_CODES)


def export(law: Law, language: str, index: int | None = None, laws: Sequence[Law] = ()) -> str:
    """Write a member of a law in one of the languages of `EXPORTS`. `laws` are the whole model."""
    if law.stopped == NONE_FOUND:
        raise InputError("No relation was found, so there is nothing to export.")
    if language.lower() in TEXTS:
        return TEXTS[language.lower()](law, law.member(index))
    if language.lower() not in _CODES:
        raise InputError(f"There is no export to {language!r}. Choose one of {', '.join(EXPORTS)}.")
    if law.kind == COMPLEX and language.lower() != "python":
        raise InputError(f"A complex formula has no export to {language}. Export it to python.")
    return _CODES[language.lower()](Predictor(list_classes(law, laws), index))
