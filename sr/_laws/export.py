"""A formula in other languages. Column names appear only quoted, in comments."""

import json
from collections.abc import Callable
from string import ascii_uppercase

import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.pytorch import TorchPrinter
from sympy.printing.str import StrPrinter

from sr._errors import InputError
from sr._formula.symbolic import decimal, rewritten
from sr._laws.law import Formula, Law
from sr._laws.printing import ShortestFloats, readable_symbols, renamed, to_code, to_latex


class _NumPy(ShortestFloats, NumPyPrinter):
    pass


class _Torch(ShortestFloats, TorchPrinter):
    def _print_Pow(self, power: sympy.Pow) -> str:
        exponent = repr(float(power.exp)) if power.exp.is_number else self._print(power.exp)
        return f"torch.pow({self._print(power.base)}, {exponent})"


class _C(ShortestFloats, C99CodePrinter):
    pass


class _Excel(ShortestFloats, StrPrinter):
    def _print_Pow(self, power: sympy.Pow) -> str:
        # Not ^, since Excel reads -x^2 as (-x)^2.
        return f"POWER({self._print(power.base)}, {self._print(power.exp)})"

    def _print_Function(self, call: sympy.Function) -> str:
        name = "LN" if call.func == sympy.log else call.func.__name__.upper()
        return f"{name}({self._print(call.args[0])})"


def _with_decimals(expression: sympy.Expr) -> sympy.Expr:
    """Constants such as sqrt(2)/pi as decimals, which every language has."""
    parts = sympy.preorder_traversal(expression)
    irrational = (part for part in parts if part.is_number and not part.is_Rational)
    return rewritten(expression, {number: decimal(float(number)) for number in irrational})


def _array_function(law: Law, formula: Formula, module: str, body: str, convert: str) -> str:
    columns = [f"    x{i} = X[:, {i}]  # {law.inputs[i]!r}" for i in law.columns(formula)]
    result = body if columns else f"{module}.full_like(X[:, 0], {body})"
    header = [f"import {module}", "", "", "def predict(X):"]
    comment = (
        f"    # {law.target!r}, from a row for each case with the columns {list(law.inputs)!r}"
    )
    return "\n".join([*header, comment, f"    X = {convert}", *columns, f"    return {result}"])


def _python(law: Law, formula: Formula) -> str:
    body = _NumPy().doprint(formula.expression)
    return _array_function(law, formula, "numpy", body, "numpy.asarray(X, dtype=float)")


def _torch(law: Law, formula: Formula) -> str:
    body = _Torch().doprint(_with_decimals(formula.expression))
    return _array_function(law, formula, "torch", body, "torch.as_tensor(X, dtype=torch.float64)")


def _c(law: Law, formula: Formula) -> str:
    places = [f"x[{index}]" for index in range(len(law.inputs))]
    comments = [f"// {place}: {json.dumps(name)}" for place, name in zip(places, law.inputs)]
    body = _C({"math_macros": {}}).doprint(renamed(_with_decimals(formula.expression), places))
    lines = ["#include <math.h>", "", *comments, f"// returns {json.dumps(law.target)}"]
    return "\n".join([*lines, "double predict(const double *x) {", f"    return {body};", "}"])


def _excel(law: Law, formula: Formula) -> str:
    """For row 2 of a sheet that has the inputs in columns A, B, ..."""

    def letters(index: int) -> str:
        return (letters(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]

    cells = [f"{letters(index)}2" for index in range(len(law.inputs))]
    return "=" + _Excel().doprint(renamed(_with_decimals(formula.expression), cells))


EXPORTS: dict[str, Callable[[Law, Formula], str]] = {
    "sympy": lambda law, formula: to_code(formula.expression, readable_symbols(law.inputs)),
    "latex": lambda law, formula: to_latex(law.named(formula)),
    "python": _python,
    "torch": _torch,
    "c": _c,
    "excel": _excel,
}


def export(law: Law, language: str, index: int | None = None) -> str:
    if language.lower() not in EXPORTS:
        raise InputError(f"There is no export to {language!r}. Choose one of {', '.join(EXPORTS)}.")
    return EXPORTS[language.lower()](law, law.member(index))
