"""Short sums of low powers, from which the search for a right-hand side starts.

Along one trajectory the states move together, which hides from P what it sees in a filled box.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from sr._data.dataset import Dataset
from sr._formula.normal import from_factors
from sr._formula.primitives import SUM
from sr._formula.tree import Edge, Tree, evaluate, rooted, variable, vertex

_MOST_TERMS = 5
_BEAM, _KEPT = 25, 3


def list_polynomials(data: Dataset) -> Iterator[Tree]:
    """The best few sums of each number of terms, for terms up to each degree."""
    count = len(data.inputs)
    for degree in (1, 2, 3)[: 3 if count <= 4 else 2]:
        powers = (
            c for d in range(degree + 1) for c in combinations_with_replacement(range(count), d)
        )
        terms = [from_factors({variable(c): float(own.count(c)) for c in own}) for own in powers]
        design = (
            np.column_stack([evaluate(term, data.X) for term in terms])
            * data.weights[:, None] ** 0.5
        )
        sizes, target = np.linalg.norm(design, axis=0) + 1e-300, data.y * data.weights**0.5
        for chosen in _search_subsets(design / sizes, target):
            weights = np.linalg.lstsq((design / sizes)[:, chosen], target)[0] / sizes[chosen]
            yield rooted(vertex(SUM, [Edge(terms[i], w) for i, w in zip(chosen, weights.tolist())]))


def _search_subsets(design: np.ndarray, target: np.ndarray) -> Iterator[list[int]]:
    """A beam search that adds one column at a time."""
    beam = {frozenset[int](): (design, target)}
    for _ in range(min(_MOST_TERMS, design.shape[1], len(target) // 2)):
        offers = {}
        for chosen, (rest, misses) in beam.items():
            lengths = np.square(rest).sum(axis=0)
            for column in np.flatnonzero(lengths > 1e-16).tolist():
                error = misses @ misses - (rest[:, column] @ misses) ** 2 / lengths[column]
                offers[chosen | {column}] = error, chosen, column
        parents, beam = beam, {}
        for grown in sorted(offers, key=lambda key: offers[key][0])[:_BEAM]:
            _, chosen, column = offers[grown]
            rest, misses = parents[chosen]
            direction = rest[:, column] / np.linalg.norm(rest[:, column])
            beam[grown] = (
                rest - np.outer(direction, direction @ rest),
                misses - direction * (direction @ misses),
            )
        yield from map(sorted, list(beam)[:_KEPT])
