"""Fitting a named model in the kernel, from starts that its roles give."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.kernel import descent
from sr._fitting.kernel.program import FIXED, FREE, LINEAR, Program, flatten
from sr._fitting.periodogram import find_plane_wave, find_waves
from sr._fitting.sample import SampleSet
from sr._formula.model import Model, evaluate_expression
from sr._formula.template import Template
from sr._handbook.named import NamedModel
from sr._handbook.roles import (
    ALONG_AN_AXIS,
    FREQUENCY,
    NUMBERS,
    PLACE,
    WIDTH,
    Axis,
    Expected,
)
from sr._scoring.bound import estimate_nats
from sr._scoring.models import price_constants, price_model
from sr._scoring.prior import PRIOR
from sr._scoring.trees import Length
from sr._tuning import TUNING

_STARTS_A_CONSTANT, _STEPS, _WAVES = 10, 20, 3
_BROAD = 4  # times as wide as a peak, another is its background
_HUGE = 1e100  # or a rate that hardly matters would run off to infinity


class NamedFit(NamedTuple):
    """A named model with its constants, and how good it is."""

    named: NamedModel
    constants: np.ndarray
    ranges: Sequence[Expected]
    #: What it leaves on each row, times the row's scale.
    error: float
    #: The cheap stand-in for the score.
    cost: float
    #: Likewise on few and rough rows, which prefer the plain law to a closer one.
    plain_cost: float

    @property
    def is_patchwork(self) -> bool:
        """Whether two of its peaks only shape one hump. A narrow one may stand on a broad one."""
        peaks = [
            (self.constants[height] > 0, self.constants[place], self.constants[widths].max())
            for height, place, widths in self.named.list_peaks()
        ]
        return any(
            abs(a - b) < max(u, v) and (is_up != is_also_up or max(u, v) < _BROAD * min(u, v))
            for (is_up, a, u), (is_also_up, b, v) in combinations(peaks, 2)
        )

    def to_model(self) -> Model:
        """With the bounds of its roles."""
        model = self.named.to_model()
        known = (
            p._replace(low=r.bounds[0], high=r.bounds[1]) for p, r in zip(model.known, self.ranges)
        )
        return Model(model.form, tuple(self.constants.tolist()), tuple(known))


def step_off_zero(X: np.ndarray) -> np.ndarray:
    """The kernel takes a power through a logarithm, which has no slope at zero."""
    least = np.abs(X).min(axis=0, where=X != 0, initial=1e200)
    return np.where(X == 0, 1e-15 * least, X)


class NamedFitter:
    """Fits named models to one plain sample set, which is in the table's own units."""

    def __init__(self, sample: SampleSet, generator: np.random.Generator) -> None:
        self._sample, self._generator = replace(sample, X=step_off_zero(sample.X)), generator
        self._few = self._sample.at_most(TUNING.screening_rows, generator)
        self._table = np.column_stack([sample.X, sample.y])
        self._quantities: dict[
            tuple[sympy.Expr, tuple[int, ...]], tuple[np.ndarray, Axis | None]
        ] = {}
        self._level = sample.y - np.median(sample.y)

    def fit(
        self,
        named: NamedModel,
        effort: int = 1,
        earlier: NamedFit | None = None,
        given: Model | None = None,
    ) -> NamedFit | None:
        """The best of many starts; None if the model has no meaning on these rows.

        Each summand starts from its counterpart in an `earlier` fit. A `given` model has the
        user's starts and bounds. An effort of 0 uses only a few rows.
        """
        if (ranges := self.list_ranges(named)) is None:
            return None
        curved = 2 if earlier else min(sum(not role.is_linear for role in named.roles), 4)
        count = 1 + max(effort, 1) * _STARTS_A_CONSTANT * curved
        starts = self._draw(named, ranges, count, earlier)
        bounds = np.array([each.bounds for each in ranges])
        for index, (value, own) in enumerate(zip(given.constants, given.known) if given else ()):
            bounds[index] = own.bounds if own.is_bounded else bounds[index]
            starts[:, index] = starts[:, index] if math.isnan(value) else value
        tries = (
            [np.unique(starts, axis=0), _split(starts[0], named, earlier)] if earlier else [starts]
        )
        fits = (self._descend(named, ranges, each, bounds, effort) for each in tries if len(each))
        return min(filter(None, fits), key=lambda fit: (fit.is_patchwork, fit.error), default=None)

    def list_ranges(self, named: NamedModel) -> list[Expected] | None:
        """Where each constant is expected. None if the rows lie outside the model's domain."""
        ranges = []
        for record, columns in named:
            for name, (low, high) in record.within.items():
                values = self._table[:, columns[record.inputs.index(name)]]
                if values.min() < low or values.max() > high:
                    return None
            for kind, quantity in record.parsed_roles:
                if quantity is None:
                    ranges.append(NUMBERS[kind])
                elif axis := self._measure(quantity, columns)[1]:
                    ranges.append(ALONG_AN_AXIS[kind](axis))
                else:
                    return None
        return ranges

    def _measure(
        self, quantity: sympy.Expr, columns: tuple[int, ...]
    ) -> tuple[np.ndarray, Axis | None]:
        if (key := (quantity, columns)) not in self._quantities:
            values = evaluate_expression(quantity, self._table[:, [*columns, -1]])
            self._quantities[key] = values, Axis.of(values)
        return self._quantities[key]

    def _draw(
        self, named: NamedModel, ranges: list[Expected], count: int, earlier: NamedFit | None
    ) -> np.ndarray:
        """(starts, constants). Places and frequencies are mostly where the residuals show them."""
        generator, sample = self._generator, self._sample
        left = (
            sample.y - earlier.to_model().values(sample.X)
            if earlier and earlier.named != named
            else self._level
        )
        signal = np.nan_to_num(left * sample.scales, posinf=0, neginf=0)
        # Each constant's draws are spread evenly over its range, in an order of their own.
        shares = generator.permuted(np.tile(np.arange(count), (len(ranges), 1)), axis=1)
        shares = (shares + generator.random(shares.shape)) / count
        starts, some = np.ones((len(ranges), count)), 2 * count // 3
        roles = ((role, columns) for record, columns in named for role in record.parsed_roles)
        axes: dict[int, np.ndarray] = {}  # of the frequencies
        for index, (role, columns) in enumerate(roles):
            kind, quantity = role
            if not role.is_linear:
                starts[index] = ranges[index].draw(shares[index])
            if kind == PLACE:
                weights = np.cumsum(np.square(signal) + 1e-300)
                rows = weights.searchsorted(shares[index, :some] * weights[-1]) % len(weights)
                at = self._measure(quantity, columns)[0][rows]
                starts[index, :some] = at + (starts[index, :some] - at) / 100
            elif kind == FREQUENCY:
                axes[index] = self._measure(quantity, columns)[0]
                waves = find_waves(axes[index], signal * sample.scales, _WAVES)
                found = [wave.frequency for wave in waves] or starts[index]
                starts[index, :some] = generator.choice(found, some)
        if len(axes) == 2 and len(named[0].columns) > 1:  # a plane wave shows along neither axis
            x, t = axes.values()
            starts[list(axes), :some] = find_plane_wave(x, t, signal * sample.scales)[:, None]
        if earlier and earlier.named == named:
            starts[:, 0] = earlier.constants
        elif earlier:
            _inherit(starts, named, earlier)
        return np.ascontiguousarray(starts.T)

    def _descend(
        self,
        named: NamedModel,
        ranges: list[Expected],
        starts: np.ndarray,
        bounds: np.ndarray,
        effort: int,
    ) -> NamedFit | None:
        sample = self._sample if effort else self._few
        program, runs = _lay_out(named, sample.X.shape[1]), min(len(starts), 2 + effort)
        edges, own, is_free = program.edges.copy(), program.own, bounds[:, 0] < bounds[:, 1]
        edges["low"][own], edges["high"][own] = bounds.T.clip(-_HUGE, _HUGE)
        edges["is_logarithmic"][own] = (bounds[:, 0] == 0) & (bounds[:, 1] == math.inf)
        edges["role"][own] = np.where(np.isfinite(bounds).any(axis=1), FREE, edges["role"][own])
        edges["role"][own[~is_free]] = FIXED
        weights = np.tile(program.weights, (len(starts), 1))
        weights[:, own] = starts.clip(*bounds.T)
        rows = sample.rows._replace(target=sample.rows.target._replace(projects=True))
        draws, steps = descent.skip_draws(len(starts)), _STEPS * (1 + 3 * effort)
        found, error, _ = descent.fit(edges, weights, rows, draws, runs, steps)
        if not (error < math.inf and np.isfinite(constants := found[own]).all()):
            return None
        nats = price_model(named) + price_constants(named, ranges, constants)
        length, floor = (
            Length(0, int(is_free.sum()), nats),
            (PRIOR.small_misfit * sample.rows.spread) ** 2,
        )
        plain = estimate_nats(
            error + floor, min(len(sample), TUNING.plain_rows + length.numbers), length
        )
        return NamedFit(
            named, constants, ranges, error, estimate_nats(error, len(sample), length), plain
        )


