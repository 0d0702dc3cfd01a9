"""Constraints: what the user has ruled out. A new one is a subclass of `Constraint`."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import sympy

from sr._errors import InputError
from sr._formula.definitions import Definition
from sr._formula.graph import OPEN, PRESENT
from sr._formula.model import Model
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, ROOT, SUM, exponent_class
from sr._formula.spelling import complexity
from sr._formula.symbolic import BY_HEAD, columns_read, decimal
from sr._formula.tree import Tree, columns, walk
from sr._reconstructors.source import Edited, Probabilities, Source

Kind = TypeVar("Kind", bound="Constraint")

_ARITHMETIC = {
    **dict.fromkeys(("+", "-", "sum", "add", "sub"), "+"),
    **dict.fromkeys(("*", "mul"), "*"),
    **dict.fromkeys(("/", "div"), "/"),
    **dict.fromkeys(("^", "**", "pow", "product"), "^"),
}
_OTHERS = (
    {
        spelling.lower(): each.name
        for head, each in BY_HEAD.items()
        for spelling in (each.name, head)
    }
    | {"sqrt": "sqrt", "ln": "log", "loggamma": "lgamma", "heaviside": "step", "sign": "step"}
    | {"max": "ramp", "min": "ramp", "root": "cbrt"}
)


class Candidate(NamedTuple):
    """A fitted formula in the table's own columns and units, as constraints see it."""

    #: For rows of the table; with groups it may give a row of values for each.
    predict: Callable[[np.ndarray], np.ndarray]
    #: Gives its expression, which takes far longer.
    spell: Callable[[], sympy.Expr]
    #: Its model, once it is finished. Until then its numbers may still move a little.
    model: Model | None = None


class Constraint:
    """Rules formulas out. Each method allows everything until it is overridden."""

    def mask(self, source: Source) -> Source:
        """Close the edges of P's matrix that could only break it."""
        return source

    def allows(self, tree: Tree) -> bool:
        """Whether a structure may be any part of a formula, whatever its variables stand for."""
        return True

    def admits(self, tree: Tree) -> bool:
        """Whether a structure in the table's columns may be the whole formula."""
        return True

    def charge(self, tree: Tree, candidate: Candidate) -> float:
        """The nats that a formula pays for being unlikely under it."""
        return 0.0

    def holds(self, candidate: Candidate) -> bool:
        """Whether a fitted formula keeps it. This is asked again after rounding."""
        return True


@dataclass(frozen=True)
class AllOf(Constraint):
    """Several constraints as one."""

    parts: Sequence[Constraint] = ()

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((part for part in self.parts if isinstance(part, kind)), None)

    def mask(self, source: Source) -> Source:
        for part in self.parts:
            source = part.mask(source)
        return source

    def allows(self, tree: Tree) -> bool:
        return all(part.allows(tree) for part in self.parts)

    def admits(self, tree: Tree) -> bool:
        return all(part.admits(tree) for part in self.parts)

    def charge(self, tree: Tree, candidate: Candidate) -> float:
        return sum(part.charge(tree, candidate) for part in self.parts)

    def holds(self, candidate: Candidate) -> bool:
        return all(part.holds(candidate) for part in self.parts)


