"""Dropping the parts of a formula that the data does not pay for."""

import math
from collections.abc import Callable, Iterator
from itertools import permutations

import numpy as np
from numpy.polynomial import Polynomial

from sr._fitting.exponents import nearest_class, rounded
from sr._fitting.fits import Fit, refit
from sr._fitting.sample import Sample
from sr._formula.normal import from_factors, normal_form
from sr._formula.primitives import CONSTANT, FUNCTIONS, PRODUCT, ROOT, SUM
from sr._formula.tree import ONE, Edge, Tree, columns, evaluate, places, replaced, variable, vertex

_MOST_TRIALS = 60
_PROBE_ROWS = 32
_HIGHEST_DEGREE = 6


def pruned(
    fit: Fit,
    sample: Sample,
    trials: int = _MOST_TRIALS,
    allow: Callable[[Tree], bool] = lambda formula: True,
) -> Fit:
    """Take each simplification that shortens the description, the least drastic first."""
    tried = {fit.formula.structure}
    improved = True
    while improved:
        improved = False
        for edited in _simplifications(fit.formula, sample):
            simpler = normal_form(edited, sample.signed)
            if simpler.structure in tried or not allow(simpler):
                continue
            if len(tried) > trials:
                return fit
            tried.add(simpler.structure)
            if (trial := refit(simpler, sample)).cost < fit.cost:
                fit, improved = trial, True
                break
    return fit


def _simplifications(formula: Tree, sample: Sample) -> Iterator[Tree]:
    for tolerance in (0.1, 0.01, 1e-4):
        yield rounded(formula, tolerance)
    X = sample.X[-_PROBE_ROWS:]
    edits = [(*edit, path) for path, tree in places(formula) for edit in _edits(tree, X)]
    for _, tree, path in sorted(
        edits, key=lambda edit: edit[0] if edit[0] == edit[0] else math.inf
    ):
        yield replaced(formula, path, tree)


def _edits(tree: Tree, X: np.ndarray) -> Iterator[tuple[float, Tree]]:
    """What could stand for this vertex, each with a rough measure of the change."""
    values = [evaluate(child, X) for child, _ in tree.edges] if tree.head != ROOT else []
    if tree.head == SUM:
        shares = [_size(weight * value) for (_, weight), value in zip(tree.edges, values)]
        for index, share in enumerate(shares if len(shares) > 1 else ()):
            yield share / max(shares), vertex(SUM, _without(tree, index))
        for pair in permutations(tree.edges, 2):
            if merged := _as_one_logarithm(*pair):
                yield 0.05, vertex(SUM, [merged, *(e for e in tree.edges if e not in pair)])
        for column in sorted(set(columns(tree))):
            if centred := _centred(tree, column, X[:, column]):
                yield 0.02, centred
    elif tree.head == PRODUCT:
        for index, ((base, exponent), value) in enumerate(zip(tree.edges, values)):
            others, factor = _without(tree, index), value**exponent
            if (nearest := nearest_class(exponent)) != exponent:
                yield abs(nearest - exponent), vertex(PRODUCT, [*others, Edge(base, nearest)])
                yield 0.5, vertex(PRODUCT, [*others, Edge(base, float(round(exponent)))])
            if limit := _limit_of_power(base, exponent):
                yield 0.3, vertex(PRODUCT, [*others, Edge(limit)])
            if base.head in ("sin", "cos") and exponent == 2:
                yield 0.2, vertex(PRODUCT, [*others, Edge(_by_double_angle(base))])
            if wave := _root_by_half_angle(base):
                yield 0.2, vertex(PRODUCT, [*others, Edge(wave, 2 * exponent)])
            level = float(np.median(factor)) or 1.0
            yield (
                _size(factor / level - 1),
                _scaled(vertex(PRODUCT, others) if others else ONE, level),
            )
    elif tree.head in FUNCTIONS:
        child, scale = tree.edges[0]
        own = evaluate(tree, X)
        slope = float(own @ values[0] / (values[0] @ values[0]))
        yield _size(own - slope * values[0]) / _size(own), _scaled(child, slope)
        yield _size(own - own.mean()) / _size(own), _scaled(ONE, float(own.mean()))
        if tree.head == "log" and child.head == PRODUCT:  # a power is a coefficient outside
            for power in {exponent for _, exponent in child.edges} - {1.0}:
                root = vertex(PRODUCT, [Edge(base, e / power) for base, e in child.edges])
                inner = Edge(root, float(np.float64(scale) ** (1 / power)))
                yield 0.1, _scaled(vertex("log", [inner]), power)
        if tree.head == "cos":
            for name, sign in (("sin", -1.0), ("cos", 1.0)):
                square = vertex(PRODUCT, [Edge(vertex(name, [Edge(child, scale / 2)]), 2.0)])
                yield 0.4, vertex(SUM, [Edge(ONE, -sign), Edge(square, 2 * sign)])
        if tree.head == "sin" and child.head == SUM and child.edges[0].child == ONE:
            yield from _without_phase(child, scale)


