"""What an edge is worth to the reconstructors that weigh the whole matrix at once."""

import numpy as np
from scipy.special import expit, logit

from sr._formula.graph import OPEN, PRESENT, Graph

#: No edge is certain or impossible, so that every admissible tree has a finite score.
LEAST_PROBABILITY = 1e-9
# The paper's noisy weights are no probabilities. They count as log-odds of this slope, zero at
# one half; it changes no ranking of trees, and sets how far draws stray from the best.
_SHARPNESS = 20.0


def clipped(probabilities: np.ndarray) -> np.ndarray:
    return np.clip(probabilities, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)


def log_odds(graph: Graph, edges: np.ndarray) -> np.ndarray:
    return _SHARPNESS * (edges - 0.5) if graph.fixed_arities else logit(clipped(edges))


def from_log_odds(graph: Graph, values: np.ndarray) -> np.ndarray:
    return values / _SHARPNESS + 0.5 if graph.fixed_arities else expit(values)


def undecided(graph: Graph, fixed: np.ndarray) -> np.ndarray:
    """The edges that could still be added."""
    free = graph.allowed & (fixed == OPEN)
    free[:, : graph.rows] &= ~(fixed[:, : graph.rows] >= PRESENT).any(axis=0)
    return free


def reach(graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """The probability that each vertex is in the tree, by the expected number of paths to it."""
    links = np.where(fixed >= PRESENT, 1.0, edges * undecided(graph, fixed))[:, : graph.rows]
    result = np.eye(1, graph.rows)[0]
    for _ in range(min(graph.rows, 8)):
        result = np.minimum(result @ links, 1.0)
        result[0] = 1.0
    return result


def gains(graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """A tree's score is the sum of its edges' gains.

    A gain is the edge's log-odds. Its probability is that of its row's vertex times its entry.
    """
    present = 1.0 if graph.fixed_arities else reach(graph, edges, fixed)[:, None]
    return log_odds(graph, present * edges)
