"""Fitting the parameters of a user's own form, with sympy and scipy."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy
from scipy.optimize import least_squares

from sr._fitting.magnitudes import estimate_sizes
from sr._fitting.sample import SampleSet
from sr._fitting.uncertainty import ROUNDING_LEVEL
from sr._formula.length import EXACT
from sr._formula.parametric import Parametric
from sr._formula.symbolic import constant_symbols
from sr._workers import Deadline

_SCREENING_ROWS = 400
_DRAWS_A_ROUND = 60
_DESCENTS_A_ROUND = 3
_PATIENCE_A_PARAMETER = 8  # rounds without a better minimum
_UNDEFINED = 1e100  # a residual that turns a step back
_SAME_MINIMUM = 1e-7


class _Point(NamedTuple):
    error: float
    constants: np.ndarray


class FormFit:
    """`form` is in x0, x1, ... and `count` parameters c0, c1, ..."""

    def __init__(self, form: sympy.Expr, count: int) -> None:
        self._form, self._count = form, count
        parameters = constant_symbols(count)
        variables = sorted(form.free_symbols - set(parameters), key=str)
        self._columns = [int(variable.name[1:]) for variable in variables]
        real = {
            symbol: sympy.Symbol(symbol.name, real=True) for symbol in (*variables, *parameters)
        }
        slopes = [form.xreplace(real).diff(real[parameter]) for parameter in parameters]
        self._compiled = sympy.lambdify(
            list(real.values()), [form.xreplace(real), *slopes], "numpy", cse=True
        )
        #: The form is linear in all these together, so that they need no starts.
        self._linear: list[int] = []
        for index, slope in enumerate(slopes):
            if not slope.has(*(real[parameters[other]] for other in (*self._linear, index))):
                self._linear.append(index)
        self._others = [index for index in range(count) if index not in self._linear]

    def best(
        self,
        sample: SampleSet,
        starts: Mapping[int, float],
        generator: np.random.Generator,
        deadline: Deadline,
    ) -> Parametric | None:
        """The minimum that the starts lead to; else the least found. None if it is undefined."""
        some = sample.at_most(_SCREENING_ROWS, generator)
        given = np.array([starts.get(index, np.nan) for index in range(self._count)])
        with np.errstate(all="ignore"):
            points = []
            if self._count and not np.isnan(given).any():
                points += [self._descended(given, sample, method) for method in ("trf", "lm")]
            if not np.isnan(given[self._others]).any():
                start = self._projected(np.nan_to_num(given), some).constants
                points.append(self._descended(start, sample))
            if not any(self._is_settled(point, sample) for point in points):
                # Rows that the screening did not see may rule its best out.
                found = self._searched(some, given, generator, deadline)[:3]
                points += [self._descended(point.constants, sample) for point in found]
            least = min((point.error for point in points), default=math.inf)
            if least == math.inf:
                return None
            best = next(p for p in points if p.error <= least * (1 + _SAME_MINIMUM) + EXACT)
            constants = self._with_plain_signs(best, np.isnan(given), sample)
        return Parametric(self._form, tuple(constants.tolist()))

    def _searched(
        self,
        sample: SampleSet,
        given: np.ndarray,
        generator: np.random.Generator,
        deadline: Deadline,
    ) -> list[_Point]:
        """Descend from the best of many random starts, half of them near the best so far."""
        sizes = estimate_sizes(self._form, self._count, sample.X, sample.y)
        found = [_Point(math.inf, sizes)]
        idle = 0
        while idle < _PATIENCE_A_PARAMETER * max(len(self._others), 1) and found[0].error > EXACT:
            draws = self._draws(sizes, sample, generator)
            if idle % 2:
                kept = generator.random(draws.shape) < 1 - 1.5 / (len(self._others) + 1)
                draws = np.where(kept, found[0].constants, draws)
                draws = draws[~kept[:, self._others].all(axis=1)]
            elif found[0].error < math.inf or not idle:
                draws = np.where(np.isnan(given), draws, given)
            starts = sorted((self._solved(draw, sample)[0] for draw in draws), key=_error)
            # The lowest starts tend to share a valley.
            chosen = [starts[rank] for rank in _ranks(len(starts), generator)]
            points = [self._projected(s.constants, sample) for s in chosen if s.error < math.inf]
            before, found = found[0].error, sorted(found + points, key=_error)
            idle = 0 if found[0].error < before * (1 - 1e-4) else idle + 1
            if deadline.has_passed:
                break
        return [point for point in found if point.error < math.inf]

    def _draws(
        self, sizes: np.ndarray, sample: SampleSet, generator: np.random.Generator
    ) -> np.ndarray:
        shape = _DRAWS_A_ROUND, self._count
        spreads = generator.choice([0.5, 1.2, 2.5], (_DRAWS_A_ROUND, 1))
        signs = generator.choice([1, 1, -1], shape)
        draws = signs * sizes * np.exp(spreads * generator.normal(size=shape))
        for column in sample.X.T[self._columns]:
            # A parameter of a column's own size may be a place in it, such as that of a peak.
            is_alike = np.isclose(sizes, np.median(np.abs(column)), rtol=0.5, atol=0)
            places = signs * generator.choice(column, shape) + np.ptp(column) * 1e-3
            draws = np.where(is_alike & (generator.random(shape) < 0.5), places, draws)
        return draws

    def _linearised(
        self, constants: np.ndarray, sample: SampleSet
    ) -> tuple[np.ndarray, np.ndarray]:
        """The scaled residuals and their Jacobian."""
        table = np.empty((self._count + 1, len(sample)))
        for row, values in zip(table, self._compiled(*sample.X.T[self._columns], *constants)):
            row[:] = values
        slopes = table[1:] * sample.scales
        slopes[~(np.abs(slopes) < _UNDEFINED)] = 0.0
        return (table[0] - sample.y) * sample.scales, slopes.T

    def _solved(
        self, start: np.ndarray, sample: SampleSet
    ) -> tuple[_Point, np.ndarray, np.ndarray]:
        """With the linear parameters at their best; also the residuals, and the linear terms."""
        constants = start.copy()
        constants[self._linear] = 0.0
        residuals, slopes = self._linearised(constants, sample)
        terms = slopes[:, self._linear]
        if not np.abs(residuals).max() < _UNDEFINED:
            return _Point(math.inf, start), np.full(len(sample), _UNDEFINED), terms
        constants[self._linear] = solution = _least_squares(terms, -residuals)
        residuals = residuals + terms @ solution
        return _Point(_mean_square(residuals), constants), residuals, terms

    def _projected(self, start: np.ndarray, sample: SampleSet) -> _Point:
        """Variable projection: a descent in the other parameters, with the linear ones solved."""
        sizes = np.where(start[self._others] == 0, 1.0, start[self._others])

        def solved(relative: np.ndarray) -> tuple[_Point, np.ndarray, np.ndarray]:
            constants = start.copy()
            constants[self._others] = relative * sizes
            return self._solved(constants, sample)

        def derivatives(relative: np.ndarray) -> np.ndarray:
            point, _, terms = solved(relative)
            slopes = self._linearised(point.constants, sample)[1][:, self._others] * sizes
            return slopes - terms @ _least_squares(terms, slopes)

        relative = start[self._others] / sizes
        if self._others:
            relative = least_squares(
                lambda r: solved(r)[1], relative, derivatives, method="lm", max_nfev=60
            ).x
        return solved(relative)[0]

    def _descended(self, start: np.ndarray, sample: SampleSet, method: str = "lm") -> _Point:
        """In all parameters, to the last digit."""
        sizes = np.where(start == 0, 1.0, start)

        def residuals(relative: np.ndarray) -> np.ndarray:
            values = self._linearised(relative * sizes, sample)[0]
            return np.where(np.abs(values) < _UNDEFINED, values, _UNDEFINED)

        def derivatives(relative: np.ndarray) -> np.ndarray:
            return self._linearised(relative * sizes, sample)[1] * sizes

        relative = start / sizes
        if self._count and residuals(relative).max() < _UNDEFINED:
            limits = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 1000}
            relative = least_squares(
                residuals, relative, derivatives, method=method, x_scale=1.0, **limits
            ).x
        return self._point(relative * sizes, sample)

    def _point(self, constants: np.ndarray, sample: SampleSet) -> _Point:
        return _Point(_mean_square(self._linearised(constants, sample)[0]), constants)

    def _is_settled(self, point: _Point, sample: SampleSet) -> bool:
        """Whether it is a minimum at which every parameter still moves the values."""
        residuals, slopes = self._linearised(point.constants, sample)
        if point.error == math.inf or not slopes.any(axis=0).all():
            return False
        gain = _mean_square(slopes @ _least_squares(slopes, residuals))
        return gain <= 1e-6 * point.error + EXACT

    def _with_plain_signs(self, point: _Point, free: np.ndarray, sample: SampleSet) -> np.ndarray:
        """Positive where the sign does not matter, as for a width that is squared."""
        constants = point.constants
        for flipped in _singles_and_pairs(np.flatnonzero(free & (constants < 0)).tolist()):
            trial = constants.copy()
            trial[flipped] = np.abs(trial[flipped])
            if self._point(trial, sample).error <= point.error * (1 + 1e-12):
                constants = trial
        return constants


def _error(point: _Point) -> float:
    return point.error


def _ranks(count: int, generator: np.random.Generator) -> list[int]:
    others = generator.integers(count // 3 + 1, size=_DESCENTS_A_ROUND - 1).tolist()
    return sorted({0, *others}) if count else []


def _singles_and_pairs(indices: list[int]) -> Iterator[list[int]]:
    yield from ([index] for index in indices)
    yield from map(list, combinations(indices, 2))


def _mean_square(values: np.ndarray) -> float:
    result = float(values @ values) / len(values)
    return result if result < math.inf else math.inf


def _least_squares(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    sizes = np.abs(matrix).max(axis=0, initial=1e-150)
    return (np.linalg.lstsq(matrix / sizes, target, ROUNDING_LEVEL)[0].T / sizes).T
