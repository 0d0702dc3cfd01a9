"""Where to measure next, to tell the rivals apart or else to settle the constants."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sr._data.tables.table import find_name
from sr._errors import InputError
from sr._laws.formula import Formula
from sr._laws.law import Law

_CANDIDATES = 2000
_MOST_POINTS = 1000


class _Contrast(NamedTuple):
    """What measurements at the candidate points would test."""

    odds: float
    #: How far two formulas part at each point, as far as refitting them could not hide it.
    gaps: np.ndarray
    #: Times its transpose, the covariance of that from the errors of their constants.
    doubts: np.ndarray
    noise: np.ndarray

    @property
    def variances(self) -> np.ndarray:
        return np.square(self.noise) + np.square(self.doubts).sum(axis=1)

    def measure(self, point: int) -> "_Contrast":
        """What is left to test after a measurement there, by Kalman's rule in Potter's form."""
        own, variance = self.doubts[point], self.variances[point]
        shared = self.doubts @ own
        shrinkage = 1 / (variance + np.sqrt(variance) * self.noise[point])
        return self._replace(
            gaps=self.gaps - shared * self.gaps[point] / variance,
            doubts=self.doubts - shrinkage * np.outer(shared, own),
        )


def suggest_points(law: Law, ranges: Mapping[str, tuple[float, float]], count: int) -> np.ndarray:
    """A row of inputs for each new measurement, within the ranges or else the fitted ones."""
    if not 0 < count <= _MOST_POINTS:
        raise InputError(f"Cannot suggest {count} points. Ask for 1 to {_MOST_POINTS}.")
    X = _lay_candidates(law, ranges)
    formulas = [law.chosen, *law.rivals]
    with np.errstate(all="ignore"):
        X = X[np.isfinite(law.chosen.evaluate(X, None, True)).all(axis=0)]
        if not len(X):
            raise InputError("The formula is undefined all over these ranges. Give others.")
        singles = [_describe(law, formula, X) for formula in formulas]
        contrasts = [
            _Contrast(
                a.odds * b.odds,
                a.gaps - b.gaps,
                np.hstack([a.doubts, b.doubts]),
                np.maximum(a.noise, b.noise),
            )
            for a, b in combinations(singles, 2)
        ]
        evidence, chosen, own = np.zeros(len(contrasts)), [], singles[0]
        for _ in range(count):
            gains = np.nan_to_num(
                [np.square(each.gaps) / each.variances for each in contrasts], posinf=0
            )
            # Evidence on a pair that is already told apart is worth little.
            scores = sum(
                each.odds * np.log1p(gain / (4 + known))
                for each, gain, known in zip(contrasts, gains, evidence)
            )
            point = int(np.argmax(scores if contrasts else own.variances / np.square(own.noise)))
            evidence += gains[:, point] if contrasts else 0
            contrasts, own = [each.measure(point) for each in contrasts], own.measure(point)
            chosen.append(point)
    return X[chosen]


def _describe(law: Law, formula: Formula, X: np.ndarray) -> _Contrast:
    """One formula against zero. It says nothing where it is undefined."""
    uncertainty, count = formula.uncertainty, len(formula.uncertainty.errors)
    values, slopes = uncertainty.model.values_and_slopes(X)
    noise = uncertainty.find_errors(X)[1]
    if law.loss == "poisson":
        noise = np.sqrt(np.abs(values))
    elif law.loss == "binomial":  # in log-odds
        noise = 2 * np.cosh(values / 2)
    doubts = slopes @ np.reshape(uncertainty.covariance_root, (count, count))
    return _Contrast(formula.odds or 1.0, values, doubts, noise + 1e-12 * np.abs(values) + 1e-150)


def _lay_candidates(law: Law, ranges: Mapping[str, tuple[float, float]]) -> np.ndarray:
    """Random points in the box, many on its faces, and log-spaced where it spans decades."""
    box = dict(zip(law.inputs, law.ranges))
    for name, (low, high) in ranges.items():
        if not -np.inf < low <= high < np.inf:
            raise InputError(f"The range of {name!r} is empty or endless. Write it as 0:10.")
        box[find_name(name, law.inputs, "input")] = low, high
    generator, columns = np.random.default_rng(0), []
    for low, high in box.values():
        shares = generator.uniform(-0.15, 1.15, _CANDIDATES).clip(0, 1).round(2)
        column = low + (high - low) * shares
        if 0 < 30 * low < high:
            column[::2] = low * (high / low) ** shares[::2]
        columns.append(column.clip(low, high))
    return np.column_stack(columns)
