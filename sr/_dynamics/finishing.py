"""From chosen right-hand sides to formulas: spelled, rounded, tied, and with errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sr._dynamics.estimates import Estimates
from sr._dynamics.shooting import Shooter, Shot
from sr._fitting.covariance import Covariance
from sr._fitting.rounding import anchor
from sr._formula.model import Model
from sr._formula.normal import signed_columns
from sr._formula.spelling import collect_constants, complexity, shorten
from sr._formula.symbolic import (
    column_symbols,
    constant_symbols,
    from_sympy,
    rewrite,
    to_sympy,
)
from sr._formula.tree import Tree
from sr._laws.formula import Formula
from sr._laws.printing import list_constants_in_order
from sr._laws.uncertainty import Uncertainty
from sr._scoring.prior import PRIOR
from sr._scoring.round_numbers import round_to_fraction

_STEPS = 25


class Finished(NamedTuple):
    """A system of models, fitted together."""

    models: list[Model]
    shooter: Shooter
    shot: Shot
    #: For each of the models' constants in turn, the first one that it is tied to; or none.
    ties: tuple[int, ...] = ()

    @property
    def freedom(self) -> int:
        return max(len(self.shooter.sample) - len(self.shot.constants) - self.shot.starts.size, 1)


def finish_system(
    sides: Sequence[Tree], shooter: Shooter, starts: np.ndarray, estimates: Estimates
) -> Finished:
    """Spell fitted sides, fit their constants again, and round those that the data allows."""
    symbols, signed = column_symbols(len(estimates.columns)), signed_columns(estimates.table)
    positive = {symbol for column, symbol in enumerate(symbols) if column not in signed}
    rates = (shorten(to_sympy(anchor(side), symbols), positive) for side in sides)
    free = _fit([_to_model(_take_out(*each)) for each in zip(symbols, rates)], shooter, starts)
    if free.shot.nats == math.inf:
        return free
    errors, models = iter(np.sqrt(np.abs(free.shot.covariance.diagonal())).tolist()), []
    saving = 0.0
    for model in free.models:
        rounds = [round_to_fraction(value, next(errors)) for value in model.constants]
        numbers, saving = [each.number for each in rounds], saving + sum(r.saving for r in rounds)
        expression = rewrite(model.form, dict(zip(constant_symbols(len(numbers)), numbers)))
        models.append(_to_model(expression) if any(not n.is_Float for n in numbers) else model)
    if all(new is old for new, old in zip(models, free.models)):
        return free
    rounded = _fit(models, shooter, free.shot.starts)
    rise = (rounded.shot.nats - free.shot.nats) * free.shot.independence
    return rounded if rise < saving else free


def tie_constants(free: Finished) -> Finished:
    """Make one of constants in different equations whose sizes the trajectories do not tell apart.

    That is cheap if they scale one term, which then leaves one state as it enters another.
    """
    values, covariance = free.shot.constants, free.shot.covariance
    owners = [state for state, model in enumerate(free.models) for _ in model.constants]
    terms = np.abs(np.hstack([m.values_and_slopes(free.shooter.table)[1] for m in free.models])).T
    ties, saving = list(range(len(values))), 0.0

    def find_saving(i: int, j: int) -> float:
        variance = (
            covariance[i, i]
            + covariance[j, j]
            - 2 * np.sign(values[i] * values[j]) * covariance[i, j]
        )
        error = math.sqrt(abs(variance)) + 3e-6 * abs(values[i]) + 1e-300
        price = (
            0.0 if np.allclose(terms[i], terms[j]) else PRIOR.round_number + math.log(len(values))
        )
        miss = (abs(values[i]) - abs(values[j])) / error
        return float(np.log(abs(values[i]) / error + 1e-300) - miss**2 / 2 - price)

    for index in range(len(values)):
        offers = [(find_saving(index, j), j) for j in range(index) if owners[j] != owners[index]]
        if (best := max(offers, default=(0.0, 0)))[0] > 0:
            ties[index], saving = ties[best[1]], saving + best[0]
    if not saving:
        return free
    is_tied = iter([ties.count(leader) > 1 for leader in ties])
    models = [_make_positive(m, [next(is_tied) for _ in m.constants]) for m in free.models]
    tied = _fit(models, free.shooter, free.shot.starts, ties=tuple(ties))
    rise = (tied.shot.nats - free.shot.nats) * free.shot.independence
    return (
        tied if rise < saving + sum(ties[i] != i for i in range(len(ties))) * PRIOR.symbol else free
    )


def _make_positive(model: Model, is_wanted: Sequence[bool]) -> Model:
    signs = np.where(np.array(is_wanted, dtype=bool), np.sign(model.constants), 1)
    flips = {c: -c for c, sign in zip(constant_symbols(len(signs)), signs) if sign < 0}
    return Model(rewrite(model.form, flips), ()).with_constants(signs * model.constants)


def join_stretches(finished: Finished, estimates: Estimates) -> Finished:
    """Lengthen the stretches while that fits as well, which settles the constants far better."""
    for coarseness in (3, 10, math.inf):
        earlier, shooter = finished.shooter, Shooter(estimates, coarseness, 2)
        if len(shooter.starts) == len(earlier.starts):
            continue
        starts = shooter.carry_starts(earlier, finished.shot.starts)
        joined = _fit(finished.models, shooter, starts, ties=finished.ties)
        if not joined.shot.nats < finished.shot.nats + len(shooter.sample) * math.log(1.6):
            break
        finished = joined
    return finished


def list_formulas(finished: Finished, estimates: Estimates) -> list[Formula]:
    """A formula for each side. Its errors of fit are those of its state's trajectory."""
    covariance, is_open = finished.shot.covariance, finished.shot.is_open
    numbers = np.unique(finished.ties or range(len(is_open)), return_inverse=True)[1]
    formulas, first = [], 0
    for state, model in enumerate(finished.models):
        own = slice(first, first := first + len(model.constants))
        block = Covariance.from_matrix(covariance[own, own], is_open[own])
        uncertainty = Uncertainty(
            model,
            tuple(f"c{number + 1}" for number in numbers[own]),
            tuple(None if error == math.inf else error for error in block.errors.tolist()),
            tuple(map(tuple, block.root.tolist())),
            finished.freedom,
            (0.0, 0.0),
        )
        shares = block.errors / (np.abs(model.constants) + 1e-300)
        precision = max(float(shares.min(initial=1.0)), 1e-9)
        expression, rmse = model.expression(), float(finished.shot.errors[state])
        spread = float(
            np.nanstd(np.concatenate([run.values[:, state] for run in estimates.series.runs]))
        )
        digits = min(max(math.ceil(1 - math.log10(precision)), 3), 7)
        r2 = 1 - (rmse / spread) ** 2 if spread else 1.0
        formulas.append(
            Formula(expression, complexity(expression), rmse, r2, None, digits, uncertainty)
        )
    return formulas


