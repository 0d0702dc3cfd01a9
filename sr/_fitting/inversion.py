"""Solving a formula for one of its variables, on every row at once."""

import numpy as np

from sr._fitting.sample import SampleSet
from sr._formula.tree import Tree, evaluate

_STEPS = 12


def solve_rows(
    frame: Tree, table: np.ndarray, column: int, sample: SampleSet
) -> tuple[np.ndarray, np.ndarray]:
    """The values of a column at which a formula meets y, and its scaled slopes by them.

    It takes Newton's steps from the table's own values. A row without a solution gets NaN.
    """
    table = np.array(table, order="F")

    def find_misses(values: np.ndarray) -> np.ndarray:
        table[:, column] = values
        return np.asarray((evaluate(frame, table) - sample.y) * sample.scales)

    values = table[:, column].copy()
    misses, damping, least = find_misses(values), np.ones(len(table)), np.abs(values).mean() or 1.0
    for _ in range(_STEPS):
        nudge = 1e-7 * np.abs(values) + 1e-9 * np.fmin(least, 1.0)
        slopes = (find_misses(values + nudge) - misses) / nudge
        trial = values - damping * misses / slopes
        trial_misses = find_misses(trial)
        better = np.abs(trial_misses) < np.abs(misses)
        values, misses = np.where(better, trial, values), np.where(better, trial_misses, misses)
        damping = np.where(better, 1.0, damping / 3)
        if np.all(np.abs(misses) < 1e-12):
            break
    return np.where((np.abs(misses) < 1e-8) & np.isfinite(slopes), values, np.nan), slopes
