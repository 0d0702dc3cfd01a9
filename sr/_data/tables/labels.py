"""Columns that are read as labels: of groups, or of classes."""

import numpy as np

from sr._data.tables.blocks import Block
from sr._data.tables.columns import CODE, Column
from sr._data.tables.values.cells import Kind, is_missing, kind_of


class Labels:
    """Reads a column as the index of each cell among its different cells, up to so many rows."""

    def __init__(self, column: Column, rows: float = np.inf) -> None:
        self.name, self._place, self._rows_left = column.name, column.place, rows
        self._indices: dict[str, int] = {}

    def spell(self, indices: np.ndarray) -> np.ndarray:
        """The labels that were read as these."""
        return np.array(list(self._indices))[indices.astype(int)]

    def read(self, block: Block) -> np.ndarray:
        """The indices; NaN where a cell is empty."""
        if self._rows_left <= 0:
            return np.full(len(block.lines), np.nan)
        self._rows_left -= len(block.lines)
        known, cells = self._indices, block.cells(self._place)
        # A word such as "none" or "NA" may well be a label.
        return np.array([known.setdefault(c, len(known)) if c else np.nan for c in cells], float)


def holds_labels(column: Column) -> bool:
    """Whether a column has only words, so that as a target it names classes."""
    cells = [cell for cell in column.first_cells if not is_missing(cell)]
    if column.kind is Kind.WORD and all(map(CODE.fullmatch, cells)):
        return True
    are_words = {kind_of(cell) for cell in cells} == {Kind.WORD}
    return are_words and not all(any(map(str.isdigit, cell[:2])) for cell in cells)
