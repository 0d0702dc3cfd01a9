"""The listed trees, and sums of them, that a matrix makes likeliest.

A tree is taken for a bag of edges, each named by the primitives at its ends and by its exponent.
The matrix gives how many edges of each kind to expect, and each count is taken to follow Poisson's
law. So a tree's likelihood needs no slots.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from sr._formula.graph import PRESENT, Graph
from sr._formula.matrix import to_matrix
from sr._formula.normal import normal_form
from sr._formula.primitives import CLASSES, FUNCTIONS, PRODUCT, SUM, exponent_class
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    rooted,
    split_terms,
    substitute,
    variable,
    vertex,
    walk,
)
from sr._handbook.named import NamedModel, Summand, list_baselines
from sr._handbook.records import Record, list_built_in
from sr._reconstructors.base import Reconstructor, distinct
from sr._reconstructors.beam import Beam
from sr._reconstructors.scores import reach
from sr._reconstructors.source import Source

_COLUMNS = 3  # the most, but for a record that has more inputs
_LEAST_COUNT = 0.01  # of any kind of edge, as P may be too sure on a measured table


class _Kind(NamedTuple):
    """Of an edge."""

    parent: str
    #: A primitive, or a variable's column.
    child: str | int
    #: The class of its exponent.
    power: int


class Handbook(Reconstructor):
    """Gives only named models. Where the graph has room for none, it reads as `beam` does."""

    def __init__(self, records: Sequence[Record] | None = None) -> None:
        self._records = records

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        return next(self.trees(source, fixed, 1))

    def trees(
        self,
        source: Source,
        fixed: np.ndarray,
        count: int,
        generator: np.random.Generator | None = None,
    ) -> Iterator[np.ndarray]:
        matrices = (_draw(named, source.graph) for named in self.rank(source, generator))
        is_set = fixed != 0
        kept = (m for m in matrices if m is not None and (m == fixed.clip(0))[is_set].all())
        found = list(distinct(kept, source.graph, count))
        return iter(found or [Beam().tree(source, fixed)])

    def rank(
        self, source: Source, generator: np.random.Generator | None = None
    ) -> list[NamedModel]:
        """The named models in the columns that the matrix leans on, the likeliest first."""
        if source.graph.fixed_arities:
            return []
        expected = _expect_edges(source)
        width = source.graph.shape[1] - source.graph.rows - 1
        uses = [sum(n for kind, n in expected.items() if kind.child == c) for c in range(width)]
        columns = np.argsort(np.negative(uses), kind="stable").tolist()

        def weigh(named: NamedModel) -> float:
            own, edges = named[0].columns, _count_edges(tuple(record for record, _ in named))
            nats = (len(named) - math.log(named[0].record.frequency)) / 2
            for (parent, child, power), count in edges.items():
                kind = _Kind(parent, own[child] if isinstance(child, int) else child, power)
                nats += math.lgamma(count + 1) - count * math.log(expected[kind] + _LEAST_COUNT)
            return nats - (generator.gumbel() if generator else 0.0)

        return sorted(_list_models(self._records or list_built_in(), columns), key=weigh)


def _list_models(records: Sequence[Record], columns: list[int]) -> Iterator[NamedModel]:
    """Each record alone and with an offset; and one that repeats on a line, or twice."""
    for record in (each for each in records if each.inputs and not each.is_complex):
        for own in permutations(columns[: max(_COLUMNS, len(record.inputs))], len(record.inputs)):
            term, baselines = Summand(record, own), list_baselines(own[0])
            yield NamedModel([term])
            if all(child != ONE for child, _ in split_terms(record.tree)):
                yield NamedModel([term, baselines[0]])
            if record.repeats:
                yield NamedModel([term, baselines[1]])
                yield from (NamedModel([term, term, *baselines[:count]]) for count in (0, 1))


def _expect_edges(source: Source) -> Counter[_Kind]:
    """How many edges of each kind the matrix expects."""
    graph, (edges, classes) = source.graph, source.matrix()
    counts = reach(graph, edges, graph.no_edges())[:, None] * edges * graph.allowed
    # A matrix without classes leaves every exponent open.
    counts = counts[..., None] * np.broadcast_to(classes, (*edges.shape, CLASSES))
    expected = Counter[_Kind]()
    for row, column, power in np.argwhere(counts > _LEAST_COUNT / 10).tolist():
        child = graph.names[column] if column <= graph.rows else column - graph.rows - 1
        expected[_Kind(graph.names[row], child, power)] += counts[row, column, power]
    return expected


@lru_cache(maxsize=4096)
def _count_edges(records: tuple[Record, ...]) -> Counter[_Kind]:
    """Those of a sum of records. A function without a slot counts as the first that it is like."""

    def name(head: str) -> str:
        return next(iter(FUNCTIONS[head].like), head) if head in FUNCTIONS else head

    terms = [edge for record in records for edge in split_terms(record.tree)]
    tree = rooted(vertex(SUM, terms)) if len(records) > 1 else records[0].tree
    return Counter(
        _Kind(
            name(parent.head),
            name(child.head) if child.column is None else child.column,
            exponent_class(weight) if parent.head == PRODUCT else 0,
        )
        for parent, (child, weight) in walk(tree)
    )


def _draw(named: NamedModel, graph: Graph) -> np.ndarray | None:
    """Its matrix, if the graph has room for it."""
    terms: list[Tree] = []
    for place, (record, columns) in enumerate(named):
        # Copies of one record must differ in their numbers, or the normal form would merge them.
        inputs = [vertex(SUM, [Edge(variable(column), 1 + place / 9)]) for column in columns]
        terms.append(substitute(record.tree, inputs).edges[0].child)
    matrix = to_matrix(normal_form(rooted(vertex(SUM, map(Edge, terms)))), graph)
    return matrix if matrix is not None and graph.admits(matrix >= PRESENT) else None
