"""A formula in other languages. Column names appear only quoted, in comments."""

import json
import re
from collections.abc import Callable
from string import ascii_uppercase

import numpy as np
import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.pytorch import TorchPrinter
from sympy.printing.str import StrPrinter

from sr._data.tables.dates import DAY, SECOND
from sr._data.tables.origins import TIME_UNITS, Origin
from sr._errors import InputError
from sr._formula.primitives import Primitive
from sr._formula.symbolic import decimal, rewrite, standardise
from sr._laws.law import Formula, Law
from sr._laws.printing import (
    Calls,
    ShortestFloats,
    readable_symbols,
    rename,
    show_widths,
    to_code,
    to_latex,
    typeset_constant,
)

_EXCEL_1970 = 25569  # a spreadsheet's number for the first day of 1970
#: Python for the seconds of a column of dates, and of clock times or durations.
_DATE_SECONDS = '{}.astype(str).astype("datetime64[us]").astype(float) / 1e6'
_CLOCK_SECONDS = (
    "numpy.array([\n"
    "        sum(float(part) * 60 ** (2 - i) for i, part in enumerate(str(t).split(':')))\n"
    "        if ':' in str(t) and not hasattr(t, 'days')\n"
    "        else numpy.timedelta64(t) / numpy.timedelta64(1, 's')\n"
    "        for t in {}\n"
    "    ])"
)


class _NumPy(Calls, ShortestFloats, NumPyPrinter):
    dialect = "python"

    def name_function(self, primitive: Primitive) -> str:
        name = primitive.value.__name__.replace("absolute", "abs")
        return f"numpy.{name}" if hasattr(np, name) else f"scipy.special.{name}"


class _Torch(Calls, ShortestFloats, TorchPrinter):
    dialect = "torch"

    def name_function(self, primitive: Primitive) -> str:
        return f"torch.{primitive.name}"

    def _print_Pow(self, power: sympy.Pow) -> str:
        exponent = repr(float(power.exp)) if power.exp.is_number else self._print(power.exp)
        return f"torch.pow({self._print(power.base)}, {exponent})"


class _C(Calls, ShortestFloats, C99CodePrinter):
    dialect = "c"


class _Excel(Calls, ShortestFloats, StrPrinter):
    dialect = "excel"

    def name_function(self, primitive: Primitive) -> str:
        return super().name_function(primitive).upper()

    def _print_Pow(self, power: sympy.Pow) -> str:
        # Not ^, since Excel reads -x^2 as (-x)^2.
        return f"POWER({self._print(power.base)}, {self._print(power.exp)})"


def _with_decimals(expression: sympy.Expr) -> sympy.Expr:
    """Constants such as sqrt(2)/pi as decimals, which every language has."""
    parts = sympy.preorder_traversal(expression)
    irrational = (part for part in parts if part.is_number and not part.is_Rational)
    return rewrite(expression, {number: decimal(float(number)) for number in irrational})


def _find_origins(law: Law, formula: Formula) -> dict[int, Origin]:
    """By column, for the formula's inputs that are dates or clock times."""
    names = {column: law.inputs[column] for column in law.columns(formula)}
    return {column: law.origins[name] for column, name in names.items() if name in law.origins}


def _count_seconds(origin: Origin, seconds: str, modulo: str = "{} % {}") -> str:
    """Code for the elapsed time, from code for the seconds since 1970 or since midnight."""
    elapsed = f"({seconds} - {origin.moment / SECOND!r})"
    if origin.passes_midnight:
        elapsed = modulo.format(f"({elapsed} + 86400.0)", "86400.0")
    return f"{elapsed} / {TIME_UNITS[origin.unit] / SECOND!r}"


def _describe_seconds(origin: Origin) -> str:
    since = "midnight" if origin.is_clock else "1970"
    return f"in seconds since {since}; the formula counts {origin.unit}s from {origin.start}"


def _write_function(law: Law, module: str, lines: list[str], result: str, has_groups: bool) -> str:
    """Python source, in ASCII so that no encoding can spoil it."""
    comment = f"# {law.left_side!a}, from a row for each case with the columns {list(law.inputs)!a}"
    body = [f"    {line}" for line in (comment, *lines, f"return {result}")]
    imports = [f"import {name}" for name in (module, "scipy.special") if name in module + result]
    return "\n".join([*imports, "", "", f"def predict(X{', groups' * has_groups}):", *body])


def write_numpy(expression: sympy.Expr) -> str:
    """Python for an expression in x0, x1, ..., which needs numpy and perhaps scipy.special."""
    return _NumPy().doprint(expression)


def _keep_own(formula: Formula, spelling: str = "own{}") -> sympy.Expr:
    """The expression, with a numbered name for each constant that the groups have their own of."""
    return formula.keep_names([spelling.format(place) for place in range(len(formula.by_group))])


def _tabulate_groups(law: Law, formula: Formula) -> dict[str, list[float]]:
    """By label, the group's own constants; empty if there are none."""
    labels = law.grouping.labels if law.grouping and formula.by_group else ()
    return {
        label: [own.model.constants[i] for i in formula.by_group]
        for label, own in zip(labels, formula.groups)
    }


