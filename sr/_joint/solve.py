"""From several targets, or the two parts of a complex one, to their laws."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sr._analysis.comparison import compare
from sr._constraints.knowledge import constrain_models, read_models
from sr._data.dataset import Dataset
from sr._data.tables.table import find_name
from sr._errors import InputError
from sr._formula.definitions import read_definitions
from sr._formula.model import Model, make_complex
from sr._handbook.named import read_sum
from sr._handbook.records import read_handbook
from sr._joint.circuits import start_circuits
from sr._joint.noise import Blocks, Result
from sr._joint.stacking import read_equations, stack, stack_forms, unstack, weigh_around
from sr._laws.conclusion import Outcome, conclude
from sr._laws.formula import Formula, Term
from sr._laws.law import COMPLEX, Law
from sr._search.finalists.typed import solve_form
from sr._search.problem import Problem
from sr._settings import Settings, read_pairs
from sr._tuning import TUNING
from sr._workers import single_threaded


class _Entrant(NamedTuple):
    name: str
    #: One for each target, or one that is complex.
    models: Sequence[Model]
    shapes: tuple[Term, ...] = ()


@single_threaded()
@np.errstate(all="ignore")
def solve_together(datasets: Sequence[Dataset], settings: Settings) -> list[Law]:
    """Fit the settings' equations; or to a complex target its forms, or the handbook's models."""
    began, first = time.monotonic(), datasets[0]
    if first.input_sigma is not None or any(data.classes for data in datasets):
        raise InputError("Equations are fitted together to numbers, with exact inputs. Give those.")
    datasets = _name_units(datasets, settings)
    blocks = stack(datasets, settings)
    problem, entrants = blocks.pose(settings), _list_entrants(datasets, blocks, settings)
    fits = [
        blocks.fit(partial(_fit, problem, each, len(first.inputs)), problem) for each in entrants
    ]
    law = fits[0][0] if len(fits) == 1 else compare(fits, blocks.data, problem.loss, False)
    place = [each.name for each in entrants].index(law.chosen.name)
    sigmas = blocks.units / fits[place][1].sample.scales
    sigmas = np.split(sigmas, np.cumsum([len(data.y) for data in datasets]))
    if first.whole:  # a row is wild if either part is
        sigmas[0][np.isinf(sigmas[1])] = np.inf
    models = {each.name: each.models for each in entrants}

    def conclude_target(index: int, parts: Sequence[Dataset]) -> Law:
        own = law.map_members(
            lambda f: unstack(f, models[f.name][index].form, parts, sigmas[index])
        )
        own = own.map_members(_drop_quantities) if index else own
        weighing = weigh_around(own.chosen, parts[0], sigmas[index])
        outcome = Outcome(
            own.front, 0, weighing, law.stopped, 1, notes=problem.notes, models=own.models
        )
        found = conclude(parts[0], outcome, began)
        standings = (s._replace(rmse=f.rmse) for s, f in zip(law.comparison, own.models))
        return found._replace(
            comparison=tuple(standings), warnings=(*found.warnings, *law.warnings)
        )

    if not first.whole:
        return [conclude_target(index, [data]) for index, data in enumerate(datasets)]
    found = conclude_target(0, datasets)
    units = {first.whole if name == first.target else name: u for name, u in found.units.items()}
    return [found._replace(target=first.whole, units=units, kind=COMPLEX)]


def _name_units(datasets: Sequence[Dataset], settings: Settings) -> list[Dataset]:
    """With the units that the user gave. That of a complex target is both its parts'."""
    first, given = datasets[0], read_pairs(settings.units, "t=s,v=m/s")
    names = [*first.inputs, *(data.target for data in datasets), first.whole or "y"]
    given = {
        name if name == "y" else find_name(name, names, "column"): u for name, u in given.items()
    }
    usual = given.get(first.whole) or given.get("y")
    return [
        replace(data, units={**data.units, **({data.target: usual} if usual else {}), **given})
        for data in datasets
    ]


def _list_entrants(
    datasets: Sequence[Dataset], blocks: Blocks, settings: Settings
) -> list[_Entrant]:
    first, texts = datasets[0], settings.forms
    if first.whole:
        definitions = read_definitions(settings.definitions, [*first.inputs, first.whole])
        typed = read_models(texts, replace(first, target=first.whole), settings, definitions)
        entrants = [_Entrant(text, [make_complex(model)]) for text, model in zip(texts, typed)]
        entrants += _list_circuits(blocks, settings)
    else:
        entrants = [_Entrant(text, read_equations(text, datasets, settings)) for text in texts]
    if len(entrants) == 1 and texts:
        entrants = [entrants[0]._replace(name="")]
    known = constrain_models([each.models[0] for each in entrants], blocks.data, settings)
    return [
        each._replace(models=[own._replace(form=model.form) for model in each.models])
        for each, own in zip(entrants, known)
    ]


def _list_circuits(blocks: Blocks, settings: Settings) -> Iterator[_Entrant]:
    """The named models; or if nothing is given, the handbook's likeliest."""
    handbook = read_handbook(settings.handbooks)
    sums = [read_sum(text, handbook) for text in settings.models]
    if not settings.is_given:
        if settings.handbook is False:
            raise InputError("A complex target is not searched for. Give a form, or the handbook.")
        sums = [[record] for record in handbook if record.is_complex]
    circuits = start_circuits(sums, blocks, settings.seed) if sums else []
    if not settings.is_given:
        circuits = sorted(circuits, key=lambda each: each.nats)[: TUNING.rivals]
    for named, model, _ in circuits:
        terms = (
            Term(record.name, dict(zip(record.parsed.parameters, own)))
            for (record, _), own in zip(named, named.list_constants())
        )
        yield _Entrant(named.name, [model], tuple(terms))


def _fit(
    problem: Problem, entrant: _Entrant, width: int, data: Dataset, last: Law | None
) -> Result:
    model = last.chosen.uncertainty.model if last else stack_forms(entrant.models, width)
    law, weighing = solve_form(replace(problem, data=data), model)
    law = law._replace(front=(law.chosen._replace(name=entrant.name, shapes=entrant.shapes),))
    return law, weighing


def _drop_quantities(formula: Formula) -> Formula:
    """The first target's formula has them for all."""
    whole, *groups = (own._replace(quantities=()) for own in (formula.uncertainty, *formula.groups))
    return formula._replace(uncertainty=whole, groups=tuple(groups))
