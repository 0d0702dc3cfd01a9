"""The measured trajectories, and the states and slopes that are estimated from them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.linalg import solveh_banded
from scipy.sparse import diags_array

from sr._data.sampling import root_mean_square
from sr._data.tables.values.origins import Origin
from sr._errors import InputError
from sr._fitting.losses import AutoLoss

LEAST_ROWS = 6
_DEGREE = 5
_JOINED_ROWS = 12  # at least
_FOLDS = 6
_CLEAN = 1e-4  # noise against a value, below which the rows are joined exactly
#: An input is switched if this share of its squared changes lies in lone jumps, each of which is
#: so many times the changes between them.
_SWITCHED, _JUMP = 0.8, 10
_ALIKE = 0.8  # the correlation of replicates' departures from time to time that marks two runs
_SIGNED_TIMES = 10
_SMOOTHINGS = np.geomspace(1e-4, 1e7, 23)


class Trajectory(NamedTuple):
    """One run. A value that was not measured is NaN."""

    label: str
    t: np.ndarray
    #: A column for each state, and then for each driving input.
    values: np.ndarray


class Series(NamedTuple):
    """All runs of one system."""

    time: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    runs: tuple[Trajectory, ...]
    units: Mapping[str, str] = {}
    #: If the times were dates or clock times.
    origin: Origin | None = None

    def select(self, states: Sequence[str], inputs: Sequence[str]) -> "Series":
        """With these columns in these roles, but for the states that it lacks."""
        names = [*self.states, *self.inputs]
        states = tuple(name for name in states if name in names)
        kept = list(map(names.index, (*states, *inputs)))
        runs = tuple(Trajectory(label, t, values[:, kept]) for label, t, values in self.runs)
        return self._replace(states=states, inputs=tuple(inputs), runs=runs)

    def blank(self, values: Sequence[tuple[int, int]]) -> "Series":
        """As if some values had not been measured, each given by its row of all runs and state."""
        table = np.vstack([run.values for run in self.runs])
        table[tuple(zip(*values))] = np.nan
        tables = np.split(table, np.cumsum([len(run.t) for run in self.runs]))
        return self._replace(
            runs=tuple(r._replace(values=own) for r, own in zip(self.runs, tables))
        )

    def count_fewest_values(self) -> int:
        """The times at which a state is measured in a run, at least."""
        seen = (t[np.isfinite(x)] for _, t, own in self.runs for x in own.T[: len(self.states)])
        return min(len(np.unique(t)) for t in seen)

    def name_wild_value(self, state: str, run: int, time: float) -> str:
        where = f" of run {self.runs[run].label}" * (len(self.runs) > 1)
        return f"Set aside as wild: {state} at {self.time} = {time:g}{where}."

    def list_held(self) -> tuple[str, ...]:
        """The inputs that are switched in steps, and so keep their value from a row to the next."""
        return tuple(
            name
            for column, name in enumerate(self.inputs, len(self.states))
            if _is_switched([average_replicates(t, own[:, column])[1] for _, t, own in self.runs])
        )


class Curve(NamedTuple):
    """A smooth estimate of one column of one run."""

    spline: BSpline
    #: A second estimate, whose distance from the first says how far to trust its slopes.
    other: BSpline
    #: How many independent numbers it holds.
    freedom: float
    is_clean: bool = False
    #: Whether its rows were joined only because it moves too fast to be smoothed.
    is_sparse: bool = False


def check_series(series: Series, least: int = LEAST_ROWS) -> None:
    """Refuse runs that no equation can be fitted to. A state needs so many values in each."""
    for label, t, values in series.runs:
        where = f" in {label}" if len(series.runs) > 1 else ""
        if not np.isfinite(t).all() or np.isinf(values).any():
            raise InputError(
                f"A time is missing or a value infinite{where}. Correct it, or drop the row."
            )
        wrong = np.flatnonzero(np.diff(t) < 0)
        if not len(wrong) and any(_holds_runs(t, own) for own in values.T):
            wrong = np.flatnonzero(np.diff(t) == 0)
        if len(wrong):
            fault = "is repeated" if t[wrong[0]] in t[wrong[0] + 1 :] else "comes after a later one"
            time = t[wrong[0] + (fault != "is repeated")]
            raise InputError(
                f"The time {time:.10g} {fault}{where}. Sort the rows by time, and tell several "
                "runs apart (--by)."
            )
        for name, own in zip(series.states + series.inputs, values.T):
            count = len(np.unique(t[np.isfinite(own)]))
            if count < (least if name in series.states else least or 1):
                raise InputError(
                    f"Too few rows: {count} values of {name!r}{where} cannot show a rate. "
                    f"Give at least {least or 1}."
                )


def average_replicates(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different times at which a column was measured, and its mean at each."""
    is_seen = np.isfinite(values)
    times, places, counts = np.unique(t[is_seen], return_inverse=True, return_counts=True)
    return times, np.bincount(places, values[is_seen]) / counts


