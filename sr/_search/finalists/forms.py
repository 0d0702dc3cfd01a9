"""Fitting a form, typed or found, to a problem's rows under its loss and constraints."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sr._constraints.base import Candidate
from sr._constraints.dimensions import find_constant_units
from sr._constraints.shapes import Through
from sr._data.dataset import Dataset
from sr._data.outliers import find_suspects
from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._fitting.correlation import CorrelatedSettler, is_correlated
from sr._fitting.covariance import Linearisation
from sr._fitting.fitter import descend_model, fit_model
from sr._fitting.likelihoods import Binomial, Likelihood
from sr._fitting.losses import Loss
from sr._fitting.sample import SampleSet
from sr._fitting.settling import MOST_ROUNDS, settle
from sr._formula.model import Model, Parameter
from sr._formula.normal import normal_form
from sr._formula.primitives import SUM
from sr._formula.symbolic import columns_read, constant_symbols
from sr._formula.template import Template
from sr._formula.tree import ONE, Edge, Tree, rooted, variable, vertex
from sr._laws.assessment import find_noise, measure_errors, measure_settled_errors
from sr._laws.formula import Formula
from sr._search.finalists.choice import Finalist
from sr._search.problem import Problem
from sr._tuning import TUNING
from sr._workers import Deadline

_MOST_REWEIGHINGS = 8
_TEMPLATE_ROUNDS = 3  # of starts, as the search refits everything anyway
UNDEFINED = (
    "The formula is undefined on some row for all the values tried, as is the logarithm of a "
    "negative number. Change it, or give starting values (--start)."
)


def fit_all_rows(
    model: Model,
    problem: Problem,
    deadline: Deadline,
    rounds: int = MOST_ROUNDS,
    contends: bool = True,
) -> Finalist | None:
    """Fit a model to the whole problem, from constants that are close, and measure its errors.

    Unless it `contends` for the choice, its residuals are no noise, and count as independent.
    """
    data, loss = problem.data, problem.loss
    if not problem.is_plain:
        if not (settled := settle(model, data, loss, deadline, rounds)):
            return None
        nats = settled.nats
        if (
            isinstance(loss, Binomial)
            and loss.smoothing
            and _are_mixed(data.y, settled.split.values)
        ):
            # The constants then stay finite without the smoothing, which would shrink them.
            start, plain = model.with_constants(settled.split.typical), replace(loss, smoothing=0.0)
            if (free := settle(start, data, plain, deadline, rounds)) and not free.is_open.any():
                settled = free
        if contends and problem.chooses_noise and is_correlated(model, settled, data):
            starts = settled.split.constants
            if again := settle(model, data, loss, deadline, rounds, starts, CorrelatedSettler):
                settled, nats = again, again.nats
        formula = measure_settled_errors(model, settled, data, loss)
        return Finalist(formula, nats, settled.weighing)
    for _ in range(_MOST_REWEIGHINGS):
        weighing = loss.weigh_rows(data, model.values(data.X), len(model.constants))
        if through := problem.constraint.find(Through):
            fit = Linearisation(pin(model, weighing.sample, through), weighing.sample)
        else:
            fit = Linearisation(model, weighing.sample).converge()
        if not fit.is_defined:
            return None
        if fit.model is model or weighing.kind != "relative":
            break
        model = fit.model
    noise = find_noise(fit.model, weighing, data, is_ours=True) if problem.models_noise else None
    return Finalist(measure_errors(fit, weighing, noise), 0.0, weighing)


def _are_mixed(outcomes: np.ndarray, log_odds: np.ndarray) -> bool:
    """Whether some no has higher odds than some yes."""
    return bool(log_odds[outcomes == 0].max() > log_odds[outcomes == 1].min())


def pin(model: Model, sample: SampleSet, through: Through) -> Model:
    """Fit a model that must pass through some points, by giving those ever more weight."""
    some = sample.at_most(TUNING.searched_rows, np.random.default_rng(0))
    for weight in (1e1, 1e3, 1e6):
        scales = np.full(len(through.y), weight * some.scales.max() * len(some) ** 0.5)
        model = descend_model(model, some.join(SampleSet(through.X, through.y, scales)), 40)
    return model


def to_candidate(formula: Formula) -> Candidate:
    """A finished formula for the constraints, with a row of values for each of its groups."""
    models = [each.model for each in formula.groups or (formula.uncertainty,)]
    return Candidate(
        lambda X: np.array([model.values(X) for model in models]),
        lambda: formula.expression,
        formula.uncertainty.model,
    )


def add_units(formula: Formula, problem: Problem) -> Formula:
    """Give each constant its unit, if the columns that it depends on have theirs."""
    units = problem.wishes.units
    if not units or (powers := find_constant_units(formula.uncertainty.model, units)) is None:
        return formula
    texts = tuple(map(units.spell_known, powers))
    groups = tuple(own._replace(units=texts) for own in formula.groups)
    return formula._replace(uncertainty=formula.uncertainty._replace(units=texts), groups=groups)


def fit_form(
    form: Model,
    data: Dataset,
    loss: Loss,
    generator: np.random.Generator,
    deadline: Deadline,
    rounds: float = math.inf,
) -> Model:
    """Fit a typed formula, and again until the rows' weights settle if they depend on the fit."""
    scales, is_squares = loss.guess_scales(data), not isinstance(loss, Likelihood)
    y = loss.stand_in(data.y) if isinstance(loss, Likelihood) else data.y
    if loss.is_robust:
        scales[find_suspects(data.X[:, columns_read(form.form) or [0]], data.y)] = 0.0
    model = fit_model(form, SampleSet(data.X, y, scales), generator, deadline, rounds)
    if model is None:
        raise InputError(UNDEFINED)
    for _ in range(
        _MOST_REWEIGHINGS if is_squares and data.groups is None and rounds == math.inf else 0
    ):
        sample = loss.weigh_rows(data, model.values(data.X), len(model.constants)).sample
        if np.allclose(sample.scales / sample.scales.max(), scales / scales.max(), 1e-6, 0):
            break
        model, scales = fit_model(model, sample, generator, deadline) or model, sample.scales
    return model


