"""Which rows share some of their noise: neighbours in a series, or readings of one preparation.

Each kinship has a range of strengths. Covariances are in units of the fresh noise's variance.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dtbtrs

_SORTED_ROWS = 20_000  # a longer series comes in its order


class Series:
    """Each row's noise is a share of that of the row before it, and fresh noise."""

    strengths = np.arange(1, 50) / 50

    def __init__(self, groups: Sequence[np.ndarray]) -> None:
        """For each group, its rows in order."""
        self.groups, self.order = groups, np.concatenate(groups)
        self._goes_on = np.ones(len(self.order), dtype=bool)
        self._goes_on[np.cumsum([len(rows) for rows in groups]) - 1] = False
        self.log_determinants = -len(groups) * np.log(1 - self.strengths**2)

    def find_grams(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """For each strength, the products of the columns' fresh parts on one group's rows."""
        series, shares = columns[rows], self.strengths[:, None, None]
        gram, lagged, ends = series.T @ series, series[1:].T @ series[:-1], series[[0, -1]]
        return np.asarray(gram - shares * (lagged + lagged.T) + shares**2 * (gram - ends.T @ ends))

    def whiten(self, strength: float, columns: np.ndarray) -> np.ndarray:
        """Their fresh parts."""
        later, earlier = self.order[1:][self._goes_on[:-1]], self.order[self._goes_on]
        fresh = columns * math.sqrt(1 - strength**2)
        fresh[later] = columns[later] - strength * columns[earlier]
        return fresh

    def carry(self, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Their product with the lower half of a weighted sum of the strengths' covariances."""
        ordered, carried = columns[self.order], np.zeros_like(columns)
        if not columns.size:  # SciPy's solver would write past the end of an empty array
            return carried
        total = np.zeros_like(ordered)
        for share, weight in zip(self.strengths, weights / (1 - self.strengths**2)):
            bands = np.array([np.ones(len(ordered)), -share * self._goes_on])
            total += weight * (dtbtrs(bands, ordered, uplo="L")[0] - ordered / 2)
        carried[self.order] = total
        return carried


class Readings:
    """A group's rows with the same inputs share some noise. The strength is its variance."""

    strengths = np.geomspace(0.1, 1e6, 49)

    def __init__(self, groups: Sequence[np.ndarray], levels: np.ndarray) -> None:
        """For each group, its rows; and for each row, a number that its replicates have too."""
        self.groups, self._levels = groups, levels
        self._counts = np.bincount(levels[np.concatenate(groups)], minlength=levels.max() + 1)
        self.log_determinants = np.log1p(np.outer(self.strengths, self._counts)).sum(axis=1)

    def find_grams(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        _, places, counts = np.unique(self._levels[rows], return_inverse=True, return_counts=True)
        means = _add_up(columns[rows], places) / counts[:, None]
        rest, sizes = columns[rows] - means[places], np.unique(counts)
        between = [means[counts == size].T @ means[counts == size] for size in sizes]
        weights = 1 / (1 / sizes + self.strengths[:, None])
        return np.asarray(rest.T @ rest + np.tensordot(weights, between, 1))

    def whiten(self, strength: float, columns: np.ndarray) -> np.ndarray:
        shares = (1 - (1 + strength * self._counts) ** -0.5) / self._counts.clip(1)
        return np.asarray(columns - (_add_up(columns, self._levels).T * shares).T[self._levels])

    def carry(self, weights: np.ndarray, columns: np.ndarray) -> np.ndarray:
        totals = _add_up(columns, self._levels)[self._levels]
        return np.asarray(weights.sum() * columns + (weights @ self.strengths) * totals) / 2


def find_kinship(X: np.ndarray, groups: np.ndarray, counts: np.ndarray) -> Series | Readings | None:
    """That of the rows that count, if each group is a series or replicates are the rule."""
    every = np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum())
    members = [rows[counts[rows]] for rows in every if counts[rows].any()]
    axes = [find_series_axis(X[rows]) if len(rows) > 1 else 0 for rows in members]
    if None not in axes:
        return Series([r[np.argsort(X[r, axis], kind="stable")] for r, axis in zip(members, axes)])
    # A row that does not count is no one's replicate.
    keys = np.column_stack([X, np.where(counts, groups, -1 - np.arange(len(X)))])
    levels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    return Readings(members, levels) if levels.max() < len(X) - counts.sum() / 2 else None


def find_series_axis(X: np.ndarray) -> int | None:
    """The one column, or else one in whose order the rows stand. Replicates have no order."""
    for index, column in enumerate(X.T):
        steps = np.diff(column)
        is_ordered = X.size == len(X) <= _SORTED_ROWS or steps.min() >= 0 or steps.max() <= 0
        if is_ordered and np.count_nonzero(np.diff(np.sort(column))) + 1 > 0.9 * len(column):
            return index
    return None


def _add_up(columns: np.ndarray, levels: np.ndarray) -> np.ndarray:
    totals = np.zeros((levels.max() + 1, *columns.shape[1:]))
    np.add.at(totals, levels, columns)
    return totals
