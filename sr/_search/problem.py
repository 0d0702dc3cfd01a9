"""The problem: a table and all that the user said about its law, checked once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sr._data.dataset import Dataset
from sr._data.tables.bounds import check_shape
from sr._errors import InputError
from sr._fitting.constraints import AllOf, Constraint, MaxSize, Operators
from sr._fitting.losses import Loss, choose_loss
from sr._formula.model import Model, Parameter
from sr._formula.parser import parse_form
from sr._formula.symbolic import columns_read
from sr._laws.law import Law
from sr._settings import Settings, check_rows
from sr._tuning import TUNING


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be solved. `pose` builds one."""

    data: Dataset
    settings: Settings
    loss: Loss
    operators: Operators
    #: All of them, the operators included.
    constraint: Constraint
    #: A typed formula, which leaves nothing to search for.
    form: Model | None
    #: Typed formulas and an earlier result, to search on from.
    guesses: Sequence[Model]
    earlier: Law | None

    def draw_searched_rows(self, generator: np.random.Generator) -> Dataset:
        """The rows of a long table that stand for it until the finalists are fitted."""
        most = min(TUNING.searched_rows, TUNING.searched_cells // self.data.X.shape[1])
        return self.data.at_most(most, generator)


def pose(data: Dataset, settings: Settings, earlier: Sequence[Law] = ()) -> Problem:
    """Check the settings against the table. Of `earlier`, the law with the same target is used."""
    check_rows(len(data.y))
    check_shape(*data.X.shape)
    is_typed = settings.form is not None
    # Whoever names the form expects the least squares of every other curve fitter.
    loss = choose_loss("squared" if is_typed and settings.loss == "auto" else settings.loss, data)
    operators = Operators(settings.operators)
    constraints = [operators, MaxSize(settings.max_size)] if settings.max_size else [operators]
    models = _read_models([str(settings.form)] if is_typed else settings.guesses, data, settings)
    if is_typed:
        return Problem(data, settings, loss, operators, AllOf(constraints), models[0], (), None)

    from sr._search.proposing import load_method  # which imports torch

    load_method(settings)
    law = next((law for law in earlier if law.target == data.target), None)
    if law and not set(law.inputs) <= set(data.inputs):
        raise InputError(
            f"The earlier fit explains {law.target!r} by {', '.join(law.inputs)}. "
            "Give the same columns, or start afresh."
        )
    return Problem(data, settings, loss, operators, AllOf(constraints), None, models, law)


def _read_models(texts: Sequence[str], data: Dataset, settings: Settings) -> list[Model]:
    starts, models = settings.start or {}, []
    for text in texts:
        form, names = parse_form(text, data.inputs, data.target)
        if not columns_read(form) and names not in ((text.strip(),), ()):
            raise InputError(
                f"The formula {text!r} reads no column. Name the inputs as the table does: "
                f"{', '.join(data.inputs[:20])}."
            )
        if len(names) > len(data.y):
            raise InputError(
                f"Too few rows: {len(data.y)} cannot settle {len(names)} parameters. "
                "Add rows, or put numbers in place of some parameters."
            )
        constants = tuple(float(starts.get(name, math.nan)) for name in names)
        models.append(Model(form, constants, tuple(map(Parameter, names))))
    known = list(dict.fromkeys(str(each.name) for model in models for each in model.known))
    if unknown := [name for name in starts if name not in known]:
        raise InputError(
            f"There is a start for {unknown[0]!r}, which is no parameter. "
            f"Choose among: {', '.join(known)}."
        )
    return models
