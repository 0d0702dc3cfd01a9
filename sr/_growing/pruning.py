"""Dropping the parts of a formula that the data does not pay for."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, zip_longest

import numpy as np

from sr._data.sampling import space_rows
from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import FUNCTIONS, PRODUCT, ROOT, SUM
from sr._formula.template import replace_part
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    columns,
    evaluate,
    places,
    replace_subtree,
    split_root,
    variable,
    vertex,
)
from sr._growing.identities import Edit, rewrite_vertex, scaled, without
from sr._growing.refining import nearest_class, round_exponents
from sr._growing.templates import find_arguments

_PROBE_ROWS = 32
#: A function that is this near to a line in its argument may be only a dear way to write one.
_STRAIGHT = 0.03


def prune(
    fit: Fit,
    sample: SampleSet,
    trials: int = 60,
    allow: Callable[[Tree], bool] = lambda formula: True,
) -> Fit:
    """Take each simplification that lowers the cost, the least drastic first."""
    tried = {fit.tree.structure}
    improved = True
    while improved:
        improved = False
        for simpler in _simplify_parts(fit.tree, sample):
            if simpler.structure in tried or not allow(simpler):
                continue
            if len(tried) > trials:
                return fit
            tried.add(simpler.structure)
            if (trial := refit(simpler, sample)).cost < fit.cost:
                fit, improved = trial._replace(source=fit.source), True
                break
    return fit


def _simplify_parts(tree: Tree, sample: SampleSet) -> Iterator[Tree]:
    """Simpler trees in normal form. Under a template, the parts take turns."""
    if sample.template is None:
        return (normal_form(each, sample.signed) for each in list_simplifications(tree, sample.X))

    def simplify(part: int, formula: Tree) -> Iterator[Tree]:
        X = find_arguments(tree, part, sample)
        for edited in list_simplifications(formula, X):
            yield replace_part(tree, part, normal_form(edited, signed_columns(X)))

    turns = zip_longest(*map(simplify, range(len(sample.template.parts)), split_root(tree)))
    return filter(None, chain.from_iterable(turns))


def list_simplifications(formula: Tree, X: np.ndarray) -> Iterator[Tree]:
    """Each tree that is one edit simpler on these rows, the least drastic first."""
    for tolerance in (0.1, 0.01, 1e-4):
        yield round_exponents(formula, tolerance)
    X = X[space_rows(len(X), _PROBE_ROWS)]
    edits = [(*edit, path) for path, tree in places(formula) for edit in _edit_vertex(tree, X)]
    for _, tree, path in sorted(
        edits, key=lambda edit: edit[0] if edit[0] == edit[0] else math.inf
    ):
        yield replace_subtree(formula, path, tree)


def _edit_vertex(tree: Tree, X: np.ndarray) -> Iterator[Edit]:
    """What could stand for this vertex."""
    values = [evaluate(child, X) for child, _ in tree.edges] if tree.head != ROOT else []
    if tree.head == SUM:
        shares = [_size(weight * value) for (_, weight), value in zip(tree.edges, values)]
        for index, share in enumerate(shares if len(shares) > 1 else ()):
            yield share / max(shares), vertex(SUM, without(tree, index))
        # The flank of a far peak or step may stand in for a curve's sloping baseline.
        for index, (term, weight) in enumerate(tree.edges if X.shape[1] == 1 else ()):
            lines = straighten(variable(0), X[:, 0], values[index], 3) if len(values) > 2 else ()
            for change, line in lines if term.edges else ():
                yield change, vertex(SUM, [*without(tree, index), Edge(line, weight)])
    elif tree.head == PRODUCT:
        for index, ((base, exponent), value) in enumerate(zip(tree.edges, values)):
            others, factor = without(tree, index), value**exponent
            if (nearest := nearest_class(exponent)) != exponent:
                yield abs(nearest - exponent), vertex(PRODUCT, [*others, Edge(base, nearest)])
                yield 0.5, vertex(PRODUCT, [*others, Edge(base, float(round(exponent)))])
            level = float(np.median(factor)) or 1.0
            yield (
                _size(factor / level - 1),
                scaled(vertex(PRODUCT, others) if others else ONE, level),
            )
            for change, line in straighten(base, value, factor) if exponent != 1 else ():
                yield change, vertex(PRODUCT, [*others, Edge(line)])
    elif tree.head in FUNCTIONS:
        child, own = tree.edges[0].child, evaluate(tree, X)
        slope = float(own @ values[0] / (values[0] @ values[0]))
        yield _size(own - slope * values[0]) / _size(own), scaled(child, slope)
        yield from straighten(child, values[0], own)
        if child.edges and len(read := set(columns(child))) == 1 and np.isfinite(values[0]).all():
            # Far from its centre, a Gaussian is an exponential, say.
            x = X[:, (column := read.pop())]
            (level, rate), *_ = np.linalg.lstsq(np.vander(x, 2, increasing=True), values[0])
            line = vertex(SUM, [Edge(ONE, float(level)), Edge(variable(column), float(rate))])
            change = _size(values[0] - level - rate * x) / _size(values[0] - values[0].mean())
            yield change / 10, vertex(tree.head, [Edge(line, tree.edges[0].weight)])
        yield _size(own - own.mean()) / _size(own), scaled(ONE, float(own.mean()))
    yield from rewrite_vertex(tree, X)


def straighten(
    argument: Tree, inner: np.ndarray, outer: np.ndarray, slack: float = 1
) -> Iterator[Edit]:
    """A line in the argument, if a function or power hardly bends over the argument's values."""
    x, y = inner - inner.mean(), outer - outer.mean()
    slope = float(x @ y / (x @ x))
    if (change := _size(y - slope * x) / _size(y)) < slack * _STRAIGHT:
        level = float(outer.mean() - slope * inner.mean())
        yield change, vertex(SUM, [Edge(ONE, level), Edge(argument, slope)])


def _size(values: np.ndarray) -> float:
    """Never zero, so that it can divide."""
    return float(np.abs(values).mean()) + 1e-300
