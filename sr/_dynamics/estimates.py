"""Smooth estimates of a series: the tables that the search sees, and the starts for shooting."""

from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial.distance import cdist

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square, space_rows
from sr._dynamics.series import Series, estimate_curve, hold_curve
from sr._fitting.losses import AutoLoss

_MOST_ROWS = 400  # for the search
_SHORT = 30  # rows, below which a run says little of its own noise
_NEAR_ROWS = 12
_NEXT_ROWS, _NEAR = 3, 0.2  # the latter against the columns' spreads
_MOST_CALM = 3  # how much slower than a run's fastest part its others are taken to be


class Estimates:
    """A series' states, for an equation of the first or second order."""

    def __init__(self, series: Series, order: int, uses_time: bool) -> None:
        self.series, self.order, self._uses_time = series, order, uses_time
        self.held = series.list_held()
        names = series.states + series.inputs
        shapes = [hold_curve if name in self.held else estimate_curve for name in names]
        self._curves = [
            [shape(t, column) for shape, column in zip(shapes, values.T)]
            for _, t, values in series.runs
        ]
        self._count = len(series.states)
        #: The measured states and any velocities; and then all that a right-hand side may read.
        self.states = [*series.states, *(f"{name}_dot" for name in series.states if order == 2)]
        self.columns = [*self.states, *series.inputs, *([series.time] if uses_time else [])]
        self.is_clean = all(curve.is_clean for run in self._curves for curve in run[: self._count])
        #: Whether some state moves so fast between the rows that its curve cannot be trusted.
        self.is_sparse = any(curve.is_sparse for run in self._curves for curve in run)
        self.is_short = max(len(np.unique(run.t)) for run in series.runs) < _SHORT

    def of(self, series: Series) -> "Estimates":
        """The same kind, of other measurements."""
        return Estimates(series, self.order, self._uses_time)

    def at(self, run: int, t: np.ndarray) -> np.ndarray:
        """All columns of one run at some times."""
        splines = [curve.spline for curve in self._curves[run]]
        states = [
            spline(t, order) for order in range(self.order) for spline in splines[: self._count]
        ]
        return np.column_stack(
            [*states, *(spline(t) for spline in splines[self._count :]), *[t] * self._uses_time]
        )

    @cached_property
    def table(self) -> np.ndarray:
        """All columns at every measured time."""
        return np.vstack([self.at(index, run.t) for index, run in enumerate(self.series.runs)])

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([root_mean_square(column) or 1.0 for column in self.table.T])

    def name_rate(self, state: int) -> str:
        name, time = self.series.states[state], self.series.time
        return f"d({name})/d{time}" if self.order == 1 else f"d2({name})/d{time}2"

    def make_dataset(self, state: int) -> Dataset:
        """One state's estimated rate against all columns, with error bars that show their trust."""
        tables, rates, doubts = [], [], []
        for index, (run, curves) in enumerate(zip(self.series.runs, self._curves)):
            curve, t = curves[state], np.unique(run.t[np.isfinite(run.values[:, state])])
            # More rows than the smooth curve has numbers would only seem to be more evidence.
            rows = min(max(round(3 * curve.freedom), 30), _MOST_ROWS // len(self._curves) + 6)
            t = t[space_rows(len(t), rows)] if len(t) >= rows else t
            tables.append(self.at(index, t))
            rates.append(curve.spline(t, self.order))
            doubt = np.abs(rates[-1] - curve.other(t, self.order))
            doubts.append(np.convolve(np.pad(doubt, 1, mode="edge"), np.ones(3) / 3, "valid"))
        y, doubt = np.concatenate(rates), np.concatenate(doubts)
        sigma = doubt + 2 * np.median(doubt) + 1e-9 * np.abs(y).max() + 1e-300
        return Dataset(self.columns, np.vstack(tables), self.name_rate(state), y, sigma)

    def lacks_state(self) -> bool:
        """Whether some rate is no function of the columns: near rows differ in it, though not
        those that follow one another."""
        for state in range(self._count):
            data = self.make_dataset(state)
            points = data.X / (data.X.std(axis=0) + 1e-300)
            distances, places = cdist(points, points), np.arange(len(points))
            distances[np.abs(places[:, None] - places) <= _NEXT_ROWS] = np.inf
            is_near = distances.min(axis=1) < _NEAR
            gaps = np.abs(data.y - data.y[distances.argmin(axis=1)])[is_near]
            usual = np.median(np.abs(np.diff(data.y))) + 0.3 * data.y.std()
            if len(gaps) >= _NEAR_ROWS // 2 and np.median(gaps) > usual:
                return True
        return False

    def count_independent_rows(self, state: int) -> float:
        """How much evidence the estimated rates of a state really hold."""
        return max(sum(min(run[state].freedom, 60) for run in self._curves), 10)

    def count_turns(self) -> list[int]:
        """For each run, how often its liveliest state turns round by a good part of its range."""
        tables = (
            self.at(index, run.t)[:, : self._count] for index, run in enumerate(self.series.runs)
        )
        return [max(map(_count_turns, table.T)) for table in tables]

    def find_paces(self, run: int) -> np.ndarray:
        """For each gap between rows, the inverse of the time in which a state changes course."""
        t, values = self.series.runs[run][1:]
        paces = np.zeros(len(t))
        for curve, column in zip(self._curves[run], values.T):
            if curve.spline.k and np.nanmax(column) > np.nanmin(column):
                bends = np.pad(np.abs(curve.spline(t[1:-1], 2)), 1, mode="edge")
                paces = np.maximum(paces, bends / (np.abs(curve.spline(t, 1)).max() + 1e-300))
        # A mode that has died down is still there, and too long a step would wake it.
        paces = np.maximum(maximum_filter1d(paces, _NEAR_ROWS), paces.max() / _MOST_CALM)
        return paces[:-1] + 4 / max(np.ptp(each.t) for each in self.series.runs)

    def find_scales(self) -> np.ndarray:
        """For each measurement of a state, the inverse of its likely noise."""
        measured = np.vstack([run.values[:, : self._count] for run in self.series.runs])
        scales = np.empty_like(measured)
        for state, (y, values) in enumerate(zip(measured.T, self.table.T)):
            seen, sizes = np.isfinite(y), np.ones(len(y))
            if self.is_clean:
                scales[:, state] = 1 / self.sizes[state]
                continue
            floor = AutoLoss().find_floor(y[seen], values[seen]) if not self.is_short else np.inf
            if floor < np.inf:
                sizes = np.abs(values) + max(floor, 0.02 * np.abs(values).max())
            noise = root_mean_square(((y - values) / sizes)[seen])
            if self.is_short:
                noise = np.sqrt(self.sizes[state] * self.sizes[: self._count].mean()) / 20
            scales[:, state] = 1 / (sizes * noise + 1e-4 * self.sizes[state])
        return scales


def _count_turns(values: np.ndarray) -> int:
    least, turns, direction, extreme = 0.1 * np.ptp(values), 0, 0, values[0]
    for value in values.tolist():
        if (value - extreme) * direction > 0:
            extreme = value
        elif abs(value - extreme) > least:
            turns = turns + bool(direction)
            direction = 1 if value > extreme else -1
            extreme = value
    return turns
