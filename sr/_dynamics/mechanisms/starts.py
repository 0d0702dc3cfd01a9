"""Constants from which a mechanism's fit can descend, without any from the user.

Some come from fitting the rates to the slopes of smoothed curves. Where states are hidden that is
rough, so others are drawn over many decades around the sizes at which each term would matter.
"""

import numpy as np
import sympy

from sr._data.dataset import Dataset
from sr._data.sampling import typical_size
from sr._dynamics.mechanisms.flow import Flow
from sr._dynamics.series import LEAST_ROWS, average_replicates, estimate_curve, interpolate
from sr._fitting.fitter import fit_model
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.sample import SampleSet
from sr._fitting.starts import estimate_sizes
from sr._formula.model import Model
from sr._formula.symbolic import column_symbols
from sr._workers import Deadline

_DRAWS, _DESCENTS, _ROUNDS, _STEPS = 60, 4, 6, 25
_HORIZONS = 0.1, 0.3  # shares of a run's rows, as a long one of many turns has many minima


def find_starts(
    flow: Flow, model: Model, data: Dataset, generator: np.random.Generator, deadline: Deadline
) -> np.ndarray | None:
    """A row of constants for each run; None if the system could never be integrated."""
    given, count, descent = np.array(model.constants), flow.count, _Descent(model, data)
    rates, table, firsts = _match_rates(flow, model, generator)
    sizes, matched = (
        estimate_sizes(rates, table, False),
        fit_model(rates, table, generator, deadline, 3),
    )

    def complete(constants: np.ndarray, lifts: np.ndarray | float = 0.0) -> np.ndarray:
        starts = (np.nan_to_num(firsts) + flow.sizes * lifts)[:, flow.free]
        table = np.column_stack([np.tile(constants, (len(starts), 1)), starts])
        return np.where(np.isnan(given), table, given)

    found = [
        descent.run(complete(np.array(matched.constants)), h) for h in ((), _HORIZONS) if matched
    ]
    is_sure = not np.isnan(firsts).any()
    for _ in range(0 if not np.isnan(given[:count]).any() and is_sure else _ROUNDS):
        best = min(found, key=_error, default=None)
        agree = sum(each.error < 1.001 * best.error + 1e-14 for each in found) if best else 0
        if best and best.error < np.inf and (deadline.has_passed or agree >= (4 if is_sure else 5)):
            break
        spreads = generator.choice([1, 2.5, 6], (_DRAWS, 1)) * generator.normal(
            size=(_DRAWS, count)
        )
        signs = np.where(generator.random((_DRAWS, count)) < 0.1, -1, 1)
        draws = np.where(model.bounds[:count, 0] < 0, signs, 1) * sizes * np.exp(spreads)
        # A state that starts at zero may never leave it, however wrong that first value is.
        fills = generator.choice([0, 0, 0.1, 1], (_DRAWS, len(flow.sizes)))
        fills *= np.where(np.isnan(firsts).any(axis=0), 1, generator.random(fills.shape) / 3)
        if matched:
            draws[::2] = matched.constants * np.exp(generator.normal(0, 0.5, draws[::2].shape))
        tables = sorted(map(complete, draws, fills), key=descent.measure)
        found += [descent.run(each, ()) for each in tables[:_DESCENTS]]
    best = min(found, key=_error, default=None)
    return best.constants if best and best.error < np.inf else None


def _error(split: Split) -> float:
    return split.error


