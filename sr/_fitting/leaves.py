"""Letting the fit find the leaves that a sum lacks: an offset, a phase, a shift, a variable."""

import math
from collections.abc import Iterator

import numpy as np

from sr._fitting.fits import Fit, refit
from sr._fitting.sample import SampleSet
from sr._formula.length import measure
from sr._formula.normal import normal_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, replace_subtree, variable, vertex

_MOST_PLACES = 6
_GAIN = 77  # the fall in χ² that new leaves must bring


def add_leaves(fit: Fit, sample: SampleSet, generator: np.random.Generator) -> Iterator[Fit]:
    """The fit with more leaves in one place, for each place where that helps much."""
    leaves = [ONE, *map(variable, range(sample.X.shape[1]))]
    if 2 * (measure(fit.formula).numbers + len(leaves)) > len(sample):
        return
    spots = [(path, tree) for path, tree in places(fit.formula) if _takes_leaves(fit.formula, path)]
    for index in generator.permutation(len(spots))[:_MOST_PLACES]:
        path, tree = spots[index]
        terms = dict(tree.edges) if tree.head == SUM else {tree: 1.0}
        total = vertex(SUM, [Edge(*term) for term in (dict.fromkeys(leaves, 0.0) | terms).items()])
        wide = refit(replace_subtree(fit.formula, path, total), sample, 15)
        if wide.error < fit.error * math.exp(-_GAIN / len(sample)):
            lean = _without_small_leaves(wide.formula, sample.X, 3 * wide.error**0.5 + 1e-9)
            yield refit(normal_form(lean, sample.signed), sample, 30)


def _takes_leaves(formula: Tree, path: tuple[int, ...]) -> bool:
    """A sum, an argument, the whole formula, or a factor that is no plain root."""
    parent = tree = formula
    for step in path:
        parent, (tree, weight) = tree, tree.edges[step]
    if not path or parent.head == SUM:
        return False
    return parent.head != PRODUCT or tree.column is None or weight % 1 == 0


def _without_small_leaves(tree: Tree, X: np.ndarray, share: float) -> Tree:
    edges = [Edge(_without_small_leaves(child, X, share), weight) for child, weight in tree.edges]
    if tree.head == SUM:
        sizes = [abs(weight) * np.abs(evaluate(child, X)).mean() for child, weight in edges]
        least = min(share, 0.1) * max(sizes)
        edges = [edge for edge, size in zip(edges, sizes) if edge.child.edges or not size < least]
    return vertex(tree.head, edges) if edges else tree
