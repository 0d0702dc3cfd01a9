"""Intervals that bend, for the constants and quantities whose linear ones would be poor.

A quantity's profile is the least misfit at each of its values, with all else fitted again. The
interval ends where that has risen as far as the linear interval's would. So the profile gives the
interval its shape, and the kind of noise gives it its size.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from sr._analysis.fitted import Fitted
from sr._analysis.quantities import Quantity
from sr._fitting.covariance import Covariance
from sr._fitting.groups import GroupFitter
from sr._fitting.sample import SampleSet
from sr._laws.formula import Formula
from sr._laws.uncertainty import Constant, Interval, Uncertainty
from sr._workers import Deadline

#: Beyond these, shared constants are sure enough to stay where they are while a group's move.
_MOST_CONSTANTS, _MOST_ROWS = 40, 20_000
_POOR = 0.05  # the share of its reach by which a linear interval may be off
_PULL = 3  # against the rows' own hold on a quantity
_FARTHEST = 1e4  # in linear reaches


class _Case(NamedTuple):
    """A quantity in one group, or in all of them, with its linear interval."""

    quantity: Quantity
    group: int | None
    linear: Constant

    @property
    def groups(self) -> list[int]:
        return [self.group or 0, *self.quantity.others]

    @property
    def reach(self) -> float:
        return cast(tuple[float, float], self.linear.interval)[1] - self.linear.value


def bend_intervals(fitted: Fitted, quantities: Sequence[Quantity], deadline: Deadline) -> Formula:
    """The formula with the profile intervals that there is time for.

    The quantities include its constants.
    """
    formula, blocks = fitted.formula, dict[tuple[int, ...], list[_Case]]()
    count = max(len(formula.groups), 1)
    is_small = len(fitted.is_own) + len(formula.by_group) * (count - 1) <= _MOST_CONSTANTS
    is_whole = is_small and len(fitted.rows) <= _MOST_ROWS
    for case in _list_cases(formula, quantities):
        own = case.groups if case.group is not None else case.quantity.others
        blocks.setdefault(tuple(range(count) if is_whole else sorted({*own})), []).append(case)
    found: dict[tuple[int | None, str], Interval] = {}
    with suppress(TimeoutError):
        for block, cases in blocks.items():
            if block and (is_whole or formula.groups):
                for case, interval in _Valley(fitted, block, is_whole, deadline).profile(cases):
                    found[case.group, case.quantity.name] = interval

    def bend(own: Uncertainty, group: int | None) -> Uncertainty:
        profiles = (found.get((group, name), found.get((None, name))) for name in own.names)
        bent = (each.with_profile(found.get((group, str(each.name)))) for each in own.quantities)
        return own._replace(profiles=tuple(profiles), quantities=tuple(bent))

    groups = tuple(bend(own, group) for group, own in enumerate(formula.groups))
    return formula._replace(uncertainty=bend(formula.uncertainty, None), groups=groups)


def _list_cases(formula: Formula, quantities: Sequence[Quantity]) -> Iterator[_Case]:
    by_name = {each.name: each for each in quantities}
    shared = [c for i, c in enumerate(formula.uncertainty.constants()) if i not in formula.by_group]
    parts: dict[int | None, list[Constant]] = {None: [*shared, *formula.uncertainty.quantities]}
    parts |= {group: formula.list_own(group) for group in range(len(formula.groups))}
    for group, constants in parts.items():
        for each in constants:
            if (each.standard_error or 0.0) > 1e-6 * abs(each.value):
                yield _Case(by_name[str(each.name)], group, each)


class _Valley:
    """The misfit of some groups' rows, over all the constants that those groups have."""

    def __init__(
        self, fitted: Fitted, groups: Sequence[int], moves_shared: bool, deadline: Deadline
    ) -> None:
        self._deadline = deadline
        self._model, is_own, (_, order, ends) = fitted.model, fitted.is_own, fitted.rows.partition
        self._rows = fitted.rows.take(
            np.concatenate([order[ends[g] : ends[g + 1]] for g in groups])
        )
        # Each group's constants have their places in one vector.
        keys = np.arange(len(is_own)) + len(is_own) * is_own * np.arange(len(groups))[:, None]
        kinds, places = np.unique(keys, return_inverse=True)
        self._places = dict(zip(groups, places := places.reshape(keys.shape)))
        self._by_row = places[np.searchsorted(groups, np.asarray(self._rows.groups))]
        self._best = np.empty(len(kinds))
        self._best[places] = fitted.split.constants[list(groups)]
        self._bounds = fitted.model.bounds[kinds % len(is_own)]
        if not moves_shared:
            self._bounds[places[0, ~is_own]] = self._best[places[0, ~is_own], None]
        values, slopes = self._evaluate(self._best)
        slopes *= self._rows.scales[:, None] * (self._bounds[:, 0] < self._bounds[:, 1])
        self._root = Covariance.of(slopes).root
        # The fit must be the least on these rows alone, and under these squares.
        basis, misses = slopes @ self._root, (self._rows.y - values) * self._rows.scales
        misses -= basis @ (misses @ basis)
        self._y, self._least = values + misses / self._rows.scales, float(misses @ misses)

    def profile(self, cases: Sequence[_Case]) -> Iterator[tuple[_Case, Interval]]:
        """The interval of each case whose linear one fails a trial at its ends."""
        pulls = np.array([self._measure(case, self._best[None])[1][0] for case in cases])
        pulls = pulls @ self._root
        holds = np.hypot.reduce(pulls, axis=1, initial=1e-300)
        rises = np.array([case.reach for case in cases]) / holds
        steps = (pulls * (rises / holds)[:, None]) @ self._root.T
        trials = self._best + np.stack([-steps, steps], axis=1)
        is_inside = (trials == trials.clip(*self._bounds.T)).all(axis=2)
        heights = self._find_rise(trials.reshape(-1, len(self._best))).reshape(-1, 2)
        for case, hold, rise, ends, height in zip(cases, holds, rises, trials, heights * is_inside):
            moves = np.abs(self._measure(case, ends)[0] - case.linear.value) / case.reach
            if hold > 1e-300 and not (np.abs(moves * rise - height) <= _POOR * height).all():
                low, high = (self._find_end(case, side * rise, hold) for side in (-1, 1))
                reaches = (
                    np.abs(np.array([low, high], dtype=float) - case.linear.value) / case.reach
                )
                if not (np.abs(reaches - 1) <= _POOR).all():
                    yield case, (low, high)

    def _find_end(self, case: _Case, rise: float, hold: float) -> float | None:
        """Where the misfit has risen so far, on the side of the sign. None if it never does.

        One more row pulls the quantity towards an aim. Wherever that fit ends is on the profile.
        """
        value, reach, constants = case.linear.value, rise * hold, self._best
        inner, outer, aim = (0.0, 0.0), None, 1 + _PULL**-2
        last = value
        for _ in range(40):
            if self._deadline.has_passed:
                raise TimeoutError
            trial = self._pull(case, constants, value + aim * reach, _PULL / hold)
            found = float(self._measure(case, trial[None])[0][0])
            height = float(self._find_rise(trial[None])[0]) / abs(rise)
            if abs(height - 1) < 2e-3:
                return value + (found - value) / height
            if height < 1:
                if abs(found - last) < 1e-4 * abs(found - value) or found == value:
                    return found  # a bound holds it, or the formula is undefined beyond
                inner, constants, last = (aim, height), trial, found
            else:
                outer = aim, height
            if outer:
                share = (1 - inner[1]) / (outer[1] - inner[1])
                aim = inner[0] + (outer[0] - inner[0]) * min(max(share, 0.1), 0.98)
            elif (aim := aim * min(1.01 / max(height, 1e-9) ** 2, 3)) > _FARTHEST:
                return None
        return last if outer else None

    def _pull(self, case: _Case, start: np.ndarray, aim: float, weight: float) -> np.ndarray:
        def evaluate(constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            (values, slopes), (value, slope) = (
                self._evaluate(constants[0]),
                self._measure(case, constants),
            )
            return np.append(values, value), np.vstack([slopes, slope])

        y, scales = np.append(self._y, aim), np.append(self._rows.scales, weight)
        fitter = GroupFitter(evaluate, SampleSet(y[:, None], y, scales), self._bounds)
        return np.asarray(fitter.descend(fitter.start(start), 40, 1e-4 / len(y)).constants[0])

    def _evaluate(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, own = self._model.values_and_slopes(self._rows.X, "c", constants[self._by_row].T)
        slopes = np.zeros((len(values), len(constants)))
        np.put_along_axis(slopes, self._by_row, own, axis=1)
        return values, slopes

    def _measure(self, case: _Case, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A quantity's value and slopes at each row of constants."""
        anywhere = next(iter(self._places.values()))  # if it reads only shared constants there
        places = np.array([self._places.get(group, anywhere) for group in case.groups])
        values, own = case.quantity.evaluate(trials[:, places])
        slopes = np.zeros(trials.shape)
        for index, block in enumerate(places):  # a shared constant has one place for all groups
            slopes[:, block] += own[:, index]
        return values, slopes

    def _find_rise(self, trials: np.ndarray) -> np.ndarray:
        """The root of how far the misfit is above its least, at each row of constants."""
        places = self._by_row if len(self._places) > 1 else self._by_row[:1]
        values = self._model.try_constants(self._rows.X, trials[:, places].transpose(2, 0, 1))
        squares = np.square((self._y - values) * self._rows.scales).sum(axis=1)
        return np.sqrt(np.nan_to_num(squares - self._least, nan=math.inf).clip(0))