def _limit_of_power(base: Tree, exponent: float) -> Tree | None:
    """A tiny power mimics a logarithm, and a large power of 1 + u an exponential."""
    if 0.002 < abs(exponent) < 0.2:
        return _scaled(vertex("log", [Edge(base, math.exp(1 / exponent))]), exponent)
    if abs(exponent) >= 4 and base.head == SUM and base.edges[0].child == ONE:
        (_, level), *rest = base.edges
        growth = vertex("exp", [Edge(vertex(SUM, rest), exponent / level)])
        return _scaled(growth, float(np.float64(level) ** exponent))
    return None


def _by_double_angle(wave: Tree) -> Tree:
    """The wave's square."""
    argument, scale = wave.edges[0]
    doubled = vertex("cos", [Edge(argument, 2 * scale)])
    return vertex(SUM, [Edge(ONE, 0.5), Edge(doubled, 0.5 if wave.head == "cos" else -0.5)])


def _root_by_half_angle(total: Tree) -> Tree | None:
    """The root of 1 ± cos(u), up to its sign."""
    if total.head != SUM or [child.head for child, _ in total.edges] != [CONSTANT, "cos"]:
        return None
    (_, level), (cosine, swing) = total.edges
    if not _are_alike(level, abs(swing)):
        return None
    argument, scale = cosine.edges[0]
    wave = vertex("cos" if swing > 0 else "sin", [Edge(argument, scale / 2)])
    return _scaled(wave, math.sqrt(2 * level))


def _centred(total: Tree, column: int, values: np.ndarray) -> Tree | None:
    """The sum with its polynomial in one variable as powers of (x - c), if that saves numbers."""
    x = variable(column)
    degrees = {from_factors({x: float(degree)}): degree for degree in range(_HIGHEST_DEGREE + 1)}
    own = {degrees[term]: weight for term, weight in total.edges if term in degrees}
    if len(own) < 3 or not own[top := max(own)]:
        return None
    centre = -own.get(top - 1, 0.0) / (top * own[top])
    about_centre = Polynomial([own.get(n, 0.0) for n in range(top + 1)])(Polynomial([centre, 1]))
    sizes = [_size(weight * (values - centre) ** n) for n, weight in enumerate(about_centre.coef)]
    shifted = vertex(SUM, [Edge(x), Edge(ONE, -centre)])
    terms = [
        Edge(from_factors({shifted: float(degree)}), float(weight))
        for degree, weight in enumerate(about_centre.coef)
        if sizes[degree] > 0.01 * max(sizes)
    ]
    others = [edge for edge in total.edges if edge.child not in degrees]
    return vertex(SUM, others + terms) if 0 < len(terms) < len(own) - 1 else None


def _as_one_logarithm(first: Edge, second: Edge) -> Edge | None:
    """log(u) ± log(v)."""
    if not (first.child.head == second.child.head == "log"):
        return None
    if not _are_alike(first.weight, abs(second.weight)):
        return None
    u, v = (_scaled(*term.child.edges[0]) for term in (first, second))
    both = vertex(PRODUCT, [Edge(u), Edge(v, math.copysign(1, second.weight))])
    return Edge(vertex("log", [Edge(both)]), first.weight)


def _are_alike(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=0.05)


def _without_phase(argument: Tree, scale: float) -> Iterator[tuple[float, Tree]]:
    quarters = scale * argument.edges[0].weight / (math.pi / 2)
    nearest = round(quarters)
    wave = vertex("cos" if nearest % 2 else "sin", [Edge(vertex(SUM, argument.edges[1:]), scale)])
    yield abs(quarters - nearest), _scaled(wave, 1.0 if nearest % 4 < 2 else -1.0)


def _without(tree: Tree, index: int) -> list[Edge]:
    return [*tree.edges[:index], *tree.edges[index + 1 :]]


def _scaled(tree: Tree, scale: float) -> Tree:
    return vertex(SUM, [Edge(tree, scale)])


def _size(values: np.ndarray) -> float:
    """Never zero, so that it can divide."""
    return float(np.abs(values).mean()) + 1e-300