class Operators(Constraint):
    """Only the operators that the user named; by default all but the rare functions."""

    def __init__(
        self, operators: str | Sequence[str] | None, definitions: Sequence[Definition] = ()
    ) -> None:
        usual = {"+", "^", *(name for name, each in FUNCTIONS.items() if not each.is_rare)}
        self._named = named = (
            usual if operators is None else _read_operators(operators, definitions)
        )
        self._is_usual = operators is None
        #: By class.
        self._exponents = np.array(
            [
                "^" in named or ((e > 0 or "/" in named) and (e % 1 == 0 or "sqrt" in named))
                for e in EXPONENTS
            ]
            + ["^" in named]
        )
        if named & {"sin", "cos"}:  # a phase turns one into the other
            named = named | {"sin", "cos"}
        #: Of the functions.
        self.names = [name for name in FUNCTIONS if name in named]
        self.names += [each for each in definitions if len(each.arguments) == 1]
        self._heads = {ROOT, *self.names}
        self._heads |= {SUM} if "+" in named else set()
        self._heads |= {PRODUCT} if named & {"*", "/", "^", "sqrt"} else set()

    def mask(self, source: Source) -> Source:
        if self._is_usual:
            return source
        graph = source.graph
        lent = {
            slot for name in self.names if name not in graph.names for slot in FUNCTIONS[name].like
        }
        is_open = np.isin(graph.names, [*self._heads, *lent, *graph.names[graph.rows :]])

        def edit(answer: Probabilities, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
            classes = (answer.classes + 1e-9) * self._exponents
            edges = _close_edges(answer.edges, is_open, fixed, rows)
            return Probabilities(edges, classes / classes.sum(axis=-1, keepdims=True))

        return Edited(source, edit)

    def allows(self, tree: Tree) -> bool:
        return self._is_usual or all(
            self._exponents[exponent_class(edge.weight)] and PRODUCT in self._heads
            if parent.head == PRODUCT
            else parent.head in self._heads
            for parent, edge in walk(tree)
        )

    def respell(self, expression: sympy.Expr) -> sympy.Expr:
        """Write waves with the one of sin and cos that was named."""
        for wave, other, turn in ((sympy.sin, sympy.cos, -1), (sympy.cos, sympy.sin, 1)):
            if wave.__name__ not in self._named:
                for part in sorted(expression.atoms(wave), key=sympy.count_ops, reverse=True):
                    shifted = other(part.args[0] + decimal(turn * math.pi / 2))
                    expression = expression.xreplace({part: shifted})
        return expression


@dataclass(frozen=True)
class MaxSize(Constraint):
    """No greater complexity than this."""

    size: int

    def mask(self, source: Source) -> Source:
        graph = source.graph
        is_function = np.isin(graph.names, list(FUNCTIONS))

        def edit(answer: Probabilities, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
            # The shortest completion of each partial tree, with no coefficients.
            present = fixed >= PRESENT
            signs = np.maximum(present.sum(axis=2) - 1, 0).sum(axis=1)
            room = self.size - (1 + 2 * signs + present[..., is_function].sum(axis=(1, 2)))
            # A further argument costs at least itself and a sign, and a further vertex one more.
            has_argument = present[np.arange(len(rows)), rows].any(axis=1)
            prices = 2 * has_argument[:, None] + (np.arange(graph.shape[1]) < graph.rows)
            fits = prices <= np.maximum(room, 0)[:, None]
            return answer._replace(edges=_close_edges(answer.edges, fits, fixed, rows))

        return Edited(source, edit)

    def holds(self, candidate: Candidate) -> bool:
        return complexity(candidate.spell()) <= self.size


@dataclass(frozen=True)
class MaxNesting(Constraint):
    """No more functions inside each other than this. Powers and roots do not count."""

    depth: int

    def allows(self, tree: Tree) -> bool:
        return _measure_nesting(tree) <= self.depth


@dataclass(frozen=True)
class Requires(Constraint):
    """The formula reads each of these columns."""

    columns: frozenset[int]

    def admits(self, tree: Tree) -> bool:
        return self.columns <= set(columns(tree))

    def holds(self, candidate: Candidate) -> bool:
        return candidate.model is None or self.columns <= set(columns_read(candidate.spell()))


def _measure_nesting(tree: Tree) -> int:
    return (tree.head in FUNCTIONS) + max(
        (_measure_nesting(e.child) for e in tree.edges), default=0
    )


def _close_edges(
    edges: np.ndarray, is_open: np.ndarray, fixed: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    is_decided = fixed[np.arange(len(rows)), rows] != OPEN
    return np.where(is_open | is_decided, edges, 0.0)


def _read_operators(operators: str | Sequence[str], definitions: Sequence[Definition]) -> set[str]:
    """A list without arithmetic limits only the functions."""
    text = operators if isinstance(operators, str) else ",".join(map(str, operators))
    words = re.findall(r"\*\*|[-+*/^]|[^-+*/^,\s]+", text.lower())
    words = [word for word in words if word not in {each.name.lower() for each in definitions}]
    if unknown := [word for word in words if word not in _ARITHMETIC | _OTHERS]:
        raise InputError(
            f"There is no operator {unknown[0]!r}. "
            f"Choose among + - * / ^ sqrt max min {' '.join(FUNCTIONS)}."
        )
    arithmetic = {_ARITHMETIC[word] for word in words if word in _ARITHMETIC} or {"+", "^"}
    return arithmetic | {_OTHERS[word] for word in words if word in _OTHERS}
