"""The interface that every reconstructor has."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from sr._errors import InputError
from sr._formula.graph import Graph
from sr._reconstructors.scores import from_log_odds, log_odds
from sr._reconstructors.source import Edited, Probabilities, Source

_DRAWS_PER_TREE = 3


class Reconstructor(ABC):
    """Turns edge probabilities into a tree. A subclass needs only `tree`.

    A tree is an integer matrix of the graph's shape: 0 for no edge, and 1 plus the exponent's
    class for an edge.
    """

    @abstractmethod
    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        """One admissible tree with the edges in `fixed`, which hang together below the root."""

    def trees(
        self,
        source: Source,
        fixed: np.ndarray,
        count: int,
        generator: np.random.Generator | None = None,
    ) -> Iterator[np.ndarray]:
        """Up to `count` likely trees without repeats: the best, or draws if given a generator.

        By default, the trees of randomly disturbed matrices.
        """
        noise = generator or np.random.default_rng(0)

        def draws() -> Iterator[np.ndarray]:
            if generator is None:
                yield self.tree(source, fixed)
            for _ in range(_DRAWS_PER_TREE * count):
                yield self.tree(_disturb(source, noise), fixed)

        return distinct(draws(), source.graph, count)


def check_tree(tree: np.ndarray, graph: Graph, author: Reconstructor) -> np.ndarray:
    """The tree, once checked: it may come from a user's reconstructor."""
    if not graph.admits(tree):
        raise InputError(
            f"{type(author).__name__} returned a matrix that is no admissible tree. "
            "Check its result with source.graph.admits."
        )
    return np.asarray(tree).astype(np.int8, copy=False)


def distinct(trees: Iterable[np.ndarray], graph: Graph, count: int) -> Iterator[np.ndarray]:
    """The first `count` trees that differ by more than their slots."""
    seen: set[str] = set()
    for tree in trees:
        if (signature := graph.signature(tree)) not in seen:
            seen.add(signature)
            yield tree
            if len(seen) >= count:
                return


def _disturb(source: Source, generator: np.random.Generator) -> Source:
    """Add logistic noise to the log-odds: an edge passes one half as often as its probability."""
    graph, noise = source.graph, generator.logistic(size=source.graph.shape)

    def edit(answer: Probabilities, _: np.ndarray, rows: np.ndarray) -> Probabilities:
        classes = answer.classes / generator.exponential(size=answer.classes.shape)
        edges = from_log_odds(graph, log_odds(graph, answer.edges) + noise[rows])
        return Probabilities(edges, classes / classes.sum(axis=-1, keepdims=True))

    return Edited(source, edit)