def shorten_steps(finished: Finished, estimates: Estimates) -> Finished | None:
    """Fit again with half the steps' length. None if the fit lived on the integration's error."""
    shooter = Shooter(estimates, finished.shooter.coarseness, 2)
    finer = _fit(finished.models, shooter, finished.shot.starts, 2, finished.ties)
    slack = 1e-3 * estimates.sizes[: len(finished.models)]
    return finer if (finer.shot.errors <= 1.3 * finished.shot.errors + slack).all() else None


def _fit(
    models: list[Model],
    shooter: Shooter,
    starts: np.ndarray,
    steps: int = _STEPS,
    ties: tuple[int, ...] = (),
) -> Finished:
    constants = np.array([value for model in models for value in model.constants])
    leaders, places = np.unique(np.array(ties or range(len(constants)), int), return_inverse=True)
    ends = np.cumsum([len(model.constants) for model in models])
    symbols, free = column_symbols(shooter.columns), [sympy.Dummy() for _ in leaders]
    trees = []
    for model, own in zip(models, np.split(places, ends)):
        moved = dict(zip(constant_symbols(len(own)), (free[place] for place in own)))
        trees.append(from_sympy(rewrite(model.form, moved), [*symbols, *free]))
    shot = shooter.fit(trees, constants[leaders], steps, starts)
    every = np.append(places, np.flatnonzero(shot.split.is_own))
    shot = shot._replace(
        split=shot.split._replace(
            constants=shot.split.constants[:, every], is_own=shot.split.is_own[every]
        ),
        covariance=shot.covariance[np.ix_(places, places)],
        is_open=shot.is_open[places],
    )
    fitted = [m.with_constants(own) for m, own in zip(models, np.split(shot.constants, ends))]
    return Finished(fitted, shooter, shot, ties)


def _take_out(state: sympy.Symbol, rate: sympy.Expr) -> sympy.Expr:
    """As the state times its growth, if every term has it: x·(a - b·x - c·y)."""
    terms = sympy.Add.make_args(sympy.expand_mul(rate, deep=False))
    if len(terms) < 2 or not all(term.as_powers_dict()[state] in (1, 2, 3) for term in terms):
        return rate
    return min(rate, state * sympy.Add(*(term / state for term in terms)), key=complexity)


def _to_model(expression: sympy.Expr) -> Model:
    """With its constants in the order in which they are printed."""
    model = Model.of(expression)
    model = model._replace(form=collect_constants(model.form))
    order, symbols = list_constants_in_order(model), constant_symbols(len(model.constants))
    form = rewrite(model.form, {symbols[old]: symbol for old, symbol in zip(order, symbols)})
    return Model(form, tuple(model.constants[index] for index in order))
