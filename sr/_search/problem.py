"""The problem: a table and all that the user said about its law, checked once."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import sympy

from sr._analysis.analyse import Wishes
from sr._analysis.quantities import read_derivation
from sr._constraints.base import AllOf, Operators, Requires
from sr._constraints.knowledge import (
    constrain_models,
    find_column_units,
    list_constraints,
    read_models,
)
from sr._data.dataset import Dataset
from sr._data.sampling import space_rows
from sr._data.tables.bounds import check_shape
from sr._data.units import Units
from sr._errors import InputError
from sr._fitting.likelihoods import Binomial, Likelihood, OwnLoss, Poisson, Quantile
from sr._fitting.losses import AutoLoss, ErrorBarLoss, Loss, RelativeLoss
from sr._formula.definitions import read_definitions
from sr._formula.model import Model
from sr._formula.symbolic import columns_read
from sr._formula.template import Template, list_open_calls
from sr._handbook.named import NamedModel, Summand, read_sum
from sr._handbook.records import Record, read_handbook
from sr._laws.law import Law
from sr._search.view import View
from sr._settings import Settings, check_rows, list_texts
from sr._tuning import TUNING

_SEARCHED_CELLS = 5_000_000

LOSSES = {
    "auto": AutoLoss(),
    "squared": Loss(),
    "relative": RelativeLoss(),
    "robust": AutoLoss(is_robust=True),
    "absolute": Quantile(),
    "poisson": Poisson(),
}


class Given(NamedTuple):
    """A formula to fit as it is, with the user's starts and bounds."""

    text: str
    model: Model
    #: Of which it is the sum, if it is a named model.
    records: Sequence[Record] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be solved. `pose` builds one."""

    data: Dataset
    settings: Settings
    loss: Loss
    operators: Operators
    #: All of them, the operators included.
    constraint: AllOf
    units: Units | None
    #: For the results. Its units may be those of only some columns.
    wishes: Wishes
    #: Typed formulas and named models, which leave nothing to search for.
    given: Sequence[Given] = ()
    template: Template | None = None
    #: The named models that a search consults.
    handbook: Sequence[Record] = ()
    #: Typed formulas and an earlier result, to search on from.
    guesses: Sequence[Model] = ()
    earlier: Law | None = None
    #: That P reads at once.
    most_columns: int = 0
    #: Whether a narrow column may be counted from near its least value.
    may_shift: bool = True
    #: The value of each input at which its quantity is zero, if a unit says that some is not 0.
    zeros: np.ndarray | None = None
    #: On how the units were read.
    notes: tuple[str, ...] = ()

    def list_views(
        self, data: Dataset, seeds: Sequence[sympy.Expr] = (), only: list[int] | None = None
    ) -> list[View]:
        """The views of some rows, and perhaps `only` some columns, the likeliest first."""
        if self.template:
            view = View.of(data, self.loss, len(data.inputs), keeps_all=True)
            return [replace(view, template=self.template)]
        required, is_strict = self.constraint.find(Requires), self.settings.dimensionless
        known = [
            *(required.columns if required else ()),
            *(c for s in seeds for c in columns_read(s)),
        ]
        view = View.of(data, self.loss, self.most_columns, list(dict.fromkeys(known)), is_strict)
        view = replace(view, candidates=only, columns=only) if only else view
        # Laws want temperatures from absolute zero, and pure numbers leave no other origin.
        absolute = [] if self.zeros is None else [replace(view, zeros=self.zeros)]
        return (
            (absolute or [view])
            if is_strict or not self.may_shift
            else absolute + view.list_alternatives()
        )

    @property
    def is_plain(self) -> bool:
        """Whether it is least squares on one group of rows with exact inputs."""
        data = self.data
        return (
            data.groups is None
            and data.input_sigma is None
            and not isinstance(self.loss, Likelihood)
        )

    @property
    def chooses_noise(self) -> bool:
        """Whether rows may be wild or drift. Whoever names a loss expects the textbook's fit."""
        return self.settings.loss == "auto" and not isinstance(self.loss, Likelihood)

    @property
    def models_noise(self) -> bool:
        """Whether the errors allow for misfit and replicates too."""
        return self.chooses_noise and self.is_plain

    def draw_searched_rows(self, generator: np.random.Generator) -> Dataset:
        """The rows of a long table that stand for it until the finalists are fitted."""
        most = min(TUNING.searched_rows, _SEARCHED_CELLS // self.data.X.shape[1])
        return self.data.at_most(most, generator)


def pose(data: Dataset, settings: Settings, earlier: Sequence[Law] = ()) -> Problem:
    """Check the settings against the table. Of `earlier`, the law with the same target is used."""
    check_rows(len(data.y))
    check_shape(*data.X.shape)
    _check_groups(data)
    definitions = read_definitions(settings.definitions, [*data.inputs, data.target])
    texts = settings.forms or list_texts(settings.template)
    models = read_models(texts or settings.guesses, data, settings, definitions)
    handbook = read_handbook(settings.handbooks)
    sums: list[Sequence[Record]] = [read_sum(text, handbook) for text in settings.models]
    if odd := [record.name for records in sums for record in records if record.is_complex]:
        raise InputError(f"{odd[0]!r} is complex. Name the target's two columns with --complex.")
    for records in sums:
        models += [NamedModel(Summand(r, tuple(range(len(r.inputs)))) for r in records).to_model()]
    models = constrain_models(models, data, settings)
    derivations = [read_derivation(text, data.grouping) for text in list_texts(settings.derive)]
    is_typed = bool(sums) or (bool(texts) and not list_open_calls(models[0].form))
    loss = _choose_loss(settings, data, is_typed)
    operators = Operators(settings.operators, definitions)
    known, is_complete = find_column_units(data, settings)
    units = known if is_complete else None
    share = 0.5 if is_typed else 0.04  # a search has used most of the time
    problem = Problem(
        data,
        settings,
        loss,
        operators,
        AllOf([operators, *list_constraints(data, settings, units)]),
        units,
        Wishes(handbook, derivations, known, (settings.time_limit or math.inf) * share),
        zeros=known.zeros[:-1] if known and known.zeros[:-1].any() else None,
        notes=known.notes if known else (),
    )
    if is_typed:
        given = list(map(Given, texts + settings.models, models, [()] * len(texts) + sums))
        return replace(problem, given=given)

    from sr._search.method import load_method  # which imports torch

    most = load_method(settings)[0].network.max_variables
    law = next((law for law in earlier if law.target == data.target), None)
    if law and not set(law.inputs) <= set(data.inputs):
        raise InputError(
            f"The earlier fit explains {law.target!r} by {', '.join(law.inputs)}. "
            "Give the same columns, or start afresh."
        )
    problem = replace(problem, most_columns=most)
    if not texts:
        return replace(
            problem, guesses=models, earlier=law, handbook=handbook if settings.consults else ()
        )
    template, required = Template.of(models[0], len(data.inputs)), problem.constraint.find(Requires)
    if any(len(use.arguments) > most for use in template.uses):
        raise InputError(f"An unknown function has more than {most} arguments. Split it in two.")
    if required and not required.columns <= set(columns_read(models[0].form)):
        raise InputError(
            "The template lacks a column that is required. Add it, or do not require it."
        )
    return replace(problem, template=template)


def _choose_loss(settings: Settings, data: Dataset, is_typed: bool) -> Loss:
    named = settings.loss
    loss: Loss
    is_yes_or_no = bool(np.isin(data.y, (0, 1)).all())
    # A form may be one for the probability itself, so it is never taken for log-odds unasked.
    are_outcomes = data.classes or (
        is_yes_or_no and np.ptp(data.y) and not is_typed and not settings.template
    )
    if callable(named):
        loss = OwnLoss(function=named, probe=tuple(data.y[space_rows(len(data.y), 200)]))
    elif named == "binomial" or (named == "auto" and are_outcomes and data.input_sigma is None):
        smoothing = 0.5 / (data.weights.sum() + 10) if is_yes_or_no and not is_typed else 0.0
        loss = Binomial(
            smoothing=smoothing, is_single=is_yes_or_no, has_trials=data.sigma is not None
        )
    elif data.classes:
        raise InputError(
            f"The target holds labels, which the loss {named!r} cannot fit. Leave it out."
        )
    elif match := re.fullmatch(r"quantile:(0?\.\d*[1-9]\d*)", str(named)):
        loss = Quantile(share=float(match[1]))
    elif named not in LOSSES:
        raise InputError(
            f"There is no loss {named!r}. Choose among {', '.join(LOSSES)}, binomial, "
            "or a quantile between 0 and 1 such as quantile:0.9."
        )
    else:
        loss = LOSSES[named]
    with np.errstate(all="ignore"):
        loss.check(data)
    if not isinstance(loss, Likelihood):
        return loss if data.sigma is None else ErrorBarLoss(loss.is_robust)
    if data.input_sigma is not None:
        raise InputError("Errors in the inputs need a loss of squares. Leave out one or the other.")
    return loss


def _check_groups(data: Dataset) -> None:
    if data.grouping is None or data.groups is None:
        return
    name, labels, _ = data.grouping
    counts = np.bincount(data.groups, minlength=len(labels))
    if counts.min() < 2:
        rows = "one row only" if counts.min() else "no complete row"
        raise InputError(
            f"{name} {labels[counts.argmin()]!r} has {rows}, which cannot settle its constants. "
            "Correct the label, or leave the row out."
        )
