"""The choice among the finalists, its rivals, and the front around it."""

import math
from typing import NamedTuple

import numpy as np

from sr._formula.model import evaluate_expression
from sr._laws.cautions import find_poles
from sr._laws.law import Formula
from sr._tuning import TUNING


class Finalist(NamedTuple):
    formula: Formula
    #: The description length; infinite if it was fitted with other weights than the best.
    cost: float


class Choice(NamedTuple):
    front: tuple[Formula, ...]
    chosen: int
    rivals: tuple[Formula, ...]


def choose(finalists: list[Finalist], X: np.ndarray) -> Choice:
    """The shortest description wins. X holds some rows of the table."""

    def cost(finalist: Finalist) -> float:
        expression = finalist.formula.expression
        if finalist.cost == math.inf or not expression.free_symbols:
            return finalist.cost
        by_chance = min(TUNING.beyond_chance, len(X) / 2 - 1)
        return finalist.cost + by_chance + TUNING.pole * bool(find_poles(expression, X))

    ranked = sorted(((cost(each), each.formula) for each in finalists), key=lambda pair: pair[0])
    least = ranked[0][0]
    tied = [formula for cost, formula in ranked if cost <= least + TUNING.tie]
    chosen = min(tied, key=lambda formula: (formula.complexity, formula.rmse))
    close = [formula for cost, formula in ranked if cost <= least + TUNING.rivalry]
    front = _front(chosen, [formula for _, formula in ranked])
    return Choice(front, front.index(chosen), _distinct([chosen, *close], X)[1 : 1 + TUNING.rivals])


def _front(chosen: Formula, formulas: list[Formula]) -> tuple[Formula, ...]:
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


def _distinct(formulas: list[Formula], X: np.ndarray) -> tuple[Formula, ...]:
    """Without those that only spell an earlier one differently."""
    kept: list[tuple[Formula, np.ndarray]] = []
    for formula in formulas:
        values = evaluate_expression(formula.expression, X)
        tolerance = 1e-3 * formula.rmse
        if not any(np.allclose(values, other, 1e-9, tolerance) for _, other in kept):
            kept.append((formula, values))
    return tuple(formula for formula, _ in kept)
