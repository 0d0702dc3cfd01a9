"""A power law with a small correction, which may be only the start of a series.

Where its argument is small, a function shows P no shape, and no random start fits it. But the first
two terms of its series are easily found, and they give its argument. So each of a few
functions is scaled to begin with those terms, and the fit tells which of them goes on rightly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sr._formula.normal import factors_of, from_factors, times
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, replace_subtree, vertex
from sr._growing.identities import scaled

_MOST_TERMS = 4
_SMALL = 0.3  # a correction against its law, on most rows


class _Series(NamedTuple):
    """(name(shift + u) + offset) / u^lead = 1 + coefficient·u^order + ..."""

    name: str
    coefficient: float
    order: int = 1
    lead: int = 0
    shift: float = 0.0
    offset: float = 0.0

    def build(self, u: Tree) -> Tree:
        argument = vertex(SUM, [Edge(ONE, self.shift), Edge(u)])
        call = vertex(self.name, [Edge(argument)])
        total = vertex(SUM, [Edge(ONE, self.offset), Edge(call)])
        return vertex(PRODUCT, [Edge(total), Edge(u, -float(self.lead))])


_SERIES = (
    _Series("exp", 1 / 2, lead=1, offset=-1),
    _Series("cos", -1 / 2, order=2),
    _Series("sin", -1 / 6, order=2, lead=1),
    _Series("tanh", -1 / 3, order=2, lead=1),
    _Series("log", -1 / 2, lead=1, shift=1),
    _Series("exp", 1),
)
#: The powers of 1 + u.
_BINOMIALS = 0.5, -0.5, -1.0


def list_summed_series(formula: Tree, X: np.ndarray) -> Iterator[Tree]:
    """The formula with each function in place of its one short sum, if it has nothing else."""
    inner = [(path, part) for path, part in places(formula) if path and part.edges]
    others = [(path, part) for path, part in inner if part.head != PRODUCT]
    if len(others) != 1 or others[0][1].head != SUM:
        return
    [(path, total)] = others
    if not 2 <= len(total.edges) <= _MOST_TERMS:
        return
    sizes = {edge: np.median(np.abs(edge.weight * evaluate(edge.child, X))) for edge in total.edges}
    first, second, *_ = sorted(total.edges, key=lambda edge: -sizes[edge])
    if not 0 < sizes[second] < _SMALL * sizes[first]:
        return
    correction = Edge(
        times(second.child, factors_of(first.child), -1), second.weight / first.weight
    )
    for factor in _list_factors(correction):
        product = vertex(PRODUCT, [Edge(first.child), factor])
        yield replace_subtree(formula, path, scaled(product, first.weight))


def _list_factors(correction: Edge) -> Iterator[Edge]:
    """The functions and their reciprocals that begin as 1 + correction."""
    powers = factors_of(correction.child)
    for power in _BINOMIALS:
        yield Edge(
            vertex(SUM, [Edge(ONE), Edge(correction.child, correction.weight / power)]), power
        )
    is_square = not any(exponent % 2 for exponent in powers.values())
    for series in _SERIES:
        for power in (1.0, -1.0):
            rate = correction.weight / (power * series.coefficient)
            if series.order == 1 or (is_square and rate > 0):
                root = from_factors({base: e / series.order for base, e in powers.items()})
                yield Edge(series.build(scaled(root, rate ** (1 / series.order))), power)
