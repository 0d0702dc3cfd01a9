"""Fitting a system's constants and starting states to the measurements, by multiple shooting.

A long or chaotic run is cut into stretches, each with starting states of its own. To the fitter the
stretches are groups, which share the constants.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sr._data.outliers import find_far_rows, find_lone_rows
from sr._data.sampling import root_mean_square, space_rows
from sr._dynamics.estimates import Estimates
from sr._dynamics.integration import compile_system, integrate
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.sample import SampleSet
from sr._formula.tree import Tree, rooted, variable
from sr._scoring.verdict import Verdict, judge_trajectory

_TURNS_A_STRETCH = 3
_LEAST_ROWS, _LEAST_TURNS, _USUAL_STRETCHES = 6, 0.5, 15  # of the shortest stretches
#: A step times the pace of the data, for clean and for noisy measurements.
_STEP_SIZES = 0.1, 0.3
_MOST_STEPS_A_ROW = 8
_PROBED_ROWS = 400
#: What the misses of a state count as however smooth they are, for clean and for noisy rows.
_FEWEST_WITNESSES = 20, 6
#: A miss, against a state's size, that the integration's own error may cause: against the fourth
#: power of a step's size, and at least. Joining the rows of a driving input causes more.
_STEP_ERROR, _LEAST_FLOOR, _INPUT_FLOOR = 0.03, 1e-7, 1e-4
#: The systematic error of an ordinary instrument, likewise.
_DRIFT = 0.01
#: What the integration may leave of rows without noise, likewise.
_EXACT = 1e-3


class Shot(NamedTuple):
    """A fitted system."""

    #: The system's constants, followed by each stretch's starting states.
    split: Split
    #: The nats of the residuals, and their root mean square for each measured state.
    nats: float
    errors: np.ndarray
    #: Of the system's constants; and which of them the trajectories leave open.
    covariance: np.ndarray
    is_open: np.ndarray
    #: The share of the misses that count as independent. Those that drift are fewer witnesses.
    independence: float = 1.0
    #: The nats of the residuals to an instrument whose own error drifts.
    blunt_nats: float = math.inf

    @property
    def constants(self) -> np.ndarray:
        return self.split.constants[0, ~self.split.is_own]

    @property
    def starts(self) -> np.ndarray:
        return self.split.constants[:, self.split.is_own]


class Shooter:
    """Fits systems to one set of runs.

    The stretches are as short as can be at a `coarseness` of 0, hold a few turns at 1, and grow
    with it. `fineness` cuts the steps.
    """

    def __init__(self, estimates: Estimates, coarseness: float = 1, fineness: int = 1) -> None:
        self._estimates, self._states = estimates, len(estimates.states)
        self.is_clean = estimates.is_clean
        self.coarseness, self.columns = coarseness, len(estimates.columns)
        self.table = estimates.table[space_rows(len(estimates.table), _PROBED_ROWS)]
        self.stretches = [
            (run, slice(first, last))
            for run, turns in enumerate(estimates.count_turns())
            for first, last in pairwise(_cut(len(estimates.series.runs[run].t), turns, coarseness))
        ]
        times = [estimates.series.runs[run].t[rows] for run, rows in self.stretches]
        by_run = list(map(estimates.find_paces, range(len(estimates.series.runs))))
        paces = [by_run[run][rows.start : rows.stop - 1] for run, rows in self.stretches]
        size = _STEP_SIZES[not (estimates.is_clean or estimates.is_sparse)]
        self._lay_steps(times, [size / pace for pace in paces], fineness)
        self.starts = np.array(
            [
                estimates.at(run, t[:1])[0, : self._states]
                for (run, _), t in zip(self.stretches, times)
            ]
        )
        measured = len(estimates.series.states)
        values = np.vstack([run.values[:, :measured] for run in estimates.series.runs])
        self._seen = np.nonzero(np.isfinite(values))
        groups = np.repeat(np.arange(len(times)), list(map(len, times)))[self._seen[0]]
        scales = estimates.find_scales()[self._seen]
        self.sample = SampleSet(
            np.empty((len(groups), 0)), values[self._seen], scales, groups=groups
        )
        # Rows may lie closer than a step need be long, which makes the integration more exact.
        reach = min(max((pace * np.diff(t)).max() for pace, t in zip(paces, times)), size)
        floor = _STEP_ERROR * (reach if estimates.is_clean else _STEP_SIZES[1]) ** 4
        floor = max(floor, _INPUT_FLOOR if estimates.series.inputs else _LEAST_FLOOR)
        self._sizes = self._by_state(self.sample.y * scales)
        self._floors = floor * self._sizes

    def carry_starts(self, earlier: "Shooter", starts: np.ndarray) -> np.ndarray:
        """The starts of these stretches, from those that were fitted to shorter ones."""
        known = {(run, rows.start): start for (run, rows), start in zip(earlier.stretches, starts)}
        ours = zip(self.stretches, self.starts)
        return np.array([known.get((run, rows.start), own) for (run, rows), own in ours])

    def fit(
        self,
        sides: Sequence[Tree],
        constants: np.ndarray,
        steps: int,
        starts: np.ndarray | None = None,
        to_beat: float = math.inf,
    ) -> Shot:
        """Descend from these constants. One that stays far above `to_beat` is given up early."""
        fitter = self._pose(sides, np.full(len(constants), 1e-200))
        split = self._start(fitter, constants, self.starts if starts is None else starts)
        split = fitter.descend(split, min(steps, 4))
        slack = len(self.sample) * (2 if self._estimates.is_clean else 1)
        if self._judge(split) < to_beat + slack and steps > 4:
            split = fitter.descend(split, steps - 4, 0.3 / len(self.sample))
        count, errors = len(constants), self._by_state(self.sample.y - split.values)
        if (nats := self._judge(split)) == math.inf:
            return Shot(split, nats, errors, np.zeros((count, count)), np.ones(count, dtype=bool))
        covariances, is_open = fitter.find_covariances(split)
        freedom = max(len(self.sample) - count - self.starts.size, 1)
        variance = (split.error + float(np.mean(self._floors**2))) * len(self.sample) / freedom
        independence = self._measure_independence(self.sample.y - split.values)
        covariance = variance / independence * covariances[0, :count, :count]
        blunt = self._judge(split, _DRIFT)
        return Shot(split, nats, errors, covariance, is_open[0, :count], independence, blunt)

    def linearise(
        self, sides: Sequence[Tree], sizes: np.ndarray, starts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slopes by constants that are zero but might be of these sizes; and the misses.

        Both are in units of each state's scatter, and without what other starts could explain.
        """
        split = self._start(self._pose(sides, sizes), np.zeros(len(sizes)), starts)
        misses = self.sample.y - split.values
        scales = self.sample.scales / np.sqrt(self._find_variances(misses))[self._seen[1]]
        table = np.column_stack([np.nan_to_num(split.slopes, True, 0, 0, 0), misses])
        table *= scales[:, None]
        if np.isfinite(table).all():
            for rows in np.split(table, self.sample.partition.bounds[1:-1]):
                own = rows[:, len(sizes) : -1]
                rows -= own @ np.linalg.lstsq(own, rows)[0]
        return table[:, : len(sizes)], table[:, -1]

    def reach_verdict(self, shot: Shot, state: int, constants: int) -> Verdict:
        """On what a fit leaves of one state, whose equation has so many constants."""
        rows = self._seen[1] == state
        y, values, scales = self.sample.y[rows], shot.split.values[rows], self.sample.scales[rows]
        return judge_trajectory(y, values, scales, constants, _EXACT if self.is_clean else 0.0)

    def find_lone_values(self, shot: Shot) -> list[tuple[int, int]]:
        """The row and the state of each value that a fit misses far more than all its others."""
        misses, (rows, states) = (
            (self.sample.y - shot.split.values) * self.sample.scales,
            self._seen,
        )
        is_lone = np.zeros(len(misses), dtype=bool)
        for state, size in enumerate(self._sizes):
            own = states == state
            is_far = find_far_rows(misses[own], len(self.stretches) + len(shot.constants))
            is_far &= np.abs(misses[own]) > _DRIFT * size  # less may be the integration's error
            is_lone[own] = find_lone_rows(misses[own], is_far)
        return list(zip(rows[is_lone].tolist(), states[is_lone].tolist()))

    def _start(self, fitter: GroupFitter, constants: np.ndarray, starts: np.ndarray) -> Split:
        table = np.hstack([np.tile(constants, (len(starts), 1)), starts])
        return fitter.start(table, np.arange(table.shape[1]) >= len(constants))

    def _pose(self, sides: Sequence[Tree], least_sizes: np.ndarray) -> GroupFitter:
        """The fitter for some right-hand sides. A constant of zero is nudged by its least size."""
        count = len(least_sizes)
        # A position's rate is its velocity, which is the state after all the positions.
        velocities = [rooted(variable(index)) for index in range(len(sides), self._states)]
        program, outputs = compile_system([*velocities, *sides], self.columns + count)
        rows, states = self._seen
        sizes = np.append(least_sizes, 0.01 * self._estimates.sizes[: self._states])

        def evaluate(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            nudges = 1e-7 * (np.abs(table) + sizes)
            copies = table[:, None] + np.eye(len(sizes) + 1, len(sizes), -1) * nudges[:, None]
            columns = np.ascontiguousarray(copies.reshape(-1, len(sizes)).T)
            found = integrate(program, outputs, columns[count:], columns[:count], *self._plan)[
                rows, states
            ]
            return found[:, 0], (found[:, 1:] - found[:, :1]) / nudges[
                self.sample.partition.indices
            ]

        return GroupFitter(evaluate, self.sample)

    def _judge(self, split: Split, floor: float = 0.0) -> float:
        """The nats of the residuals. Those below `floor`, against a state's size, are all alike."""
        variances = self._find_variances(self.sample.y - split.values)
        variances += np.square(floor * self._sizes)
        nats = float(np.log(variances)[self._seen[1]].sum()) / 2
        return nats if nats < math.inf else math.inf

    def _find_variances(self, misses: np.ndarray) -> np.ndarray:
        variances = self._by_state(misses * self.sample.scales) ** 2 + self._floors**2 + 1e-300
        # In a short series one state could be met exactly, at the others' cost.
        return (variances + variances.mean()) / 2 if self._estimates.is_short else variances

    def _measure_independence(self, misses: np.ndarray) -> float:
        states, witnesses = self._seen[1], 0.0
        for state in range(states.max() + 1):
            own = (misses * self.sample.scales)[states == state]
            # Less what chance gives, so that independent noise counts in full.
            alike = max(own[1:] @ own[:-1] / (own @ own + 1e-300) - len(own) ** -0.5, 0.0)
            count = 0.0 if self._estimates.is_clean else len(own) * (1 - alike) / (1 + alike)
            witnesses += max(count, min(len(own), _FEWEST_WITNESSES[not self._estimates.is_clean]))
        return float(witnesses / len(misses))

    def _by_state(self, values: np.ndarray) -> np.ndarray:
        states = self._seen[1]
        return np.array(
            [root_mean_square(values[states == state]) for state in range(states.max() + 1)]
        )

    def _lay_steps(self, times: list[np.ndarray], longest: list[np.ndarray], fineness: int) -> None:
        """Cut each gap between rows into steps, and fill short stretches up with steps of zero."""
        gaps = np.concatenate([np.diff(t) for t in times])
        usual = np.median(gaps[gaps > 0])  # replicates have none
        grids, marks = [], []
        for t, own in zip(times, longest):
            counts = np.ceil(np.diff(t) / np.maximum(own, usual / _MOST_STEPS_A_ROW))
            counts = fineness * counts.clip(1, 20 * _MOST_STEPS_A_ROW).astype(int)
            marks.append(np.append(0, counts.cumsum()))
            grids.append(np.interp(np.arange(2 * marks[-1][-1] + 1), 2 * marks[-1], t))
        length, first = max(map(len, grids)), 0
        grids = [np.pad(grid, (0, length - len(grid)), mode="edge") for grid in grids]
        places = np.full((length // 2 + 1, len(times)), -1)
        for stretch, own in enumerate(marks):
            places[own, stretch], first = first + np.arange(len(own)), first + len(own)
        # An input that is switched at a step's end still has its old value there.
        stages = [np.c_[g[:-1:2], g[1::2], np.nextafter(g[2::2], g[1::2])].ravel() for g in grids]
        drives = [
            self._estimates.at(run, t)[:, self._states :]
            for (run, _), t in zip(self.stretches, stages)
        ]
        steps = np.diff(np.column_stack(grids)[::2], axis=0)
        self._plan = steps, np.ascontiguousarray(np.stack(drives, axis=-1)), places, first


def _cut(rows: int, turns: int, coarseness: float) -> list[int]:
    """The ends of the stretches of a run that turns so often. Long ones end where short ones do."""
    most = max(min(rows // _LEAST_ROWS, max(round(turns / _LEAST_TURNS), _USUAL_STRETCHES)), 1)
    count = min(max(round(turns / coarseness / _TURNS_A_STRETCH), 1), most) if coarseness else most
    return (np.linspace(0, most, count + 1).round() * rows // most).astype(int).tolist()
