"""Every admissible tree of one matrix, in order of score: an A* search over edges.

A partial tree is bounded by letting each row take its best edges regardless of the others. Rows
pay a price for a function vertex, which is refunded once for the vertex; any prices give a true
bound, and a few subgradient steps find prices that give a tight one.
"""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._jit import compiled, inlined
from sr._reconstructors.scores import clipped

_PRICE_STEPS = 200


def best_trees(
    graph: Graph, gains: np.ndarray, classes: np.ndarray, fixed: np.ndarray, k: int
) -> Iterator[np.ndarray]:
    """Trees of at least k functions. An exponent's class costs its log-ratio to the likeliest."""
    bound = _Bound(graph, gains, k)
    regrets = np.log(clipped(classes).max(axis=-1, keepdims=True) / clipped(classes))
    start = np.where(graph.allowed | (fixed >= PRESENT), fixed, ABSENT).astype(np.int8)
    bound.tune(start)
    serial = count(0, -1)  # among equal bounds the newest goes first, which finishes trees
    heap: list[tuple[float, int, float, np.ndarray, int, int]] = []

    def push(state: np.ndarray, regret: float, found: tuple[float, int, int]) -> None:
        value, row, column = found
        if value > -np.inf:
            heapq.heappush(
                heap, (round(regret - value, 9), next(serial), regret, state, row, column)
            )

    push(start, 0.0, bound(start))
    while heap:
        _, _, regret, state, row, column = heapq.heappop(heap)
        if row < 0:
            yield np.maximum(state, 0)
            continue
        without = state.copy()
        without[row, column] = ABSENT
        push(without, regret, bound(without))
        state[row, column] = PRESENT
        found = bound(state)
        for kind, extra in enumerate(regrets[row, column] if graph.has_exponents[row] else [0.0]):
            state[row, column] = PRESENT + kind
            push(state.copy(), regret + extra, found)


class _Bound:
    def __init__(self, graph: Graph, gains: np.ndarray, k: int) -> None:
        self.graph, self.k = graph, k
        self.gains = np.ascontiguousarray(gains, dtype=float)
        self.prices = np.zeros(graph.shape[1])
        self.excess = np.zeros(graph.shape[1])

    def __call__(self, state: np.ndarray) -> tuple[float, int, int]:
        """The bound, and the edge to decide next; row -1 if the tree is finished."""
        graph = self.graph
        return _bound(
            state,
            self.gains,
            self.prices,
            graph.least,
            graph.most,
            graph.fixed_arities,
            self.k,
            self.excess,
        )

    def tune(self, state: np.ndarray) -> None:
        best, best_prices = np.inf, self.prices.copy()
        step = float(np.std(self.gains))
        for _ in range(_PRICE_STEPS):
            value = self(state)[0]
            if value < best:
                best, best_prices = value, self.prices.copy()
            if not self.excess.any():
                break
            self.prices += step * self.excess / np.linalg.norm(self.excess)
            step *= 0.98
        self.prices = best_prices


@compiled
def _bound(
    state: np.ndarray,
    gains: np.ndarray,
    prices: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    leaf_repeats: bool,
    k: int,
    excess: np.ndarray,
) -> tuple[float, int, int]:
    """Also fills `excess`: how many rows take each vertex, less whether its own row is used."""
    rows, columns = state.shape
    in_tree, counts = np.zeros(columns, np.bool_), np.zeros(rows, np.int64)
    in_tree[0], total = True, 0.0
    for row in range(rows):
        for column in range(columns):
            if state[row, column] >= PRESENT:
                total += gains[row, column]
                counts[row] += 1
                in_tree[column] = column < rows
    excess[:] = 0
    missing, next_row, next_column = k + 1 - in_tree.sum(), -1, -1
    settled, offers, taken = total, np.empty(columns), np.empty(columns, np.int64)
    for row in range(rows):
        for column in range(columns):
            is_free = state[row, column] == OPEN and not in_tree[column]
            offers[column] = gains[row, column] - prices[column] if is_free else -np.inf
        need, room = least[row] - counts[row], most[row] - counts[row]
        if leaf_repeats and state[row, -1] >= PRESENT:
            need = 0
        best = np.argmax(offers)
        if in_tree[row] and room > 0 and offers[best] > -np.inf and next_row < 0:
            next_row, next_column = row, int(best)
        value, chosen = _best_row(offers, need, room, leaf_repeats, taken)
        if not in_tree[row]:
            value += prices[row]
            if value <= 0 and k < rows - 1:
                continue
            excess[row] -= 1
        total += value
        for index in range(chosen):
            excess[taken[index]] += taken[index] < rows
    if next_row >= 0 or total == -np.inf:
        return total, next_row, next_column
    return (settled if missing <= 0 else -np.inf), -1, -1


@inlined
def _best_row(
    offers: np.ndarray, need: int, room: int, leaf_repeats: bool, taken: np.ndarray
) -> tuple[float, int]:
    """The most that one row can gain, and how many edges it takes for it. Uses up `offers`."""
    leaf, total, chosen = offers[-1], 0.0, 0
    # Ending with the variable fills every spare place at once.
    with_leaf, with_leaf_chosen = -np.inf, 0
    while chosen < room:
        if leaf_repeats and offers[-1] > -np.inf and total + leaf > with_leaf:
            with_leaf, with_leaf_chosen = total + leaf, chosen
        best = np.argmax(offers)
        if offers[best] == -np.inf or (chosen >= need and offers[best] <= 0):
            break
        total, taken[chosen], offers[best] = total + offers[best], best, -np.inf
        chosen += 1
        if leaf_repeats and best == len(offers) - 1:
            need = 0
    if chosen < need:
        total = -np.inf
    return (with_leaf, with_leaf_chosen) if with_leaf > total else (total, chosen)
