"""The choice among the finalists, its rivals, and the front around it."""

import math
from typing import NamedTuple

import numpy as np
import sympy

from sr._data.sampling import root_mean_square
from sr._data.trend import shows_trend
from sr._fitting.losses import Weighing
from sr._formula.model import evaluate_expression
from sr._laws.cautions import find_poles
from sr._laws.formula import Formula
from sr._tuning import TUNING

_BASELINE = 3  # constants
_EXACT = 1e-9  # of a row's y
_NOISE = 1e-7  # of the variance, above which it is more than a file's rounding


class Finalist(NamedTuple):
    """A finished formula that may be chosen."""

    formula: Formula
    #: The description length; infinite if it was fitted with other weights than the best.
    cost: float
    #: The rows as they were weighed for it, and the correlation of their noise.
    weighing: Weighing
    correlation: float = 0.0


class Choice(NamedTuple):
    front: tuple[Formula, ...]
    chosen: int
    rivals: tuple[Formula, ...]
    winner: Finalist


def choose(finalists: list[Finalist], X: np.ndarray, y: np.ndarray, approximate: bool) -> Choice:
    """Choose the shortest description. X and y are some rows of the table.

    Whether there is anything but noise is asked first, and apart from which formula it is.
    Misses that are no noise are far fewer witnesses than they seem, so if the formulas only
    `approximate`, a shorter one is preferred.
    """
    has_curve = any(
        each.cost < math.inf and each.formula.expression.free_symbols for each in finalists
    )
    has_trend = has_curve and shows_trend(X, y, TUNING.false_trends)

    def price(finalist: Finalist) -> float:
        expression = finalist.formula.expression
        if not expression.free_symbols:
            return math.inf if has_trend else finalist.cost - min(TUNING.beyond_chance, len(y) - 2)
        is_contender = finalist.cost < math.inf
        return finalist.cost + TUNING.pole * bool(is_contender and find_poles(expression, X))

    costs = sorted(((price(each), each) for each in finalists), key=lambda pair: pair[0])
    gaps = [0.0 if cost == costs[0][0] else cost - costs[0][0] for cost, _ in costs]
    ranked = [each.formula._replace(odds=math.exp(-gap)) for gap, (_, each) in zip(gaps, costs)]
    tied = [formula for gap, formula in zip(gaps, ranked) if gap <= TUNING.tie]
    chosen = min(tied, key=lambda formula: (len(formula.uncertainty.errors), -formula.odds))
    close = [formula for gap, formula in zip(gaps, ranked) if gap <= TUNING.rivalry]
    chosen = next((rival for rival in close if _is_plainer(rival, chosen)), chosen)
    if (approximate or _is_patchwork(chosen)) and (
        shorter := _shorten(chosen, ranked, root_mean_square(y - y.mean()))
    ) is not chosen:
        chosen, close = shorter, []
    if law := _find_law_behind_slips(chosen, ranked, X, y):
        chosen, close = law, []
    front = _lay_out_front(chosen, ranked)
    rivals = _drop_twins([chosen, *close], X)[1 : 1 + TUNING.rivals]
    return Choice(front, front.index(chosen), rivals, costs[ranked.index(chosen)][1])


def _is_plainer(rival: Formula, chosen: Formula) -> bool:
    """Whether a curve is no longer and far nearer to the rows, or far shorter than a mixture."""
    length, rmse = TUNING.plainer
    if rival.odds >= chosen.odds * math.exp(-TUNING.tie):
        rmse = TUNING.nearer_in_a_tie
    is_nearer = rival.rmse < rmse * chosen.rmse and rival.complexity <= chosen.complexity
    is_nearer &= bool(rival.shapes or not chosen.shapes)  # no known shape yields to a contrivance
    is_shorter = _count_kinds(chosen) > 1 and rival.complexity < length * chosen.complexity
    return bool(rival.expression.free_symbols) and (is_shorter or is_nearer)


def _find_law_behind_slips(
    chosen: Formula, formulas: list[Formula], X: np.ndarray, y: np.ndarray
) -> Formula | None:
    """A shorter formula that is exact on nearly all rows, if the choice only chases the others."""
    if chosen.r2 > 1 - _NOISE:
        return None
    for formula in formulas:
        if formula.complexity < chosen.complexity and formula.expression.free_symbols:
            is_met = np.isclose(evaluate_expression(formula.expression, X), y, _EXACT, 0)
            if is_met.mean() >= 1 - TUNING.slip_share:
                return formula
    return None


def _is_patchwork(formula: Formula) -> bool:
    """Whether it is a noisy curve that is more than two kinds of known shape on a baseline."""
    unnamed = len(formula.uncertainty.errors) - sum(len(each.constants) for each in formula.shapes)
    is_mixed = _count_kinds(formula) > 2 or unnamed > _BASELINE
    return is_mixed and len(formula.expression.free_symbols) == 1 and formula.r2 < 1 - _NOISE


def _count_kinds(formula: Formula) -> int:
    return len({shape.name for shape in formula.shapes})


def _shorten(chosen: Formula, formulas: list[Formula], spread: float) -> Formula:
    """The approximation whose every symbol earns its place, and that no linear model beats."""
    is_curve = len(chosen.expression.free_symbols) < 2
    # More terms always bring a smooth surface nearer, but past a point they only hide its shape.
    is_series = chosen.rmse > math.sqrt(TUNING.unrounded_digits) * spread
    near = TUNING.near_enough[not is_curve] * spread if is_series else 0.0

    def price(formula: Formula) -> float:
        size = max(formula.complexity, TUNING.short_approximation)
        return math.log(formula.rmse + near + 1e-300) + TUNING.symbol_share * size

    least = TUNING.shorter_curve if is_curve else -math.inf
    least = max([least, *(f.r2 for f in formulas if _is_linear(f))])
    shorter = (f for f in formulas if f.complexity < chosen.complexity and f.r2 >= least)
    is_long = chosen.complexity > TUNING.short_approximation
    return min([chosen, *shorter], key=price) if is_long else chosen


def _is_linear(formula: Formula) -> bool:
    terms = sympy.Add.make_args(formula.expression)
    return all(term.is_number or term.as_coeff_Mul()[1].is_Symbol for term in terms)


def _lay_out_front(chosen: Formula, formulas: list[Formula]) -> tuple[Formula, ...]:
    # The choice weighs rows by their noise, so another may be simpler and better by RMSE alone.
    simpler = [f for f in formulas if f.complexity < chosen.complexity and f.rmse > chosen.rmse]
    longer = [f for f in formulas if f.complexity > chosen.complexity and chosen.r2 < 1]
    # With more constants than rows to spare, any formula fits.
    longer = [f for f in longer if f.uncertainty.freedom > len(f.uncertainty.errors)]
    front: list[Formula] = []
    for formula in sorted([*simpler, chosen, *longer], key=lambda f: (f.complexity, f.rmse)):
        if not front or formula is chosen or formula.rmse < 0.999 * front[-1].rmse:
            front.append(formula)
    return tuple(front)


def _drop_twins(formulas: list[Formula], X: np.ndarray) -> tuple[Formula, ...]:
    """Without those that only spell an earlier one differently."""
    kept: list[tuple[Formula, np.ndarray]] = []
    for formula in formulas:
        values = evaluate_expression(formula.expression, X)
        tolerance = 1e-3 * formula.rmse
        if not any(np.allclose(values, other, 1e-9, tolerance) for _, other in kept):
            kept.append((formula, values))
    return tuple(formula for formula, _ in kept)
