"""Other ways to write one vertex, which may be shorter once the fit has settled their numbers."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.polynomial import Polynomial

from sr._formula.normal import factors_of, times
from sr._formula.primitives import CONSTANT, FUNCTIONS, PRODUCT, ROOT, SUM
from sr._formula.tree import ONE, Edge, Tree, columns, evaluate, places, rooted, variable, vertex

_DEGREES = range(1, 11)
_NEGLIGIBLE = 1e-3  # of the largest term
_HOMOGENEOUS = {name for name, function in FUNCTIONS.items() if function.degree is not None}

#: A vertex's stand-in, after a rough measure of the change.
Edit = tuple[float, Tree]


def rewrite_vertex(tree: Tree, X: np.ndarray) -> Iterator[Edit]:
    """Each other way to write a vertex, exactly or nearly."""
    if tree.edges and tree.head != "step" and (jump := _as_step(tree, X)):
        yield 0.01, jump
    if tree.head == SUM:
        yield from _of_sum(tree, X)
    elif tree.head == PRODUCT:
        yield from _of_product(tree, X)
    elif tree.head == ROOT:
        yield from _split_at_step(tree, X)
    elif tree.edges:
        yield from _as_parabola(tree, X)
        yield from _of_function(tree.head, *tree.edges[0])


def scaled(tree: Tree, scale: float) -> Tree:
    return vertex(SUM, [Edge(tree, scale)])


def without(tree: Tree, index: int) -> list[Edge]:
    return [*tree.edges[:index], *tree.edges[index + 1 :]]


def _of_sum(total: Tree, X: np.ndarray) -> Iterator[Edit]:
    for column in sorted(set(columns(total))):
        if centred := _centred(total, variable(column), X):
            yield 0.02, centred
        if factored := _factored(total, variable(column)):
            yield 0.0, factored


def _as_step(tree: Tree, X: np.ndarray) -> Tree | None:
    """A step, for a part in one column that is so steep that it takes only two values."""
    if tree.head == ROOT or len(read := set(columns(tree))) != 1 or "step" in tree.structure:
        return None
    column = read.pop()
    x, rows = np.unique(X[:, column], return_index=True)
    values = evaluate(tree, X[rows])
    rises = np.diff(values)
    if len(x) < 6 or not np.abs(rises).max() > 0.98 * np.abs(rises).sum():
        return None
    gap = int(np.abs(rises).argmax())
    if not 1 <= gap < len(x) - 2:  # a pole or a steep trend at the end is no step
        return None
    place = vertex(SUM, [Edge(ONE, -float(x[gap : gap + 2].mean())), Edge(variable(column))])
    return vertex(SUM, [Edge(ONE, values[0]), Edge(vertex("step", [Edge(place)]), rises[gap])])


def _split_at_step(formula: Tree, X: np.ndarray) -> Iterator[Edit]:
    """Whatever a formula does with a step, it is one branch and the step times a difference."""
    steps = [(path, part) for path, part in places(formula) if part.head == "step"]
    if not steps:
        return
    sides, branches = evaluate(steps[0][1], X), []
    for side in (0.0, 1.0):
        levels = {part: evaluate(part, X)[sides == side] for _, part in steps}
        levels = {part: own for part, own in levels.items() if len(own) and not np.ptp(own)}
        branches.append(
            _fix_parts(formula, {part: own[0] for part, own in levels.items()}).edges[0]
        )
    argument, scale = steps[0][1].edges[0]
    for sign, (base, other) in ((1.0, branches), (-1.0, branches[::-1])):
        change = vertex(SUM, [other, Edge(base.child, -base.weight)])
        jump = vertex(PRODUCT, [Edge(vertex("step", [Edge(argument, sign * scale)])), Edge(change)])
        yield 0.0, rooted(vertex(SUM, [base, Edge(jump)]))


def _fix_parts(tree: Tree, levels: dict[Tree, float]) -> Tree:
    if tree in levels:
        return scaled(ONE, float(levels[tree]))
    edges = [Edge(_fix_parts(child, levels), weight) for child, weight in tree.edges]
    return vertex(tree.head, edges) if edges else tree


def _of_product(product: Tree, X: np.ndarray) -> Iterator[Edit]:
    for base, exponent in product.edges:
        if base.column is not None and X[:, base.column].min() < 0:
            own = [e for e in product.edges if set(columns(rooted(e.child))) == {base.column}]
            # x·(x² + ε)^(-1/3) mimics the real cube root, and x²·ramp(1/x) is a plain ramp.
            heads = {"cbrt"} if exponent == 1 and any(power % 1 for _, power in own) else set()
            heads |= {part.head for factor, _ in own for _, part in places(factor)} & _HOMOGENEOUS
            others = [edge for edge in product.edges if edge not in own]
            for head in sorted(heads):
                yield 0.1, vertex(PRODUCT, [*others, Edge(vertex(head, [Edge(base)]))])
    for index, (base, exponent) in enumerate(product.edges):
        others = without(product, index)
        if limit := _limit_of_power(base, exponent):
            yield 0.3, vertex(PRODUCT, [*others, Edge(limit)])
        if base.head in ("sin", "cos") and exponent == 2:
            yield 0.2, vertex(PRODUCT, [*others, Edge(_by_double_angle(base))])
        if wave := _root_by_half_angle(base):
            yield 0.2, vertex(PRODUCT, [*others, Edge(wave, 2 * exponent)])


def _of_function(name: str, argument: Tree, scale: float) -> Iterator[Edit]:
    if name == "log" and argument.head == PRODUCT:  # a power is a coefficient outside
        for power in {exponent for _, exponent in argument.edges} - {1.0}:
            root = vertex(PRODUCT, [Edge(base, e / power) for base, e in argument.edges])
            inner = Edge(root, float(np.float64(scale) ** (1 / power)))
            yield 0.1, scaled(vertex("log", [inner]), power)
        for index, (base, power) in enumerate(argument.edges):
            if base.head == "exp":
                rest = vertex("log", [Edge(vertex(PRODUCT, without(argument, index)), scale)])
                yield 0.0, vertex(SUM, [Edge(rest), Edge(scaled(*base.edges[0]), power)])
    if name == "exp" and argument.head == "log":
        yield 0.0, vertex(PRODUCT, [Edge(scaled(*argument.edges[0]), scale)])
    if name == "exp" and argument.head == SUM:
        for index, (term, weight) in enumerate(argument.edges):
            if term.head == "log":
                rest = vertex("exp", [Edge(vertex(SUM, without(argument, index)), scale)])
                yield (
                    0.0,
                    vertex(PRODUCT, [Edge(rest), Edge(scaled(*term.edges[0]), scale * weight)]),
                )
    if name == "cos":
        for half, sign in (("sin", -1.0), ("cos", 1.0)):
            square = vertex(PRODUCT, [Edge(vertex(half, [Edge(argument, scale / 2)]), 2.0)])
            yield 0.4, vertex(SUM, [Edge(ONE, -sign), Edge(square, 2 * sign)])
    if name == "sin" and argument.head == SUM and argument.edges[0].child == ONE:
        yield _without_phase(argument, scale)


def _as_parabola(wave: Tree, X: np.ndarray) -> Iterator[Edit]:
    """The parabola at the one crest or trough that the rows show of a wave."""
    if wave.head not in ("sin", "cos"):
        return
    angles = evaluate(rooted(*wave.edges[0]), X)
    crest = math.pi / 2 * (wave.head == "sin")
    turns = np.round((np.mean(angles) - crest) / math.pi)
    middle, sign = float(crest + math.pi * turns), float(1 - 2 * (turns % 2))
    if np.abs(angles - middle).max() < math.pi and angles.min() < middle < angles.max():
        square = vertex(PRODUCT, [Edge(vertex(SUM, [*wave.edges, Edge(ONE, -middle)]), 2.0)])
        yield 0.1, vertex(SUM, [Edge(ONE, sign), Edge(square, -sign / 2)])


def _centred(total: Tree, x: Tree, X: np.ndarray) -> Tree | None:
    """The sum with its polynomial in x as powers of (x - c), if that saves numbers."""
    powers = [edge for edge in total.edges if _degree(edge.child, x)[1] == ONE]
    if len(powers) < 3 or (own := _polynomials(powers, x)[ONE]).degree() < 2:
        return None
    centre = -own.coef[-2] / (own.degree() * own.coef[-1])
    shifted = vertex(SUM, [Edge(x), Edge(ONE, -centre)])
    terms = _notable(_terms({ONE: own(Polynomial([centre, 1]))}, shifted), X)
    others = [edge for edge in total.edges if edge not in powers]
    return vertex(SUM, terms + others) if 0 < len(terms) < len(powers) - 1 else None


def _factored(total: Tree, x: Tree) -> Tree | None:
    """A polynomial in x times a sum without x, if all the sum's polynomials in x are alike."""
    polynomials = _polynomials(total.edges, x)
    first = next(iter(polynomials.values()))
    if len(polynomials) < 2 or not all(_is_multiple(each, first) for each in polynomials.values()):
        return None
    rest = [Edge(factor, each.coef[-1] / first.coef[-1]) for factor, each in polynomials.items()]
    sums = vertex(SUM, _terms({ONE: first}, x)), vertex(SUM, rest)
    return vertex(PRODUCT, map(Edge, sums)) if len(sums[0].edges) > 1 else None


