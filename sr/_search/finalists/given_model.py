"""A model that the user named: its starts come from its roles, and it is then fitted as a form."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from sr._errors import InputError
from sr._fitting.likelihoods import Likelihood
from sr._fitting.losses import Weighing
from sr._fitting.named import NamedFit, NamedFitter
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.model import Model
from sr._formula.symbolic import column_symbols
from sr._handbook.named import NamedModel, Summand, list_baselines
from sr._handbook.records import Record
from sr._laws.law import Law
from sr._search.consulting import Entry, Frame
from sr._search.finalists.naming import write_named_model
from sr._search.finalists.typed import solve_form
from sr._search.problem import Problem
from sr._tuning import TUNING
from sr._workers import single_threaded

_MOST_ORDERS = 120  # of the table's columns, for the model's inputs
_EFFORT = 6


def solve_named(problem: Problem, given: Model, records: Sequence[Record]) -> tuple[Law, Weighing]:
    """Fit the sum of some records. `given` has the user's starts and bounds for it."""
    data = problem.data
    generator = np.random.default_rng(problem.settings.seed)
    with single_threaded():
        sample = _pose(problem, generator)
        fitter = NamedFitter(sample, generator)
        fits = (_fit_sum(named, fitter, given) for named in _list_readings(records, data.inputs))
        if not (best := min(filter(None, fits), key=lambda f: f.error * (1 + 1e-9), default=None)):
            raise InputError(_explain_failure(records))
        entry = Entry(best, Frame(tuple(column_symbols(len(data.inputs)))))
        is_free = all(map(math.isnan, given.constants)) and not any(
            p.is_bounded for p in given.known
        )
        model, terms, _ = write_named_model(entry, sample.X, data.inputs, may_rewrite=is_free)
    known = (
        theirs if theirs.is_bounded else ours._replace(is_own=theirs.is_own)
        for ours, theirs in zip(model.known, given.known)
    )
    model = model._replace(known=tuple(known))
    first = max(best.named, key=lambda summand: len(summand.columns))
    roles = ", ".join(
        f"{own} is {data.inputs[c]!r}" for own, c in zip(first.record.inputs, first.columns)
    )
    notes = (f"In the model, {roles}.",) if len(data.inputs) > 1 and roles else ()
    law, weighing = solve_form(replace(problem, notes=(*problem.notes, *notes)), model)
    return law._replace(front=(law.chosen._replace(shapes=terms, name=best.named.name),)), weighing


def _pose(problem: Problem, generator: np.random.Generator) -> SampleSet:
    """Plain rows that are enough to find the starts."""
    data, loss = problem.data.at_most(TUNING.finishing_rows, generator), problem.loss
    y = loss.stand_in(data.y) if isinstance(loss, Likelihood) else data.y
    scales = plain_scales(y) if loss.adapts else loss.guess_scales(data)
    return SampleSet(data.X, y, scales)


def _list_readings(records: Sequence[Record], names: Sequence[str]) -> Iterator[NamedModel]:
    """The sum in the columns that have its inputs' names, or else in each choice of columns."""
    inputs = max((record.inputs for record in records), key=len)
    if len(inputs) > len(names):
        raise InputError(
            f"The model has {len(inputs)} inputs, {', '.join(inputs)}, and the table only "
            f"{len(names)}. Add a column, or name another model."
        )
    orders = list(islice(permutations(range(len(names)), len(inputs)), _MOST_ORDERS + 1))
    if set(inputs) <= set(names):
        orders = [tuple(map(names.index, inputs))]
    if len(orders) > _MOST_ORDERS:
        raise InputError("Too many columns could be the model's inputs. Name some with --columns.")
    for order in orders:
        yield NamedModel(Summand(record, order[: len(record.inputs)]) for record in records)


def _fit_sum(named: NamedModel, fitter: NamedFitter, given: Model) -> NamedFit | None:
    """From fresh starts; and a summand at a time, as those seldom place several at once."""
    fit, baselines = None, [baseline.record for baseline in list_baselines(0)[:3]]
    features = [summand for summand in named if summand.record not in baselines]
    rest = [summand for summand in named if summand.record in baselines]
    for count in range(1, len(features) + 1) if len(features) > 1 else ():
        fit = fitter.fit(NamedModel([*features[:count], *rest]), _EFFORT // 2, fit)
    if fit:  # back in the user's order
        places = sorted(range(len(named)), key=lambda index: named[index] in rest)
        own = dict(zip(places, fit.named.list_constants()))
        constants = np.concatenate([fit.constants[own[index]] for index in range(len(named))])
        fit = fitter.fit(named, 1, fit._replace(named=named, constants=constants), given)
    offers = filter(None, [fit, fitter.fit(named, _EFFORT, given=given)])
    return min(offers, key=lambda offer: offer.error, default=None)


def _explain_failure(records: Sequence[Record]) -> str:
    ends = [f"{n} from {low:g} to {high:g}" for r in records for n, (low, high) in r.within.items()]
    if ends:
        return f"The model needs {' and '.join(ends)}. Convert the column, or name another model."
    return (
        "The model is undefined on some row, as is the logarithm of a negative number, or an input "
        "does not vary. Leave such rows out, or name another model."
    )
