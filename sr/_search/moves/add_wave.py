"""Add to the parent a wave that runs along several columns, and give it to P as a column."""

from collections.abc import Collection

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    evaluate,
    is_plain_term,
    rooted,
    split_terms,
    variable,
    vertex,
    walk,
)
from sr._growing.dictionaries.products import Products, gather_parts
from sr._growing.phases import find_phase, swings_like_a_wave
from sr._search.moves.subproblem import Situation, Subproblem, open_whole
from sr._tuning import TUNING


def add_wave(situation: Situation) -> Subproblem | None:
    """Look for a wave in what the parent leaves, or in what its plain terms leave."""
    parent, sample, generator = situation[:3]
    if "sin" not in situation.functions or len(sample) < TUNING.screening_rows:
        return None
    rows = sample.at_most(TUNING.detailed_rows, generator).with_trimming()
    if refit(parent, rows, 0).error < TUNING.faint:
        return None
    # An approximation may have the right argument in the wrong wave.
    arguments = [e.child for v, e in walk(parent) if v.head in FUNCTIONS and e.child.edges]
    products = Products(rows, [*gather_parts([parent], rows, situation.functions), *arguments])
    terms = split_terms(parent)
    if generator.random() < 0.5:
        terms = [term for term in terms if is_plain_term(term.child)]
    base = _fit_sum(terms, rows).tree
    residuals = rows.y - evaluate(base, rows.X)
    # Only a wave that is surely there is worth a look at the higher frequencies.
    is_sure = swings_like_a_wave(sample.X, sample.y - evaluate(base, sample.X))
    band = int(generator.geometric(0.7)) - 1 if is_sure else 0
    if not (wave := find_phase(products, residuals, generator, band)):
        return None
    shapes, fits = _list_shapes(wave.phase, situation.functions), []
    for term in (vertex(PRODUCT, [Edge(shape), Edge(wave.carrier)]) for shape in shapes):
        amplitude = np.median(np.nan_to_num(residuals / evaluate(term, rows.X)))
        fits.append(_fit_sum([*split_terms(base), Edge(term, float(amplitude))], rows))
    best, shape = min(zip(fits, shapes), key=lambda pair: pair[0].cost)
    hole = open_whole(situation)._replace(start=best.tree)
    inputs = [*map(variable, range(sample.X.shape[1])), shape]
    if len(inputs) > situation.most_columns or not np.isfinite(evaluate(shape, sample.X)).all():
        return hole
    return hole.with_inputs(inputs)


def _fit_sum(terms: list[Edge], sample: SampleSet) -> Fit:
    total = rooted(vertex(SUM, [*terms, Edge(ONE, 1e-9)]))
    return refit(normal_form(total, sample.signed), sample, 30)


def _list_shapes(phase: Tree, functions: Collection[str]) -> list[Tree]:
    """The sine, and the tangents that have its period and rise with it or against it."""
    shifted = [vertex(SUM, [Edge(phase), Edge(ONE, shift)]) for shift in (0.0, np.pi)]
    tangents = [vertex("tan", [Edge(each, 0.5)]) for each in shifted if "tan" in functions]
    return [vertex("sin", [Edge(phase)]), *tangents]