def _holds_runs(t: np.ndarray, values: np.ndarray) -> bool:
    """Whether the rows at one time keep their differences to the next, as replicates do not."""
    t, values = t[np.isfinite(values)], values[np.isfinite(values)]
    if len(np.unique(t)) == len(t):
        return False
    departures = values - np.interp(t, *average_replicates(t, values))
    ranks = np.arange(len(t)) - np.searchsorted(t, t)
    ordered = departures[np.argsort(ranks, kind="stable")]
    if np.abs(ordered).max() <= 1e-12 * np.abs(values).max():
        return False
    # Differences that die away fast show only in their signs, which takes more times to be sure.
    tests = [ordered, np.sign(ordered)] if len(np.unique(t)) >= _SIGNED_TIMES else [ordered]
    return any(each[1:] @ each[:-1] > _ALIKE * each @ each for each in tests)


def _is_switched(columns: list[np.ndarray]) -> bool:
    changes = np.concatenate([np.append(np.diff(values), 0.0) for values in columns])
    jumps = np.sign(changes) * (np.abs(changes) > _JUMP * np.quantile(np.abs(changes), 0.25))
    goes_on = (jumps == np.roll(jumps, 1)) | (jumps == np.roll(jumps, -1))
    return bool(np.square(changes[(jumps != 0) & ~goes_on]).sum() > _SWITCHED * changes @ changes)


def hold_curve(t: np.ndarray, values: np.ndarray) -> Curve:
    """Each row's value, up to the next row."""
    t, values = average_replicates(t, values)
    spline = BSpline(np.append(t, 2 * t[-1] - t[-2]), values, 0)
    return Curve(spline, spline, len(t), is_clean=True)


def estimate_curve(t: np.ndarray, values: np.ndarray) -> Curve:
    """Join clean rows exactly, and smooth noisy ones as far as cross-validation allows."""
    t, values = average_replicates(t, values)
    if len(t) >= _JOINED_ROWS and _is_clean(t, values):
        return _join(t, values)._replace(is_clean=True)
    weights = np.ones(len(t))
    curve = _smooth(t, values, weights)
    # Where the states move fast between the rows, smoothing loses more than noise does.
    if len(t) >= _JOINED_ROWS and _miss_left_out_rows(t, values) < _miss(curve, t, values):
        return _join(t, values)._replace(is_sparse=True)
    floor = AutoLoss().find_floor(values, curve.spline(t))
    if floor < math.inf:
        weights = 1 / (np.abs(curve.spline(t)) + max(floor, 0.02 * np.abs(values).max()))
        curve = _smooth(t, values, weights / root_mean_square(weights))
    return curve


