"""The questions that a true tree puts to the network: a row, given some of its edges.

They follow a reconstructor's path: breadth first, and within a row one edge after another. A
row's columns are revealed in an order that ignores the truth, so the right answer is the plain
conditional probability, and holds whatever order a reconstructor takes.
"""

from typing import NamedTuple

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._jit import compiled, inlined

_REGROWN_SHARE = 0.2  # trees that start from a kept part, as in the search
_ONE_PASS_SHARE = 0.35  # trees whose every row is also asked for with nothing fixed
_LOOK_AHEAD_SHARE = 0.3  # finished rows after which a later row is asked for


class Queries(NamedTuple):
    owners: np.ndarray  # (Q,): the tree that each is about
    fixed: np.ndarray  # (Q, rows, columns)
    rows: np.ndarray  # (Q,)
    answers: np.ndarray  # (Q, columns): the row's true entries


def draw_queries(graph: Graph, truths: np.ndarray, generator: np.random.Generator) -> Queries:
    most = 4 * np.count_nonzero(truths) + len(truths)
    queries = Queries(
        np.empty(most, dtype=np.int64),
        np.empty((most, *graph.shape), dtype=np.int8),
        np.empty(most, dtype=np.int64),
        np.zeros((most, graph.shape[1]), dtype=np.int8),
    )
    count = _draw(truths, graph.kinds, graph.most, generator, queries)
    return Queries(*(field[:count] for field in queries))


@compiled
def _draw(
    truths: np.ndarray,
    first_slot: np.ndarray,
    most: np.ndarray,
    generator: np.random.Generator,
    out: Queries,
) -> int:
    count = 0
    for owner, truth in enumerate(truths):
        start = count
        order = _breadth_first(truth)
        fixed = np.zeros_like(truth)
        if generator.random() < _ONE_PASS_SHARE:
            for row in order[1:]:
                count = _ask(truth, fixed, row, first_slot, out, count)
        if generator.random() < _REGROWN_SHARE:
            _keep_part(truth, fixed, order, generator)
        for place, row in enumerate(order):
            keys = _column_order(truth, row, first_slot, most, generator)
            for column in np.argsort(keys):
                if truth[row, column] and fixed[row, column] == OPEN:
                    count = _ask(truth, fixed, row, first_slot, out, count)
                    for earlier in np.flatnonzero(keys <= keys[column]):
                        fixed[row, earlier] = truth[row, earlier] or ABSENT
            if most[row] > 1 and (fixed[row] == OPEN).any():
                count = _ask(truth, fixed, row, first_slot, out, count)
            _close(truth, fixed, row)
            if place + 2 < len(order) and generator.random() < _LOOK_AHEAD_SHARE:
                later = order[generator.integers(place + 2, len(order))]
                count = _ask(truth, fixed, later, first_slot, out, count)
        out.owners[start:count] = owner
    return count


@inlined
def _breadth_first(truth: np.ndarray) -> list[int]:
    order = [0]
    place = 0
    while place < len(order):
        for child in np.flatnonzero(truth[order[place], : len(truth)]):
            order.append(int(child))
        place += 1
    return order


@inlined
def _column_order(
    truth: np.ndarray,
    row: int,
    first_slot: np.ndarray,
    most: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """Sort keys. A primitive's slots are revealed in turn, those that the row takes first."""
    keys = generator.random((truth.shape[1],))
    # Reconstructors leave unlikely edges for last, and most edges to functions are unlikely.
    delay = 1.0 if generator.random() < 0.6 else 0.0
    for first in range(len(truth)):
        if first_slot[first] == first:
            slots = np.flatnonzero(first_slot == first)
            key = keys[first] + (delay if most[first] == 1 else 0.0)
            for slot in slots:
                if truth[row, slot]:
                    keys[slot] = key
                    key += generator.random() / 2
            for slot in slots:
                if not truth[row, slot]:
                    keys[slot] = key
    return keys


@inlined
def _keep_part(
    truth: np.ndarray, fixed: np.ndarray, order: list[int], generator: np.random.Generator
) -> None:
    lost_share = generator.uniform(0.1, 0.5)
    for row in order:
        if row == 0 or (fixed[:, row] >= PRESENT).any():
            whole = True
            for column in np.flatnonzero(truth[row]):
                if row == 0 or generator.random() > lost_share:
                    fixed[row, column] = truth[row, column]
                else:
                    whole = False
            if whole and generator.random() < 0.6:
                _close(truth, fixed, row)


@inlined
def _close(truth: np.ndarray, fixed: np.ndarray, row: int) -> None:
    for column in range(truth.shape[1]):
        fixed[row, column] = truth[row, column] or ABSENT


@inlined
def _ask(
    truth: np.ndarray, fixed: np.ndarray, row: int, first_slot: np.ndarray, out: Queries, count: int
) -> int:
    out.fixed[count], out.rows[count] = fixed, row
    answer = out.answers[count]
    in_tree = row == 0 or (fixed[:, row] >= PRESENT).any()
    for column in np.flatnonzero(truth[row]):
        if fixed[row, column] != OPEN:
            continue
        slot = column
        if in_tree and column < len(truth):  # any slot will do, so it takes the first free one
            slot = first_slot[column]
            while answer[slot] or (fixed[:, slot] >= PRESENT).any():
                slot += 1
        answer[slot] = truth[row, column]
    return count + 1
