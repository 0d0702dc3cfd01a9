"""A formula that the user typed: only its parameters are fitted."""

import math
import time
from dataclasses import replace

import numpy as np

from sr._data.outliers import find_far_rows
from sr._errors import InputError
from sr._fitting.covariance import find_far_row
from sr._fitting.fitter import descend_model
from sr._fitting.judging import touch_model
from sr._fitting.losses import Loss, Weighing
from sr._fitting.settling import to_table_units
from sr._formula.model import Model
from sr._laws.conclusion import Outcome, conclude
from sr._laws.law import Law
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.wild import Wild
from sr._search.finalists.choice import Finalist
from sr._search.finalists.forms import UNDEFINED, add_units, fit_all_rows, fit_form, to_candidate
from sr._search.problem import Problem
from sr._workers import Deadline, single_threaded

_SHARE_FOR_STARTS = 0.8  # of the time limit


def solve_form(problem: Problem, form: Model) -> tuple[Law, Weighing]:
    """Fit a typed formula to all rows, which are then weighed so."""
    settings, began = problem.settings, time.monotonic()
    generator = np.random.default_rng(settings.seed)
    deadline = Deadline(_SHARE_FOR_STARTS * (settings.time_limit or math.inf))
    with single_threaded():
        some = problem.draw_searched_rows(generator)
        # The noise can be told only around a fit, so the first is by plain least squares.
        is_open = problem.loss.adapts and not problem.loss.is_robust
        model = fit_form(form, some, Loss() if is_open else problem.loss, generator, deadline)
        finalist = fit_all_rows(model, problem, Deadline(settings.time_limit or math.inf))
        if finalist is None:
            raise InputError(UNDEFINED)
        if problem.chooses_noise:
            finalist = _fit_tame_rows(problem, finalist, generator, deadline) or finalist
        formula, _, weighing = finalist
        if not problem.constraint.holds(to_candidate(formula)):
            raise InputError(
                "The fitted form breaks a constraint, or its units do not agree. Change the form, "
                "bound its parameters, or leave the constraint out."
            )
        formula = add_units(formula, problem)
        outcome = Outcome(
            (formula,),
            0,
            weighing,
            "form fitted",
            1,
            notes=problem.notes,
            loss=problem.loss.name,
            models_noise=problem.models_noise,
            counts_copies_once=problem.loss.adapts,
        )
        return conclude(problem.data, outcome, began), weighing


def _fit_tame_rows(
    problem: Problem, plain: Finalist, generator: np.random.Generator, deadline: Deadline
) -> Finalist | None:
    """The fit without the wild rows, if it is likelier that there are some."""
    data, robust = problem.data, replace(problem, loss=problem.loss.allow_mishaps())
    if problem.is_plain:
        model = _start_tame_fit(problem, plain.formula.uncertainty.model, generator, deadline)
    else:
        model = plain.formula.uncertainty.model if _has_far_rows(problem, plain) else None
    if not (tame := model and fit_all_rows(model, robust, deadline)):
        return None
    values, scales = tame.formula.evaluate(data.X, data.groups)[0], tame.weighing.sample.scales
    wild = Wild(Tangent.flat(data.X, data.y, values, scales), _price_rows(tame, problem))
    return tame if wild.nats < _price_rows(plain, problem) else None


def _has_far_rows(problem: Problem, plain: Finalist) -> bool:
    """Whether any row is suspect. Its group's own constants or noise may have followed it."""
    data = problem.data
    misses = data.y - plain.formula.evaluate(data.X, data.groups)[0]
    scales = problem.loss.weigh_rows(data, data.y - misses).sample.scales
    return any(find_far_rows(misses * each, 0).any() for each in (1.0, scales))


def _start_tame_fit(
    problem: Problem, model: Model, generator: np.random.Generator, deadline: Deadline
) -> Model | None:
    """A plain problem's model as it fits without the wild rows. None if no row is suspect."""
    data, robust = problem.data, problem.loss.allow_mishaps()
    some = problem.draw_searched_rows(generator)
    values, slopes = model.values_and_slopes(some.X)
    rows = problem.loss.weigh_rows(some, values).sample
    # A form cannot bend to a far row as a search would, so it follows that row less.
    if (far := find_far_row(slopes, rows.scales, 0.5)) is not None:
        is_near = np.arange(len(rows)) != far
        model, some = descend_model(model, rows.take(is_near)), some.take(is_near)
    if robust.weigh_rows(data, model.values(data.X), len(model.constants)).sample.scales.all():
        return None
    return fit_form(model, some, robust, generator, deadline)


def _price_rows(finalist: Finalist, problem: Problem) -> float:
    """The nats of the rows that count."""
    rows = finalist.weighing.sample
    if problem.is_plain:
        return Noise(touch_model(finalist.formula.uncertainty.model, rows)).nats
    return to_table_units(finalist.cost, finalist.weighing, problem.data.y)
