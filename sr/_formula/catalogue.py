"""Telling which terms of a formula are well-known shapes. `catalogue.toml` lists them."""

import math
import re
import tomllib
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sr._formula.model import Model, Parameter, evaluate_expression
from sr._formula.normal import normal_form, signed_columns
from sr._formula.parser import parse_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.symbolic import column_symbols, from_sympy
from sr._formula.tree import Edge, Tree, columns, evaluate, rooted, split_terms, vertex, weights


class _Spelling(NamedTuple):
    #: The pattern's terms, whose weights are marks that stand for its constants.
    terms: list[Edge]
    marks: list[float]
    #: The names of those constants; and in terms of them, the text of each usual constant.
    letters: Sequence[str]
    conversions: list[str]

    def convert(self, row: np.ndarray) -> np.ndarray:
        """The usual constants, from a row of the pattern's. Few spellings ever need this."""
        forms = (parse_form(text, self.letters).expression for text in self.conversions)
        return np.array([evaluate_expression(form, row)[0] for form in forms])


class Shape(NamedTuple):
    """One entry of the catalogue."""

    name: str
    #: In x0, with the usual constants' names.
    model: Model
    spellings: list[_Spelling]
    is_common: bool = False
    positive: Sequence[str] = ()
    place: str | None = None
    phase: str | None = None
    is_whole: bool = False


class Match(NamedTuple):
    """Terms of a formula that are a shape in one column."""

    shape: Shape
    column: int
    terms: tuple[Edge, ...]
    #: The shape's usual constants.
    constants: dict[str, float]


@lru_cache(maxsize=4096)
def anonymise(structure: str) -> str:
    """A structure without the numbers of its columns."""
    return re.sub(r"x\d+", "x", structure)


@cache
def list_structures() -> frozenset[str]:
    """The anonymous structure of each common shape, in its first spelling."""
    patterns = (shape.spellings[0].terms for shape in _load_shapes() if shape.is_common)
    trees = (vertex(SUM, terms) if len(terms) > 1 else terms[0].child for terms in patterns)
    return frozenset(anonymise(tree.structure) for tree in trees)


def match_shapes(tree: Tree, X: np.ndarray) -> tuple[list[Match], list[Edge]]:
    """The shapes among a fitted tree's terms, and the terms that are left. X holds some rows."""
    rest, matches = _list_plain_terms(tree, signed_columns(X)), list[Match]()
    count = len(rest)
    for shape in _load_shapes():
        if shape.is_whole and count != len(shape.spellings[0].terms):
            continue
        while match := next(_find_matches(shape, rest, X), None):
            matches.append(match)
            rest = [term for term in rest if term not in match.terms]
    return matches, rest


def _find_matches(shape: Shape, terms: list[Edge], X: np.ndarray) -> Iterator[Match]:
    for spelling in shape.spellings:
        pattern, marks = spelling.terms, spelling.marks
        wanted = [anonymise(term.child.structure) for term in pattern]
        for chosen in permutations(terms, len(pattern)):
            total = vertex(SUM, chosen)
            if [anonymise(term.child.structure) for term in chosen] != wanted:
                continue
            if len(read := set(columns(total))) != 1:
                continue
            found = dict(zip(np.round(_list_weights(pattern), 9).tolist(), _list_weights(chosen)))
            row, column = np.array([[found[mark] for mark in marks]]), read.pop()
            constants = spelling.convert(row)
            named = dict(zip((str(each.name) for each in shape.model.known), constants.tolist()))
            # Comparing the values checks all that the structure cannot, such as tied numbers.
            ours = shape.model.with_constants(constants).values(X[:, [column]])
            theirs = evaluate(total, X)
            is_same = np.allclose(ours, theirs, 1e-6, 1e-9 * np.abs(theirs).max())
            if (
                is_same
                and np.isfinite(constants).all()
                and all(named[n] > 0 for n in shape.positive)
            ):
                if shape.phase:
                    named[shape.phase] = math.remainder(named[shape.phase], math.tau)
                yield Match(shape, column, chosen, named)


def _list_weights(terms: Sequence[Edge]) -> list[float]:
    return [weight for term in terms for weight in weights(rooted(*term)).tolist()]


def _list_plain_terms(tree: Tree, signed: frozenset[int]) -> list[Edge]:
    """A tree's terms, in which each sum that is a factor has ±1 as its first coefficient."""

    def take_out_scale(part: Tree) -> Edge:
        edges, total = [], 1.0
        for child, weight in part.edges:
            child, scale = take_out_scale(child)
            if part.head != PRODUCT:
                edges.append(Edge(child, scale * weight))
                continue
            if child.head == SUM:
                first = child.edges[0].weight
                first = abs(first) if weight % 1 else first
                child = vertex(SUM, [Edge(term, each / first) for term, each in child.edges])
                scale *= first
            edges.append(Edge(child, weight))
            total *= float(np.float64(scale) ** weight)
        return Edge(vertex(part.head, edges) if edges else part, total)

    with np.errstate(all="ignore"):
        return split_terms(take_out_scale(normal_form(tree, signed)).child)


@cache
def _load_shapes() -> list[Shape]:
    entries = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["shape"]
    return [_read_shape(**entry) for entry in entries]


def _read_shape(form: str, spellings: list[dict[str, str]], **others: Any) -> Shape:
    expression, names = parse_form(form, ["x"])
    model = Model(expression, (math.nan,) * len(names), tuple(map(Parameter, names)))
    return Shape(model=model, spellings=[_read_spelling(s, names) for s in spellings], **others)


def _read_spelling(entry: dict[str, str], names: Sequence[str]) -> _Spelling:
    form, letters = parse_form(entry["pattern"], ["x"])
    marks = [1.0625 + index / 8 for index in range(len(letters))]
    tree = normal_form(from_sympy(Model(form, tuple(marks)).expression(), column_symbols(1)))
    return _Spelling(
        _list_plain_terms(tree, frozenset()),
        marks,
        letters,
        [entry[name] for name in names],
    )
