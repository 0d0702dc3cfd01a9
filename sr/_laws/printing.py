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
from sr._laws.uncertainty import Constant

_GREEK = re.compile(
    "alpha|beta|epsilon|zeta|eta|iota|kappa|mu|nu|rho|tau|chi|"
    "[Gg]amma|[Dd]elta|[Tt]heta|[Ll]ambda|[Xx]i|[Pp]i|[Ss]igma|[Uu]psilon|[Pp]hi|[Pp]si|[Oo]mega"
)
_TEX_ESCAPES = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"} | {
    c: f"\\{c}" for c in "#$%&_{}"
}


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
        if self.dialect in primitive.code:
            return primitive.code[self.dialect].format(*arguments)
        return f"{self.name_function(primitive)}({', '.join(arguments)})"


class _Code(ShortestFloats, StrPrinter):
    pass


class _Display(Calls, StrPrinter):
    dialect = "text"

    def __init__(self, digits: int) -> None:
        super().__init__()
        self._digits = digits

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
    text = _Display(digits).doprint(expression).replace("**", "^")
    if "pi" in names:
        text = re.sub(r"\bpi\b", "π", text)
    shown = [name if name.isidentifier() else f"[{name}]" for name in names]
    return re.sub(r"\bx(\d+)\b", lambda match: shown[int(match[1])], text)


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
    found = map(int, re.findall(r"(\d+)\.12345[56]", _Display(17).doprint(shown)))
    # sympy may have added a whole number to a mark.
    return [index for index in dict.fromkeys([*found, *range(len(marks))]) if index < len(marks)]


def to_latex(expression: sympy.Expr, digits: int | None = None) -> str:
    """Write an expression in LaTeX, with its numbers in full or rounded to so many digits."""
    names = {
        symbol: _typeset_name(symbol.name, isinstance(symbol, Verbatim))
        for symbol in expression.free_symbols
    }
    if digits:
        # A float of low precision would show its binary digits once it meets another number.
        rounded = {
            n: decimal(float(f"{float(n):.{digits}g}")) for n in expression.atoms(sympy.Float)
        }
        expression = rewrite(expression, rounded)
    return sympy.latex(expression, symbol_names=names)


def typeset_constant(constant: Constant) -> str:
    """Write a value with its error and unit in LaTeX."""
    text = _typeset_number(constant.spell_number().partition(",")[0]).replace("±", r"\pm")
    return rf"{text}\,{_typeset_text(constant.unit)}" if constant.unit else text


def _typeset_number(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)$", r" \\cdot 10^{\1\2}", text)


def _typeset_text(text: str) -> str:
    return r"\text{" + "".join(_TEX_ESCAPES.get(c, c) for c in text) + "}"


def _typeset_name(name: str, may_be_number: bool = False) -> str:
    """A name as it was typed: sympy's own rules would read kcal as a calligraphic k.

    One that is not a plain word is set as text, so that it cannot hold a command.
    """
    if may_be_number and name[0].isdigit():
        return _typeset_number(name)
    match = re.fullmatch(r"([A-Za-z]+)(\d+)|([A-Za-z][A-Za-z0-9]*)(?:_([A-Za-z0-9]+))?", name)
    if match is None or not name.isascii():
        return _typeset_text(name)
    word, *subscript = map(_typeset_word, filter(None, match.groups()))
    return f"{word}_{{{subscript[0]}}}" if subscript else word


def _typeset_word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