class _Descent:
    """Descends by factors in the constants that the runs share, as those may be decades off."""

    def __init__(self, model: Model, data: Dataset) -> None:
        self._model, self._data, self._runs = model, data, data.X[:, 1].astype(int)
        self._is_own = np.array([bool(each.is_own) for each in model.parameters])
        self._scales = 1 / np.asarray(data.sigma)
        self._shares = np.empty(len(data.y))
        for run in np.unique(self._runs):
            t = data.X[self._runs == run, 0]
            self._shares[self._runs == run] = np.unique(t, return_inverse=True)[1] / len({*t})

    def measure(self, table: np.ndarray) -> float:
        values = self._model.try_constants(self._data.X, table[self._runs].T[:, None])[0]
        return float(
            np.nan_to_num(np.square((values - self._data.y) * self._scales).sum(), nan=np.inf)
        )

    def run(self, table: np.ndarray, horizons: tuple[float, ...]) -> Split:
        table = table.clip(*self._model.bounds.T)
        # Beyond this unit a step is by a factor, and within it a constant can still change sign.
        units = np.where(self._is_own, 10, 0.01) * (np.abs(table).max(axis=0) + 1e-300)
        units = np.where(units > 1e-200, units, typical_size(self._data.y) or 1.0)

        def evaluate(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            constants, rates = (units * f(steps)[self._runs] for f in (np.sinh, np.cosh))
            values, slopes = self._model.values_and_slopes(self._data.X, "c", constants.T)
            return values, slopes * rates

        steps, bounds = np.arcsinh(table / units), np.arcsinh(self._model.bounds / units[:, None])
        for horizon in (*horizons, 1):
            scales = self._scales * np.where(self._shares < horizon, 1, 1e-6)
            rows = SampleSet(self._data.X, self._data.y, scales, groups=self._runs)
            fitter = GroupFitter(evaluate, rows, bounds)
            split = fitter.descend(fitter.start(steps, self._is_own), _STEPS, 1e-4)
            steps = split.constants
        return split._replace(constants=(units * np.sinh(steps)).clip(*self._model.bounds.T))


def _match_rates(
    flow: Flow, model: Model, generator: np.random.Generator
) -> tuple[Model, SampleSet, np.ndarray]:
    """All sides as one form; rough states and rates for it; and each run's first states.

    A hidden state is NaN among those, and in the rows a random number of the others' size.
    """
    series, sides = flow.mechanism.series, flow.mechanism.sides
    symbols, tables, rates = column_symbols(len(flow.mechanism.columns) + len(sides)), [], []
    for _, times, values in series.runs:
        t = np.unique(times)
        states = np.full((3, len(t), len(sides)), np.nan)
        for state, column in enumerate(values.T[: len(series.states)]):
            seen, means = average_replicates(times, column)
            if len(seen) >= LEAST_ROWS:
                curve = estimate_curve(times, column).spline
                states[:, :, state] = [curve(t.clip(seen[0], seen[-1]), n) for n in range(3)]
            elif len(seen):
                states[0, :, state] = np.interp(t, seen, means)
            if sides[state].form in symbols[len(series.states) : len(sides)]:  # it is a velocity
                states[:2, :, symbols.index(sides[state].form)] = states[1:, :, state]
        drives = interpolate(
            times, values[:, len(series.states) :], [False] * len(series.inputs), t
        )
        tables.append(np.column_stack([states[0], drives, t]))
        rates.append(states[1])
    firsts, X, y = (
        np.array([each[0, : len(sides)] for each in tables]),
        np.vstack(tables),
        np.vstack(rates),
    )
    usual = flow.sizes / (np.median([np.ptp(run.t) for run in series.runs]) / 3 or 1.0)
    hidden = flow.sizes * generator.uniform(0.1, 0.5, y.shape)
    X[:, : len(sides)] = np.where(np.isnan(X[:, : len(sides)]), hidden, X[:, : len(sides)])
    rows, places = np.nonzero(np.ones(y.shape))
    X, y = np.column_stack([X[rows], np.diag(1 / usual)[places]]), (y / usual).ravel()
    form = sympy.Add(*(mark * side.form for mark, side in zip(symbols[-len(sides) :], sides)))
    stacked = Model(form, model.constants[: flow.count], model.known[: flow.count])
    return (
        stacked,
        SampleSet(X, np.nan_to_num(y, nan=1.0), np.where(np.isnan(y), 1e-3, 1.0)),
        firsts,
    )
