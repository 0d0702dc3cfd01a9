"""Functions that a user defines in one line, such as `sigmoid(u) = 1/(1 + exp(-u))`.

The text is parsed and never run. A call is printed by its name, and stands for its body wherever
numbers are needed.
"""

import re
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.parser import Call, is_function_name, parse_form
from sr._formula.primitives import Defined, Primitive
from sr._formula.symbolic import (
    apply_primitive,
    column_symbols,
    columns_read,
    expand_definitions,
    from_sympy,
    is_defined,
    rewrite,
)
from sr._formula.tree import Tree

#: A user's function is tried wherever P expects any of these.
_LIKE = ("exp", "log", "sin", "cos", "tanh", "arctan", "arcsin", "abs")
_MOST_OPERATIONS = 200
_HEADING = re.compile(r"\s*([A-Za-z]\w*)\s*\(([^()=]+)\)\s*=(.+)", re.DOTALL | re.ASCII)


class Definition(Defined):
    """A user's function, with a body in x0, x1, ... for its arguments."""

    name: str
    body: sympy.Expr
    arguments: tuple[str, ...]
    tree: Tree

    def __new__(cls, name: str, arguments: Sequence[str], body: sympy.Expr) -> "Definition":
        # Two bodies under one name must differ as text, since caches go by a tree's structure.
        self = super().__new__(cls, f"{name}#{zlib.crc32(sympy.srepr(body).encode()):o}")
        self.name, self.arguments, self.body = name, tuple(arguments), body
        self.tree = from_sympy(body, column_symbols(len(arguments)))
        self.primitive = Primitive(
            self, self._substitute, self._evaluate, self._differentiate, (1, 7), like=_LIKE
        )
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Definition, (self.name, self.arguments, self.body)

    def to_call(self) -> Call:
        return Call(len(self.arguments), lambda *values: apply_primitive(self.primitive, *values))

    def _substitute(self, *values: sympy.Expr) -> sympy.Expr:
        return rewrite(self.body, dict(zip(column_symbols(len(values)), values)))

    def _evaluate(self, *values: Any) -> np.ndarray:
        table = np.column_stack(list(map(np.ravel, values)))
        return Model(self.body, ()).values(table).reshape(np.shape(values[0]))

    def _differentiate(self, argument: np.ndarray, _: np.ndarray) -> np.ndarray:
        return Model(self.body, ()).values_and_slopes(argument[:, None], "x")[1][:, 0]


def read_definitions(texts: Sequence[str], columns: Sequence[str]) -> list[Definition]:
    """Each may use those before it."""
    found: list[Definition] = []
    for text in texts:
        match = _HEADING.fullmatch(text)
        arguments = [each.strip() for each in match[2].split(",")] if match else []
        if not (
            match and all(map(str.isidentifier, arguments)) and len({*arguments}) == len(arguments)
        ):
            raise InputError(
                f"Cannot read the definition {text[:60]!r}. Write it as f(u) = 1/(1 + u)."
            )
        name = match[1]
        if (
            is_function_name(name)
            or name in (*columns, *(each.name for each in found))
            or re.fullmatch(r"[xc]\d+", name)
        ):
            raise InputError(f"The name {name!r} is taken. Give the function another.")
        body, others = parse_form(match[3], arguments, None, {d.name: d.to_call() for d in found})
        body = expand_definitions(body)
        if others:
            raise InputError(
                f"{others[0]!r} is no argument of {name}. Add it to the arguments, or put a number."
            )
        if len(columns_read(body)) < len(arguments) or sympy.count_ops(body) > _MOST_OPERATIONS:
            raise InputError(f"{name} ignores an argument, or is too long. Change its definition.")
        try:
            found.append(Definition(name, arguments, body))
        except ValueError as error:
            raise InputError(f"{name} has a power of a negative number. Change it.") from error
    return found


def find_definitions(expression: sympy.Expr) -> Iterator[Definition]:
    """The users' functions that an expression calls, by name."""
    calls = expression.atoms(AppliedUndef)
    return iter(sorted({call.func.defined for call in calls if is_defined(call)}))
