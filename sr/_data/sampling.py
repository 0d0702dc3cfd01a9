"""A few rows or one number that stand for a long table."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dnrm2

BLOCK_ROWS = 16384
_ROWS_A_GROUP, _LEAST_GROUPS = 12, 6
_PROBED_VALUES = 20
_SINGLE_BITS = 24


def draw_spanning_rows(X: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Random rows and each column's extremes, where a formula is likeliest to fail."""
    extremes = np.unique([(column.argmin(), column.argmax()) for column in X.T])[: count // 2]
    drawn = generator.choice(len(X), count, replace=False)
    return np.concatenate([extremes, drawn[~np.isin(drawn, extremes)]])[:count]


def draw_whole_groups(groups: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """About so many rows in order, from few enough groups that each keeps a dozen or all."""
    present = np.unique(groups)
    most = max(count // min(len(groups) // len(present), _ROWS_A_GROUP), _LEAST_GROUPS)
    chosen = generator.permutation(present)[:most]
    each = max(count // len(chosen), _ROWS_A_GROUP)
    rows = [generator.permutation(np.flatnonzero(groups == group))[:each] for group in chosen]
    return np.sort(np.concatenate(rows))


def space_rows(rows: int, most: int) -> slice:
    """Evenly spaced rows, where nothing random is wanted."""
    return slice(0, rows, -(-rows // most))


def typical_size(values: np.ndarray) -> float:
    """The median size of the values that are not zero."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes, overwrite_input=True)) if len(sizes) else 0.0


def root_mean_square(values: np.ndarray) -> float:
    """The values' size, by BLAS, which neither overflows nor copies."""
    return float(dnrm2(values)) / math.sqrt(len(values)) if len(values) else 0.0


def is_rounded(values: np.ndarray) -> bool:
    """Whether they have lost digits, to a file's format or to single precision."""
    some = values[space_rows(len(values), _PROBED_VALUES)]
    is_short = all(value == float(f"{value:.13g}") for value in some.tolist())
    return is_short or not (np.frexp(some)[0] * 2**_SINGLE_BITS % 1).any()


def split_rows(rows: int) -> Iterator[slice]:
    """Blocks of rows that are short enough to work on at once."""
    return (slice(start, start + BLOCK_ROWS) for start in range(0, rows, BLOCK_ROWS))


def round_down(column: np.ndarray) -> float:
    """A round number at or just below a column's least value, from which to count it."""
    place = math.floor(math.log10(np.ptp(column) / 3 or 1.0))
    return min(float(f"{math.floor(column.min() / 10.0**place)}e{place}"), float(column.min()))
