"""Add peaks, steps, kinks, decays or waves to the parent, and ask P for what is still left.

A kind of part that has worked is added again until it no longer pays, so a spectrum of many lines
takes one move.
"""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import from_factors, normal_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    columns,
    evaluate,
    rooted,
    split_terms,
    variable,
    vertex,
)
from sr._growing.scanning import PARTS, WAVE, Part, list_parts, scan
from sr._scoring.verdict import is_patternless
from sr._search.moves.subproblem import Reading, Situation, Subproblem, solve_for_hole
from sr._tuning import TUNING

_BASELINE = len("product(x0^2)") + 1  # no term of a baseline has a longer structure
_TREND = 0.6  # the share of the error that a baseline must leave at most
_SHORT = 20  # rows, too few for a part beside a trend
_NOISELESS = 1e-5  # against the size of y
_WIDE = 20  # the ratio of a column's ends, from which its logarithm is an axis too


def add_parts(situation: Situation) -> Subproblem | None:
    """Grow the parent or a bare baseline, and cut a hole beside the parts or under them."""
    sample, generator = situation.sample, situation.generator
    if situation.dimensions is not None and situation.dimensions.any():
        return None  # the place and the width of a part have units
    is_spare = _is_noiseless(situation.table) and not is_curve_opening(situation)
    if is_spare and generator.random() > TUNING.parts_without_noise:
        return None
    rows = sample.at_most(TUNING.checking_rows, generator)
    if generator.random() < (0.9 if rows.y.min() <= 0 else 0.5):
        # Scales that follow y itself would hide the very peaks that are sought.
        rows = rows.with_scales(plain_scales(rows.y))
    is_bare = is_curve_opening(situation) or generator.random() < 0.3
    starts = _fit_baselines(rows, situation) if is_bare else [refit(situation.parent, rows, 10)]
    if not (trials := [steps for start in starts if (steps := _grow(start, rows, situation))]):
        return None
    steps = min(trials, key=lambda steps: steps[-1].cost)
    grown, values = steps[-1], evaluate(steps[-1].tree, rows.X)
    read = rows.X[:, sorted(set(columns(grown.tree)))]
    if grown.error > TUNING.exact and not is_patternless(rows.X, values, rows.y - values, read):
        # Enough parts can mimic anything, so those that leave more than noise must be few and big.
        if not (steps := [step for step in steps[:3] if step.error > TUNING.rough]):
            return None
        grown = steps[generator.integers(len(steps))]
    terms = split_terms(grown.tree)
    lost = [
        term for term in terms if len(term.child.structure) < _BASELINE or generator.random() < 0.15
    ]
    lost = lost if len(lost) < len(terms) and generator.random() < 0.5 else []
    frame = rooted(
        vertex(SUM, [*(term for term in terms if term not in lost), Edge(situation.hole)])
    )
    hole = solve_for_hole(frame, evaluate(vertex(SUM, lost), sample.X), sample)
    hole = hole or Subproblem(sample, frame=rooted(situation.hole))
    return hole._replace(reading=Reading(8, 0.9, 3), start=grown.tree)


def is_curve_opening(situation: Situation) -> bool:
    """Whether this is one of a curve's first turns, every other of which tries a kind of part."""
    is_curve = situation.sample.X.shape[1] == 1
    return is_curve and situation.turn % 2 == 1 and situation.turn < 2 * len(PARTS)


@lru_cache(maxsize=2)
def _is_noiseless(table: SampleSet) -> bool:
    """Whether it is a curve on which a spline through half of the rows meets the others."""
    x, rows = np.unique(table.X[:, 0], return_index=True)
    if table.X.shape[1] > 1 or len(x) < _SHORT:
        return False
    from scipy.interpolate import make_interp_spline  # slow to import, and only curves need it

    y = table.y[rows]
    misses = make_interp_spline(x[::2], y[::2])(x[1::2]) - y[1::2]
    return bool(np.quantile(np.abs(misses), 0.7) < _NOISELESS)


