"""Random trees, many at a time. A row is drawn whole, so the source is asked once for it."""

from collections.abc import Iterator

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._reconstructors.scores import log_odds
from sr._reconstructors.source import Probabilities, Source


def drawn_trees(
    source: Source, fixed: np.ndarray, count: int, generator: np.random.Generator
) -> Iterator[np.ndarray]:
    """Draws that agree so far share one state, so likely trees cost no more than one does."""
    graph = source.graph
    states, draws = fixed[None].astype(np.int8), np.array([count])
    queues = [[row for row in graph.reached(fixed) if OPEN in fixed[row]]]
    while True:
        done = np.array([not queue for queue in queues])
        yield from np.maximum(states[done], 0)
        states = states[~done]
        draws = draws[~done]
        queues = [queue for queue in queues if queue]
        if not queues:
            return
        rows = np.array([queue[0] for queue in queues])
        owners = np.repeat(np.arange(len(states)), draws)
        entries = _drawn_rows(graph, states, rows, source.rows(states, rows), owners, generator)

        outcomes: dict[tuple[int, bytes], list[int]] = {}
        for draw, owner in enumerate(owners.tolist()):
            outcomes.setdefault((owner, entries[draw].tobytes()), []).append(draw)
        firsts = [alike[0] for alike in outcomes.values()]
        draws = np.array([len(alike) for alike in outcomes.values()])
        owners, entries = owners[firsts], entries[firsts]
        is_new = (entries >= PRESENT) & (states[owners, rows[owners]] == OPEN)
        queues = [queues[owner][1:] for owner in owners.tolist()]
        for state, child in np.argwhere(is_new[:, : graph.rows]).tolist():
            queues[state].append(child)
        states = states[owners]
        states[np.arange(len(states)), rows[owners]] = entries


def _drawn_rows(
    graph: Graph,
    states: np.ndarray,
    rows: np.ndarray,
    probabilities: Probabilities,
    owners: np.ndarray,
    generator: np.random.Generator,
) -> np.ndarray:
    """For each draw, the finished row of the state that owns it."""
    entries = states[np.arange(len(states)), rows]
    free = (entries == OPEN) & graph.allowed[rows]
    free[:, : graph.rows] &= states[:, :, : graph.rows].max(axis=1) < PRESENT
    taken = (entries >= PRESENT).sum(axis=1, keepdims=True)
    need, room = (graph.least[rows, None] - taken)[owners], (graph.most[rows, None] - taken)[owners]
    odds = np.where(free, log_odds(graph, probabilities.edges), -np.inf)[owners]

    # A primitive's slots share their noise, so a second is taken only with the first.
    noise = generator.logistic(size=odds.shape)[:, graph.kinds]
    # Where exactly one edge is needed, the edges are alternatives.
    alternatives = -np.logaddexp(0, -odds) + generator.gumbel(size=odds.shape)[:, graph.kinds]
    keys = np.where((need == 1) & (room == 1), alternatives, odds + noise)
    places = np.argsort(np.argsort(-keys, axis=1, kind="stable"), axis=1)
    chosen = free[owners] & (places < room) & ((places < need) | (keys > 0))

    drawn = np.where(entries >= PRESENT, entries, ABSENT)[owners]
    draws, columns = np.nonzero(chosen)
    classes = probabilities.classes[owners[draws], columns]
    kinds = (classes / generator.exponential(size=classes.shape)).argmax(axis=1)
    drawn[draws, columns] = PRESENT + kinds * graph.has_exponents[rows[owners[draws]]]
    return drawn
