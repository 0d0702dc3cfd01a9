"""A beam search over single edges, which asks the source again after each."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._reconstructors.base import Reconstructor, distinct
from sr._reconstructors.draws import drawn_trees
from sr._reconstructors.greedy import Traversal
from sr._reconstructors.scores import clipped, log_odds
from sr._reconstructors.source import Source

_OFFERS = 8  # a row's likeliest edges, among which one step chooses
_WORTH_ASKING = 0.3  # ruling out an edge this likely changes the rest of the row
# Each step costs probability, so that unlikely short trees would crowd out all long ones.
_SHARPENING = 1.5
_LATER = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Beam(Reconstructor):
    """The likeliest trees, where a tree's probability is that of its steps."""

    #: The least number of partial trees kept.
    width: int = 12

    def tree(self, source: Source, fixed: np.ndarray) -> np.ndarray:
        return next(self.trees(source, fixed, 1))

    def trees(
        self,
        source: Source,
        fixed: np.ndarray,
        count: int,
        generator: np.random.Generator | None = None,
    ) -> Iterator[np.ndarray]:
        if generator is not None:
            return distinct(drawn_trees(source, fixed, 2 * count, generator), source.graph, count)
        width = max(self.width, count)
        states = _start(source.graph, fixed)
        scores, trees = np.empty(0), np.empty((0, *fixed.shape), dtype=np.int8)
        while len(states.scores):
            done = states.turns.min(axis=1) == _LATER
            scores = np.concatenate([scores, states.scores[done]])
            trees = np.concatenate([trees, np.maximum(states.fixed[done], 0)])
            states = _States(*(field[~done] for field in states))
            if len(states.scores):
                states = _Step(source, states).best(width, scores)
        if not len(scores):  # every branch ruled out edges that it later needed
            return iter([Traversal().tree(source, fixed)])
        return distinct(trees[np.argsort(-scores, kind="stable")], source.graph, count)


class _States(NamedTuple):
    """Partial trees, along the first axis."""

    fixed: np.ndarray
    #: When each vertex's row is due: _LATER outside the tree, and once the row is finished.
    turns: np.ndarray
    used: np.ndarray  # by column: the function vertices that have a parent
    scores: np.ndarray  # log-probabilities


def _start(graph: Graph, fixed: np.ndarray) -> _States:
    turns, used = np.full(graph.rows, _LATER), np.zeros(graph.shape[1], dtype=bool)
    for turn, row in enumerate(graph.reached(fixed)):
        used[row] = True
        if OPEN in fixed[row] and (fixed[row] >= PRESENT).sum() < graph.most[row]:
            turns[row] = turn
    return _States(fixed[None].astype(np.int8), turns[None], used[None], np.zeros(1))


class _Step:
    """The moves of each state's current row: take one offer and rule out the likelier ones,
    rule out the likeliest alone, or finish the row.
    """

    def __init__(self, source: Source, states: _States) -> None:
        self.graph, self.states = source.graph, states
        graph, each = source.graph, np.arange(len(states.scores))[:, None]
        self.rows = rows = states.turns.argmin(axis=1)
        entries = states.fixed[each[:, 0], rows]
        edges, classes = source.rows(states.fixed, rows)
        free = (entries == OPEN) & graph.allowed[rows] & ~states.used
        if source.changes:  # one slot is as good as another, so only the first free one is tried
            free[:, 1:] &= states.used[:, :-1] | (graph.kinds[1:] != graph.kinds[:-1])
        edges = np.where(free, clipped(expit(log_odds(graph, edges))), 0.0)
        self.offers = np.argsort(-edges, axis=1, kind="stable")[:, :_OFFERS]
        odds = edges[each, self.offers]

        counts = (entries >= PRESENT).sum(axis=1)
        self.fills = counts + 1 == graph.most[rows]
        needy = (counts < graph.least[rows]) & ~(graph.fixed_arities & (entries[:, -1] >= PRESENT))
        needy |= graph.has_exponents[rows] & (entries.clip(0).sum(axis=1) == PRESENT)  # x to the 1
        passed = np.cumprod(1 - odds, axis=1)
        take = np.where((needy & self.fills)[:, None], odds, odds * passed / (1 - odds))
        finish, skip = np.where(needy, 0.0, passed[:, -1]), np.zeros(len(rows))
        ask = source.changes & (odds[:, 0] > _WORTH_ASKING) & ~(needy & self.fills)
        take[ask, 1:], finish[ask], skip[ask] = 0.0, 0.0, 1 - odds[ask, 0]

        classes = classes[each, self.offers]
        classes[~graph.has_exponents[rows]] = np.eye(1, classes.shape[-1])
        self.classes = classes.shape[-1]
        moves = np.column_stack([(take[..., None] * classes).reshape(len(rows), -1), skip, finish])
        moves **= _SHARPENING
        self.moves = moves / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300)

    def best(self, width: int, finished: np.ndarray) -> _States:
        """The new states that are among the best `width`, counting the finished trees' scores."""
        parents, moves = np.nonzero(self.moves)
        scores = self.states.scores[parents] + np.log(self.moves[parents, moves])
        rivals = np.concatenate([scores, finished])
        chosen = np.argpartition(-rivals, min(width, len(rivals)) - 1)[:width]
        chosen = chosen[chosen < len(scores)]
        return _States(*self._moved(parents[chosen], moves[chosen]), scores[chosen])

    def _moved(
        self, parents: np.ndarray, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fixed, turns, used = (field[parents] for field in self.states[:3])
        each = np.arange(len(parents))
        rows = self.rows[parents]
        offers = self.offers[parents]
        skips, finishes = moves == self.moves.shape[1] - 2, moves == self.moves.shape[1] - 1
        takes = ~skips & ~finishes
        offer, kind = np.divmod(moves, self.classes)

        entries = fixed[each, rows]
        passed = np.arange(offers.shape[1]) < np.where(takes, offer, skips)[:, None]
        entries[np.nonzero(passed)[0], offers[passed]] = ABSENT
        columns = offers[takes, offer[takes]]
        entries[takes, columns] = PRESENT + kind[takes]
        used[takes, columns] = columns < self.graph.rows
        finishes |= takes & self.fills[parents]
        entries[finishes[:, None] & (entries == OPEN)] = ABSENT
        fixed[each, rows] = entries

        # A new vertex waits behind all earlier rows' children, in the order of the columns.
        vertices = self.graph.rows
        finished = (fixed != OPEN).all(axis=2).sum(axis=1)
        new = np.flatnonzero(takes)[columns < vertices], columns[columns < vertices]
        turns[new] = (finished[new[0]] - finishes[new[0]] + 1) * vertices + new[1]
        turns[finishes, rows[finishes]] = _LATER
        return fixed, turns, used
