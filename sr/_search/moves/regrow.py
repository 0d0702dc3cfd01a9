"""Keep most of the parent's edges, and let R complete them from P's first matrix."""

import numpy as np

from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._formula.matrix import to_matrix
from sr._search.moves.subproblem import Reading, Situation, Subproblem


def regrow(situation: Situation) -> Subproblem | None:
    """Fix the parent's edges but for a few branches."""
    graph, generator = situation.graph, situation.generator
    edges = to_matrix(situation.parent, graph)
    if edges is None or not graph.admits(edges):
        return None
    fixed = _drop_branches(edges, graph, generator)
    reading = Reading(32, generator.uniform(1, 2), len(graph.reached(fixed)) + 1)
    return Subproblem(situation.table, reading, fixed=fixed, like=situation.parent)


def _drop_branches(edges: np.ndarray, graph: Graph, generator: np.random.Generator) -> np.ndarray:
    """The tree less a few branches. The rows that lost one, and one other, may take new edges."""
    kept = edges.copy()
    branches = np.argwhere(edges[1:] >= PRESENT) + np.array([1, 0])
    if not len(branches):
        return graph.no_edges()
    count = min(generator.choice([0, 1, 1, 1, 2, 2, 3]), len(branches))
    lost = branches[generator.choice(len(branches), count, replace=False)]
    kept[tuple(lost.T)] = OPEN
    rows = graph.reached(kept)
    open_rows = set(lost[:, 0].tolist()) if count else set(rows)
    open_rows.add(rows[generator.integers(len(rows))])
    fixed = graph.no_edges()
    for row in rows:
        fixed[row] = np.where(kept[row], kept[row], OPEN if row in open_rows else ABSENT)
    return fixed
