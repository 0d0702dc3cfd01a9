"""A formula that the user typed: only its parameters are fitted."""

import math
import time

import numpy as np

from sr._data.dataset import Dataset
from sr._data.outliers import find_suspects
from sr._errors import InputError
from sr._fitting.covariance import Linearisation
from sr._fitting.fitter import fit_model
from sr._fitting.losses import Loss
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._formula.symbolic import columns_read
from sr._laws.assessment import measure_errors
from sr._laws.conclusion import Outcome, conclude
from sr._laws.law import Law
from sr._search.problem import Problem
from sr._workers import Deadline, single_threaded

_MOST_REWEIGHINGS = 8
_SHARE_FOR_STARTS = 0.8  # of the time limit
_UNDEFINED = (
    "The formula is undefined on some row for all the values tried, as is the logarithm of a "
    "negative number. Change it, or give starting values (--start)."
)


def solve_form(problem: Problem, form: Model) -> Law:
    """Fit a typed formula to all rows."""
    began, generator = time.monotonic(), np.random.default_rng(problem.settings.seed)
    deadline = Deadline(_SHARE_FOR_STARTS * (problem.settings.time_limit or math.inf))
    with single_threaded():
        some = problem.draw_searched_rows(generator)
        model = fit_form(form, some, problem.loss, generator, deadline)
        weighing = problem.loss.weigh_rows(problem.data, model)
        fit = Linearisation(model, weighing.sample).converge()
        if not fit.is_defined:
            raise InputError(_UNDEFINED)
        outcome = Outcome((measure_errors(fit, weighing),), 0, weighing, "form fitted", 1)
        return conclude(problem.data, outcome, began)


def fit_form(
    form: Model, data: Dataset, loss: Loss, generator: np.random.Generator, deadline: Deadline
) -> Model:
    """Fit a typed formula, and again until the rows' weights settle if they depend on the fit."""
    scales = loss.guess_scales(data)
    if loss.is_robust:
        scales[find_suspects(data.X[:, columns_read(form.form) or [0]], data.y)] = 0.0
    model = fit_model(form, SampleSet(data.X, data.y, scales), generator, deadline)
    if model is None:
        raise InputError(_UNDEFINED)
    for _ in range(_MOST_REWEIGHINGS):
        sample = loss.weigh_rows(data, model).sample
        if np.allclose(sample.scales / sample.scales.max(), scales / scales.max(), 1e-6, 0):
            break
        model, scales = fit_model(model, sample, generator, deadline) or model, sample.scales
    return model
