"""Fitting one formula in the kernel, and judging the result."""

import math
from typing import NamedTuple

import numpy as np

from sr._fitting import kernel
from sr._fitting.evaluator import values_and_jacobian
from sr._fitting.program import FREE, Program, flatten
from sr._fitting.sample import SampleSet
from sr._formula.length import description_length, measure
from sr._formula.primitives import FUNCTIONS, PRODUCT, REAL, SUM, exponent_class
from sr._formula.tree import Edge, Tree, rooted, vertex, walk, with_weights
from sr._tuning import TUNING


class Fit(NamedTuple):
    """A tree with its numbers fitted, and how good it is."""

    tree: Tree
    error: float
    size: int
    #: The description length, in nats. Comparable between fits to one sample.
    cost: float


def score(tree: Tree, error: float, rows: int) -> Fit:
    """Measure and price a fitted tree."""
    length = measure(tree)
    return Fit(tree, error, length.symbols, description_length(error, rows, length))


def screen(
    tree: Tree, sample: SampleSet, generator: np.random.Generator, like: Tree | None = None
) -> Fit:
    """Fit from random starts. Half of them take the numbers of the parts shared with `like`."""
    program = flatten(tree, sample.X.shape[1])
    known = np.full(len(program.roles), np.nan) if like is None else _shared(tree, like)
    numbers = measure(tree).numbers
    waves = sum(edge.child.head in _WAVES for _, edge in walk(tree))
    if FREE in program.roles:
        starts, runs = min(8 + 6 * numbers, 40) + 60 * min(waves, 2), 3
    else:
        starts, runs = 1, 1
    draws = generator.random((starts, len(known), 2))
    fit = _result(tree, sample, *kernel.fit(program, known, sample.rows, draws, runs, 30))
    if fit.error > TUNING.stalled and (start := _from_reciprocal(tree, sample, generator)):
        return min(fit, refit(start, sample, 30), key=lambda fit: fit.error)
    return fit


def _from_reciprocal(tree: Tree, sample: SampleSet, generator: np.random.Generator) -> Tree | None:
    """A fit cannot move a pole through the rows; but 1/y is linear in a denominator's numbers."""
    top = tree.edges[0].child
    has_denominator = top.head == PRODUCT and any(b.head == SUM and e == -1 for b, e in top.edges)
    if not (has_denominator and sample.y.min() < 0 < sample.y.max() and sample.y.all()):
        return None
    inverse = _reciprocal(tree)
    rows = sample.rows._replace(y=1 / sample.y, scales=np.abs(sample.y) / (1 + np.abs(sample.y)))
    program = flatten(inverse, sample.X.shape[1])
    draws = generator.random((8, len(program.roles), 2))
    weights, error = kernel.fit(program, np.full(len(program.roles), np.nan), rows, draws, 1, 15)
    return _reciprocal(with_weights(inverse, weights)) if error < math.inf and weights[-1] else None


def _reciprocal(tree: Tree) -> Tree:
    top, scale = tree.edges[0]
    return rooted(vertex(PRODUCT, [Edge(base, -power) for base, power in top.edges]), 1 / scale)


def refit(tree: Tree, sample: SampleSet, steps: int = 60) -> Fit:
    """Fit from the formula's own numbers."""
    program = flatten(tree, sample.X.shape[1])
    return _result(tree, sample, *descend(program, sample, steps))


def descend(program: Program, sample: SampleSet, steps: int) -> tuple[np.ndarray, float]:
    """Fit a program from its own weights. Gives the new ones, and their error."""
    draws = np.zeros((1, len(program.roles), 2))
    return kernel.fit(program, program.weights, sample.rows, draws, 1, steps)


def _result(tree: Tree, sample: SampleSet, weights: np.ndarray, error: float) -> Fit:
    if not (error < math.inf and np.isfinite(weights).all()):
        return score(tree, math.inf, len(sample))
    return score(with_weights(tree, weights.tolist()), error, len(sample))


_WAVES = {name for name, function in FUNCTIONS.items() if function.period}


def _shared(tree: Tree, like: Tree) -> np.ndarray:
    """For each edge, the weight of an edge of `like` with the same two ends, or NaN."""
    offered: dict[tuple[str, str], list[float]] = {}
    for parent, (child, weight) in walk(like):
        if parent.head != PRODUCT or exponent_class(weight) == REAL:
            offered.setdefault((parent.head, child.structure), []).append(weight)
    matches = (offered.get((parent.head, edge.child.structure)) for parent, edge in walk(tree))
    return np.array([weights.pop(0) if weights else np.nan for weights in matches])


def find_jacobian(program: Program, sample: SampleSet) -> np.ndarray:
    """The derivatives of the scaled values, as (rows, free weights)."""
    slopes = values_and_jacobian(program, program.weights, *sample.rows[:2])[1]
    return np.nan_to_num(slopes[program.roles >= FREE] * sample.scales, posinf=0.0, neginf=0.0).T
