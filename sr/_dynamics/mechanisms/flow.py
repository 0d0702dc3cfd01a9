"""A mechanism's solution as one more primitive, so that it is fitted and analysed as any form is.

Its arguments are a row's time, run and state, and then all constants. LSODA integrates it, which
changes its method where a system is stiff. For the slopes, a copy of the system for each nudged
constant is integrated along with it: all take the same steps, so their differences are smooth.
"""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from scipy.integrate import odeint

from sr._dynamics.mechanisms.reading import Mechanism, find_known_starts
from sr._dynamics.series import interpolate
from sr._formula.model import Model, Parameter
from sr._formula.primitives import Primitive
from sr._formula.symbolic import column_symbols, columns_read, constant_symbols, standardise
from sr._laws.printing import readable_symbols

_NUDGE, _TOLERANCE, _MOST_STEPS = 1e-6, 1e-8, 2000


class Flow:
    """The constants are the mechanism's, and then the starts of the states that are `free`."""

    def __init__(self, mechanism: Mechanism) -> None:
        self.mechanism, series, sides = mechanism, mechanism.series, mechanism.sides
        self.count, read = len(sides[0].known), {c for s in sides for c in columns_read(s.form)}
        #: A state that nothing shows and nothing reads may start at zero.
        idle = set(range(len(series.states), len(sides))) - read
        self._known = find_known_starts(series) | dict.fromkeys(idle, np.zeros(len(series.runs)))
        self.free = [state for state in range(len(sides)) if state not in self._known]
        measured = np.vstack([run.values[:, : len(series.states)] for run in series.runs])
        sizes = np.nanmax(np.abs(measured), axis=0, initial=0.0)
        sizes = np.append(sizes, np.zeros(len(sides) - len(sizes)))
        self.sizes = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        self._times = [np.unique(run.t) for run in series.runs]
        self._held = [name in series.list_held() for name in series.inputs]
        symbols = column_symbols(len(mechanism.columns)), constant_symbols(self.count)
        rates = [standardise(side.form) for side in sides]
        self._find_rates = sympy.lambdify(symbols, rates, ["math", "scipy"], cse=True)
        self._solve = lru_cache(maxsize=8 * len(series.runs))(self._integrate)

    def to_model(self) -> Model:
        """With constants that are still unknown. Runs share all but their starts."""
        mechanism, has_runs = self.mechanism, len(self._times) > 1
        known = [each._replace(is_own=False) for each in mechanism.sides[0].known]
        for state in self.free:
            name = readable_symbols([f"{mechanism.states[state].split(' (')[0]}0"])[0]
            name += "_" * any(name == each.name for each in known)
            is_amount = mechanism.is_chemical and state >= len(mechanism.series.states)
            known.append(Parameter(name, 0.0 if is_amount else -np.inf, is_own=has_runs))
        head: Any = type("solution", (sympy.Function,), {"flow": self})
        head.carried = Primitive("solution", head, self._evaluate, self._find_slope, arity=2)
        form = head(*column_symbols(3), *constant_symbols(len(known)))
        return Model(form, (np.nan,) * len(known), tuple(known))

    def list_starts(self, run: int, constants: Sequence[float]) -> list[float]:
        """Every state at a run's first time."""
        known = {state: float(values[run]) for state, values in self._known.items()}
        starts = known | dict(zip(self.free, constants[self.count :]))
        return [starts[state] for state in range(len(starts))]

    def _evaluate(self, *arguments: Any) -> np.ndarray:
        return self._look_up(arguments, 0)

    def _find_slope(self, place: int, arguments: list[Any], _: Any) -> np.ndarray:
        return self._look_up(arguments, place - 2)

    def _look_up(self, arguments: Sequence[Any], copy: int) -> np.ndarray:
        """The value on each row; or for a `copy` above zero, its slope by that constant."""
        (t, runs, states), constants = arguments[:3], np.broadcast_arrays(*arguments)[3:]
        table = np.reshape(constants, (len(constants), -1, len(t)))
        found = np.empty(table.shape[1:])
        for run in np.unique(runs).astype(int):
            rows = np.flatnonzero(runs == run)
            places = self._times[run].searchsorted(t[rows]), copy, states[rows].astype(int)
            for trial, own in enumerate(table[:, :, rows[0]].T.tolist()):
                found[trial, rows] = self._solve(run, tuple(own), bool(copy))[places]
        return found.reshape(np.broadcast(*arguments[:4]).shape)

    def _integrate(self, run: int, constants: tuple[float, ...], with_slopes: bool) -> np.ndarray:
        """(times, copies, states): the states, and then their slopes. NaN if it fails."""
        floors = np.append(np.full(self.count, 1e-12), 0.01 * self.sizes[self.free])
        nudges, times = _NUDGE * (np.abs(constants) + floors), self._times[run]
        copies = (constants + np.eye(len(nudges) + 1, len(nudges), -1) * nudges).tolist()
        copies, width = copies if with_slopes else copies[:1], len(self.sizes)
        starts = np.ravel([self.list_starts(run, own) for own in copies])
        band = {"ml": width - 1, "mu": width - 1} if with_slopes else {}
        longest = np.median(np.diff(times)) if self._held and len(times) > 1 else 0.0
        try:
            with warnings.catch_warnings(action="error"):
                found = odeint(
                    self._join_rates(run, [own[: self.count] for own in copies]), starts, times,
                    rtol=_TOLERANCE, atol=np.tile(1e-3 * _TOLERANCE * self.sizes, len(copies)),
                    hmax=longest, mxstep=_MOST_STEPS, **band,
                ).reshape(len(times), -1, width)  # fmt: skip
        except (ArithmeticError, TypeError, ValueError, Warning):  # it leaves a function's domain
            return np.full((len(times), len(copies), width), np.nan)
        found[:, 1:] = (found[:, 1:] - found[:, :1]) / nudges[: len(copies) - 1, None]
        return np.asarray(found)

    def _join_rates(self, run: int, copies: list[list[float]]) -> Callable[..., list[float]]:
        series, width, find_rates = self.mechanism.series, len(self.sizes), self._find_rates
        times, values = self._times[run], series.runs[run].values[:, len(series.states) :]
        levels = interpolate(series.runs[run].t, values, self._held, times)
        rises = np.diff(levels, axis=0, append=levels[-1:]) * np.logical_not(self._held)
        # Plain lists, as the integrator asks thousands of times.
        lines = np.dstack([levels, rises / np.diff(times, append=np.inf)[:, None]]).tolist()
        knots = times.tolist()

        def join(states: np.ndarray, t: float) -> list[float]:
            last = max(bisect_right(knots, t) - 1, 0)
            rest = [level + slope * (t - knots[last]) for level, slope in lines[last]] + [t]
            rows = states.reshape(-1, width).tolist()
            return [rate for row, own in zip(rows, copies) for rate in find_rates(row + rest, own)]

        return join