def _look_up_groups(law: Law, formula: Formula, array: str) -> list[str]:
    """Python that gives each row the constants of its label in `groups`."""
    if not (table := _tabulate_groups(law, formula)):
        return []
    names = "".join(f"own{place}, " for place in range(len(formula.by_group)))
    return [
        "constants = {",
        *(f"    {label!a}: {values!r}," for label, values in table.items()),
        "}",
        f"{names}= {array.format('[constants[str(label)] for label in groups]')}.T",
    ]


def _python(law: Law, formula: Formula) -> str:
    origins = _find_origins(law, formula)
    lines = ["X = numpy.asarray(X)" if law.origins else "X = numpy.asarray(X, dtype=float)"]
    for index in law.columns(formula):
        code, comment = f"X[:, {index}]", ascii(law.inputs[index])
        if origin := origins.get(index):
            lines.append(
                f"x{index} = {(_CLOCK_SECONDS if origin.is_clock else _DATE_SECONDS).format(code)}"
            )
            code = _count_seconds(origin, f"x{index}")
            comment += f", in {origin.unit}s since {origin.start}"
        elif law.origins:
            code += ".astype(float)"
        lines.append(f"x{index} = {code}  # {comment}")
    lines += _look_up_groups(law, formula, "numpy.array({})")
    body = write_numpy(_keep_own(formula))
    body = (
        body if law.columns(formula) or formula.by_group else f"numpy.full(len(X), float({body}))"
    )
    return _write_function(law, "numpy", lines, body, bool(formula.by_group))


def _torch(law: Law, formula: Formula) -> str:
    origins = _find_origins(law, formula)
    lines = ["X = torch.as_tensor(X, dtype=torch.float64)"]
    for index in law.columns(formula):
        code, comment = f"X[:, {index}]", ascii(law.inputs[index])
        if origin := origins.get(index):
            code, comment = _count_seconds(origin, code), f"{comment}, {_describe_seconds(origin)}"
        lines.append(f"x{index} = {code}  # {comment}")
    lines += _look_up_groups(law, formula, "torch.tensor({}, dtype=X.dtype)")
    body = _Torch().doprint(_with_decimals(_keep_own(formula)))
    body = body if law.columns(formula) or formula.by_group else f"torch.full_like(X[:, 0], {body})"
    return _write_function(law, "torch", lines, body, bool(formula.by_group))


def _c(law: Law, formula: Formula) -> str:
    places = [f"x[{index}]" for index in range(len(law.inputs))]
    comments = [f"// {place}: {json.dumps(name)}" for place, name in zip(places, law.inputs)]
    for index, origin in _find_origins(law, formula).items():
        comments[index] += f", {_describe_seconds(origin)}"
        places[index] = f"({_count_seconds(origin, places[index], 'fmod({}, {})')})"
    body = _C({"math_macros": {}}).doprint(
        rename(_with_decimals(_keep_own(formula, "own[group][{}]")), places)
    )
    lines, arguments = ["#include <math.h>", ""], "const double *x"
    if table := _tabulate_groups(law, formula):
        rows = [
            f"    {{{', '.join(map(repr, values))}}},  // group {index}: {json.dumps(label)}"
            for index, (label, values) in enumerate(table.items())
        ]
        lines += [f"static const double own[][{len(formula.by_group)}] = {{", *rows, "};", ""]
        arguments += ", int group"
    lines += [*comments, f"// returns {json.dumps(law.left_side)}"]
    return "\n".join([*lines, f"double predict({arguments}) {{", f"    return {body};", "}"])


def _excel(law: Law, formula: Formula) -> str:
    """For row 2 of a sheet that has the inputs in columns A, B, ..., and then any label."""

    def letters(index: int) -> str:
        return (letters(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]

    cells = [f"{letters(index)}2" for index in range(len(law.inputs))]
    for index, origin in _find_origins(law, formula).items():
        start = origin.moment / DAY + (0 if origin.is_clock else _EXCEL_1970)
        days = f"{cells[index]} - {start!r}"
        days = f"MOD({days}, 1)" if origin.passes_midnight else f"({days})"
        cells[index] = f"({days}*{DAY // TIME_UNITS[origin.unit]})"
    table = _tabulate_groups(law, formula)
    labels = ",".join('"' + label.replace('"', '""') + '"' for label in table)
    place = f'MATCH({letters(len(cells))}2&"", {{{labels}}}, 0)'
    lookups = [f"INDEX({{{','.join(map(repr, own))}}}, {place})" for own in zip(*table.values())]
    return "=" + _Excel().doprint(rename(_with_decimals(formula.keep_names(lookups)), cells))


def _latex_equation(law: Law, formula: Formula) -> str:
    """For a paper. Parameters keep the user's names, and follow with their values."""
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


EXPORTS: dict[str, Callable[[Law, Formula], str]] = {
    "sympy": lambda law, formula: to_code(formula.keep_names(), readable_symbols(law.inputs)),
    "latex": lambda law, formula: to_latex(law.named(formula)),
    "latex-equation": _latex_equation,
    "python": _python,
    "torch": _torch,
    "c": _c,
    "excel": _excel,
}


def export(law: Law, language: str, index: int | None = None) -> str:
    """Write a member of a law in one of the languages of `EXPORTS`."""
    if language.lower() not in EXPORTS:
        raise InputError(f"There is no export to {language!r}. Choose one of {', '.join(EXPORTS)}.")
    return EXPORTS[language.lower()](law, law.member(index))
