"""From the search's fits to finished formulas in the table's own units, and the choice."""

import math
import time
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.fits import EXACT, Fit, refit
from sr._fitting.polish import polished
from sr._fitting.program import flatten
from sr._fitting.pruning import pruned
from sr._fitting.rounding import anchored, with_closed_forms
from sr._fitting.sample import Sample, Units, plain_scales, typical_size
from sr._fitting.spelling import complexity, shortest
from sr._fitting.uncertainty import standard_errors
from sr._formula.normal import signed_columns
from sr._formula.symbolic import column_symbols, decimal, to_sympy, values_of
from sr._formula.tree import evaluate, with_weights
from sr._laws.law import Formula
from sr._search.front import Front
from sr._search.noise import noise_scales

_PRUNING_ROWS = 2000
_RIVALS = 3
_CLOSE = 25.0  # nats, which all the rows might overturn
_MOST_MEMBERS = 7

#: A formula with its description length.
Finished = tuple[float, Formula]


class _Tables(NamedTuple):
    """All rows and some of them: in the fit's units, then in the table's own."""

    all: Sample
    some: Sample
    all_own: Sample
    some_own: Sample


class Finisher:
    """`sample` is the table (X, y) in the fit's units; `columns` are X's numbers in the result."""

    def __init__(
        self, X: np.ndarray, y: np.ndarray, sample: Sample, units: Units, columns: list[int]
    ) -> None:
        self._X, self._y, self._sample, self._units = X, y, sample, units
        self._symbols = column_symbols(len(columns))
        self._renaming = {s: column_symbols(c + 1)[c] for s, c in zip(self._symbols, columns)}

    def finish(
        self, front: Front, generator: np.random.Generator, deadline: float
    ) -> list[Finished]:
        """As many finalists as the time allows, the best first, and at least one."""
        sample = self._sample
        plain = self._tables(sample.with_scales(plain_scales(sample.y)), generator)
        if front.best.error > 1e-20:
            sample = sample.with_scales(noise_scales(front.best.formula, sample))
        weighed = self._tables(sample, generator)
        finished: dict[Fit, Finished] = {}

        def finalists() -> Iterator[tuple[Fit, _Tables]]:
            # The best may be undefined on a row that the search did not see; the next steps in.
            for place, fit in enumerate(front.cheapest):
                if not finished or (place < _RIVALS and fit.cost < front.best.cost + _CLOSE):
                    yield fit, weighed
            # The noise is known only around the best formula; the rest get plain least squares.
            yield from ((fit, plain) for fit in _bends(front) if fit not in finished)

        slowest = 0.0
        for start, tables in finalists():
            began = time.monotonic()
            if finished and began + slowest > deadline:
                break
            weights = polished(
                start.formula, flatten(start.formula, len(self._symbols)), tables.all
            )
            fit = refit(with_weights(start.formula, weights), tables.some)
            if fit.cost == math.inf:
                continue
            fit = pruned(fit, tables.some, 20)
            if formula := self._rounded(fit, *tables[2:]):
                finished[start] = fit.cost if tables is weighed else math.inf, formula
            slowest = max(slowest, time.monotonic() - began)
        return list(finished.values())

    def _tables(self, sample: Sample, generator: np.random.Generator) -> _Tables:
        own = Sample(self._X, self._y, sample.scales / self._units.target, signed_columns(self._X))
        some, some_own = (whole.at_most(_PRUNING_ROWS, generator) for whole in (sample, own))
        return _Tables(sample, some, own, some_own)

    def _rounded(self, fit: Fit, table: Sample, some: Sample) -> Formula | None:
        """In the table's units, with the numbers that are left fitted again. None if undefined."""
        formula = anchored(self._units.restored(fit.formula, table.signed))
        if not np.isfinite(evaluate(formula, table.X)).all():
            return None
        program, recognised = with_closed_forms(formula, some)
        weights = polished(formula, program, table)
        numbers = [recognised.get(edge, decimal(weight)) for edge, weight in enumerate(weights)]
        positive = {s for column, s in enumerate(self._symbols) if column not in table.signed}
        expression = shortest(to_sympy(formula, self._symbols, numbers), positive)
        return self._measured(expression, table, some)

    def _measured(self, expression: sympy.Expr, table: Sample, some: Sample) -> Formula | None:
        residuals = values_of(expression, table.X) - table.y
        if not np.isfinite(residuals).all():
            return None
        rmse = typical_size(residuals, squared=True)
        spread = typical_size(table.y - table.y.mean(), squared=True) * (np.ptp(table.y) > 0)
        r2 = 1 - (rmse / spread) ** 2 if spread else 1.0
        r2 = r2 if abs(r2) > 1e-12 else 0.0  # a constant's, without the rounding error
        constants = standard_errors(expression, some, len(table))
        return Formula(
            expression.xreplace(self._renaming), complexity(expression), rmse, float(r2), constants
        )


def _bends(front: Front) -> list[Fit]:
    """The members that gain most on the one before them."""
    members = front.members
    gains = [math.inf, *(max(a.error, EXACT) / max(b.error, EXACT) for a, b in pairwise(members))]
    return [fit for _, fit in sorted(zip(gains, members), key=lambda p: -p[0])][:_MOST_MEMBERS]


def chosen_and_front(finished: list[Finished]) -> tuple[int, tuple[Formula, ...]]:
    """The front of error against complexity, and where in it the shortest description stands."""
    least = min(cost for cost, _ in finished)
    close = [formula for cost, formula in finished if cost <= least + 1]
    chosen = min(close, key=lambda formula: (formula.complexity, formula.rmse))
    # The choice weighs rows by their noise, so a rival may be simpler and better by RMSE alone.
    simpler = [f for _, f in finished if f.complexity < chosen.complexity and f.rmse > chosen.rmse]
    longer = [f for _, f in finished if f.complexity > chosen.complexity and chosen.r2 < 1]
    front: list[Formula] = []
    for formula in sorted([*simpler, chosen, *longer], key=lambda f: (f.complexity, f.rmse)):
        if not front or formula is chosen or formula.rmse < 0.999 * front[-1].rmse:
            front.append(formula)
    return front.index(chosen), tuple(front)
