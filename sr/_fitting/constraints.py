"""What the user has ruled out: primitives, kinds of exponent, and length."""

import math
import re
from collections.abc import Sequence

import numpy as np
import sympy

from sr._errors import InputError
from sr._formula.graph import OPEN, PRESENT
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, ROOT, SUM, exponent_class
from sr._formula.symbolic import decimal
from sr._formula.tree import Tree, walk
from sr._reconstructors.source import Probabilities, Source

_ARITHMETIC = {
    **dict.fromkeys(("+", "-", "sum", "add", "sub"), "+"),
    **dict.fromkeys(("*", "mul"), "*"),
    **dict.fromkeys(("/", "div"), "/"),
    **dict.fromkeys(("^", "**", "pow", "product"), "^"),
}
_OTHERS = {"sqrt": "sqrt", "ln": "log"} | {
    spelling.lower(): name
    for name, function in FUNCTIONS.items()
    for spelling in (name, function.sympy_name)
}


class Limits:
    def __init__(self, operators: str | Sequence[str] | None, max_size: int | None) -> None:
        self.max_size = max_size or math.inf
        self._named = named = {"+", "^", *FUNCTIONS} if operators is None else _named(operators)
        #: By class.
        self._exponents = np.array(
            [
                "^" in named or ((e > 0 or "/" in named) and (e % 1 == 0 or "sqrt" in named))
                for e in EXPONENTS
            ]
            + ["^" in named]
        )
        self._heads = {ROOT} | (named & set(FUNCTIONS))
        self._heads |= {SUM} if "+" in named else set()
        self._heads |= {PRODUCT} if named & {"*", "/", "^", "sqrt"} else set()
        if named & {"sin", "cos"}:  # a phase turns one into the other
            self._heads |= {"sin", "cos"}
        self.are_none = operators is None and max_size is None

    def allow(self, formula: Tree) -> bool:
        """Whether it has only the operators named."""
        return all(
            self._exponents[exponent_class(edge.weight)] and PRODUCT in self._heads
            if parent.head == PRODUCT
            else parent.head in self._heads
            for parent, edge in walk(formula)
        )

    def respelled(self, expression: sympy.Expr) -> sympy.Expr:
        """With the one of sin and cos that was named."""
        for wave, other, turn in ((sympy.sin, sympy.cos, -1), (sympy.cos, sympy.sin, 1)):
            if wave.__name__ not in self._named:
                for part in sorted(expression.atoms(wave), key=sympy.count_ops, reverse=True):
                    shifted = other(part.args[0] + decimal(turn * math.pi / 2))
                    expression = expression.xreplace({part: shifted})
        return expression

    def masked(self, source: Source) -> Source:
        if self.are_none:
            return source
        graph = source.graph
        is_open = [name in self._heads or c >= graph.rows for c, name in enumerate(graph.names)]
        return _Masked(source, np.array(is_open), self._exponents, self.max_size)


def _named(operators: str | Sequence[str]) -> set[str]:
    """A list without arithmetic limits only the functions."""
    text = operators if isinstance(operators, str) else ",".join(map(str, operators))
    words = re.findall(r"\*\*|[-+*/^]|[^-+*/^,\s]+", text.lower())
    if unknown := [word for word in words if word not in _ARITHMETIC | _OTHERS]:
        raise InputError(
            f"There is no operator {unknown[0]!r}. "
            f"Choose among + - * / ^ sqrt {' '.join(FUNCTIONS)}."
        )
    arithmetic = {_ARITHMETIC[word] for word in words if word in _ARITHMETIC} or {"+", "^"}
    return arithmetic | {_OTHERS[word] for word in words if word in _OTHERS}


class _Masked(Source):
    def __init__(
        self, source: Source, columns: np.ndarray, classes: np.ndarray, max_size: float
    ) -> None:
        self.graph, self.changes = source.graph, source.changes
        self._source, self._columns, self._classes = source, columns, classes
        self._max_size = max_size

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        edges, classes = self._source.rows(fixed, rows)
        classes = (classes + 1e-9) * self._classes
        classes /= classes.sum(axis=-1, keepdims=True)
        # A further argument costs at least itself and a sign, and a further vertex one more.
        room = self._max_size - self._least_size(fixed)
        is_first = ~(fixed[np.arange(len(rows)), rows] >= PRESENT).any(axis=1)
        prices = 2 * ~is_first[:, None] + (np.arange(edges.shape[1]) < self.graph.rows)
        fits = self._columns & (prices <= np.maximum(room, 0)[:, None])
        is_decided = fixed[np.arange(len(rows)), rows] != OPEN
        return Probabilities(np.where(fits | is_decided, edges, 0.0), classes)

    def _least_size(self, fixed: np.ndarray) -> np.ndarray:
        """The complexity of each partial tree's shortest completion, with no coefficients."""
        arguments = (fixed >= PRESENT).sum(axis=2)
        is_function = np.isin(self.graph.names[: self.graph.rows], list(FUNCTIONS))
        functions = (fixed[:, :, : self.graph.rows][..., is_function] >= PRESENT).sum(axis=(1, 2))
        return 1 + 2 * np.maximum(arguments - 1, 0).sum(axis=1) + functions
