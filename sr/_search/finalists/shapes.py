"""Telling which terms of a tree are named models, and writing those in their usual way."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sr._data.sampling import round_down
from sr._fitting.named import NamedFitter
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.model import Model
from sr._formula.primitives import FUNCTIONS
from sr._formula.tree import Edge, Tree, columns, evaluate, places, rooted, split_terms
from sr._handbook.named import NamedModel, Summand
from sr._handbook.records import Record
from sr._handbook.roles import PHASE, PLACE, RATE
from sr._scoring.trees import measure
from sr._tuning import TUNING

_HUGE = 1e5  # an amplitude at x = 0, against the largest that the rows show


class Shape(NamedTuple):
    """A summand with its constants."""

    summand: Summand
    constants: np.ndarray
    #: From which its first input is counted.
    origin: float = 0.0

    @property
    def order(self) -> tuple[bool, str, float]:
        """Copies stand by their first constant that is no amplitude."""
        record = self.summand.record
        own = [c for c, role in zip(self.constants, record.parsed_roles) if not role.is_linear]
        return not own, record.key, own[0] if own else 0.0


def match_shapes(
    tree: Tree, X: np.ndarray, handbook: Sequence[Record]
) -> tuple[list[Shape], list[Edge]]:
    """The named models among a fitted tree's terms, and the other terms. X holds some rows."""
    found = {term: next(_match(term, X, handbook), None) for term in split_terms(tree)}
    return list(filter(None, found.values())), [term for term in found if not found[term]]


def _match(term: Edge, X: np.ndarray, handbook: Sequence[Record]) -> Iterator[Shape]:
    """Each record that has as many numbers and the same functions, and gives the same values."""
    formula, read = rooted(*term), tuple(set(columns(rooted(*term))))
    records = [
        record
        for record in handbook
        if record.is_term
        and (len(record.inputs), len(record.roles)) == (len(read), measure(formula).numbers)
        if _list_functions(record.tree) == _list_functions(formula)
    ]
    values = evaluate(formula, X)
    fitter = records and NamedFitter(
        SampleSet(X, values, plain_scales(values)), np.random.default_rng(0)
    )
    for summand in (Summand(record, read) for record in records):
        if (
            fitter
            and (fit := fitter.fit(NamedModel([summand]), 2))
            and fit.error < TUNING.nearly_exact
        ):
            yield Shape(summand, fit.constants)


def _list_functions(tree: Tree) -> list[str]:
    return sorted(part.head for _, part in places(tree) if part.head in FUNCTIONS)


def tidy(shape: Shape, X: np.ndarray) -> Shape:
    """The same curve with its usual constants: a positive amplitude, a phase within a turn, rates
    in their order, and neither an origin beside a place nor an amplitude that is huge."""
    (record, read), constants, origin = shape
    model, X = NamedModel([Summand(record, tuple(range(len(read))))]).to_model(), X[:, read]
    kinds = np.array([role.kind for role in record.parsed_roles])
    is_linear = np.array([role.is_linear for role in record.parsed_roles])
    values = model.with_constants(constants).values(X)

    def match(trial: np.ndarray, X: np.ndarray = X) -> np.ndarray | None:
        return _match_amplitudes(model.with_constants(trial), is_linear, X, values)

    trials = [constants + math.pi * (kinds == PHASE)] if constants[is_linear][:1].sum() < 0 else []
    for pair in map(list, combinations(np.flatnonzero(kinds == RATE), 2)):
        trials.append(constants.copy())
        trials[-1][pair] = np.sort(constants[pair])
    constants = next(
        (c for t in trials if (t != constants).any() and (c := match(t)) is not None), constants
    )
    constants = np.where(kinds == PHASE, (constants + math.pi) % math.tau - math.pi, constants)
    if PLACE in kinds:
        return Shape(shape.summand, constants + origin * (kinds == PLACE))
    rates = constants[kinds == RATE]
    if len(read) == 1 and len(rates) and np.abs(rates.max() * X).min() > math.log(_HUGE):
        shift = round_down(X[:, 0])
        if (moved := match(constants, X - shift)) is not None:
            constants, origin = moved, origin + shift
    return Shape(shape.summand, constants, origin)


def _match_amplitudes(
    model: Model, is_linear: np.ndarray, X: np.ndarray, values: np.ndarray
) -> np.ndarray | None:
    """The model's constants, with amplitudes at which it has these values; if there are any."""
    constants, terms = np.array(model.constants), model.values_and_slopes(X)[1][:, is_linear]
    sizes = np.abs(terms).max(axis=0) + 1e-300
    constants[is_linear] = np.linalg.lstsq(terms / sizes, np.nan_to_num(values))[0] / sizes
    ours = model.with_constants(constants).values(X)
    return constants if np.allclose(ours, values, 1e-7, 1e-9 * np.abs(values).max()) else None