def _fit_baselines(sample: SampleSet, situation: Situation) -> list[Fit]:
    """A constant; or for a curve a line or parabola if that is most of it, and perhaps a decay."""
    is_long_curve = sample.X.shape[1] == 1 and len(sample) > _SHORT
    best, terms = refit(rooted(ONE), sample), [Edge(ONE)]
    for power in (1.0, 2.0) if is_long_curve else ():
        terms.append(Edge(from_factors({variable(0): power})))
        fit = refit(normal_form(rooted(vertex(SUM, terms)), sample.signed), sample)
        best = fit if fit.error < _TREND * best.error else best
    if not (is_long_curve and "exp" in situation.functions):
        return [best]
    decay = refit(rooted(vertex("exp", [Edge(variable(0), -0.1)])), sample)
    if is_curve_opening(situation):  # the first turn is that of the commonest part
        return [best, decay] if situation.turn == 1 else [best]
    return [decay if situation.generator.random() < 0.35 else best]


def _grow(fit: Fit, sample: SampleSet, situation: Situation) -> list[Fit]:
    """The fit after each part that lowered its cost."""
    generator, parts = situation.generator, list_parts(situation.functions)
    if not parts:
        return []
    odds = np.array([part.odds for part in parts])
    order = np.argsort(generator.exponential(size=len(parts)) / odds).tolist()
    if is_curve_opening(situation):
        order.insert(0, situation.turn // 2 % len(parts))
    axis, carrier = _draw_axis(sample, situation)
    is_curve, steps = sample.X.shape[1] <= TUNING.curve_columns, list[Fit]()
    share, is_noiseless = TUNING.part_share[not is_curve], _is_noiseless(situation.table)
    for index in order[: TUNING.kinds_of_parts if is_curve and not is_noiseless else 1]:
        # Of several equal parts the first may not pay, since the others still look like noise.
        unpaid: list[Fit] = []
        while len(steps) < TUNING.most_parts and len(unpaid) <= TUNING.unpaid_parts:
            last = unpaid[-1] if unpaid else fit
            if is_noiseless and last.error < TUNING.rough and steps:
                break  # the last true part would have left nothing, so these only mimic
            grown = _add(parts[index], axis, carrier, last, sample, situation.functions)
            if grown.cost < fit.cost and (is_curve or grown.error < (1 - share) * last.error):
                steps, unpaid, fit = [*steps, grown], [], grown
            elif grown.error < (1 - share) * last.error:
                unpaid.append(grown)
            else:
                break
        if unpaid and not steps and is_curve:  # pruning may yet make it pay
            return unpaid[:1]
    return steps


def _draw_axis(sample: SampleSet, situation: Situation) -> tuple[Tree, Tree]:
    """What a part runs along, and what it multiplies."""
    generator, count = situation.generator, sample.X.shape[1]
    column, other = generator.permutation(max(count, 2))[:2] % count
    axis, values = variable(int(column)), sample.X[:, column]
    is_wide = 0 < _WIDE * values.min() < values.max() and "log" in situation.functions
    if is_wide and generator.random() < (0.8 if np.median(values) < values.max() / 5 else 0.2):
        axis = vertex("log", [Edge(axis)])
    return axis, variable(int(other)) if count > 1 and generator.random() < 0.4 else ONE


def _add(
    part: Part, axis: Tree, carrier: Tree, fit: Fit, sample: SampleSet, functions: Collection[str]
) -> Fit:
    if not TUNING.exact < fit.error < np.inf:
        return fit
    others, trials = [*split_terms(fit.tree), Edge(ONE, 1e-9)], []
    for term in scan(part, axis, carrier, fit.tree, sample):
        trials.append(_fit_with(term, others, sample))
        if part is WAVE and "exp" in functions:
            damped = vertex(PRODUCT, [Edge(term), Edge(vertex("exp", [Edge(axis, -1e-3)]))])
            trials.append(_fit_with(damped, others, sample))
        if all(len(other.structure) < _BASELINE for other, _ in others):
            # The part may be the whole law, which a short table cannot afford beside a baseline.
            trials += [_fit_with(term, base, sample) for base in ([], others[-1:])]
    return min(trials, key=lambda each: each.cost, default=fit)


def _fit_with(term: Tree, others: list[Edge], sample: SampleSet) -> Fit:
    # The kernel solves for the coefficients first, so theirs need only be small.
    size = 1e-6 / (np.abs(evaluate(term, sample.X)).max() + 1e-300)
    total = vertex(SUM, [*others, Edge(term, size)])
    return refit(normal_form(rooted(total), sample.signed), sample, 40)
