"""A form that the user typed: only its parameters are fitted."""

import math
import time
from collections.abc import Sequence

import numpy as np

from sr._data.dataset import Dataset
from sr._errors import InputError
from sr._fitting.fitter import FormFit
from sr._fitting.losses import first_scales, weigh_rows
from sr._fitting.outliers import find_suspects
from sr._fitting.sample import SampleSet
from sr._fitting.uncertainty import Linearisation
from sr._formula.parametric import Parametric
from sr._formula.parser import Form, parse_form
from sr._formula.symbolic import columns_read
from sr._laws.assessment import measure_errors
from sr._laws.conclusion import Outcome, check_table, conclude, draw_searched_rows
from sr._laws.law import Law
from sr._settings import Settings
from sr._workers import Deadline, single_threaded

_MOST_REWEIGHINGS = 8


class GivenForm:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # Whoever names the form expects the least squares of every other curve fitter.
        self._loss = "squared" if settings.loss == "auto" else settings.loss

    def check(self, table: Dataset) -> None:
        check_table(table, self._settings)
        parsed_forms([str(self._settings.form)], table, self._settings)

    def run(self, table: Dataset) -> Law:
        check_table(table, self._settings)
        settings, began = self._settings, time.monotonic()
        generator = np.random.default_rng(settings.seed)
        [form] = parsed_forms([str(settings.form)], table, settings)
        deadline = Deadline(0.8 * (settings.time_limit or math.inf))
        with single_threaded():
            some = draw_searched_rows(table, generator)
            model = fitted_form(form, some, self._loss, settings, generator, deadline)
            weighing = weigh_rows(table, self._loss, model)
            fit = Linearisation(model, weighing.sample).converged()
            if not fit.is_defined:
                raise _undefined()
            formula = measure_errors(fit, weighing, fit.model.expression(), form.parameters)
            return conclude(table, Outcome((formula,), 0, weighing, "form fitted", 1), began)

    def decoding(self, table: Dataset) -> None:
        """No matrix led to the form."""


def parsed_forms(texts: Sequence[str], table: Dataset, settings: Settings) -> list[Form]:
    forms = [parse_form(text, table.inputs, table.target) for text in texts]
    for text, form in zip(texts, forms):
        if not columns_read(form.expression) and form.parameters not in ((text.strip(),), ()):
            raise InputError(
                f"The formula {text!r} reads no column. Name the inputs as the table does: "
                f"{', '.join(table.inputs[:20])}."
            )
        if len(form.parameters) > len(table.y):
            raise InputError(
                f"Too few rows: {len(table.y)} cannot settle {len(form.parameters)} parameters. "
                "Add rows, or put numbers in place of some parameters."
            )
    parameters = list(dict.fromkeys(name for form in forms for name in form.parameters))
    for name in settings.start or ():
        if name not in parameters:
            raise InputError(
                f"There is a start for {name!r}, which is no parameter. "
                f"Choose among: {', '.join(parameters)}."
            )
    return forms


def fitted_form(
    form: Form,
    table: Dataset,
    loss: str,
    settings: Settings,
    generator: np.random.Generator,
    deadline: Deadline,
) -> Parametric:
    """Fitted again until the rows' weights settle, if they depend on the fit."""
    fit, given = FormFit(form.expression, len(form.parameters)), settings.start or {}
    starts = {index: given[name] for index, name in enumerate(form.parameters) if name in given}
    scales = first_scales(table, loss)
    if loss == "robust":
        scales[find_suspects(table.X[:, columns_read(form.expression) or [0]], table.y)] = 0.0
    model = fit.best(SampleSet(table.X, table.y, scales, frozenset()), starts, generator, deadline)
    if model is None:
        raise _undefined()
    for _ in range(_MOST_REWEIGHINGS):
        sample = weigh_rows(table, loss, model).sample
        if np.allclose(sample.scales / sample.scales.max(), scales / scales.max(), 1e-6, 0):
            break
        scales = sample.scales
        model = fit.best(sample, dict(enumerate(model.constants)), generator, deadline) or model
    return model


def _undefined() -> InputError:
    return InputError(
        "The formula is undefined on some row for all the values tried, as is the logarithm of a "
        "negative number. Change it, or give starting values (--start)."
    )
