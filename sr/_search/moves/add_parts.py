"""Add peaks, steps, kinks, decays or waves to the parent, and ask P for what is still left.

A kind of part that has worked is added again until it no longer pays, so a spectrum of many lines
takes one move.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import from_factors
from sr._formula.primitives import FUNCTIONS, SUM, Defined
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    columns,
    evaluate,
    is_power_product,
    places,
    rooted,
    split_terms,
    variable,
    vertex,
)
from sr._growing.dictionaries import PARTS
from sr._growing.dictionaries.base import Dictionary, Lay
from sr._growing.dictionaries.shapes import Shape, lay_steps
from sr._growing.sums import add_terms, grow_sum
from sr._scoring.verdict import is_patternless
from sr._search.moves.subproblem import Reading, Situation, Subproblem, solve_for_hole
from sr._tuning import TUNING

_WIDE = 20  # the ratio of a column's ends, from which its logarithm is an axis too


def add_parts(situation: Situation) -> Subproblem | None:
    """Grow the parent or a bare baseline, and cut a hole beside the parts or under them."""
    sample, generator = situation.sample, situation.generator
    if situation.is_pure and situation.dimensions is not None and situation.dimensions.any():
        return None  # the place and the width of a part have units
    rows = sample.at_most(TUNING.checking_rows, generator)
    if rows.y.min() <= 0 or generator.random() < 0.5:
        # Scales that follow y itself would hide the very peaks that are sought.
        rows = rows.with_scales(plain_scales(rows.y))
    own = (head for head in situation.functions if isinstance(head, Defined))
    kinds: list[Lay] = [Shape(vertex(head, [Edge(variable(0))]), lay_steps) for head in sorted(own)]
    kinds += PARTS
    count = TUNING.trials if rows.X.shape[1] <= TUNING.curve_columns else 1
    first = count * situation.tries
    is_bare = first < len(kinds) or generator.random() < 0.3
    start = _fit_baseline(rows) if is_bare else refit(situation.parent, rows, 10)
    due = (kinds[index % len(kinds)] for index in range(first, first + count))
    if not (grown := [fit for lay in due for fit in _grow(start, lay, rows, situation)]):
        return None
    best = min(grown, key=lambda fit: fit.cost).tree
    terms = split_terms(best)
    plain = [term for term in terms if is_power_product(rooted(term.child))]
    lost = plain if len(plain) < len(terms) and generator.random() < 0.5 else []
    frame = vertex(SUM, [*(term for term in terms if term not in lost), Edge(situation.hole)])
    hole = solve_for_hole(rooted(frame), evaluate(vertex(SUM, lost), sample.X), sample)
    hole = hole or Subproblem(sample, frame=rooted(situation.hole))
    return hole._replace(reading=Reading(8, 0.9, 3), start=best)


def _fit_baseline(sample: SampleSet) -> Fit:
    """A constant; or for a curve a line or a parabola, if that is most of it."""
    best = fit = refit(rooted(ONE), sample)
    for power in (1.0, 2.0) if sample.X.shape[1] == 1 and len(sample) > TUNING.short_table else ():
        fit = add_terms(fit.tree, [from_factors({variable(0): power})], sample)
        best = fit if fit.error < best.error / 2 else best
    return best


def _grow(start: Fit, lay: Lay, sample: SampleSet, situation: Situation) -> Iterator[Fit]:
    """The fit after each part of one kind. Enough parts can mimic anything, so past the first few
    they count only once they leave no pattern."""
    axis, carriers = _draw_axis(sample, situation)
    # Among many columns, any part helps an approximation a little.
    share = TUNING.part_share if sample.X.shape[1] <= TUNING.curve_columns else 0.6
    dictionary = partial(_lay_allowed, lay, axis, sample.X, situation)
    fits = islice(grow_sum(start, dictionary, sample, carriers, share), TUNING.most_terms)
    for count, fit in enumerate(fits):
        values, read = evaluate(fit.tree, sample.X), sample.X[:, sorted(set(columns(fit.tree)))]
        is_few = count < TUNING.trials and (fit.error > TUNING.rough or not count)
        if is_few or fit.error <= TUNING.exact or is_patternless(read, values, sample.y - values):
            yield fit
        if fit.error < TUNING.rough:
            return


def _lay_allowed(
    lay: Lay, axis: Tree, X: np.ndarray, situation: Situation, residuals: np.ndarray
) -> Dictionary | None:
    dictionary = lay(axis, X, residuals)
    heads = {part.head for _, part in places(dictionary.get_atom(0))} if dictionary else set()
    return dictionary if all(h in situation.functions for h in heads if h in FUNCTIONS) else None


def _draw_axis(sample: SampleSet, situation: Situation) -> tuple[Tree, list[Tree]]:
    """What a part runs along, and what it may multiply."""
    inputs, generator = list(map(variable, range(sample.X.shape[1]))), situation.generator
    axis = inputs.pop(generator.integers(len(inputs)))
    values = evaluate(axis, sample.X)
    is_wide = 0 < _WIDE * values.min() < values.max() and "log" in situation.functions
    if is_wide and generator.random() < (0.8 if np.median(values) < values.max() / 5 else 0.2):
        axis = vertex("log", [Edge(axis)])
    return axis, [ONE, *inputs]
