"""From columns to a formula of them that is constant, or that each group has one value of.

The candidates are sums of plain terms; and, unless one of those leaves only noise, the laws that
the search finds for each column or its square. All are fitted and scored by the rows' distances.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from sr._analysis.analyse import analyse
from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._fitting.losses import Loss, Weighing
from sr._fitting.settling import FEW_ROUNDS, settle
from sr._formula.model import Model, Parameter
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import column_symbols, columns_read, constant_symbols, from_sympy, rewrite
from sr._implicit.cloud import Cloud
from sr._implicit.sums import Sums
from sr._laws.assessment import measure_settled_errors
from sr._laws.conclusion import name_outliers
from sr._laws.formula import Formula
from sr._laws.law import IMPLICIT, NONE_FOUND, Law
from sr._laws.printing import list_constants_in_order
from sr._laws.uncertainty import Uncertainty
from sr._scoring.prior import PRIOR
from sr._scoring.round_numbers import round_to_fraction
from sr._scoring.trees import price_law
from sr._scoring.verdict import Verdict, is_patternless
from sr._search.problem import pose
from sr._search.solve import NOBODY, Observer, solve
from sr._settings import Settings
from sr._tuning import TUNING
from sr._workers import Deadline, single_threaded

_MOST_COLUMNS, _SUMS = 10, 8
_USUAL = 5  # the most terms of a sum that no search need try to shorten
_FOR_EXPLICIT_LAWS = (
    "form", "model", "template", "guess", "loss", "max_size", "max_nesting", "operators", "require",
    "increasing", "decreasing", "positive", "through", "dimensionless",
)  # fmt: skip


class _Surface(NamedTuple):
    nats: float
    #: Without its level.
    model: Model
    cloud: Cloud

    @property
    def distances(self) -> list[np.ndarray]:
        """Of the rows, and of the shuffled rows."""
        return np.split(self.cloud.find_distances(self.cloud.lay(self.model)), [self.cloud.count])

    @property
    def verdict(self) -> Verdict:
        X, distances = self.cloud.X[: self.cloud.count], self.distances[0]
        if root_mean_square(distances) < 1e-6:
            return Verdict.EXACT
        return Verdict.NOISE if is_patternless(X, X[:, 0], distances) else Verdict.APPROXIMATION


def join_columns(data: Dataset) -> Dataset:
    """With the target as one more input, and zeros in its place."""
    if data.sigma is not None or data.input_sigma is not None or data.classes or data.whole:
        raise InputError(
            "An implicit law is found in plain columns, without error bars. Give those."
        )
    X, names = np.column_stack([data.X, data.y]), [*data.inputs, data.target]
    return replace(data, inputs=names, X=X, target="F", y=np.zeros(len(X)))


@np.errstate(all="ignore")
def solve_implicit(data: Dataset, settings: Settings, observer: Observer = NOBODY) -> Law:
    """Find the likeliest surface through the rows of the inputs, if any is likelier than none."""
    settings.refuse(_FOR_EXPLICIT_LAWS, "an implicit law")
    problem, began = pose(data, replace(settings, form="1")), time.monotonic()
    if not 2 <= len(data.inputs) <= _MOST_COLUMNS:
        raise InputError(f"An implicit law needs 2 to {_MOST_COLUMNS} columns. Name those to use.")
    if flat := [name for name, column in zip(data.inputs, data.X.T) if not np.ptp(column)]:
        raise InputError(f"{flat[0]!r} is constant by itself. Leave it out.")
    generator, limit = np.random.default_rng(settings.seed), settings.time_limit or math.inf
    some, end = (
        data.at_most(TUNING.checking_rows // 2, generator),
        Deadline(0.85 * limit, observer.stop),
    )
    with single_threaded():
        sums, found = _fit_sums(some, generator, limit / 6)
        if tame := _find_tame_rows(some, sums, min(map(_nats, found), default=0.0)):
            some, surface = tame
            sums, found = _fit_sums(some, generator, limit / 12)
            found.append(surface)
    clouds = [each.cloud for each in sums]
    best, evaluations = min(found, key=_nats, default=None), 0
    if (
        not (best and best.nats < 0 and len(best.model.constants) < _USUAL)
        or best.verdict.has_pattern
    ):
        for expression, count in _search_each_column(some, settings, end, observer):
            found, evaluations = found + [_fit(expression, c) for c in clouds], evaluations + count
    best = min(found, key=_nats, default=None)
    nothing = Uncertainty(Model(sympy.S.Zero, ()), (), (), (), len(data.y), (0.0, 0.0))
    law = Law(
        data.target, tuple(data.inputs), tuple(zip(data.X.min(0).tolist(), data.X.max(0).tolist())),
        len(data.y), (Formula(sympy.S.Zero, 0, 0.0, 0.0, None, 1, nothing),), 0, NONE_FOUND,
        evaluations + len(found), time.monotonic() - began, (), "absolute", None, (), (), (),
        data.units, data.origins, kind=IMPLICIT,
    )  # fmt: skip
    if not (best and best.nats < 0 and (finished := _finish(best, data))):
        return law
    warnings = ("The distances show a pattern, so the formula is only an approximation.",)
    law = law._replace(
        front=finished[:1], stopped="surface fitted", grouping=data.grouping,
        verdict=best.verdict.value, noise_kind="in all columns",
        warnings=warnings if best.verdict.has_pattern else (),
    )  # fmt: skip
    law = analyse(name_outliers(law, data, finished[1]), data, finished[1], problem.wishes)
    return law._replace(seconds=time.monotonic() - began)


def _nats(surface: _Surface) -> float:
    return surface.nats


def _fit(expression: sympy.Expr, cloud: Cloud) -> _Surface:
    varying = expression.as_independent(*expression.free_symbols, as_Add=True)[1]
    model, width = cloud.fit(Model.of(varying)), cloud.X.shape[1]
    tree = from_sympy(model.expression(), column_symbols(width))
    nats = price_law(normal_form(tree, signed_columns(cloud.X)), width)
    return _Surface(nats + cloud.price(cloud.lay(model), len(model.constants)), model, cloud)


def _fit_sums(
    data: Dataset, generator: np.random.Generator, seconds: float
) -> tuple[list[Sums], list[_Surface]]:
    """The sums under each kind of noise, and the likeliest of them."""
    sums = [Sums(Cloud(data, is_relative, generator)) for is_relative in (False, True)]
    likeliest = ((own, e) for own in sums for e in own.list_likeliest(_SUMS, Deadline(seconds)))
    return sums, [_fit(expression, own.cloud) for own, expression in likeliest]


def _find_tame_rows(
    data: Dataset, sums: list[Sums], least: float
) -> tuple[Dataset, _Surface] | None:
    """The rows but for some wild ones, if a surface through them beats the `least` nats of all."""
    best = None
    for own in sums:
        for expression, wild in own.list_tame():
            others = data.take(~wild)
            cloud = Cloud(others, own.cloud.is_relative, np.random.default_rng(0))
            surface = _fit(expression, cloud)
            # A wild row is as likely as without any relation, but it must be named.
            nats = surface.nats + PRIOR.uneven + wild.sum() * math.log(len(wild))
            if nats < min(least, 0.0) and not surface.verdict.has_pattern:
                best, least = (others, surface), nats
    return best


def _search_each_column(
    data: Dataset, settings: Settings, end: Deadline, observer: Observer
) -> Iterator[tuple[sympy.Expr, int]]:
    """A column less its law in the others, with the candidates that this took."""
    symbols = column_symbols(len(data.inputs))
    sides = [
        (c, p) for p in (1, 2) for c, x in enumerate(data.X.T) if p == 1 or x.min() < 0 < x.max()
    ]
    for place, (column, power) in enumerate(sides):
        if end.has_passed:
            return
        others = [other for other in range(len(symbols)) if other != column]
        own = replace(
            data, inputs=[data.inputs[c] for c in others], X=data.X[:, others], units={},
            y=data.X[:, column] ** power,
        )  # fmt: skip
        share = replace(
            settings, units=None, derive=None,
            time_limit=settings.time_limit and max(end.left, 1e-3) / (len(sides) - place),
            max_evaluations=settings.max_evaluations and settings.max_evaluations // len(sides) + 1,
        )  # fmt: skip
        law = solve(pose(own, share), observer)
        moved = rewrite(law.chosen.expression, dict(zip(symbols, (symbols[c] for c in others))))
        yield symbols[column] ** power - moved, law.evaluations


def _finish(surface: _Surface, data: Dataset) -> tuple[Formula, Weighing] | None:
    """Fit all rows by orthogonal distances; and again with the numbers that are round."""
    if not (free := _settle(surface, data)):
        return None
    own = free[0].uncertainty
    rounds = [
        round_to_fraction(value, error or math.inf)
        for value, error in zip(own.model.constants[:-1], own.errors)
    ]
    numbers = dict(zip(constant_symbols(len(rounds)), (each.number for each in rounds)))
    form = own.model.form.as_independent(*column_symbols(len(data.inputs)), as_Add=True)[1]
    rounded = _fit(rewrite(form, numbers), surface.cloud)
    is_better = len(rounded.model.constants) < len(rounds) and rounded.nats < surface.nats
    return (is_better and _settle(rounded, data)) or free


def _settle(surface: _Surface, data: Dataset) -> tuple[Formula, Weighing] | None:
    (_, model, cloud), (own, others) = surface, surface.distances
    order, symbols = list_constants_in_order(model), constant_symbols(len(model.constants) + 1)
    form = rewrite(model.form, {symbols[old]: new for old, new in zip(order, symbols)})
    names = (*(f"c{place + 1}" for place in range(len(order))), "level")
    known = (
        Parameter(n + "_" * (n in data.inputs), is_own=n == "level" and bool(data.grouping))
        for n in names
    )
    constants = *(model.constants[i] for i in order), float(np.median(model.values(data.X)))
    whole, noise = Model(form - symbols[-1], constants, tuple(known)), root_mean_square(own) + 1e-12
    least = 0.05 * noise * np.median(cloud.find_lengths(cloud.lay(model)))
    rows = replace(data, sigma=least + 0 * data.y, input_sigma=noise * cloud.find_noises(data.X))
    groups = np.zeros(len(data.y), dtype=int) if data.groups is None else data.groups
    starts = np.tile(constants, (groups.max() + 1, 1))
    starts[:, -1] = np.bincount(groups, model.values(data.X)) / np.bincount(groups)
    loss = Loss() if surface.verdict.has_pattern else Loss().allow_mishaps()
    if not (settled := settle(whole, rows, loss, Deadline(), FEW_ROUNDS, starts)):
        return None
    formula = measure_settled_errors(whole, settled, rows, loss)
    r2 = 1 - (np.median(np.abs(own)) / np.nanmedian(np.abs(others))) ** 2
    is_vacuous = len(columns_read(formula.expression)) < 2
    return None if is_vacuous else (formula._replace(r2=float(r2)), settled.weighing)
