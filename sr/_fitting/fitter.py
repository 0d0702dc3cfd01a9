"""The fitter: scipy's least squares for a model's constants, whether it was found or typed.

A model whose constants are all known only descends from them. Unknown ones are searched for from
many starts, with the constants in which the model is linear solved in closed form.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from sr._data.sampling import space_rows
from sr._fitting.covariance import ROUNDING_LEVEL
from sr._fitting.sample import SampleSet
from sr._fitting.starts import Starts, find_jumps
from sr._formula.model import Model
from sr._formula.symbolic import find_degree
from sr._scoring.bound import EXACT
from sr._workers import Deadline

_SCREENING_ROWS = 400
_DESCENTS_A_ROUND = 3
_PATIENCE_A_PARAMETER = 8  # rounds without a better minimum
_UNDEFINED = 1e100  # a residual that turns a step back
_SAME_MINIMUM = 1e-7
_GAPS_A_SCAN = 40


class _Point(NamedTuple):
    error: float
    constants: np.ndarray


def descend_model(model: Model, sample: SampleSet, evaluations: int = 1000) -> Model:
    """Fit a model from its own constants."""
    with np.errstate(all="ignore"):
        point = _Fitter(model, sample).descend(np.array(model.constants), "lm", evaluations)
    return model.with_constants(point.constants)


def fit_model(
    model: Model,
    sample: SampleSet,
    generator: np.random.Generator,
    deadline: Deadline,
    rounds: float = math.inf,
) -> Model | None:
    """The minimum that the known constants lead to, or else the least that a search finds.

    None if the model is undefined on some row wherever it was tried. The search makes at most so
    many rounds.
    """
    given, whole = np.array(model.constants), _Fitter(model, sample)
    some = _Fitter(model, sample.at_most(_SCREENING_ROWS, generator))
    with np.errstate(all="ignore"):
        points = []
        if not np.isnan(given).any():
            points += [whole.descend(given, method) for method in ("trf", "lm")]
        if not np.isnan(given[whole.curved]).any():
            points.append(whole.descend(some.project(np.nan_to_num(given)).constants))
        if whole.free and not any(map(whole.is_settled, points)):
            # Rows that the screening did not see may rule its best out.
            found = some.search(given, generator, deadline, rounds)[:_DESCENTS_A_ROUND]
            points += [whole.descend(point.constants) for point in found]
        if (least := min(map(_error, points), default=math.inf)) == math.inf:
            return None
        best = next(point for point in points if point.error <= least * (1 + _SAME_MINIMUM) + EXACT)
        return model.with_constants(whole.prefer_plain_signs(best, np.isnan(given)))


class _Fitter:
    """One model on one sample set."""

    def __init__(self, model: Model, sample: SampleSet) -> None:
        self._model, self._sample = model, sample
        self._bounds = model.bounds
        self.free = [index for index, each in enumerate(model.parameters) if not each.is_fixed]
        #: The model is linear in all these together, so that they need no starts.
        self.linear: list[int] = []
        for index in self.free:
            names = {f"c{other}" for other in (*self.linear, index)}
            if not model.parameters[index].is_bounded and find_degree(model.form, names) <= 1:
                self.linear.append(index)
        self.curved = [index for index in self.free if index not in self.linear]

    def search(
        self, given: np.ndarray, generator: np.random.Generator, deadline: Deadline, rounds: float
    ) -> list[_Point]:
        """Descend from the best of many random starts, half of them near the best so far."""
        starts, misses = Starts(self._model, self._sample, generator), self._sample.y
        found, idle = [_Point(math.inf, starts.draw(misses)[0])], 0
        while idle < _PATIENCE_A_PARAMETER * max(len(self.curved), 1) and found[0].error > EXACT:
            draws = starts.draw(misses)
            if idle % 2:
                kept = generator.random(draws.shape) < 1 - 1.5 / (len(self.curved) + 1)
                draws = np.where(kept, found[0].constants, draws)
                draws = draws[~kept[:, self.curved].all(axis=1)]
            elif found[0].error < math.inf or not idle:
                draws = np.where(np.isnan(given), draws, given)
            ranked = sorted((self._solve(draw)[0] for draw in draws), key=_error)
            # The lowest starts tend to share a valley.
            ranks = {0, *generator.integers(len(ranked) // 3 + 1, size=_DESCENTS_A_ROUND - 1)}
            chosen = [start for rank, start in enumerate(ranked) if rank in ranks]
            points = [self.project(start.constants) for start in chosen if start.error < math.inf]
            before, found = found[0].error, sorted(found + points, key=_error)
            idle = 0 if found[0].error < before * (1 - 1e-4) else idle + 1
            misses = self._solve(found[0].constants)[1]
            if deadline.has_passed or (rounds := rounds - 1) <= 0:
                break
        return [point for point in found if point.error < math.inf]

    def project(self, start: np.ndarray) -> _Point:
        """Descend in the curved constants, with the linear ones solved at each step."""

        def find_slopes(constants: np.ndarray) -> np.ndarray:
            point, _, terms = self._solve(constants)
            slopes = self._linearise(point.constants)[1][:, self.curved]
            return slopes - terms @ _regress(terms, slopes)

        limits = {"method": "lm", "max_nfev": 60}
        end = self._minimise(lambda c: self._solve(c)[1], find_slopes, start, self.curved, limits)
        return self._solve(end)[0]

    def descend(self, start: np.ndarray, method: str = "lm", evaluations: int = 1000) -> _Point:
        """Descend in all free constants, to the last digit."""

        def find_residuals(constants: np.ndarray) -> np.ndarray:
            residuals = self._find_residuals(constants)
            return np.where(np.abs(residuals) < _UNDEFINED, residuals, _UNDEFINED)

        def find_slopes(constants: np.ndarray) -> np.ndarray:
            return self._linearise(constants)[1][:, self.free]

        limits = dict.fromkeys(("xtol", "ftol", "gtol"), 1e-15) | {"x_scale": 1.0}
        options = {**limits, "method": method, "max_nfev": evaluations}
        if find_residuals(start).max() < _UNDEFINED:
            start = self._minimise(find_residuals, find_slopes, start, self.free, options)
        if (scanned := self._scan_jumps(start)) is not start:
            start = self._minimise(find_residuals, find_slopes, scanned, self.free, options)
        return _Point(_mean_square(self._find_residuals(start)), start)

    def is_settled(self, point: _Point) -> bool:
        """Whether it is a minimum at which every constant still moves the values."""
        residuals, slopes = self._linearise(point.constants)
        is_inside = ~np.isclose(self._bounds, point.constants[:, None], 1e-6, 1e-9).any(axis=1)
        if point.error == math.inf or not slopes[:, is_inside].any(axis=0).all():
            return False
        gain = _mean_square(slopes[:, is_inside] @ _regress(slopes[:, is_inside], residuals))
        return gain <= 1e-6 * point.error + EXACT

    def prefer_plain_signs(self, point: _Point, is_ours: np.ndarray) -> np.ndarray:
        """Make a constant positive where its sign does not matter, as for a squared width."""
        constants = point.constants
        negative = np.flatnonzero(is_ours & (constants < 0) & (-constants <= self._bounds[:, 1]))
        for flipped in (*combinations(negative, 1), *combinations(negative, 2)):
            trial = constants.copy()
            trial[list(flipped)] = np.abs(trial[list(flipped)])
            if _mean_square(self._find_residuals(trial)) <= point.error * (1 + 1e-12):
                constants = trial
        return constants

    def _minimise(
        self,
        find_residuals: Callable[[np.ndarray], np.ndarray],
        find_slopes: Callable[[np.ndarray], np.ndarray],
        start: np.ndarray,
        moved: list[int],
        options: dict[str, Any],
    ) -> np.ndarray:
        """Call scipy, which moves each constant relative to its start, as that has any size."""
        if not moved:
            return start
        start = start.clip(*self._bounds.T)
        sizes = np.where(start[moved] == 0, 1.0, np.abs(start[moved]))
        bounds = self._bounds[moved].T / sizes
        if np.isfinite(bounds).any() or len(moved) > len(self._sample):
            options = options | {"method": "trf", "bounds": bounds}

        def place(relative: np.ndarray) -> np.ndarray:
            constants = start.copy()
            constants[moved] = relative * sizes
            return constants

        try:
            result = least_squares(
                lambda relative: find_residuals(place(relative)),
                start[moved] / sizes,
                lambda relative: find_slopes(place(relative)) * sizes,
                **options,
            )
        except ValueError:  # its steps have overflowed, as from a start where nothing moves
            return start
        return place(result.x).clip(*self._bounds.T)

    def _scan_jumps(self, constants: np.ndarray) -> np.ndarray:
        """Put each step in the middle of the best gap between rows."""
        for index, ends in find_jumps(self._model.with_constants(constants), self._sample.X):
            middles = np.unique(((ends[1:] + ends[:-1]) / 2).clip(*self._bounds[index]))
            while len(middles):
                some = space_rows(len(middles), _GAPS_A_SCAN)
                trials = np.tile(constants, (len(middles[some]), 1))
                trials[:, index] = middles[some]
                points = [self._solve(trial)[0] for trial in trials]
                best = int(np.argmin([point.error for point in points]))
                constants, at = points[best].constants, best * some.step
                middles = (
                    middles[max(at - some.step, 0) : at + some.step + 1]
                    if some.step > 1
                    else middles[:0]
                )
        return constants

    def _find_residuals(self, constants: np.ndarray) -> np.ndarray:
        sample = self._sample
        return (self._model.with_constants(constants).values(sample.X) - sample.y) * sample.scales

    def _linearise(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scaled residuals and their Jacobian."""
        sample = self._sample
        values, slopes = self._model.with_constants(constants).values_and_slopes(sample.X)
        slopes *= sample.scales[:, None]
        slopes[~(np.abs(slopes) < _UNDEFINED)] = 0.0
        return (values - sample.y) * sample.scales, slopes

    def _solve(self, start: np.ndarray) -> tuple[_Point, np.ndarray, np.ndarray]:
        """Set the linear constants at their best. Also gives the residuals and the linear terms."""
        constants = start.copy()
        constants[self.linear] = 0.0
        residuals, slopes = self._linearise(constants)
        terms = slopes[:, self.linear]
        if not np.abs(residuals).max() < _UNDEFINED:
            return _Point(math.inf, start), np.full(len(residuals), _UNDEFINED), terms
        constants[self.linear] = solution = _regress(terms, -residuals)
        residuals = residuals + terms @ solution
        return _Point(_mean_square(residuals), constants), residuals, terms


def _error(point: _Point) -> float:
    return point.error


def _mean_square(values: np.ndarray) -> float:
    result = float(values @ values) / len(values)
    return result if result < math.inf else math.inf


def _regress(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix).max(axis=0, initial=1e-150)
    return (np.linalg.lstsq(matrix / sizes, target, ROUNDING_LEVEL)[0].T / sizes).T
