"""Short sums of power products that stand in for y, or for a power of y.

Polynomials blur an exponent over many coefficients. Here the exponents are free, so that a few
terms show which variables go together, and at what powers.

A checkpoint that reads these sums is tied to their numbers.
"""

from functools import cache
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from sr._predictor.exponents import descend_exponents

#: The powers of y that are tried.
POWERS = (1.0, -1.0, 2.0, -2.0, 0.5, -0.5)
#: How many of those go on to a second term, a third and so on.
_RUNNERS = (6, 6, 3, 2)
TERMS = 1 + len(_RUNNERS)

_MOST_ROWS = 96
_NUMBERS_A_ROW = 0.7
_PRICE = 8.0  # of a fitted number, in units of χ²
_EXACT = 1e-6
_MOST_PAIRS, _MOST_SIGN_PATTERNS = 10, 48


class PowerSum(NamedTuple):
    power: float
    exponents: np.ndarray  # (terms, variables): of the columns' sizes
    signs: np.ndarray  # (terms, rows): what the negative columns contribute
    #: The weighted terms, each of length 1; then the fit's slopes along the exponents.
    jacobian: np.ndarray
    residuals: np.ndarray
    #: Relative to y, so that sums of different powers can be compared.
    error: float

    @property
    def cost(self) -> float:
        return 2 * len(self.residuals) * np.log(self.error) + _PRICE * len(self.jacobian)


def fit_power_sums(columns: np.ndarray, y: np.ndarray) -> list[PowerSum]:
    """Grow a sum for each power, term by term, and shorten the best. `columns` is (variables,
    rows), and the rows are in y's order."""
    rows = np.linspace(0, len(y) - 1, min(len(y), _MOST_ROWS)).round().astype(int)
    fitter = _Fitter(np.ascontiguousarray(columns[:, rows]), y[rows])
    found = runners = [fitter.start(power) for power in POWERS]
    for terms, count in enumerate(_RUNNERS, start=2):
        runners = sorted(runners, key=lambda each: each.error)[:count]
        if runners[0].error < 2 * _EXACT or terms * (len(columns) + 1) > _NUMBERS_A_ROW * len(rows):
            break
        runners = [fitter.lengthen(each) for each in runners]
        found = found + runners
    best = min(found, key=lambda each: each.cost)
    while len(best.signs) > 1 and (shorter := fitter.shorten(best)).cost < best.cost:
        found.append(best := shorter)
    return found


class _Fitter:
    """A row counts by its relative error, unless its y is unusually near zero."""

    def __init__(self, columns: np.ndarray, y: np.ndarray) -> None:
        logs = np.log(np.maximum(np.abs([*columns, y]), 1e-30))
        logs -= logs.mean(axis=1, keepdims=True)
        self._logs, log_y = np.maximum(logs[:-1], -30), logs[-1]
        gram = self._logs @ self._logs.T + 1e-6 * np.eye(len(columns))
        self._slopes = dposv(gram, self._logs @ log_y)[1]
        excess = log_y - 0.5 * self._slopes @ self._logs
        self._trust = trust = 1 / (1 + np.exp(np.sort(excess)[len(y) // 2] - excess))
        signed = np.where(y < 0, -trust, trust)
        self._goals = {power: signed if abs(power) == 1 else trust for power in POWERS}
        self._weights = {power: trust * np.exp(-power * log_y) for power in POWERS}

        self._steps = _list_steps(tuple((columns.min(axis=1) < 0).tolist()))
        self._step_signs = 1.0 - 2 * (self._steps @ (columns < 0) % 2)
        self._step_values = self._step_signs * np.exp(self._steps @ self._logs)

    def start(self, power: float) -> PowerSum:
        likeliest = np.abs(self._step_signs @ self._goals[power]).argmax()
        return self._fit(power, power * self._slopes[None], self._step_signs[[likeliest]])

    def lengthen(self, old: PowerSum) -> PowerSum:
        """Add the term, one step from an old term or from 1, that explains most of what no small
        change to the old terms could."""
        parents = np.vstack([old.jacobian[: len(old.signs)], self._weights[old.power]])
        candidates = (parents[:, None] * self._step_values).reshape(-1, len(old.residuals))
        gram, overlaps = old.jacobian @ old.jacobian.T, old.jacobian @ candidates.T
        gram.flat[:: len(gram) + 1] += 1e-11
        squares = np.einsum("ij,ij->i", candidates, candidates)
        novelties = squares - np.einsum("ij,ij->j", overlaps, dposv(gram, overlaps)[1])
        gains = (candidates @ old.residuals) ** 2 / (np.abs(novelties) + 1e-7 * squares)
        parent, step = divmod(int(np.fmax(gains, 0).argmax()), len(self._steps))
        exponents, signs = self._steps[step], self._step_signs[step]
        if parent < len(old.signs):
            exponents, signs = exponents + old.exponents[parent], signs * old.signs[parent]
        return self._fit(
            old.power, np.vstack([old.exponents, exponents]), np.vstack([old.signs, signs])
        )

    def shorten(self, old: PowerSum) -> PowerSum:
        """Drop the term that the others can best make up for."""
        terms = old.jacobian[: len(old.signs)]
        identity = np.eye(len(terms))
        inverse = dposv(terms @ terms.T + 1e-12 * identity, identity)[1]
        needs = (inverse @ terms @ self._goals[old.power]) ** 2 / inverse.diagonal()
        kept = np.arange(len(terms)) != needs.argmin()
        return self._fit(old.power, old.exponents[kept], old.signs[kept])

    def _fit(self, power: float, exponents: np.ndarray, signs: np.ndarray) -> PowerSum:
        goal = self._goals[power]
        jacobian = np.empty((len(exponents) + exponents.size, len(goal)))
        residuals = np.empty(len(goal))
        carriers = signs * self._weights[power]
        descend_exponents(exponents, self._logs, carriers, goal, jacobian, residuals)
        misses = np.fmin(np.abs(self._trust * ((1 - residuals / goal) ** (1 / power) - 1)), 1)
        error = float(np.sqrt(misses @ misses / len(goal))) + _EXACT
        return PowerSum(power, exponents, signs, jacobian, residuals, error)


@cache
def _list_steps(is_signed: tuple[bool, ...]) -> np.ndarray:
    """The changes of exponents that lead to a new term. No fit can change a term's signs, so the
    products of signed columns are among them."""
    unit = np.eye(len(is_signed))
    odd, pairs = unit[list(is_signed)], list(combinations(unit, 2))
    steps = [0 * unit[0], *unit, *-unit, *(2 * odd)]
    if len(pairs) <= _MOST_PAIRS:
        steps += [s * a + t * b for a, b in pairs for s, t in product((1, -1), repeat=2)]
    groups = (group for size in range(2, len(odd) + 1) for group in combinations(odd, size))
    return np.array([*steps, *map(sum, islice(groups, _MOST_SIGN_PATTERNS))])