def start_template(
    template: Template,
    data: Dataset,
    loss: Loss,
    generator: np.random.Generator,
    deadline: Deadline,
) -> Tree:
    """The first candidate under a template, in which each part is a constant or else linear."""
    model, arities = template.model, {use.part: len(use.arguments) for use in template.uses}
    some, found = data.at_most(TUNING.screening_rows * 3, generator), []
    for is_linear in (False, True):
        places, count = [], len(model.constants)
        for part in range(len(template.parts)):
            places.append(range(count, count := count + 1 + is_linear * arities[part]))
        symbols = constant_symbols(count)
        calls = {
            use.call: sum(
                symbols[i] * term for i, term in zip(places[use.part], (1, *use.call.args))
            )
            for use in template.uses
        }
        more = count - len(model.constants)
        trial = Model(
            model.form.xreplace(calls),
            model.constants + (math.nan,) * more,
            model.parameters + (Parameter(),) * more,
        )
        with suppress(InputError):
            fitted = fit_form(
                trial, some, loss, generator, Deadline(deadline.left / 6), _TEMPLATE_ROUNDS
            )
            # A number that is zero would hide every other from the fit.
            numbers = [number or 1e-3 for number in fitted.constants]
            terms = [
                [
                    Edge(leaf, numbers[i])
                    for i, leaf in zip(own, (ONE, *map(variable, range(len(own)))))
                ]
                for own in places
            ]
            parts = [normal_form(rooted(vertex(SUM, each))) for each in terms]
            error = root_mean_square(fitted.values(some.X) - some.y) * (1.2 if is_linear else 1)
            found.append((error, template.bundle(parts, fitted.constants[: len(model.constants)])))
    if not found:
        raise InputError(UNDEFINED)
    return min(found, key=lambda pair: pair[0])[1]
