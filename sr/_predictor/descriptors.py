"""What the network is shown of a sample set.

Several transforms of y ("views") are expanded in polynomials of the variables. Which
coefficients vanish in which view tells sums from products, and how the fitted gradients go
together tells which variables act as one. Nothing here depends on the order of the rows or on
the scale of a column.

A checkpoint is tied to these numbers. So none of them may change, and new ones go after them.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from sr._data.expansion import DEGREES, PAIR_DEGREES, Expansion, Fit
from sr._predictor.profiles import CHANNELS, POINTS, SUMMARY_FEATURES, trace_profiles
from sr._predictor.terms import OVERVIEW_FEATURES, PLACES, describe_terms

MOST_ROWS = 384
VIEWS = 9
_GRADIENT_VIEWS = 3
_QUANTILES = np.array([0.0, 0.03, 0.15, 0.32, 0.5, 0.68, 0.85, 0.97, 1.0])
_FREQUENCIES = 24
_BENT = 3.0  # the F statistic above which a variable is more than a plain power

#: The widths of `Descriptors.table`, `.variables` and `.pairs`.
TABLE_FEATURES = 2 * len(_QUANTILES) + 7
VARIABLE_FEATURES = 10 + 7 * _GRADIENT_VIEWS
PAIR_FEATURES = 1 + 4 * _GRADIENT_VIEWS


class Descriptors(NamedTuple):
    """Of one sample set with V variables. With a leading axis on each field, of a batch."""

    errors: np.ndarray  # (VIEWS,): the standard error of a coefficient, against the view's spread
    singles: np.ndarray  # (V, VIEWS, DEGREES): coefficients of one variable's polynomials
    couples: np.ndarray  # (V, V, VIEWS, PAIR_DEGREES): coefficients of their products
    exponents: np.ndarray  # (V, 1 + gradient views): estimates of the power of each variable
    table: np.ndarray
    variables: np.ndarray
    pairs: np.ndarray
    ranks: np.ndarray  # (V,): 0 for the variable that moves y most
    profiles: np.ndarray  # (V, CHANNELS, POINTS)
    summaries: np.ndarray  # (V, SUMMARY_FEATURES): of the profiles
    terms: np.ndarray  # (V, PLACES): the exponents in a short sum of power products
    overview: np.ndarray  # (OVERVIEW_FEATURES,): of such sums


#: From the columns and the target to their descriptors.
Describer = Callable[[np.ndarray, np.ndarray], Descriptors]


def describe(X: np.ndarray, y: np.ndarray, with_terms: bool = True) -> Descriptors:
    """Sum a sample set up. The terms take a third of the time, so they may be left blank."""
    with np.errstate(all="ignore"):
        described = _Description(*_standardised(X, y)).descriptors(with_terms)
    return Descriptors(*(_finite(field) for field in described))


def get_describer(sizes: Collection[str]) -> Describer:
    """The describer that spares a network with these sizes what it does not read."""
    return partial(describe, with_terms="terms" in sizes)


def blank(variables: int) -> Descriptors:
    """No data at all. Trained on these too, the network holds the corpus's frequencies."""
    shapes = (
        (VIEWS,),
        (variables, VIEWS, DEGREES),
        (variables, variables, VIEWS, len(PAIR_DEGREES)),
        (variables, 1 + _GRADIENT_VIEWS),
        (TABLE_FEATURES,),
        (variables, VARIABLE_FEATURES),
        (variables, variables, PAIR_FEATURES),
        (variables,),
        (variables, CHANNELS, POINTS),
        (variables, SUMMARY_FEATURES),
        (variables, PLACES),
        (OVERVIEW_FEATURES,),
    )
    nothing = Descriptors._make(np.zeros(shape, dtype=np.float32) for shape in shapes)
    return nothing._replace(ranks=np.arange(variables, dtype=np.float32))


def _finite(values: np.ndarray) -> np.ndarray:
    bounded = np.minimum(np.maximum(values, -50), 50).astype(np.float32)
    bounded[np.isnan(bounded)] = 0
    return bounded


