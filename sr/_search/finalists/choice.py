"""The choice among the finalists, its rivals, and the front around it."""

import math
from typing import NamedTuple

import numpy as np

from sr._fitting.losses import Weighing
from sr._formula.model import evaluate_expression
from sr._laws.formula import Formula
from sr._tuning import TUNING


class Finalist(NamedTuple):
    """A finished formula that may be chosen."""

    formula: Formula
    #: Its score; infinite if it is only a member of the front.
    cost: float
    #: The rows as they were weighed for it.
    weighing: Weighing

    def find_score(self, description: float, pattern: float) -> float:
        """That of a settled fit, with its tree's description. A pattern is explained only once."""
        return self.cost + description + (pattern if self.weighing.correlation else 0.0)


class Choice(NamedTuple):
    front: tuple[Formula, ...]
    chosen: int
    rivals: tuple[Formula, ...]
    models: tuple[Formula, ...]
    winner: Finalist


def choose(finalists: list[Finalist], X: np.ndarray, support: float = 0.0) -> Choice:
    """Choose the lowest score. X holds some rows of the table.

    A constant says that there is no law, so it stands against all the others together. They are
    likelier than the best of them by the nats of `support`.
    """
    finalists = [
        each if each.formula.expression.free_symbols else each._replace(cost=each.cost + support)
        for each in finalists
    ]
    finalists.sort(key=lambda each: each.cost)
    winner = finalists[0]
    gaps = [0.0 if each.cost == winner.cost else each.cost - winner.cost for each in finalists]
    ranked = [each.formula._replace(odds=math.exp(-gap)) for gap, each in zip(gaps, finalists)]
    chosen = ranked[0]
    close = [formula for gap, formula in zip(gaps, ranked) if gap <= TUNING.rivalry]
    front = _lay_out_front(chosen, ranked)
    # As drift, even a plain curve is not very unlikely, but its constant then predicts nothing.
    close = [f for f in close if f.expression.free_symbols or f.rmse <= 2 * chosen.rmse]
    rivals = _drop_twins(close, X)[1 : 1 + TUNING.rivals]
    # Where there is no law, even a model that explains nothing comes near the rows.
    models = tuple(f for f in (ranked if chosen.expression.free_symbols else close) if f.name)
    return Choice(front, front.index(chosen), rivals, models, winner)


def _lay_out_front(chosen: Formula, formulas: list[Formula]) -> tuple[Formula, ...]:
    # The choice weighs rows by their noise, so another may be simpler and better by RMSE alone.
    least = (1 + 1e-6) * chosen.rmse  # or it is the choice in another spelling
    simpler = [f for f in formulas if f.complexity < chosen.complexity and f.rmse > least]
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
