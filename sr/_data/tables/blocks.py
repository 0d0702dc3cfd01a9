"""Rows in the portions that they are read in."""

from collections.abc import Sequence

import numpy as np


class Block:
    """Some consecutive rows of a table, with the line of each."""

    def __init__(self, lines: Sequence[int], rows: Sequence[Sequence[str]]) -> None:
        self.lines, self._columns = np.array(lines), list(zip(*rows))

    def cells(self, place: int) -> Sequence[str]:
        """One column as text."""
        return self._columns[place]

    def values(self, place: int) -> np.ndarray | None:
        """One column's numbers or moments, if they are at hand without reading each cell."""
        return None
