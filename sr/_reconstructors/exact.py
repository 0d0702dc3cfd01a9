"""The paper's integer program, solved to optimality."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from sr._formula.graph import PRESENT, Graph
from sr._reconstructors.assignment import Assignment
from sr._reconstructors.base import distinct
from sr._reconstructors.best_first import best_trees
from sr._reconstructors.planning import Planner, cycles
from sr._reconstructors.scores import gains, undecided
from sr._reconstructors.source import Source


@dataclass(frozen=True)
class Exact(Planner):
    """The admissible tree of the highest score."""

    #: The least number of functions. By default all on the paper's graph, and elsewhere none.
    k: int | None = None
    #: Seconds for one plan. Past them it returns its best tree, with a warning.
    time_limit: float = 60.0

    def plan(self, graph: Graph, edges: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        deadline = time.monotonic() + self.time_limit
        worth = gains(graph, edges, fixed)
        program = _Program(graph, worth, fixed, self._least_functions(graph))
        found = []
        while (seconds := deadline - time.monotonic()) > 0:
            present, proved = program.solve(seconds)
            if present is None:
                break
            if not (loops := cycles(graph, present)):
                if proved:
                    return present
                found.append(present)
                break
            # Without a cut on all that hangs apart, it could close one new cycle after another.
            apart = set(np.flatnonzero(present[:, : graph.rows].any(axis=0))) - set(
                graph.reached(present)
            )
            for vertices in [*loops, list(map(int, apart))]:
                program.forbid(vertices)
        warnings.warn(
            f"Optimality is unproved: `exact` stopped at its limit of {self.time_limit:g} s "
            "and returns its best tree. Raise time_limit for a proof.",
            RuntimeWarning,
            stacklevel=2,
        )
        found.append(_with_functions(graph, Assignment().plan(graph, edges, fixed), program.k))
        return max(found, key=lambda tree: worth[tree].sum())

    def trees(
        self,
        source: Source,
        fixed: np.ndarray,
        count: int,
        generator: np.random.Generator | None = None,
    ) -> Iterator[np.ndarray]:
        """The best trees of the first matrix in order, or of a disturbed one if drawing."""
        graph = source.graph
        edges, classes = source.matrix(fixed)
        worth = gains(graph, edges, fixed)
        if generator is not None:
            worth = worth + generator.logistic(size=worth.shape)
        ranked = best_trees(graph, worth, classes, fixed, self._least_functions(graph))
        return distinct(ranked, graph, count)

    def _least_functions(self, graph: Graph) -> int:
        return (graph.rows - 1) * graph.fixed_arities if self.k is None else self.k


class _Program:
    """A variable for each edge. Cycles are cut off as they appear."""

    def __init__(self, graph: Graph, worth: np.ndarray, fixed: np.ndarray, k: int) -> None:
        self.graph, self.k = graph, k
        self.tails, self.heads = np.nonzero(undecided(graph, fixed) | (fixed >= PRESENT))
        self.costs = -worth[self.tails, self.heads]
        self.bounds = Bounds(fixed[self.tails, self.heads] >= PRESENT, 1)
        vertices = np.arange(graph.rows)[:, None]
        self.into, out_of = 1.0 * (self.heads == vertices), 1.0 * (self.tails == vertices)
        least = graph.least[:, None]
        most = graph.most[:, None]
        is_root = vertices[:, 0] == 0
        fills = np.where(graph.fixed_arities & (self.heads == graph.rows), least, 1)
        self.constraints = [
            LinearConstraint(self.into, ub=1),
            LinearConstraint(out_of - most * self.into, ub=is_root * graph.most),
            LinearConstraint(out_of * fills - least * self.into, lb=is_root * graph.least),
            LinearConstraint(self.into.sum(axis=0), lb=k),
        ]

    def forbid(self, vertices: list[int]) -> None:
        """A tree has fewer edges among these vertices than there are of them."""
        inside = np.isin(self.tails, vertices) & np.isin(self.heads, vertices)
        self.constraints.append(LinearConstraint(inside, ub=len(vertices) - 1))

    def solve(self, seconds: float) -> tuple[np.ndarray | None, bool]:
        """The best edges found, and whether they are proved best."""
        result = milp(
            self.costs,
            integrality=1,
            bounds=self.bounds,
            constraints=self.constraints,
            options={"time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
        )
        if result.status == 2:
            raise ValueError(f"No admissible tree has {self.k} functions. Lower k.")
        if result.x is None:
            return None, False
        present = np.zeros(self.graph.shape, dtype=bool)
        present[self.tails, self.heads] = result.x > 0.5
        return present, result.status == 0


def _with_functions(graph: Graph, tree: np.ndarray, k: int) -> np.ndarray:
    """The tree with unused functions put above its top vertex, until it has k."""
    tree = tree.copy()
    used = graph.reached(tree)
    unused = [vertex for vertex in range(graph.rows) if vertex not in used]
    for vertex in unused[: max(0, k + 1 - len(used))]:
        tree[vertex] = tree[0]
        tree[0] = np.arange(tree.shape[1]) == vertex
        if tree[vertex].sum() < graph.least[vertex]:
            tree[vertex, graph.rows] = True
    return tree
