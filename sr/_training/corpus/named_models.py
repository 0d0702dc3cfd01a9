"""The handbook's models, with constants from all over the ranges that their roles give."""

from collections.abc import Sequence
from functools import cache
from random import Random
from typing import NamedTuple

import numpy as np

from sr._fitting.named import NamedFit, NamedFitter
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._handbook.named import NamedModel, Summand
from sr._handbook.records import Record, list_built_in
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.terms import DeadEndError, Part, pick, to_part


class NamedModels(NamedTuple):
    """Draws one. A rare model comes more often than in practice, or it would never be learnt."""

    random: Random
    columns: Columns

    def law(self) -> Part:
        record = pick(self.random, _list_odds())
        X = draw_inputs(record, self.random, self.columns)
        return to_part(draw_model(record, X, self.columns.generator), X)


@cache
def _list_odds() -> dict[Record, float]:
    records = (each for each in list_built_in() if each.inputs and not each.is_complex)
    return {each: each.frequency**0.25 for each in records}


def draw_inputs(record: Record, random: Random, columns: Columns) -> np.ndarray:
    """Add a record's columns to a table, each in a unit of its own and within its domain."""
    for name in record.inputs:
        values = columns.values[columns.add_axis()] * log_uniform(random, 0.1, 100)
        if name in record.within:
            low, high = record.within[name]
            shares = (values - values.min()) / np.ptp(values)
            values = low + (high - low) * (0.01 + shares * random.uniform(0.5, 0.98))
        columns.values[-1] = values
    return np.column_stack(columns.values)


def draw_model(record: Record, X: np.ndarray, generator: np.random.Generator) -> Model:
    """Each amplitude makes a term of about the same size, mostly a positive one."""
    named = NamedModel([Summand(record, tuple(range(len(record.inputs))))])
    nominal = SampleSet(X, generator.uniform(1, 10, len(X)), np.ones(len(X)))
    if (ranges := NamedFitter(nominal, generator).list_ranges(named)) is None:
        raise DeadEndError
    constants: Sequence[np.ndarray] = [each.draw(generator.random(())) for each in ranges]
    model = NamedFit(named, np.array(constants), ranges, 0.0, 0.0, 0.0).to_model()
    is_linear = np.isnan(constants)
    terms = model.with_constants(np.where(is_linear, 1.0, constants)).values_and_slopes(X)[1]
    sizes = generator.uniform(0.3, 1, len(ranges)) * generator.choice([1, 1, -1], len(ranges))
    model = model.with_constants(np.where(is_linear, sizes / np.abs(terms).max(0), constants))
    if not np.isfinite(model.constants).all():
        raise DeadEndError
    return model
