"""Consulting the handbook: the named models that P's matrix makes likeliest, each with its fit.

They are fitted in the table's own columns and units, and in its dimensionless groups if it has any.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import sympy

from sr._constraints.pi_groups import find_plainest_groups
from sr._fitting.named import NamedFit, NamedFitter
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.model import Model, evaluate_expression
from sr._formula.symbolic import column_symbols, to_number
from sr._handbook.named import MOST_TERMS, NamedModel, Summand, list_baselines
from sr._reconstructors.handbook import Handbook
from sr._search.problem import Problem
from sr._search.view import View
from sr._tuning import TUNING
from sr._workers import Deadline


class Frame(NamedTuple):
    """What a named model's inputs stand for, and what it is multiplied by; in x0, x1, ..."""

    inputs: tuple[sympy.Expr, ...]
    scale: sympy.Expr = sympy.S.One
    are_groups: bool = False

    def evaluate(self, X: np.ndarray) -> np.ndarray:
        return np.column_stack([evaluate_expression(each, X) for each in self.inputs])


class Entry(NamedTuple):
    """A fitted named model, in its frame."""

    fit: NamedFit
    frame: Frame

    def to_model(self) -> Model:
        model, inputs = self.fit.to_model(), self.frame.inputs
        form = model.form.xreplace(dict(zip(column_symbols(len(inputs)), inputs)))
        return model._replace(form=self.frame.scale * form)


def consult(problem: Problem, view: View, count: int, deadline: Deadline) -> list[Entry]:
    """Fit so many named models in each frame, and let the best sums grow."""
    from sr._search.method import load_method  # which imports torch

    generator, entries = np.random.default_rng(problem.settings.seed), []
    predictor, handbook = load_method(problem.settings)[0], Handbook(problem.handbook)
    for frame in _list_frames(problem, view):
        if not (sample := _pose(view, frame, generator)):
            continue
        scaled, fitter = (
            Scaling.of(sample.X, sample.y).sample(sample.X, sample.y),
            NamedFitter(sample, generator),
        )
        likeliest = handbook.rank(predictor(scaled.X, scaled.y))[:count]
        tries = (fitter.fit(named, 0) for named in likeliest if not deadline.has_passed)
        first = list(filter(None, tries))
        # P's own favourites may fit badly at first, for want of a start or of a baseline.
        favourites = first[: TUNING.trials]
        best = {fit.named: fit for fit in pick_fits(first, count // 10 + 1) + favourites}
        fits = sorted(filter(None, (fitter.fit(n, 1, fit) for n, fit in best.items())), key=_cost)
        entries += [Entry(f, frame) for f in _grow(fits, favourites, fitter, problem, deadline)]
    return entries


def pick_fits(fits: Sequence[NamedFit], count: int) -> list[NamedFit]:
    """So many of them: in turn the cheapest, and the cheapest as a plain law."""
    turns = zip(sorted(fits, key=_cost), sorted(fits, key=lambda fit: fit.plain_cost))
    return list({id(fit): fit for pair in turns for fit in pair}.values())[:count]


def _list_frames(problem: Problem, view: View) -> Iterator[Frame]:
    """The table's own columns; those from absolute zero; and its dimensionless groups."""
    zeros = np.zeros(len(problem.data.inputs)) if problem.zeros is None else problem.zeros
    symbols = column_symbols(len(zeros))
    if not problem.settings.dimensionless:
        yield Frame(tuple(symbols[c] for c in view.columns))
    if not problem.settings.dimensionless and zeros[view.columns].any():
        yield Frame(tuple(symbols[c] - to_number(float(zeros[c])) for c in view.columns))
    if problem.units and (found := find_plainest_groups(problem.units, view.columns)):
        yield Frame(found.groups, found.scale, are_groups=True)


def _pose(view: View, frame: Frame, generator: np.random.Generator) -> SampleSet | None:
    """Plain rows in a frame's inputs. Of several groups, the largest stands for all."""
    rows = replace(view.sample, X=view.data.X[view.trusted], outcomes=None)
    if rows.groups is not None:
        own = rows.groups == np.bincount(rows.groups).argmax()
        rows = replace(rows.take(own) if own.sum() > TUNING.rivals else rows, groups=None)
    rows = rows.at_most(TUNING.checking_rows, generator)
    X, sizes = (
        frame.evaluate(rows.X),
        evaluate_expression(frame.scale, rows.X) / view.scaling.target,
    )
    sample = SampleSet(X, rows.y / sizes, rows.scales * np.abs(sizes))
    return sample if np.isfinite(X).all() and np.isfinite(sample.y * sample.scales).all() else None


def _grow(
    fits: list[NamedFit],
    favourites: list[NamedFit],
    fitter: NamedFitter,
    problem: Problem,
    deadline: Deadline,
) -> list[NamedFit]:
    """These fits, and the variants of the best few, of P's favourites, and of each new best."""
    found, waiting = {fit.named: fit for fit in fits}, pick_fits(fits, TUNING.rivals)[::-1]
    others = found.keys() - {fit.named for fit in waiting}
    waiting[:0] = [found[fit.named] for fit in favourites if fit.named in others]
    least = min(map(_cost, fits), default=0.0)
    while waiting and not deadline.has_passed:
        parent = waiting.pop()
        variants = (fitter.fit(n, earlier=parent) for n in _list_variants(parent.named, problem))
        grown = sorted((fit for fit in variants if fit and not fit.is_patchwork), key=_cost)
        found |= {fit.named: min(fit, found.get(fit.named, fit), key=_cost) for fit in grown}
        if grown and grown[0].cost < least - TUNING.progress:
            least, waiting = grown[0].cost, [*waiting, grown[0]]
    return list(found.values())


def _list_variants(named: NamedModel, problem: Problem) -> Iterator[NamedModel]:
    """With another baseline, with one more copy of its term, or with other peaks for its own."""
    first = named[0]
    copies = [summand for summand in named if summand == first]
    rest, baselines = named[len(copies) :], list_baselines(first.columns[0])
    for baseline in baselines if first.record.repeats else baselines[:1]:
        if baseline not in rest:
            yield NamedModel([*copies, baseline])
    if first.record.repeats and len(named) < MOST_TERMS:
        yield NamedModel([*copies, first, *rest])
    if len(copies) > 1 and rest:
        yield NamedModel(copies)
    for record in problem.handbook if len(copies) > 1 and first.record.is_peak else ():
        if record.is_peak and record is not first.record:
            yield NamedModel([*[Summand(record, first.columns)] * len(copies), *rest])


def _cost(fit: NamedFit) -> float:
    return fit.cost
