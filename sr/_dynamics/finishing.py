"""From chosen right-hand sides to formulas: spelled, rounded, and with errors."""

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
    decimal,
    from_sympy,
    rewrite,
    to_sympy,
)
from sr._formula.tree import Tree
from sr._laws.formula import Formula
from sr._laws.printing import list_constants_in_order
from sr._laws.uncertainty import Uncertainty
from sr._scoring.round_numbers import Round, list_round_numbers

_STEPS = 25


class Finished(NamedTuple):
    """A system of models, fitted together."""

    models: list[Model]
    shooter: Shooter
    shot: Shot

    @property
    def freedom(self) -> int:
        return max(len(self.shooter.sample) - len(self.shot.constants) - self.shot.starts.size, 1)


def finish_system(
    sides: Sequence[Tree], shooter: Shooter, starts: np.ndarray, estimates: Estimates
) -> Finished:
    """Spell fitted sides, fit their constants again, and round those that the data allows."""
    symbols, signed = column_symbols(len(estimates.columns)), signed_columns(estimates.table)
    positive = {symbol for column, symbol in enumerate(symbols) if column not in signed}
    free = _fit(
        [_to_model(shorten(to_sympy(anchor(side), symbols), positive)) for side in sides],
        shooter,
        starts,
    )
    if free.shot.nats == math.inf:
        return free
    errors, models = iter(np.sqrt(np.abs(free.shot.covariance.diagonal())).tolist()), []
    saving = 0.0
    for model in free.models:
        rounds = [_round(value, next(errors)) for value in model.constants]
        numbers, saving = [each.number for each in rounds], saving + sum(r.saving for r in rounds)
        expression = rewrite(model.form, dict(zip(constant_symbols(len(numbers)), numbers)))
        models.append(_to_model(expression) if any(not n.is_Float for n in numbers) else model)
    if all(new is old for new, old in zip(models, free.models)):
        return free
    rounded = _fit(models, shooter, free.shot.starts)
    rise = (rounded.shot.nats - free.shot.nats) * free.shot.independence
    return rounded if rise < saving else free


def join_stretches(finished: Finished, estimates: Estimates) -> Finished:
    """Lengthen the stretches while that fits as well, which settles the constants far better."""
    for coarseness in (3, 10, math.inf):
        earlier, shooter = finished.shooter, Shooter(estimates, coarseness, 2)
        if len(shooter.starts) == len(earlier.starts):
            continue
        starts = shooter.carry_starts(earlier, finished.shot.starts)
        joined = _fit(finished.models, shooter, starts)
        if not joined.shot.nats < finished.shot.nats + len(shooter.sample) * math.log(1.6):
            break
        finished = joined
    return finished


def list_formulas(finished: Finished, estimates: Estimates) -> list[Formula]:
    """A formula for each side. Its errors of fit are those of its state's trajectory."""
    covariance, is_open = finished.shot.covariance, finished.shot.is_open
    formulas, first = [], 0
    for state, model in enumerate(finished.models):
        own = slice(first, first := first + len(model.constants))
        block = Covariance.from_matrix(covariance[own, own], is_open[own])
        uncertainty = Uncertainty(
            model,
            tuple(f"c{index + 1}" for index in range(own.start, own.stop)),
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
    finer = _fit(finished.models, shooter, finished.shot.starts, 2)
    slack = 1e-3 * estimates.sizes[: len(finished.models)]
    return finer if (finer.shot.errors <= 1.3 * finished.shot.errors + slack).all() else None


def _fit(
    models: list[Model], shooter: Shooter, starts: np.ndarray, steps: int = _STEPS
) -> Finished:
    constants = np.array([value for model in models for value in model.constants])
    shot = shooter.fit(_to_trees(models, shooter), constants, steps, starts)
    ends = np.cumsum([len(model.constants) for model in models])
    return Finished(
        [m.with_constants(own) for m, own in zip(models, np.split(shot.constants, ends))],
        shooter,
        shot,
    )


def _to_trees(models: list[Model], shooter: Shooter) -> list[Tree]:
    """Trees in the columns, and then in the constants of all models in turn."""
    trees, known = [], list[sympy.Expr](column_symbols(shooter.columns))
    for model in models:
        trees.append(from_sympy(model.form, [*known, *constant_symbols(len(model.constants))]))
        known += [sympy.Dummy() for _ in model.constants]
    return trees


def _to_model(expression: sympy.Expr) -> Model:
    """With its constants in the order in which they are printed."""
    model = Model.of(expression)
    model = model._replace(form=collect_constants(model.form))
    order, symbols = list_constants_in_order(model), constant_symbols(len(model.constants))
    form = rewrite(model.form, {symbols[old]: symbol for old, symbol in zip(order, symbols)})
    return Model(form, tuple(model.constants[index] for index in order))


def _round(value: float, error: float) -> Round:
    """The likeliest whole number or fraction, or else the value itself."""
    precision = max(error / (abs(value) + 1e-300), 3e-6)
    offers = list_round_numbers(value, precision, is_tie=True) if precision < 1 else ()
    rational = (each for each in offers if each.number.is_Rational)
    return max(rational, key=lambda each: each.saving, default=Round(decimal(value), 0.0))