def _standardised(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows spread evenly over y's ranks, as (variables, rows), all of size at most 1."""
    order = np.lexsort((*X.T, y))
    if len(order) > MOST_ROWS:
        order = order[np.linspace(0, len(order) - 1, MOST_ROWS).round().astype(int)]
    columns, y = np.ascontiguousarray(X[order].T), y[order]
    sizes = np.maximum(np.abs(columns).max(axis=1, keepdims=True), 1e-300)
    return columns / sizes, _unit(y)


def _unit(values: np.ndarray) -> np.ndarray:
    """Scaled so that the largest size is 1 and the sum is positive."""
    values = values / max(np.abs(values).max(), 1e-300)
    return -values if values.sum() < 0 else values


def _quantiles(values: np.ndarray) -> np.ndarray:
    places = (_QUANTILES * (values.shape[-1] - 1)).round().astype(int)
    return np.sort(values)[..., places]


def _tamed(target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A target of typical size 1, and weights under which no few large rows decide the fit."""
    target = np.where(np.isfinite(target), target, 0.0)
    sizes = np.abs(target)
    typical = max(np.sort(sizes)[len(sizes) * 6 // 10], 1e-12 * sizes.max(), 1e-300)
    return target / typical, 1 / (1 + sizes / typical)


def _cosines(vectors: np.ndarray) -> np.ndarray:
    """The cosine between each two rows, stretched near ±1, where it is most telling."""
    products = vectors @ vectors.T
    lengths = np.sqrt(products.diagonal()) + 1e-12
    return np.arctanh(products / lengths / lengths[:, None] * (1 - 1e-6)) / 3


class _Description:
    def __init__(self, columns: np.ndarray, y: np.ndarray) -> None:
        self.columns, self.y = columns, y
        count = len(columns)
        self.errors = np.zeros(VIEWS)
        self.singles = np.zeros((count, VIEWS, DEGREES))
        self.couples = np.zeros((count, count, VIEWS, len(PAIR_DEGREES)))
        self.exponents = np.zeros((count, 1 + _GRADIENT_VIEWS))
        self.slopes = np.zeros((count, _GRADIENT_VIEWS, 7))
        self.links = np.zeros((count, count, _GRADIENT_VIEWS, 4))

    def descriptors(self, with_terms: bool) -> Descriptors:
        columns, y = self.columns, self.y
        count, rows = columns.shape
        every = np.arange(count)
        sizes = np.maximum(np.abs(y), 1e-30)
        log_y, trust = np.log(sizes), sizes / (sizes + np.sort(sizes)[rows // 5])
        in_logs, plain = Expansion(columns, True, trust), Expansion(columns, False, trust)
        log_fit = self.view(0, in_logs, every, log_y, trust)
        self.gradients(0, in_logs, every, log_fit, np.ones(rows), trust)
        self.view(1, plain, every, log_y, trust)
        target, weights = _tamed(y)
        self.gradients(
            1, in_logs, every, self.view(2, in_logs, every, target, weights), target, weights
        )
        smooth = self.view(3, plain, every, target, weights).coefficients @ plain.design
        residuals = (target - smooth) * weights * (y.std() / target.std())

        # What is left of y without its plain powers has fewer variables, so it is seen sharper.
        bends, powers = self.plain_powers(in_logs, log_fit)
        inner = np.flatnonzero(bends > _BENT)
        powers[inner] = 0
        rest = y / np.prod(columns ** powers[:, None], axis=0)
        rest = _unit(np.where(np.isfinite(rest), rest, 0.0))
        if len(inner):
            target, weights = _tamed(rest)
            if len(inner) < count:
                in_logs, plain = (Expansion(columns[inner], log, trust) for log in (True, False))
            fit = self.view(4, plain, inner, target, weights)
            self.gradients(2, plain, inner, fit, target, weights)
            self.view(5, in_logs, inner, target, weights)
            for index, power in enumerate((-1, 2, -2), start=6):
                self.view(index, plain, inner, *_tamed(rest**power))

        influence = np.linalg.norm(self.singles[:, 2], axis=1) + np.linalg.norm(
            self.couples[:, :, 2, 0], axis=1
        )
        ranks = (influence[None, :] > influence[:, None]).sum(axis=1)
        table = [np.log(rows) / 3, count / 4, len(inner) / 4, np.mean(y < 0), np.mean(rest < 0)]
        table += [np.log(np.ptp(log_y) + 1e-3) / 2, np.log(rest.std() + 1e-7) / 5]
        variables = [*self.ranges(), *self.spectrum(rest), np.log1p(bends) / 5, bends > _BENT]
        correlations = _cosines(columns - columns.mean(axis=1, keepdims=True))
        no_terms = np.zeros((count, PLACES)), np.zeros(OVERVIEW_FEATURES)
        return Descriptors(
            self.errors,
            self.singles,
            self.couples,
            self.exponents,
            np.concatenate([_quantiles(y), _quantiles(rest), table]),
            np.column_stack([*variables, self.slopes.reshape(count, -1)]),
            np.dstack([correlations, self.links.reshape(count, count, -1)]),
            ranks,
            *trace_profiles(columns, y, residuals),
            *(describe_terms(columns, y, ranks) if with_terms else no_terms),
        )

    def view(
        self,
        index: int,
        expansion: Expansion,
        of: np.ndarray,
        target: np.ndarray,
        weights: np.ndarray,
    ) -> Fit:
        """Expand one transform of y in the variables `of`, and record the coefficients."""
        fit = expansion.fit(target, weights)
        squares = weights * weights / fit.gram[0, 0]
        spread = np.sqrt(squares @ (target - squares @ target) ** 2) + 1e-9
        coefficients = np.append(fit.coefficients / spread, 0.0)
        self.errors[index] = fit.error / spread + 1e-7
        self.singles[of, index] = coefficients[expansion.terms.singles]
        self.couples[of[:, None], of, index] = coefficients[expansion.terms.pairs]
        return fit

    def gradients(
        self,
        index: int,
        expansion: Expansion,
        of: np.ndarray,
        fit: Fit,
        level: np.ndarray,
        weights: np.ndarray,
    ) -> None:
        """Record how x·∂f/∂x departs from a multiple of `level`, which it is for a plain power."""
        gradient, level = expansion.gradient(fit.coefficients) * weights, level * weights
        exponents = gradient @ level / (level @ level)
        departures = gradient - exponents[:, None] * level
        sizes = np.log(np.sqrt((departures**2).sum(axis=1) / (level @ level)) + 1e-6)
        local = _quantiles(gradient * level / (level**2 + 1e-3 * np.mean(level**2)))
        self.exponents[of, 1 + index] = exponents
        self.slopes[of, index] = np.column_stack(
            [sizes / 4, np.arcsinh(local[:, [1, 2, 3, 5, 6, 7]])]
        )
        columns = self.columns[of]
        derivatives = gradient * columns / (columns**2 + 1e-4)
        links = [_cosines(departures), _cosines(gradient), _cosines(derivatives)]
        self.links[of[:, None], of, index] = np.dstack([*links, np.arcsinh(sizes[:, None] - sizes)])

    def plain_powers(self, expansion: Expansion, fit: Fit) -> tuple[np.ndarray, np.ndarray]:
        """For each variable, the evidence that it is more than a power, and that power."""
        terms, positive = expansion.terms, expansion.positive
        variance, inverse = fit.variance + 1e-13, np.linalg.inv(fit.gram)
        own = np.where(positive, terms.singles[:, 0], terms.singles[:, -1])
        others = terms.involves & (np.arange(terms.size) != own[:, None])
        bends = np.zeros(len(own))
        for column, which in enumerate(map(np.flatnonzero, others)):
            if len(which):  # the F statistic of the variable's other terms
                part, covariance = fit.coefficients[which], inverse[which[:, None], which]
                bends[column] = abs(part @ dposv(covariance, part)[1]) / (len(which) * variance)

        kept = np.flatnonzero(~others[bends <= _BENT].any(axis=0))
        coefficients, variances = np.zeros((2, terms.size + 1))
        inverse = np.linalg.inv(fit.gram[kept[:, None], kept])
        coefficients[kept], variances[kept] = inverse @ fit.moments[kept], inverse.diagonal()
        unit = np.where(positive, expansion.unit_slope, 1.0)
        powers, errors = unit * coefficients[own], unit * np.sqrt(variance * variances[own])
        self.exponents[:, 0] = powers
        whole, half = np.round(powers), np.round(2 * powers) / 2
        rounded = np.where(np.abs(powers - half) < 4 * errors, half, powers)
        return bends, np.where(~positive | (np.abs(powers - whole) < 3 * errors), whole, rounded)

    def ranges(self) -> list[np.ndarray]:
        ordered = np.sort(self.columns)
        low = ordered[:, 0]
        middle = ordered[:, ordered.shape[1] // 2]
        high = ordered[:, -1]
        levels = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1)
        decades = np.where(low > 0, np.log(np.log(high / low) + 1e-3), 0.0)
        return [low, low > 0, decades, (middle - low) / (high - low), 8 / (levels + 4)]

    def spectrum(self, rest: np.ndarray) -> list[np.ndarray]:
        """By variable: the strongest wave's size and frequency, and the best of the fast waves."""
        target, weights = _tamed(rest)
        signal = target * weights - np.mean(target * weights)
        phases = self.columns * (1.5 * np.pi / np.ptp(self.columns, axis=1, keepdims=True))
        step = np.exp(1j * phases).astype(np.complex64)
        wave = step * (signal / (np.linalg.norm(signal) * np.sqrt(len(signal)) + 1e-12)).astype(
            np.float32
        )
        strengths = np.empty((_FREQUENCIES, len(step)), dtype=np.complex64)
        for frequency in range(_FREQUENCIES):
            wave.sum(axis=1, out=strengths[frequency])
            wave *= step
        power = np.abs(strengths)
        return [
            2 * power.max(axis=0),
            np.log1p(power.argmax(axis=0)) / 2,
            3 * power[3:].max(axis=0),
        ]
