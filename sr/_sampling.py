"""Picking the rows that stand for a long table."""

import numpy as np


def spanning_rows(X: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Random rows and each column's extremes, where a formula is likeliest to fail."""
    extremes = np.unique([(column.argmin(), column.argmax()) for column in X.T])[: count // 2]
    drawn = generator.choice(len(X), count, replace=False)
    return np.concatenate([extremes, drawn[~np.isin(drawn, extremes)]])[:count]


def even_rows(rows: int, most: int) -> slice:
    """Evenly spaced, where nothing random is wanted."""
    return slice(0, rows, -(-rows // most))
