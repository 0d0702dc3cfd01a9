"""Fitting one formula in the kernel, and judging the result."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sr._fitting.kernel import descent
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.kernel.program import FREE, Program
from sr._fitting.sample import SampleSet
from sr._formula.normal import rescaled
from sr._formula.primitives import FUNCTIONS, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    evaluate,
    places,
    replace_subtree,
    rooted,
    split_terms,
    vertex,
    walk,
    with_weights,
)
from sr._scoring.bound import estimate_nats
from sr._scoring.trees import measure
from sr._tuning import TUNING

_WAVES = {name for name, function in FUNCTIONS.items() if function.period}
_PLACED = "sum(1,"  # in the structure of a term that has a place along a curve
_NO_DRAWS = descent.skip_draws(1)


class Fit(NamedTuple):
    """A tree with its numbers fitted, and how good it is."""

    tree: Tree
    error: float
    size: int
    #: The score, or its cheap stand-in. Comparable between fits to one sample.
    cost: float
    #: What proposed it: a move, and any edit that followed.
    source: str = ""


def score(tree: Tree, error: float, rows: int, digits: float = math.nan) -> Fit:
    """Measure and price a fitted tree. `digits` are the kernel's, if it gave any."""
    length = measure(tree)
    digits += length.numbers / 2 * math.log(max(error, descent.FINEST))
    cost = estimate_nats(error, rows, length, digits if math.isfinite(digits) else None)
    return Fit(tree, error, length.symbols, cost)


def screen(tree: Tree, sample: SampleSet, generator: np.random.Generator) -> Fit:
    """Fit from random starts."""
    is_curve = sample.X.shape[1] == 1 and sample.template is None
    terms = [term for term, _ in split_terms(tree)] if is_curve else []
    features = [term for term in terms if _PLACED in term.structure]
    if len(features) < 2:
        return _screen_whole(tree, sample, generator)
    return _screen_in_turn(features, [t for t in terms if t not in features], sample, generator)


def _screen_in_turn(
    features: list[Tree], baseline: list[Tree], sample: SampleSet, generator: np.random.Generator
) -> Fit:
    """Fit a sum one feature at a time. Random starts seldom put several in their places at once."""
    placed, left = list[Edge](), sample
    for count, feature in enumerate(features, start=1):
        # The features still to come look like an offset.
        beside = baseline + [ONE] * (count < len(features) and ONE not in baseline)
        whole = rooted(vertex(SUM, map(Edge, [feature, *beside])))
        found = _screen_whole(whole, left, generator)
        terms = [*placed, *split_terms(found.tree)]
        fit = _slide(rooted(vertex(SUM, terms)), sample, 20) if placed else found
        if found.error == math.inf:
            return score(fit.tree, math.inf, len(sample))
        placed = [edge for edge in split_terms(fit.tree) if _PLACED in edge.child.structure]
        left = replace(sample, y=sample.y - evaluate(vertex(SUM, placed), sample.X))
    return _place_jumps(fit, sample)


def _screen_whole(tree: Tree, sample: SampleSet, generator: np.random.Generator) -> Fit:
    program = sample.flatten(tree)
    waves = sum(edge.child.head in _WAVES for _, edge in walk(tree))
    starts, runs = 1, 1
    if FREE in program.roles:
        starts, runs = min(8 + 6 * measure(tree).numbers, 40) + 60 * min(waves, 2), 3
    draws = _draw(program, sample, starts, generator)
    found = descent.fit(program.edges, program.weights[None], sample.rows, draws, runs, 30)
    return _place_jumps(_collect(tree, program, sample, *found), sample)


def _draw(
    program: Program, sample: SampleSet, starts: int, generator: np.random.Generator
) -> descent.Draws:
    """Values may span decades, so a quarter of the starts put the bends at one random row.

    Where a sum is shifted, half put its zero at a row, with the bends close by.
    """
    kinds, rows = generator.random(starts), np.full((starts, 2), -1)
    rows[:, 1] = np.where(kinds < 0.25, kinds * 4 * len(sample), -1)
    if program.edges["shift"].max() >= 0:
        is_local, landmarks = kinds >= 0.5, sample.landmarks
        rows[is_local] = landmarks[((2 * kinds[is_local] - 1) * len(landmarks)).astype(int)]
    plain = (
        0 if sample.units is None or sample.X.shape[1] < 2 else int(TUNING.plain_starts * starts)
    )
    return descent.Draws(generator.random((starts, len(program.roles), 2)), rows, plain)


def fit_plainly(tree: Tree, sample: SampleSet, steps: int = 60) -> Fit:
    """Fit by plain least squares, from the tree's own numbers."""
    return _place_jumps(_slide(tree, sample, steps), sample)


def descend(program: Program, sample: SampleSet, steps: int) -> tuple[np.ndarray, float, float]:
    """Fit a program from its own weights. Gives the new ones, their error, and their digits."""
    return descent.fit(program.edges, program.weights[None], sample.rows, _NO_DRAWS, 1, steps)


def _slide(tree: Tree, sample: SampleSet, steps: int) -> Fit:
    program = sample.flatten(tree)
    return _collect(tree, program, sample, *descend(program, sample, steps))


def _collect(
    tree: Tree,
    program: Program,
    sample: SampleSet,
    weights: np.ndarray,
    error: float,
    digits: float,
) -> Fit:
    if not (error < math.inf and np.isfinite(weights).all()):
        return score(tree, math.inf, len(sample))
    return score(with_weights(tree, weights[program.own].tolist()), error, len(sample), digits)


def _place_jumps(fit: Fit, sample: SampleSet) -> Fit:
    """Move each step to the best gap between rows, to which no slope leads."""
    if "step(sum(1" not in fit.tree.structure or fit.error == math.inf or sample.template:
        return fit
    for path, part in places(fit.tree):
        if not part.structure.startswith("step(sum(1"):
            continue
        total = rescaled(*part.edges[0])
        arguments = evaluate(total, sample.X)
        order = np.argsort(arguments)
        below, above = (
            np.square(
                (evaluate(replace_subtree(fit.tree, path, level), sample.X) - sample.y)
                * sample.scales
            )
            for level in (vertex(SUM, [Edge(ONE, 0.0)]), ONE)
        )
        ordered, costs = arguments[order], np.cumsum((below - above)[order])[:-1]
        gap = int(np.where(np.diff(ordered) > 0, costs, np.inf).argmin())
        if not ordered[gap] < 0 < ordered[gap + 1]:
            constant = Edge(ONE, total.edges[0].weight - (ordered[gap] + ordered[gap + 1]) / 2)
            moved = vertex("step", [Edge(vertex(SUM, [constant, *total.edges[1:]]))])
            better = _slide(replace_subtree(fit.tree, path, moved), sample, 30)
            if better.error < 0.999 * fit.error:
                return _place_jumps(better, sample)
    return fit


def find_jacobian(program: Program, sample: SampleSet) -> np.ndarray:
    """The derivatives of the scaled values, as (rows, free weights)."""
    slopes = values_and_jacobian(*program[:2], *sample.rows[:2])[1]
    return np.nan_to_num(slopes[program.list_edges(FREE)] * sample.scales, posinf=0.0, neginf=0.0).T