def _inherit(starts: np.ndarray, named: NamedModel, earlier: NamedFit) -> None:
    """Give each summand the constants of the earlier one in its place, where their roles agree."""
    new_roles, old_roles = named.roles, earlier.named.roles
    features = zip(earlier.named.list_constants(), (record for record, _ in earlier.named))
    for own, (record, _), (before, other) in zip(named.list_constants(), named, features):
        known = {old_roles[index]: earlier.constants[index] for index in before}
        for index in own:
            if record is other:
                starts[index] = earlier.constants[before[index - own.start]]
            elif new_roles[index] in known and new_roles[index].quantity is not None:
                starts[index] = known[new_roles[index]]


def _split(start: np.ndarray, named: NamedModel, earlier: NamedFit) -> np.ndarray:
    """Two close peaks look like one. These starts part each old peak into itself and a new copy."""
    copies = [own for own, summand in zip(named.list_constants(), named) if summand == named[0]]
    is_new = named[0].record.is_peak and len(copies) == earlier.named.count(named[0]) + 1
    starts = np.tile(start, ((len(copies) - 1) * is_new, 1))
    kinds = np.array([role.kind for role in named[0].record.parsed_roles])
    for each, own in zip(starts, copies):
        narrow = each[own] * np.where(kinds == WIDTH, 0.6, 1.0)
        shift = (kinds == PLACE) * narrow[kinds == WIDTH].max()
        each[own], each[copies[-1]] = narrow - shift, narrow + shift
    return starts


@lru_cache(maxsize=4096)
def _lay_out(named: NamedModel, columns: int) -> Program:
    template = Template.of(named.to_model(), columns)
    program = flatten(template.bundle([], [1.0] * len(named.roles)), columns, template)
    program.roles[program.own[[role.is_linear for role in named.roles]]] = LINEAR
    return program
