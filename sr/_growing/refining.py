"""What the fit may change in a proposed tree: its exponents."""

import math
from collections.abc import Collection, Iterator

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import factors_of, normal_form
from sr._formula.primitives import EXPONENTS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, replace_subtree, variable, vertex
from sr._scoring.trees import measure
from sr._tuning import TUNING

#: Takes an exponent out of its class, which makes it a fitted number.
_NUDGE = 1e-7


def refine_exponents(fit: Fit, sample: SampleSet, widen: bool) -> Iterator[Fit]:
    """Retune the exponents of a fit's variables, and then of its sums, where that helps much."""
    if fit.error == math.inf:
        return
    best = fit
    for loosen in (
        lambda formula: free_exponents(formula, sample.positive, widen),
        lambda formula: free_powers_of_sums(formula, sample.X),
    ):
        loose = loosen(best.tree)
        if loose == best.tree or 2 * measure(loose).numbers > len(sample) + 2:
            continue
        free = refit(loose, sample, 25)
        if free.error < best.error * math.exp(-TUNING.term_gain / len(sample)):
            # An exact fit needs no generous rounding, and its real exponents may be meant.
            tolerance, steps = (0.01, 100) if free.error < TUNING.nearly_exact else (0.2, 25)
            tidy = refit(
                normal_form(round_exponents(free.tree, tolerance), sample.signed), sample, steps
            )
            best = min(best, tidy, key=lambda fit: fit.error)
            yield tidy._replace(source=fit.source)


def free_each_exponent(fit: Fit, sample: SampleSet) -> Iterator[Fit]:
    """Refit with one exponent set free, for each mention of a variable that is never negative."""
    for path, part in places(fit.tree):
        if part.column is not None and part.column not in sample.signed:
            power = vertex(PRODUCT, [Edge(part, 1 + _NUDGE)])
            loose = normal_form(replace_subtree(fit.tree, path, power), sample.signed)
            if loose.structure != fit.tree.structure:
                yield refit(loose, sample, 30)._replace(source=fit.source)


def free_exponents(formula: Tree, positive: Collection[int], widen: bool) -> Tree:
    """Make fitted numbers of the exponents of the positive variables.

    With `widen`, each term and argument also gets all the other positive variables, at an
    exponent of zero. The result is not in normal form.
    """
    extra = {variable(column): _NUDGE for column in positive} if widen else {}

    def term(tree: Tree, free: bool) -> Tree:
        if tree.head == SUM:
            return total(tree, anchored=False)
        factors = dict(extra) if free else {}
        for base, exponent in factors_of(tree).items():
            if base.column is None:
                inner = total(base, anchored=widen) if base.head == SUM else function(base)
                factors[inner] = exponent
            else:
                factors[base] = exponent + _NUDGE * (free and base.column in positive)
        if not factors or (len(factors) == 1 and 1 in factors.values()):
            return next(iter(factors), ONE)
        return vertex(PRODUCT, [Edge(*factor) for factor in factors.items()])

    def total(tree: Tree, anchored: bool) -> Tree:
        # A monomial can move between a sum and the product above it, unless one term stays put.
        anchor = min(tree.edges, key=lambda edge: len(edge.child.structure)) if anchored else None
        return vertex(SUM, [Edge(term(e.child, e is not anchor), e.weight) for e in tree.edges])

    def function(tree: Tree) -> Tree:
        if tree.head == PRODUCT:
            return tree
        child, scale = tree.edges[0]
        return vertex(tree.head, [Edge(term(child, True), scale)])

    return function(formula)


def free_powers_of_sums(tree: Tree, X: np.ndarray) -> Tree:
    """Free the exponent of each sum that is a factor, and positive on these rows."""
    edges = []
    for child, weight in tree.edges:
        if tree.head == PRODUCT and child.head == SUM and evaluate(child, X).min() > 0:
            weight += _NUDGE
        edges.append(Edge(free_powers_of_sums(child, X), weight))
    return vertex(tree.head, edges) if edges else tree


def nearest_class(exponent: float) -> float:
    return min((0.0, *EXPONENTS), key=lambda candidate: abs(candidate - exponent))


def round_exponents(tree: Tree, tolerance: float) -> Tree:
    """Move each exponent that lies this close to a class, or to zero, onto it."""
    edges = []
    for child, weight in tree.edges:
        if tree.head == PRODUCT and abs((nearest := nearest_class(weight)) - weight) <= tolerance:
            weight = nearest
        edges.append(Edge(round_exponents(child, tolerance), weight))
    return vertex(tree.head, edges) if edges else tree


def round_powers(product: Tree) -> Tree:
    """The product's variables, with exponents in the same proportions but small and whole."""
    powers = [edge for edge in product.edges if not edge.child.edges]
    if len(powers) < 2:
        return product
    sizes = sorted(abs(exponent) for _, exponent in powers)
    unit = next(size for size in sizes if size > 0.3 * sizes[-1])
    return vertex(
        PRODUCT, [Edge(base, float(round(e / unit))) for base, e in powers if round(e / unit)]
    )
