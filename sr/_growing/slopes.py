"""How a fitted formula answers to a small change anywhere in its tree."""

from typing import NamedTuple

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import Path, Tree, evaluate_subtrees, split_root
from sr._growing.templates import find_arguments, linearise_frame

_FAR = 5  # times the median residual


class Site(NamedTuple):
    """An edge of the formula."""

    path: Path
    parent: Tree
    child: Tree
    weight: float
    #: The child's on each row, and the slopes of the scaled formula by them.
    values: np.ndarray
    slopes: np.ndarray

    @property
    def power(self) -> float:
        """The child's exponent."""
        return self.weight if self.parent.head == PRODUCT else 1.0

    def holds(self, other: "Site") -> bool:
        """Whether the other edge is this one or lies below it."""
        return other.path[: len(self.path)] == self.path


class Slopes:
    """The derivatives of a formula, or of one part of a template, at each of its edges."""

    def __init__(
        self, formula: Tree, X: np.ndarray, outer: np.ndarray, residuals: np.ndarray, is_part: bool
    ) -> None:
        """`outer` are the slopes of the scaled whole by the formula's values."""
        self.formula, self.residuals = formula, residuals
        self._values = evaluate_subtrees(formula, X)
        self.sites: list[Site] = []
        #: The sites whose weights are fitted, and the slopes by each.
        self.numbers: list[Site] = []
        self.own: list[np.ndarray] = []
        #: The slopes by the part's scale, which the template may take over.
        self.by_scale = outer * self._values[id(formula)]
        self._visit(formula, (), outer, is_part)
        #: The slopes by its own numbers, and then by the rest of the template's.
        self.jacobian = np.array(self.own)

    def _visit(self, tree: Tree, path: Path, slopes: np.ndarray, is_base: bool) -> None:
        """`slopes` are the formula's by this subtree. A base shares its scale with its product."""
        own, below = self._values[id(tree)], [self._values[id(child)] for child, _ in tree.edges]
        if tree.head in FUNCTIONS:
            slopes = slopes * FUNCTIONS[tree.head].slope(tree.edges[0].weight * below[0], own)
        held = None
        if tree.head == SUM and is_base:
            sizes = np.nansum(np.abs(below), axis=1) * [abs(weight) for _, weight in tree.edges]
            held = sizes.argmax()
        for index, ((child, weight), values) in enumerate(zip(tree.edges, below)):
            inner = slopes * weight * (own / values if tree.head == PRODUCT else 1.0)
            self.sites.append(site := Site((*path, index), tree, child, weight, values, inner))
            if tree.head == PRODUCT and 2 * weight % 1:
                self.numbers.append(site)
                self.own.append(slopes * own * np.log(values))
            elif tree.head != PRODUCT and child.head != SUM and index != held:
                self.numbers.append(site)
                self.own.append(slopes * values)
            if child.edges:
                self._visit(child, site.path, inner, tree.head == PRODUCT or (is_base and not path))


def differentiate(tree: Tree, sample: SampleSet) -> list[Slopes]:
    """The slopes of each part; a plain formula is its own only part. None has two uses.

    The rows that are missed by far are weighed down, or a misplaced pole would decide.
    """
    template = sample.template
    if template:
        misses, outer = linearise_frame(template, tree, sample)
        constants, outer = np.split(outer, [len(template.model.constants)])
        outer = outer[np.argsort([use.part for use in template.uses])]
    else:
        misses = (sample.evaluate(tree) - sample.y) * sample.scales
        constants, outer = np.empty((0, len(sample))), sample.scales[None]
    sizes = np.nan_to_num(np.abs(misses), nan=np.inf)
    far = _FAR * np.median(sizes) + 1e-300
    trust = 1 / np.hypot(1, sizes / far) ** (2 if sample.trimming else 1)
    residuals = np.nan_to_num(-misses * trust, posinf=0, neginf=0)
    parts = [
        Slopes(formula, find_arguments(tree, part, sample), own * trust, residuals, bool(template))
        for part, (formula, own) in enumerate(zip(split_root(tree), outer))
    ]
    for slopes in parts if template else ():
        others = [row for part in parts if part is not slopes for row in part.own]
        others += [part.by_scale for part in parts]
        slopes.jacobian = np.array([*slopes.own, *others, *constants * trust])
    return parts
