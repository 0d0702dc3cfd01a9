"""Recognising a user's own functions in a formula that was found without them."""

from collections.abc import Iterator, Sequence

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM, Defined
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, replace_subtree, vertex, walk

_SHIFTS = np.linspace(-6, 6, 49)
_LEAST_LIKENESS = 0.999  # the cosine between a part's values and the function's


def list_uses(formula: Tree, heads: Sequence[Defined], sample: SampleSet) -> Iterator[Tree]:
    """The formula with one of these functions in place of a part that is nearly its multiple."""
    for path, part in places(formula):
        for old, rest in _list_pieces(part) if path else ():
            values = evaluate(old, sample.X)
            # The normal form keeps no shift inside an exponential, so one is scanned for.
            for child, scale in (edge for v, edge in walk(old) if v.head in FUNCTIONS):
                inner = evaluate(child, sample.X)
                for head, rate in ((head, sign * scale) for head in heads for sign in (1, -1)):
                    curves = FUNCTIONS[head].value(rate * inner + _SHIFTS[:, None])
                    lengths = np.linalg.norm(curves, axis=1)
                    overlaps = np.nan_to_num(curves @ values / lengths)
                    best = int(np.abs(overlaps).argmax())
                    if abs(overlaps[best]) > _LEAST_LIKENESS * np.linalg.norm(values):
                        argument = vertex(SUM, [Edge(child, rate), Edge(ONE, _SHIFTS[best] + 1e-6)])
                        call = Edge(vertex(head, [Edge(argument)]), overlaps[best] / lengths[best])
                        new = vertex(PRODUCT, [*rest, Edge(vertex(SUM, [call]))])
                        yield normal_form(replace_subtree(formula, path, new), sample.signed)


def _list_pieces(part: Tree) -> Iterator[tuple[Tree, list[Edge]]]:
    """A vertex, or one factor of a product; each with the factors that stay beside it."""
    if part.edges and "#" not in part.structure:
        yield part, []
        for factor in part.edges if part.head == PRODUCT and len(part.edges) > 1 else ():
            yield vertex(PRODUCT, [factor]), [edge for edge in part.edges if edge is not factor]