def _is_clean(t: np.ndarray, values: np.ndarray) -> bool:
    """Whether half of the rows give the others, apart from rough stretches such as a fast start."""
    misses = make_interp_spline(t[::2], values[::2], _DEGREE)(t[1::2]) - values[1::2]
    # Noise may vanish with the value, so the rows near zero say nothing of it.
    sizes = np.minimum(np.abs(values[1::2]), root_mean_square(values))
    shares = (np.abs(misses) / (sizes + 1e-300))[sizes >= 1e-3 * sizes.max()]
    return bool(np.quantile(shares, 0.3) <= _CLEAN)


def _join(t: np.ndarray, values: np.ndarray) -> Curve:
    spline, other = (make_interp_spline(t, values, degree) for degree in (7, 5))
    return Curve(spline, other, len(t))


def _miss_left_out_rows(t: np.ndarray, values: np.ndarray) -> float:
    """The mean miss of an inner row by a spline through its neighbours."""
    misses = []
    for first in range(_FOLDS):
        out = np.arange(3 + first, len(t) - 3, _FOLDS)
        spline = make_interp_spline(np.delete(t, out), np.delete(values, out), _DEGREE)
        misses.append(spline(t[out]) - values[out])
    return float(np.mean(np.abs(np.concatenate(misses))))


def _miss(curve: Curve, t: np.ndarray, values: np.ndarray) -> float:
    """The same for a smooth curve, by generalised cross-validation."""
    return float(np.mean(np.abs(curve.spline(t) - values))) / (1 - curve.freedom / (len(t) + 1))


def _smooth(t: np.ndarray, values: np.ndarray, weights: np.ndarray) -> Curve:
    """A penalised spline, whose knots follow the rows. The work grows only as they do."""
    degree, order = (_DEGREE, 3) if len(t) >= 15 else (3, 2)
    inner = np.interp(
        np.linspace(0, len(t) - 1, max(len(t) // 2, min(len(t), 20))), np.arange(len(t)), t
    )
    before, after = (np.diff(inner)[end] * np.arange(1, degree + 1) for end in (0, -1))
    knots = np.concatenate([inner[0] - before[::-1], inner, inner[-1] + after])
    design = diags_array(weights) @ BSpline.design_matrix(t, knots, degree, extrapolate=True)
    size, target = design.shape[1], weights * values
    steps = np.diff(np.eye(order + 1), order)[:, 0]
    roughness = diags_array(steps, offsets=range(order + 1), shape=(size - order, size))
    gram, penalty = (
        np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in range(degree, -1, -1)])
        for matrix in (design.T @ design, roughness.T @ roughness)
    )
    # Random probes estimate the smoother's trace, and for a short table they span every row.
    probes = (
        np.eye(len(t))
        if len(t) <= 200
        else np.random.default_rng(0).choice([-0.25, 0.25], (len(t), 16))
    )
    sides, trials = design.T @ np.column_stack([target, probes]), []
    for strength in _SMOOTHINGS:
        solved = solveh_banded(gram + strength * penalty, sides)
        freedom = float((sides[:, 1:] * solved[:, 1:]).sum())
        error = root_mean_square(design @ solved[:, 0] - target)
        # Slopes want a little more smoothing than values do.
        trials.append((error / max(len(t) - 1.2 * freedom, 0.3), freedom, solved[:, 0]))
    best = int(np.argmin([trial[0] for trial in trials]))
    near = best - 2 if best >= 2 else best + 2
    spline, other = (BSpline(knots, trials[index][2], degree) for index in (best, near))
    return Curve(spline, other, trials[best][1])


def interpolate(
    times: np.ndarray, values: np.ndarray, are_held: Sequence[bool], at: Any
) -> np.ndarray:
    """Inputs at one time or at several: held since the last row, or along straight lines."""
    columns = []
    for column, is_held in zip(values.T, are_held):
        t, own = times[np.isfinite(column)], column[np.isfinite(column)]
        last = np.maximum(np.searchsorted(t, at, "right") - 1, 0)
        columns.append(own[last] if is_held else np.interp(at, t, own))
    return np.moveaxis(np.reshape(columns, (len(columns), *np.shape(at))), 0, -1)
