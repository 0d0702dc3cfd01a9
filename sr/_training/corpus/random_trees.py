"""Laws that follow no habit of science: random trees of arithmetic and functions.

The other grammars scale each part to suit its neighbours. Here most numbers are 1, so terms
may dwarf each other, denominators pass through zero, and a law is undefined on some rows.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

from sr._formula.primitives import FUNCTIONS
from sr._formula.tree import ONE, variable
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.terms import DeadEndError, Part, add, apply, multiply, pick

_POWERS = {0.5: 20, 2.0: 12, 3.0: 3, -1.0: 3, 4.0: 1}
#: Of a function's argument, over most rows. Past that, the rows no longer show the function.
_WIDEST_SWING = 50


class RandomTrees:
    """Grows one law, which is NaN on the rows where it is undefined."""

    def __init__(
        self, random: Random, columns: Columns, functions: Sequence[str], max_variables: int
    ) -> None:
        self._random, self._columns = random, columns
        self._unary: dict[str | float, float] = {
            name: max(FUNCTIONS[name].frequency - 10, 1) + 8 * (name == "log") for name in functions
        } | _POWERS
        self._variables = min(pick(random, {1: 5, 2: 6, 3: 5, 4: 2, 5: 1, 6: 1}), max_variables)
        self._reach, self._is_signed = log_uniform(random, 1, 15), random.random() < 0.7
        self._scaled_share = random.choice([0.1, 0.4])

    def law(self) -> Part:
        return self._grow(self._random.randint(2, 6) + self._random.randint(0, self._variables + 2))

    def _grow(self, operators: int) -> Part:
        random = self._random
        if not operators:
            return self._scale(self._draw_leaf())
        kind = pick(random, {"sum": 34, "product": 22, "ratio": 12, "unary": 32})
        if kind == "unary":
            return self._scale(self._bend(self._grow(operators - 1)))
        share = random.randrange(operators)
        first = self._grow(operators - 1 - share)
        if kind == "sum" and not share and random.random() < 0.3:
            second = self._scale(Part(ONE, np.ones(self._columns.rows)))
        else:
            second = self._grow(share)
        if kind == "sum":
            return add([first, second], [1.0, random.choice([1.0, -1.0])])
        parts = random.sample([first, second], 2)
        return multiply([(parts[0], 1), (parts[1], 1 if kind == "product" else -1)])

    def _draw_leaf(self) -> Part:
        values = self._columns.values
        is_new = not values or (len(values) < self._variables and self._random.random() < 0.7)
        column = self._columns.add_box(self._is_signed) if is_new else None
        column = self._random.randrange(len(values)) if column is None else column
        return add([Part(variable(column), values[column])], [self._reach])

    def _scale(self, part: Part) -> Part:
        is_scaled = self._random.random() < self._scaled_share
        return add([part], [log_uniform(self._random, 0.2, 5)]) if is_scaled else part

    def _bend(self, part: Part) -> Part:
        choice = pick(self._random, self._unary)
        if not isinstance(choice, str):
            return multiply([(part, choice)])
        defined = np.sort(part.values[np.isfinite(part.values)])
        if not len(defined):
            raise DeadEndError
        swing = defined[-1 - len(defined) // 10] - defined[len(defined) // 10]
        if FUNCTIONS[choice].domain == "real" and swing > _WIDEST_SWING:
            raise DeadEndError
        return apply(choice, part)
