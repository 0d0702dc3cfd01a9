"""Pieces of a generated law, each a tree together with its values on the table's rows."""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import NamedTuple, TypeVar

import numpy as np

from sr._formula.model import Model
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.symbolic import column_symbols, from_sympy
from sr._formula.tree import Edge, Tree, vertex

Option = TypeVar("Option")


class DeadEndError(Exception):
    """The law grown so far has no sensible values on these columns."""


class Part(NamedTuple):
    tree: Tree
    values: np.ndarray


def pick(random: Random, odds: Mapping[Option, float]) -> Option:
    """Draw one of the keys, with these odds."""
    return random.choices(list(odds), list(odds.values()))[0]


def to_part(model: Model, X: np.ndarray) -> Part:
    """A whole law that is given as a model."""
    try:
        tree = from_sympy(model.expression(), column_symbols(X.shape[1]))
    except (TypeError, ValueError) as error:  # no tree holds it, as where it is complex
        raise DeadEndError from error
    return Part(vertex(SUM, tree.edges), model.values(X))


def measure_size(values: np.ndarray) -> float:
    """The mean absolute value, which must be usable as a scale."""
    size = float(np.abs(values).sum()) / len(values)
    if not 0 < size < math.inf:
        raise DeadEndError
    return size


def add(terms: Sequence[Part], coefficients: Sequence[float]) -> Part:
    tree = vertex(SUM, [Edge(term.tree, weight) for term, weight in zip(terms, coefficients)])
    return Part(tree, np.dot(coefficients, [term.values for term in terms]))


def multiply(powers: Sequence[tuple[Part, float]]) -> Part:
    if len(powers) == 1 and powers[0][1] == 1:
        return powers[0][0]
    tree = vertex(PRODUCT, [Edge(base.tree, float(exponent)) for base, exponent in powers])
    first, *others = (base.values**exponent for base, exponent in powers)
    return Part(tree, math.prod(others, start=first))


def apply(name: str, argument: Part, scale: float = 1.0) -> Part:
    tree = vertex(name, [Edge(argument.tree, scale)])
    return Part(tree, FUNCTIONS[name].value(scale * argument.values))
