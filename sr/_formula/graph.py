"""The graph whose spanning trees are formulas, and the matrices that pick trees from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sr._formula.primitives import CONSTANT, FUNCTIONS, PRODUCT, ROOT, SUM

#: Entries of a matrix of edges. An edge that is there holds PRESENT plus its exponent class.
#: A finished tree holds no ABSENT, so `edges > 0` is the paper's M.
ABSENT, OPEN, PRESENT = -1, 0, 1


@dataclass(frozen=True, eq=False)
class Graph:
    """A row for each function vertex, the root first; a column for each, then for each leaf.

    A function vertex has at most one parent, and any row may use a leaf.
    """

    #: The primitive or leaf of each column. Vertices with the same name are interchangeable.
    names: tuple[str, ...]
    #: The least and the most arguments of each row.
    least: np.ndarray
    most: np.ndarray
    #: Which edges exist, by row and column.
    allowed: np.ndarray
    #: The paper's graph: one edge to the variable fills all of a row's spare arguments, and a
    #: matrix holds noisy weights rather than probabilities.
    fixed_arities: bool = False

    @classmethod
    def of_formulas(cls, slots: Mapping[str, int], variables: int) -> Self:
        """So many vertices of each primitive, then the constant and the variables."""
        vertices = [ROOT, *(name for name, count in slots.items() for _ in range(count))]
        names = (*vertices, CONSTANT, *(f"x{column}" for column in range(variables)))
        allowed = _all_edges(len(vertices), len(names))
        allowed[:, len(vertices)] = [name in (ROOT, SUM) for name in vertices]
        least = np.array([2 if name == SUM else 1 for name in vertices])
        most = np.array([len(names) if name in (SUM, PRODUCT) else 1 for name in vertices])
        return cls(names, least, most, allowed)

    @classmethod
    def of_arities(cls, arities: Sequence[int]) -> Self:
        """The paper's graph: distinct functions of fixed arities, and one variable."""
        rows = len(arities)
        names = (ROOT, *(f"f{row}" for row in range(1, rows)), "x")
        return cls(names, np.array(arities), np.array(arities), _all_edges(rows, rows + 1), True)

    @cached_property
    def rows(self) -> int:
        return len(self.least)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.rows, len(self.names)

    @cached_property
    def kinds(self) -> np.ndarray:
        """For each column, the first column with the same name."""
        return np.array([self.names.index(name) for name in self.names])

    @cached_property
    def has_exponents(self) -> np.ndarray:
        """Which rows' edges carry a class."""
        return np.array([name == PRODUCT for name in self.names[: self.rows]])

    def no_edges(self) -> np.ndarray:
        return np.zeros(self.shape, dtype=np.int8)

    def reached(self, edges: np.ndarray) -> list[int]:
        """The root and the vertices below it, breadth first."""
        rows = [0]
        for row in rows:
            rows += np.flatnonzero(edges[row, : self.rows] > 0).tolist()
        return rows

    def signature(self, edges: np.ndarray) -> str:
        """Text that is the same for two trees if they differ only in their slots."""
        arguments: dict[int, list[tuple[int, int]]] = {}
        rows, columns = np.nonzero(edges > 0)
        for row, *argument in zip(rows.tolist(), columns.tolist(), edges[rows, columns].tolist()):
            arguments.setdefault(row, []).append((argument[0], argument[1]))

        def text(column: int) -> str:
            below = sorted(f"{text(child)}^{entry}" for child, entry in arguments.get(column, ()))
            return f"{self.names[column]}({','.join(below)})"

        return text(0)

    def admits(self, edges: np.ndarray) -> bool:
        """Whether the edges form one tree below the root that keeps every arity."""
        present = np.asarray(edges) > 0
        if present.shape != self.shape or (present & ~self.allowed).any():
            return False
        if (present[:, : self.rows].sum(axis=0) > 1).any():
            return False
        reached = self.reached(present)
        counts = present.sum(axis=1)
        filled = (counts >= self.least) | (self.fixed_arities & present[:, -1])
        fitting = (filled & (counts <= self.most))[reached].all()
        return bool(fitting and counts[reached].sum() == counts.sum())


def unknown_primitives(slots: Mapping[str, int]) -> list[str]:
    return [name for name in slots if name not in (SUM, PRODUCT, *FUNCTIONS)]


def _all_edges(rows: int, columns: int) -> np.ndarray:
    allowed = ~np.eye(rows, columns, dtype=bool)
    allowed[:, 0] = False
    return allowed
