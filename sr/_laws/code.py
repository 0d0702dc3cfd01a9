"""A law as code that gives what `sr predict` does. Names appear only quoted, in comments."""

import inspect
import json
from collections.abc import Callable, Sequence
from string import ascii_uppercase

import numpy as np
import sympy
from sympy.printing.c import C99CodePrinter
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.pytorch import TorchPrinter
from sympy.printing.str import StrPrinter

from sr._data.grouping import read_label
from sr._data.tables.values.dates import DAY, SECOND
from sr._data.tables.values.origins import TIME_UNITS, Origin
from sr._errors import InputError
from sr._formula.primitives import Primitive
from sr._formula.symbolic import decimal, rewrite
from sr._laws.law import Law
from sr._laws.printing import Calls, ShortestFloats, rename

_EXCEL_1970 = 25569  # a spreadsheet's number for the first day of 1970
_EXCEL_CELL, _EXCEL_TEXT = 8192, 255  # the most characters of a formula, and of a text in it
#: Python for the seconds from a date to a column of them, and for those of clock times.
_DATE_SECONDS = '({}.astype(str).astype("datetime64") - numpy.datetime64("{}")) / SECOND'
_CLOCK_SECONDS = (
    "numpy.array([\n"
    "        sum(float(part) * 60 ** (2 - i) for i, part in enumerate(str(t).split(':')))\n"
    "        if ':' in str(t) and not hasattr(t, 'days') else numpy.timedelta64(t) / SECOND\n"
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


class Predictor:
    """What the code must work out for a member of the first law.

    The others are those of the target's other classes, whose probabilities it is scaled with.
    """

    def __init__(self, laws: Sequence[Law], index: int | None) -> None:
        self.law, self._formulas = laws[0], [law.member(index) for law in laws]
        self.columns = sorted({c for each in self._formulas for c in self.law.columns(each)})
        #: By column, for those that are dates or clock times.
        self.origins = {
            column: origin
            for column in self.columns
            if (origin := self.law.origins.get(self.law.inputs[column]))
        }
        #: For each constant that differs by group, its values.
        self.own = [
            [group.model.constants[index] for group in formula.groups]
            for formula in self._formulas
            for index in formula.by_group
        ]
        self.labels = self.law.grouping.labels if self.law.grouping and self.own else ()

    @property
    def meaning(self) -> str:
        is_chance = self.law.loss == "binomial"
        return f"the probability of {self.law.target}" if is_chance else self.law.target

    def write(self, own: Sequence[str], spell: Callable[[sympy.Expr], str], logistic: str) -> str:
        """The result, from code for each constant by group, for a formula and for the logistic."""
        names = iter(own)
        bodies = [
            spell(formula.keep_names([next(names) for _ in formula.by_group]))
            for formula in self._formulas
        ]
        if self.law.loss != "binomial":
            return bodies[0]
        first, *others = map(logistic.format, bodies)
        return f"{first} / ({' + '.join([first, *others])})" if others else first


def write_numpy(expression: sympy.Expr) -> str:
    """Python for an expression in x0, x1, ..., which needs numpy and perhaps scipy.special."""
    return _NumPy().doprint(expression)


def write_python(predictor: Predictor) -> str:
    law, lines = predictor.law, ["X = numpy.asarray(X, dtype=float)"]
    if law.origins:
        lines = ["X, SECOND = numpy.asarray(X), numpy.timedelta64(1, 's')"]
    for index in predictor.columns:
        code, comment = f"X[:, {index}]", ascii(law.inputs[index])
        if origin := predictor.origins.get(index):
            if origin.is_clock:
                lines.append(f"x{index} = {_CLOCK_SECONDS.format(code)}")
                code = _count_seconds(origin, f"x{index}")
            else:
                code = _DATE_SECONDS.format(code, origin.start.removesuffix("Z"))
                code += f" / {TIME_UNITS[origin.unit] / SECOND!r}"
            comment += f", in {origin.unit}s since {origin.start}"
        elif law.origins:
            code += ".astype(float)"
        lines.append(f"x{index} = {code}  # {comment}")

    def spell(expression: sympy.Expr) -> str:
        body = write_numpy(expression)
        return body if expression.free_symbols else f"numpy.full(len(X), 1.0 * ({body}))"

    logistic = "numpy.exp(-numpy.logaddexp(0, -({})))"
    return _write_function(predictor, "numpy", lines, "numpy.array({})", spell, logistic)


def write_torch(predictor: Predictor) -> str:
    lines = ["X = torch.as_tensor(X, dtype=torch.float64)"]
    for index in predictor.columns:
        code, comment = f"X[:, {index}]", ascii(predictor.law.inputs[index])
        if origin := predictor.origins.get(index):
            code, comment = _count_seconds(origin, code), f"{comment}, {_describe_seconds(origin)}"
        lines.append(f"x{index} = {code}  # {comment}")

    def spell(expression: sympy.Expr) -> str:
        body = _Torch().doprint(_with_decimals(expression))
        return body if expression.free_symbols else f"torch.full_like(X[:, 0], {body})"

    array = "torch.tensor({}, dtype=X.dtype)"
    return _write_function(predictor, "torch", lines, array, spell, "torch.sigmoid({})")


def _write_function(
    predictor: Predictor,
    module: str,
    lines: list[str],
    array: str,
    spell: Callable[[sympy.Expr], str],
    logistic: str,
) -> str:
    """Python source, in ASCII so that no encoding can spoil it."""
    law, names = predictor.law, [f"own{place}" for place in range(len(predictor.own))]
    result = predictor.write(names, spell, logistic)
    modules = [module, "scipy.special"] if "scipy." in result else [module]
    arguments, helpers = "X", []
    if law.grouping and names:
        rows = list(zip(*predictor.own))
        found = "[constants.get(str(g).strip()) or constants[read_label(g)] for g in groups]"
        lines = [
            *lines,
            "constants = {",
            *(f"    {key!a}: {rows[index]!r}," for key, index in law.grouping.tabulate().items()),
            "}",
            f"[{', '.join(names)}] = {array.format(found)}.T",
        ]
        modules, arguments = ["re", *modules], "X, groups"
        helpers = [inspect.getsource(read_label).replace(': "Any"', "").rstrip()]
    comment = f"# {predictor.meaning!a}, from a row for each case with {list(law.inputs)!a}"
    body = "".join(f"\n    {line}" for line in (comment, *lines, f"return {result}"))
    imports = "\n".join(f"import {name}" for name in modules)
    return "\n\n\n".join([imports, *helpers, f"def predict({arguments}):{body}"])


def write_c(predictor: Predictor) -> str:
    inputs = predictor.law.inputs
    places = [f"x[{index}]" for index in range(len(inputs))]
    comments = [f"// {place}: {json.dumps(name)}" for place, name in zip(places, inputs)]
    for index, origin in predictor.origins.items():
        comments[index] += f", {_describe_seconds(origin)}"
        places[index] = f"({_count_seconds(origin, places[index], 'fmod({}, {})')})"
    body = predictor.write(
        [f"own[group][{place}]" for place in range(len(predictor.own))],
        lambda formula: _C({"math_macros": {}}).doprint(rename(_with_decimals(formula), places)),
        "(1.0/(1.0 + exp(-({}))))",
    )
    lines, arguments = ["#include <math.h>", ""], "const double *x"
    if bessels := [f"double {name}(double);" for name in ("j0", "j1") if f"{name}(" in body]:
        lines += ["// From POSIX, which standard C does not declare.", *bessels, ""]
    if predictor.own:
        rows = [
            f"    {{{', '.join(map(repr, values))}}},  // group {index}: {json.dumps(label)}"
            for index, (label, *values) in enumerate(zip(predictor.labels, *predictor.own))
        ]
        lines += [f"static const double own[][{len(predictor.own)}] = {{", *rows, "};", ""]
        arguments += ", int group"
    lines += [*comments, f"// returns {json.dumps(predictor.meaning)}"]
    return "\n".join([*lines, f"double predict({arguments}) {{", f"    return {body};", "}"])


def write_excel(predictor: Predictor) -> str:
    """For row 2 of a sheet that has the inputs in columns A, B, ..., and then any label."""
    *cells, label = (f"{_name_column(index)}2" for index in range(len(predictor.law.inputs) + 1))
    for index, origin in predictor.origins.items():
        start = float(origin.moment / DAY) + (0 if origin.is_clock else _EXCEL_1970)
        days = f"{cells[index]} - {start!r}"
        days = f"MOD({days}, 1)" if origin.passes_midnight else f"({days})"
        cells[index] = f"({days}*{DAY // TIME_UNITS[origin.unit]})"
    place = _match_label(label, predictor.labels)
    text = "=" + predictor.write(
        [f"INDEX({{{','.join(map(repr, values))}}}, {place})" for values in predictor.own],
        lambda formula: _Excel().doprint(rename(_with_decimals(formula), cells)),
        "(1/(1 + EXP(MIN(-({}), 700))))",  # beyond which Excel overflows
    )
    if len(text) > _EXCEL_CELL or any(len(each) > _EXCEL_TEXT for each in predictor.labels):
        remedy = "one group with --group" if predictor.own else "a shorter member with --member"
        raise InputError(
            f"The formula has {len(text):,} characters, and Excel takes {_EXCEL_CELL:,} in a cell "
            f"and {_EXCEL_TEXT} in a label. Export {remedy}."
        )
    return text


def _name_column(index: int) -> str:
    return (_name_column(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]


def _match_label(cell: str, labels: Sequence[str]) -> str:
    """A spreadsheet's code for the place of a cell's label among these."""
    values = list(map(read_label, labels))
    are_numbers = all(value.lstrip("-").replace(".", "", 1).isdigit() for value in values)
    if are_numbers and len(set(values)) == len(values):  # a sheet keeps 01 and 1.50 as numbers
        return f"MATCH(1*{cell}, {{{','.join(values)}}}, 0)"
    # MATCH alone would ignore the letter case, and take * and ? for wildcards.
    texts = ",".join('"' + label.replace('"', '""') + '"' for label in labels)
    return f"MATCH(TRUE, EXACT({cell}, {{{texts}}}), 0)"


def _with_decimals(expression: sympy.Expr) -> sympy.Expr:
    """Constants such as sqrt(2)/pi as decimals, which every language has."""
    parts = sympy.preorder_traversal(expression)
    irrational = (part for part in parts if part.is_number and not part.is_Rational)
    return rewrite(expression, {number: decimal(float(number)) for number in irrational})


def _count_seconds(origin: Origin, seconds: str, modulo: str = "{} % {}") -> str:
    """Code for the elapsed time, from code for the seconds since 1970 or since midnight."""
    elapsed = f"({seconds} - {float(origin.moment / SECOND)!r})"
    if origin.passes_midnight:
        elapsed = modulo.format(f"({elapsed} + 86400.0)", "86400.0")
    return f"{elapsed} / {TIME_UNITS[origin.unit] / SECOND!r}"


def _describe_seconds(origin: Origin) -> str:
    since = "midnight" if origin.is_clock else "1970"
    return f"in seconds since {since}; the formula counts {origin.unit}s from {origin.start}"
