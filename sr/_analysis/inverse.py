"""Reading a curve backwards: the input at which it has a measured value.

The interval holds the inputs at which that measurement would be no surprise. So it allows for the
measurement's own noise and for the doubt about the curve, and it bends with the curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sr._data.tables.table import find_name
from sr._errors import InputError
from sr._laws.law import Law

SOLVED, OUTSIDE, SEVERAL, MISSING = "solved", "out of range", "several solutions", "missing"
_POINTS, _HALVINGS, _ROWS = 400, 50, 2000


class Solutions(NamedTuple):
    """For each row. A number that there is none of is NaN, and `status` says why."""

    value: np.ndarray
    #: NaN beside a value, if the data set it no limit on that side.
    low: np.ndarray
    high: np.ndarray
    status: np.ndarray


def find_unknown(law: Law, name: str, member: int | None) -> int:
    """The column of the input to solve for."""
    column = law.inputs.index(find_name(name, law.inputs, "input"))
    if column not in law.columns(law.member(member)):
        raise InputError(f"The formula does not read {name!r}. Name an input that it reads.")
    if law.kind:
        raise InputError(
            f"A law that is {law.kind} cannot be solved for. Fit an explicit, real one."
        )
    if len(law.classes) > 2:
        raise InputError("The chances of several classes cannot be solved for. Fit two classes.")
    return column


@np.errstate(all="ignore")
def solve_for(
    law: Law,
    column: int,
    X: np.ndarray,
    y: np.ndarray,
    level: float,
    member: int | None = None,
    groups: np.ndarray | None = None,
) -> Solutions:
    """Solve within the fitted range of one column, with the others as X has them."""
    # A probability or a quantile is no measurement, so only the curve is in doubt.
    is_measured = not law.loss.startswith(("binomial", "quantile"))
    spread = law.find_intervals if is_measured else law.find_bands
    grid, (least, most) = _lay_grid(*law.ranges[column]), law.ranges[column]
    inside = np.flatnonzero((least <= grid) & (grid <= most))
    settings = np.column_stack([X, np.zeros(len(y)) if groups is None else groups])
    settings[:, column] = 0.0

    def trace(settings: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """The curve, and the lower and upper ends around it."""
        X, own = settings[:, :-1].copy(), None if groups is None else settings[:, -1].astype(int)
        X[:, column] = inputs
        return np.array([law.predict(X, member, own), *spread(X, level, member, own)])

    numbers, status = np.full((3, len(y)), np.nan), np.full(len(y), MISSING, dtype=object)
    known = np.flatnonzero(
        np.isfinite(settings).all(axis=1) & np.isfinite(y) & (settings[:, -1] >= 0)
    )
    for rows in (known[start : start + _ROWS] for start in range(0, len(known), _ROWS)):
        distinct, kinds = np.unique(settings[rows], axis=0, return_inverse=True)
        curves = trace(distinct.repeat(len(grid), axis=0), np.tile(grid, len(distinct)))
        gaps = curves.reshape(3, -1, len(grid))[:, kinds.ravel()] - y[rows, None]
        is_root = _find_crossings(gaps[0][:, inside])
        counts = is_root.sum(axis=1)
        status[rows] = np.array([OUTSIDE, SOLVED, SEVERAL], dtype=object)[counts.clip(max=2)]
        solved, cells = rows[counts == 1], inside[is_root.argmax(axis=1)][counts == 1]

        def miss(inputs: np.ndarray, solved: np.ndarray = solved) -> np.ndarray:
            return np.asarray(trace(settings[solved], inputs) - y[solved])

        numbers[:, solved] = _close_in(miss, grid, cells, gaps[:, counts == 1])
    return Solutions(numbers[0], numbers[1], numbers[2], status)


def _lay_grid(low: float, high: float) -> np.ndarray:
    """Even steps and, as doses go by factors, ever finer ones towards zero or the lower end.

    It reaches beyond the range, where an interval may end.
    """
    span, fine = high - low, np.geomspace(1e-12, 1, _POINTS // 2)
    beyond = span * np.geomspace(1e-3, 10, _POINTS // 10)
    parts = np.linspace(low, high, _POINTS), low + span * fine, low * (1 - fine), low * fine
    return np.unique(np.concatenate([*parts, low - beyond, high + beyond]))


def _find_crossings(gaps: np.ndarray) -> np.ndarray:
    """The points that are zero, or after which the sign changes other than through a pole."""
    signs, steps = np.sign(gaps), np.pad(np.sign(np.diff(gaps)), ((0, 0), (1, 1)), "edge")
    is_leap = (steps[:, :-2] == -steps[:, 1:-1]) & (steps[:, 2:] == -steps[:, 1:-1])
    crosses = (signs[:, :-1] * signs[:, 1:] < 0) & ~is_leap
    return np.asarray((signs == 0) | np.pad(crosses, ((0, 0), (0, 1))))


def _close_in(
    miss: Callable[[np.ndarray], np.ndarray], grid: np.ndarray, cells: np.ndarray, gaps: np.ndarray
) -> np.ndarray:
    """Each root, which is in its cell of the grid, and the ends of its interval."""
    first = np.sign(gaps[0, np.arange(len(cells)), cells])
    root = _bisect(lambda x: np.sign(miss(x)[0]) == first, grid[cells], grid[cells + 1])
    root = np.where(first == 0, grid[cells], root)
    is_out, places = ~((gaps[1] <= 0) & (gaps[2] >= 0)), np.arange(len(grid))
    below = np.where(is_out & (places <= cells[:, None]), places, -1).max(axis=1, initial=-1)
    above = np.where(is_out & (places > cells[:, None]), places, len(grid))
    above = above.min(axis=1, initial=len(grid))

    def is_plausible(inputs: np.ndarray) -> np.ndarray:
        _, low, high = miss(inputs)
        return np.asarray((low <= 0) & (high >= 0))

    padded = np.concatenate([grid, [np.nan]])
    low = _bisect(is_plausible, np.minimum(padded[below + 1], root), padded[below])
    high = _bisect(is_plausible, np.maximum(padded[above - 1], root), padded[above])
    return np.array([root, low, high])


def _bisect(
    holds: Callable[[np.ndarray], np.ndarray], inner: np.ndarray, outer: np.ndarray
) -> np.ndarray:
    """The last point from each inner end to its outer one at which something holds."""
    for _ in range(_HALVINGS):
        is_held = holds(middle := (inner + outer) / 2)
        inner, outer = np.where(is_held, middle, inner), np.where(is_held, outer, middle)
    return np.where(np.isnan(outer), np.nan, inner)
