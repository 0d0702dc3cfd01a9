"""Reading a formula that a user typed. The text is never run: it is cut into tokens and parsed."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, NoReturn

import sympy

from sr._errors import InputError
from sr._formula.primitives import FUNCTIONS, OF_SEVERAL
from sr._formula.symbolic import (
    BY_HEAD,
    apply_primitive,
    column_symbols,
    constant_symbols,
    decimal,
    power,
)

MOST_CHARACTERS = 4000
MOST_NESTING = 40


def _take_root(base: sympy.Expr, degree: sympy.Expr) -> sympy.Expr:
    """The real root: an odd one of a negative number is negative."""
    if not degree.is_odd:
        return power(base, 1 / degree)
    return power(apply_primitive(FUNCTIONS["abs"], base), 1 / degree) * _CALLS["sign"](base)


_CALLS: dict[str, Callable[..., sympy.Expr]] = {
    **{
        name: partial(apply_primitive, primitive)
        for head, primitive in BY_HEAD.items()
        for name in (primitive.name, head)
    },
    "sqrt": sympy.sqrt,
    "root": _take_root,
    "sign": lambda u: 2 * _CALLS["step"](u) - 1,
    "cot": lambda u: sympy.cos(u) / sympy.sin(u),
    "log10": lambda u: sympy.log(u, 10),
    "log2": lambda u: sympy.log(u, 2),
    "arccos": lambda u: sympy.pi / 2 - sympy.asin(u),
}
_OTHER_SPELLINGS = {
    "ln": "log", "acos": "arccos", "Max": "max", "Min": "min", "Heaviside": "step",
    "loggamma": "lgamma", "J0": "j0", "J1": "j1",
}  # fmt: skip
_CALLS |= {spelling: _CALLS[name] for spelling, name in _OTHER_SPELLINGS.items()}
_ARITIES = {"root": 2, "Max": 2, "Min": 2} | {name: f.arity for name, f in OF_SEVERAL.items()}
#: These are never parameters. Other functions' names, such as gamma, are unless a bracket follows.
_RESERVED = re.compile(r"exp|ln|log(2|10)?|sqrt|[aA]bs|(a|arc)?(sin|cos|tan)|(sin|cos|tan)h")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<word>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^()\[\]=,−×·])"
)
_SAME_SIGNS = {"**": "^", "−": "-", "×": "*", "·": "*"}
_CLOSERS = {"(": ")", "[": "]"}


class Form(NamedTuple):
    #: In x0, x1, ... for the columns, and c0, c1, ... for the parameters.
    expression: sympy.Expr
    parameters: tuple[str, ...]


class Call(NamedTuple):
    """A function that a formula may call, beside the built-in ones."""

    arity: int
    build: Callable[..., sympy.Expr]


def is_function_name(name: str) -> bool:
    return name in _CALLS or name in ("pi", "e")


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse_form(
    text: str,
    columns: Sequence[str],
    target: str | None = None,
    calls: Mapping[str, Call] | None = None,
    has_parts: bool = False,
    short_names: Mapping[str, str] | None = None,
) -> Form:
    """Read a formula. A word that is no column or function is a parameter; "y =" may come first.

    With `has_parts`, an unknown function is an open part, and is left as a call of its name.
    A column may go by its short name, unless the text also has its full one.
    """
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The formula has {len(text):,} characters. Shorten it to {MOST_CHARACTERS:,}."
        )
    aliases = {short: name for short, name in (short_names or {}).items() if name not in text}
    return _Parser(text, columns, target, calls or {}, has_parts, aliases).form()


class _Parser:
    def __init__(
        self,
        text: str,
        columns: Sequence[str],
        target: str | None,
        calls: Mapping[str, Call],
        has_parts: bool,
        aliases: Mapping[str, str],
    ) -> None:
        self._calls, self._has_parts = calls, has_parts
        self._text, self._target = text, target
        self._columns = dict(zip(columns, column_symbols(len(columns))))
        self._columns |= {a: self._columns[name] for a, name in aliases.items() if name != target}
        self._left_sides = ["y", target, *(a for a, name in aliases.items() if name == target)]
        self._parameters: list[str] = []
        self._waiting = [*self._tokens(), _Token("end", "", len(text))][::-1]

    def form(self) -> Form:
        if len(self._waiting) > 2 and self._waiting[-2].text == "=":
            if self._target is not None and self._next.text not in self._left_sides:
                self._fail(f"the target is {self._target!r}. Write only the right-hand side")
            del self._waiting[-2:]
        expression = self._sum(0)
        if self._next.text in _CLOSERS.values():
            self._fail("this bracket was never opened. Remove it")
        if self._next.kind != "end":
            self._fail_between_operands()
        return Form(expression, tuple(self._parameters))

    def _tokens(self) -> Iterator[_Token]:
        names = [*self._columns, *filter(None, [self._target])]
        spellings = {f"[{name}]": name for name in names if not name.isidentifier()}
        spellings |= {f"`{name}`": name for name in names}
        text, place = self._text, 0
        while place < len(text):
            if text[place].isspace():
                place += 1
            elif quoted := next((s for s in spellings if text.startswith(s, place)), None):
                yield _Token("column", spellings[quoted], place)
                place += len(quoted)
            elif match := _TOKEN.match(text, place):
                yield _Token(str(match.lastgroup), _SAME_SIGNS.get(match[0], match[0]), place)
                place = match.end()
            else:
                self._fail(
                    "this is no number, name or operator. Write a column that is more than one "
                    "word in square brackets",
                    _Token("sign", text[place], place),
                )

    @property
    def _next(self) -> _Token:
        return self._waiting[-1]

    def _takes(self, *signs: str) -> _Token | None:
        is_there = self._next.kind == "sign" and self._next.text in signs
        return self._waiting.pop() if is_there else None

    def _sum(self, depth: int) -> sympy.Expr:
        terms = [self._product(depth)]
        while sign := self._takes("+", "-"):
            terms.append(self._product(depth) * (1 if sign.text == "+" else -1))
        return sympy.Add(*terms)

    def _product(self, depth: int) -> sympy.Expr:
        product = self._power(depth)
        while sign := self._takes("*", "/"):
            factor = self._power(depth)
            if sign.text == "/" and factor.is_number and factor.is_zero:
                self._fail("this divides by zero. Change it", sign)
            product = self._real(product * factor if sign.text == "*" else product / factor, sign)
        return product

    def _power(self, depth: int) -> sympy.Expr:
        """With its sign, which binds less tightly: -x^2 is -(x^2)."""
        if depth > MOST_NESTING:
            self._fail(f"it is nested more than {MOST_NESTING} deep. Flatten it")
        if sign := self._takes("+", "-"):
            return self._power(depth + 1) * (1 if sign.text == "+" else -1)
        base = self._atom(depth)
        if sign := self._takes("^"):
            return self._real(power(base, self._power(depth + 1)), sign)
        return base

    def _atom(self, depth: int) -> sympy.Expr:
        if self._next.kind == "sign" and self._next.text in _CLOSERS:
            return self._bracketed(depth, 1)[0]
        if self._next.kind in ("sign", "end"):
            self._fail("a number, a name or a bracket is missing. Add one")
        token = self._waiting.pop()
        if token.kind == "number":
            is_whole = token.text.isdigit() and len(token.text) < 19
            return self._real(
                sympy.Integer(int(token.text)) if is_whole else decimal(float(token.text)), token
            )
        if token.kind == "word" and self._next.text in _CLOSERS:
            return self._call(token, depth)
        return self._named(token)

    def _call(self, token: _Token, depth: int) -> sympy.Expr:
        if call := self._calls.get(token.text):
            return self._real(call.build(*self._bracketed(depth, call.arity)), token)
        if token.text not in _CALLS and self._has_parts and token.text not in self._columns:
            return sympy.Function(token.text, is_part=True)(*self._bracketed(depth, None))
        if token.text not in _CALLS:
            known = ", ".join(sorted({*_CALLS} - {*_OTHER_SPELLINGS, "Abs", "asin", "atan"}))
            self._fail(f"{token.text} is no function. Put * after it, or use {known}", token)
        arguments = [
            # sympy would try to undo asin(sin(u)) exactly, and fail for a huge u.
            decimal(float(u)) if u.is_number and u.atoms(sympy.Function) else u
            for u in self._bracketed(depth, _ARITIES.get(token.text, 1))
        ]
        return self._real(_CALLS[token.text](*arguments), token)

    def _bracketed(self, depth: int, count: int | None) -> list[sympy.Expr]:
        """So many expressions between a pair of brackets, or any number."""
        opener = self._waiting.pop()
        inside = [self._sum(depth + 1)]
        while len(inside) < count if count else self._next.text == ",":
            if not self._takes(","):
                self._fail(f"the function takes {count} arguments. Add a comma and another")
            inside.append(self._sum(depth + 1))
        if not self._takes(_CLOSERS[opener.text]):
            if self._next.kind == "end" or self._next.text in _CLOSERS.values():
                self._fail(f"this bracket is never closed. Add {_CLOSERS[opener.text]}", opener)
            self._fail_between_operands()
        return inside

    def _fail_between_operands(self) -> NoReturn:
        if self._next.text == ",":
            self._fail("this comma is one too many. Write decimals with a point")
        self._fail("an operator is missing. Write a product with *")

    def _named(self, token: _Token) -> sympy.Expr:
        name = token.text
        if name in self._columns:
            return self._columns[name]
        if name == self._target:
            self._fail("the target cannot explain itself. Use only the inputs", token)
        if _RESERVED.fullmatch(name):
            self._fail(f"{name} is a function. Write {name}(...)", token)
        if name in ("pi", "π"):
            return sympy.pi
        if name == "e" and self._next.text == "^":
            return sympy.E
        if name not in self._parameters:
            self._parameters.append(name)
        return constant_symbols(len(self._parameters))[self._parameters.index(name)]

    def _real(self, result: sympy.Expr, token: _Token) -> sympy.Expr:
        parts = sympy.preorder_traversal(result)
        for number in (part for part in parts if part.is_number):
            sizes = (number.p, number.q) if number.is_Rational else (number,)
            if not (number.is_real and all(abs(size) < 1e308 for size in sizes)):
                self._fail("this gives a number that is not real or too large. Change it", token)
        return result

    def _fail(self, problem: str, token: _Token | None = None) -> NoReturn:
        place = (token or self._next).place
        before, after = self._text[max(place - 30, 0) : place], self._text[place : place + 30]
        raise InputError(
            f"Cannot read the formula at character {place + 1}, {before + '▸' + after!r}: "
            f"{problem}."
        )