def _is_multiple(first: Polynomial, second: Polynomial) -> bool:
    ours, theirs = first.coef * second.coef[-1], second.coef * first.coef[-1]
    return len(ours) == len(theirs) and all(map(_are_alike, ours, theirs))


def _polynomials(terms: Iterable[Edge], x: Tree) -> dict[Tree, Polynomial]:
    """A sum as polynomials in x, by what multiplies each."""
    found: dict[Tree, np.ndarray] = defaultdict(lambda: np.zeros(_DEGREES.stop))
    for term, weight in terms:
        degree, factor = _degree(term, x)
        found[factor][degree] += weight
    return {factor: Polynomial(weights).trim() for factor, weights in found.items()}


def _degree(term: Tree, x: Tree) -> tuple[int, Tree]:
    """The term's whole power of x, and what multiplies it."""
    power = factors_of(term).get(x, 0)
    return (int(power), times(term, {x: -power})) if power in _DEGREES else (0, term)


def _terms(polynomials: dict[Tree, Polynomial], x: Tree) -> list[Edge]:
    return [
        Edge(times(factor, {x: float(degree)}), weight)
        for factor, polynomial in polynomials.items()
        for degree, weight in enumerate(polynomial.coef.astype(float).tolist())
        if weight
    ]


def _notable(terms: list[Edge], X: np.ndarray) -> list[Edge]:
    sizes = [abs(weight) * np.abs(evaluate(term, X)).mean() for term, weight in terms]
    return [term for term, size in zip(terms, sizes) if size > _NEGLIGIBLE * max(sizes)]


def _limit_of_power(base: Tree, exponent: float) -> Tree | None:
    """A tiny power mimics a logarithm, and a large power of 1 + u an exponential."""
    if 0.002 < abs(exponent) < 0.2:
        return scaled(vertex("log", [Edge(base, math.exp(1 / exponent))]), exponent)
    if abs(exponent) >= 4 and base.head == SUM and base.edges[0].child == ONE:
        (_, level), *rest = base.edges
        growth = vertex("exp", [Edge(vertex(SUM, rest), exponent / level)])
        return scaled(growth, float(np.float64(level) ** exponent))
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
    return scaled(wave, math.sqrt(2 * level))


def _are_alike(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=0.05)


def _without_phase(argument: Tree, scale: float) -> Edit:
    quarters = scale * argument.edges[0].weight / (math.pi / 2)
    nearest = round(quarters)
    wave = vertex("cos" if nearest % 2 else "sin", [Edge(vertex(SUM, argument.edges[1:]), scale)])
    return abs(quarters - nearest), scaled(wave, 1.0 if nearest % 4 < 2 else -1.0)
