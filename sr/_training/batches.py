"""Training batches, from pairs that are described once and shown several times."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info

from sr._formula.graph import PRESENT, Graph
from sr._formula.tree import function_vertices
from sr._predictor.context import context
from sr._predictor.descriptors import Describer, Descriptors, blank
from sr._predictor.network import DISTANCES, SETTING_FEATURES
from sr._predictor.order import ordered_matrix
from sr._training.corpus.pairs import NO_ANSWER, Corpus, Pair
from sr._training.pool import Pool
from sr._training.queries import draw_queries

#: The descriptors' fields, then a step's setting and distance, and the true matrix.
Example = tuple[np.ndarray, ...]
# The pool's size in batches. It fills gradually, so that training can start at once.
_FIRST_LEVEL, _GROWTH_A_STEP = 16, 0.25


class Batch(NamedTuple):
    """Sample sets with the same number of variables, and Q queries about them."""

    described: list[Tensor]
    #: The decoder's inputs after the encoding.
    queries: list[Tensor]
    asked: Tensor  # (Q, columns): which outputs are about an undecided edge
    present: Tensor  # (Q, columns)
    classes: Tensor  # (Q, columns): -1 where there is no class to name
    settings: Tensor  # (B, SETTING_FEATURES)
    distances: Tensor  # (B,): -1 for a pair that is no step


def example(pair: Pair, graph: Graph, described: Descriptors) -> Example:
    setting = np.array(pair.setting or [0] * SETTING_FEATURES, dtype=np.float32)
    if pair.formula == NO_ANSWER:
        return (*described, setting, np.array(DISTANCES - 1), graph.no_edges())
    distance = min(function_vertices(pair.formula), DISTANCES - 2) if pair.setting else -1
    truth = ordered_matrix(pair.formula, graph, described.ranks)
    assert truth is not None, "the corpus holds only formulas that fit its graph"
    return (*described, setting, np.array(distance), truth)


def collate(
    examples: Sequence[Example], graph: Graph, generator: np.random.Generator, multiple: int = 1
) -> Batch:
    """The queries are cut to a multiple of `multiple`, if there are that many."""
    *described, settings, distances, truths = map(np.stack, zip(*examples))
    queries = draw_queries(graph, truths, generator)
    kept = len(queries.rows) // multiple * multiple or None
    owners, fixed, rows, answers = (field[:kept] for field in queries)
    *features, columns = context(graph, fixed, rows)
    entries = np.take_along_axis(answers, columns, axis=1).astype(int) * (columns >= 0)
    classes = np.where(graph.has_exponents[rows, None], entries - PRESENT, -1)
    return Batch(
        [torch.from_numpy(field) for field in described],
        [torch.from_numpy(field) for field in (owners, *features)],
        *map(torch.from_numpy, (columns >= 0, entries >= PRESENT, classes, settings, distances)),
    )


class Batches(IterableDataset):
    """Describing a pair costs more than learning from it, so each is shown several times, in
    an order that a pool shuffles. `conf/train.yaml` explains the arguments.
    """

    def __init__(
        self,
        corpus: Corpus,
        pairs: Callable[[str], Iterator[Pair]],
        describe: Describer,
        position: Sequence[int],
        batch_size: int,
        reuse: int,
        pool_size: int,
        blind_share: float,
    ) -> None:
        self.corpus, self.pairs = corpus, pairs
        self.describe, self.position = describe, position
        self.batch_size, self.reuse = batch_size, reuse
        self.pool_size, self.blind_share = pool_size, blind_share

    def __iter__(self) -> Iterator[Batch]:
        """`position` seeds the stream, and ends with the step that the run starts from."""
        worker = get_worker_info()
        seed = [*self.position, worker.id if worker else 0]
        generator = np.random.default_rng(seed)
        pairs = self.pairs(str(seed))
        graphs = [self.corpus.graph(count) for count in range(self.corpus.max_variables + 1)]
        pool: Pool[Example] = Pool(self.batch_size, self.reuse, generator)
        threadpool_limits(1, user_api="blas")  # the matrices are far too small to share out
        for step in count():
            level = self.batch_size * (_FIRST_LEVEL + _GROWTH_A_STEP * step)
            while len(pool) < min(level, self.pool_size * self.reuse) or not pool.full_kinds():
                pair = next(pairs)
                variables, blind = pair.X.shape[1], generator.random() < self.blind_share
                blind = blind and not pair.setting
                described = blank(variables) if blind else self.describe(pair.X, pair.y)
                pool.add(variables, example(pair, graphs[variables], described))
            variables, examples = pool.take()
            # torch compiles a bfloat16 kernel for each new shape, so few shapes are quicker.
            yield collate(examples, graphs[variables], generator, multiple=self.batch_size)
