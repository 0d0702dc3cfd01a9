"""Formulas as text, in the user's column names."""

import builtins
import keyword
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import sympy
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.primitives import Primitive
from sr._formula.symbolic import (
    columns_read,
    constant_symbols,
    decimal,
    expand_definitions,
    head_of,
    is_defined,
    primitive_of,
    rewrite,
    standardise,
)


def rename(expression: sympy.Expr, names: Sequence[str]) -> sympy.Expr:
    """Put a symbol of each name in place of x0, x1, ..."""
    used = columns_read(expression)
    return rewrite(expression, {sympy.Symbol(f"x{c}"): sympy.Symbol(names[c]) for c in used})


def readable_symbols(names: Sequence[str]) -> list[str]:
    """For each column, a distinct name that sympy reads as a symbol: its own where it can."""
    taken = {name for name in names if _is_readable(name)}
    symbols = []
    for name in names:
        symbol = name
        if not _is_readable(name):
            symbol = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            symbol = symbol if symbol[:1].isalpha() else f"x{symbol}"
            while symbol in taken or not _is_readable(symbol):
                symbol += "_"
            taken.add(symbol)
        symbols.append(symbol)
    return symbols


def _is_readable(name: str) -> bool:
    is_word = name.isidentifier() and re.fullmatch(r"\w+", name) and not keyword.iskeyword(name)
    is_taken = hasattr(sympy, name) or hasattr(builtins, name)
    return bool(is_word) and not is_taken and unicodedata.normalize("NFKC", name) == name


class ShortestFloats:
    """Makes a sympy printer write each decimal in full, and no longer than that takes."""

    def _print_Float(self, number: sympy.Float) -> str:
        return repr(float(number))


class Calls(Printer):
    """Makes a sympy printer write each primitive as its record says."""

    #: The key of the records' `code`.
    dialect: str

    def name_function(self, primitive: Primitive) -> str:
        """The name to call it by, where the record has no code for this language."""
        return head_of(primitive).__name__

    def _print(self, part: Any, **options: Any) -> str:
        if not isinstance(part, sympy.Function):
            return super()._print(part, **options)
        primitive, arguments = primitive_of(part), [self._print(each) for each in part.args]
        if is_defined(part) and self.dialect != "text":
            return f"({self._print(expand_definitions(part))})"
        if primitive.code.get(self.dialect) == "":
            raise InputError(f"{self.dialect} has no {primitive.name}. Export it to python.")
        if self.dialect in primitive.code:
            return primitive.code[self.dialect].format(*arguments)
        return f"{self.name_function(primitive)}({', '.join(arguments)})"


class _Code(ShortestFloats, StrPrinter):
    pass


class _Display(Calls, StrPrinter):
    dialect = "text"

    def __init__(self, digits: int, names: Sequence[str] = ()) -> None:
        super().__init__()
        self._digits, self._names = digits, names

    def doprint(self, expression: sympy.Expr) -> str:
        """The names go in last, so that nothing in them is taken for an operator."""
        shown = [name if name.isidentifier() else f"[{name}]" for name in self._names]
        return super().doprint(expression).replace("**", "^").format(*shown)

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return symbol.name if isinstance(symbol, Verbatim) else f"{{{symbol.name[1:]}}}"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "pi" if "pi" not in self._names else "π" if "π" not in self._names else "(4*atan(1))"

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "j"

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Float(self, number: sympy.Float) -> str:
        return rounded_text(float(number), self._digits)


def rounded_text(number: float, digits: int) -> str:
    """13400 rather than 1.34e+04."""
    return f"{float(f'{number:.{digits}g}'):.{max(digits, 6)}g}"


def to_code(expression: sympy.Expr, symbols: Sequence[str]) -> str:
    """Write a formula at full precision, as sympy reads it."""
    return _Code().doprint(standardise(rename(expression, symbols)))


def to_display(expression: sympy.Expr, names: Sequence[str], digits: int) -> str:
    """Write a formula for people. A name that is more than one word stands in brackets."""
    return _Display(digits, names).doprint(expression)


def show_widths(model: Model, digits: int) -> sympy.Expr:
    """A model's expression for display, in which a width stays a number that divides."""
    bases = {power.base for power in model.form.atoms(sympy.Pow)}
    numbers = {
        symbol: Verbatim(rounded_text(value, digits))
        if symbol in bases and value > 0
        else decimal(value)
        for symbol, value in zip(constant_symbols(len(model.constants)), model.constants)
    }
    return rewrite(model.form, numbers)


class Verbatim(sympy.Symbol):
    """A name or a number that is printed as it is, and never taken for a column or merged."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        """It is a constant, so in a product it stands before the columns."""
        return 2, 0, "Constant"


def unwrap(expression: sympy.Expr) -> sympy.Expr:
    """Put an ordinary symbol for each verbatim one."""
    return rewrite(
        expression, {each: sympy.Symbol(each.name) for each in expression.atoms(Verbatim)}
    )


def list_constants_in_order(model: Model) -> list[int]:
    """The indices of a model's constants, as they stand in the printed formula."""
    # Each gets a mark of its own sign, which prints as its index followed by these digits.
    marks = [math.copysign(index + 0.123456, value) for index, value in enumerate(model.constants)]
    shown = show_widths(model._replace(constants=tuple(marks)), 17)
    found = map(int, re.findall(r"(\d+)\.12345[56]", _Display(17)._print(shown)))
    # sympy may have added a whole number to a mark.
    return [index for index in dict.fromkeys([*found, *range(len(marks))]) if index < len(marks)]
