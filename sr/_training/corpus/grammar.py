"""A grammar of laws: products of powers, sums of them, and functions of either.

A law grows together with its values, and each number is set from the values below it. So the
terms of a sum are of comparable size, and a function's argument covers the part that bends.
"""

import math
from collections.abc import Mapping, Sequence
from random import Random

import numpy as np

from sr._formula.primitives import FUNCTIONS, Primitive
from sr._formula.tree import ONE, variable
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.terms import (
    DeadEndError,
    Option,
    Part,
    add,
    apply,
    measure_size,
    multiply,
    pick,
)

# Odds of exponents. None stands for a real one.
_OUTER_POWERS = {
    1: 46, -1: 20, 2: 12, -2: 7, 0.5: 2, -0.5: 1.5, 3: 3, -3: 2, 4: 1.2, -4: 0.7,
    1.5: 0.7, -1.5: 0.5, 5: 0.4, -5: 0.4, None: 2.5,
}  # fmt: skip
_INNER_POWERS = {1: 66, -1: 11, 2: 14, -2: 2, 0.5: 1.2, 3: 2.5, -3: 0.3, 4: 0.8, None: 1.8}
_POWERS_OF_SUMS = {
    -1: 40, 1: 24, 0.5: 10, -0.5: 8, 2: 8, -2: 5, -1.5: 1.5, 1.5: 0.6, 3: 0.8, -3: 0.6, None: 2,
}  # fmt: skip
_POWERS_OF_FUNCTIONS = {1: 80, 2: 12, -1: 5, -2: 1.5, 0.5: 0.7, 3: 0.5, 4: 0.5}


class Grammar:
    """Grows one law. `depth` counts the sums and functions around the part being grown."""

    def __init__(
        self, random: Random, columns: Columns, functions: Sequence[str], max_variables: int
    ) -> None:
        self._random = random
        self._columns = columns
        self._functions = {name: FUNCTIONS[name].frequency for name in functions}
        # Some laws give each quantity one place; others are intricate in one or two variables.
        few = self._pick({1: 11, 2: 12, 3: 8, max_variables: 69})
        self._max_variables = min(few, max_variables)
        self._novelty = self._pick({1.0: 40, 0.85: 35, 0.65: 25})
        self._groups: list[Part] = []

    def law(self) -> Part:
        shape = self._pick({"monomial": 7, "product": 58, "sum": 33})
        if shape == "monomial":
            return self._monomial(self._random.randint(1, 7), _OUTER_POWERS)
        if shape == "sum":
            return self._sum(0)
        count = self._pick({0: 24, 1: 27, 2: 22, 3: 14, 4: 8, 5: 4, 6: 1})
        factors = self._powers(count, _OUTER_POWERS)
        self._groups += [multiply(factors[:2])] if factors else []
        return multiply(
            factors + [self._factor(0) for _ in range(self._pick({1: 75, 2: 23, 3: 2}))]
        )

    def _pick(self, odds: Mapping[Option, float]) -> Option:
        return pick(self._random, odds)

    def _chance(self, probability: float) -> bool:
        return self._random.random() < probability

    def _variable(self, taken: Sequence[Part] = ()) -> Part | None:
        """A new variable or an earlier one, other than those taken."""
        values = self._columns.values
        trees = [part.tree for part in taken]
        earlier = [column for column in range(len(values)) if variable(column) not in trees]
        if len(values) < self._max_variables and (not earlier or self._chance(self._novelty)):
            column = self._columns.add()
        elif earlier:
            column = self._random.choice(earlier)
        else:
            return None
        return Part(variable(column), values[column])

    def _exponent(self, odds: dict, base: np.ndarray) -> float:
        """An exponent that the base can take: no root of a negative, and seldom a pole."""
        lowest, highest = base.min(), base.max()
        clear_of_zero = lowest > 2e-4 * highest or highest < 0
        while True:
            exponent = self._pick(odds) or self._real_exponent()
            if exponent % 1 and lowest < 0:
                continue
            if exponent > 0 or clear_of_zero or self._chance(0.08):
                return float(exponent)

    def _real_exponent(self) -> float:
        size = self._random.choice([0, 0, 0, 0.5, 0.5, 1, 1, 1.5, 2, 2.5])
        return (size + self._random.uniform(0.07, 0.43)) * self._random.choice([1, 1, -1])

    def _powers(self, count: int, odds: dict) -> list[tuple[Part, float]]:
        bases: list[Part] = []
        while len(bases) < count and (base := self._variable(bases)):
            bases.append(base)
        return [(base, self._exponent(odds, base.values)) for base in bases]

    def _monomial(self, count: int, odds: dict) -> Part:
        return multiply(self._powers(count, odds))

    def _group(self) -> Part:
        """A monomial inside a sum or a function. Like a dimensionless group, it may recur."""
        if self._groups and self._chance(0.15):
            earlier = self._random.choice(self._groups), self._pick({1: 6, 2: 3, -1: 1})
            return multiply([earlier, *self._powers(self._pick({0: 5, 1: 3, 2: 2}), {-1: 3, 1: 1})])
        count = self._pick({1: 54, 2: 28, 3: 11, 4: 5.5, 5: 1.5})
        if count > 1 and self._chance(0.35):
            powers = self._powers(count, {1: 1})
            divisors = self._random.randint(1, (count + 1) // 2)
            for index, (base, _) in enumerate(powers[:divisors]):
                powers[index] = base, self._exponent({-1: 50, 1: 1}, base.values)
            group = multiply([(multiply(powers), self._pick({1: 72, 2: 28}))])
        else:
            group = self._monomial(count, _INNER_POWERS)
        self._groups.append(group)
        return group

    def _factor(self, depth: int) -> tuple[Part, float]:
        if self._functions and self._chance(0.62 if depth else 0.42):
            function = self._function(depth + 1)
            return function, self._exponent(_POWERS_OF_FUNCTIONS, function.values)
        exponent = self._pick(_POWERS_OF_SUMS) or self._real_exponent()
        positive = bool(exponent % 1) or self._chance(0.93 if exponent < 0 else 0.25)
        return self._sum(depth + 1, positive), exponent

    def _term(self, depth: int) -> Part:
        if not self._chance((0.3, 0.2, 0.07, 0.0)[min(depth, 3)]):
            return self._group()
        powers = self._powers(self._pick({0: 50, 1: 32, 2: 13, 3: 5}), _INNER_POWERS)
        return multiply(powers + [self._factor(depth) for _ in range(self._pick({1: 88, 2: 12}))])

    def _terms(self, depth: int) -> list[Part]:
        family = self._pick({"unlike": 76, "alike": 15, "series": 9})
        constant = [self._constant()]
        if family == "series":
            base = self._group()
            degrees = range(1, self._pick({2: 45, 3: 32, 4: 15, 5: 8}) + 1)
            kept = [degree for degree in degrees[:-1] if self._chance(0.8)] + [degrees[-1]]
            terms = [multiply([(base, degree)]) for degree in kept]
            return constant + terms if len(terms) < 2 or self._chance(0.55) else terms
        if family == "alike":
            return self._alike(depth) + (constant if self._chance(0.12) else [])
        count = self._pick({2: 80, 3: 17, 4: 3} if depth else {2: 52, 3: 32, 4: 12, 5: 4})
        terms = constant if self._chance(0.52 if depth else 0.36) else []
        return terms + [self._term(depth) for _ in range(count - len(terms))]

    def _alike(self, depth: int) -> list[Part]:
        """Terms of one shape, as in a sum over components or over modes."""
        count = self._pick({2: 66, 3: 30, 4: 4})
        shape = self._pick({"power": 45, "pair": 25, "square": 15, "function": 15})
        if shape == "function" and self._functions and depth < 2:
            name = self._pick(self._functions)
            return [self._function(depth + 2, name) for _ in range(min(count, 3))]
        if shape == "square" and depth < 2:
            return [multiply([(self._difference(), 2)]) for _ in range(min(count, 3))]
        if shape == "pair":
            return [self._monomial(2, {1: 1}) for _ in range(count)]
        exponent = self._pick({1: 35, 2: 48, -1: 14, -2: 3})
        return [self._monomial(1, {exponent: 1.0, 1: 0.01}) for _ in range(count)]

    def _difference(self) -> Part:
        """A variable less another, or less a value inside its range."""
        first, *second = (base for base, _ in self._powers(self._pick({1: 4, 2: 6}), {1: 1}))
        if second:
            ratio = log_uniform(self._random, 0.5, 2)
            return add([first, *second], [1.0, -ratio])
        centre = float(self._random.choice(first.values))
        return add([first, self._constant()], [1.0, -centre])

    def _sum(self, depth: int, positive: bool = False) -> Part:
        if self._functions and depth < 3 and self._chance(0.08):
            return self._rise(depth, positive)
        terms = self._terms(depth)
        negative_share = 0.28 if positive else 0.45
        coefficients = [
            math.exp(self._random.gauss(0, 0.75))
            * (-1 if self._chance(negative_share) else 1)
            / measure_size(term.values)
            for term in terms
        ]
        total = add(terms, coefficients)
        if not positive or total.values.min() > 0:
            return total
        anchors = [index for index, term in enumerate(terms) if term.values.min() > 0]
        if not anchors or self._chance(0.2):
            total = add(terms, [abs(coefficient) for coefficient in coefficients])
            if total.values.min() > 0:
                return total
            if not anchors:
                raise DeadEndError
        # Raise one positive term until it outweighs the others on every row.
        anchor = anchors[0]
        coefficients[anchor] = 0.0
        needed = (-add(terms, coefficients).values / terms[anchor].values).max()
        coefficients[anchor] = abs(float(needed)) * (1 + log_uniform(self._random, 0.03, 3))
        return add(terms, coefficients)

    def _rise(self, depth: int, positive: bool) -> Part:
        """A function's departure from 1, its value at zero, or the two added."""
        names = {name: odds for name, odds in self._functions.items() if _starts_at_one(name)}
        if not names:
            raise DeadEndError
        terms = [self._function(depth + 1, self._pick(names)), self._constant()]
        sign = self._pick({-1.0: 7, 1.0: 3})
        rise = add(terms, [1.0, sign])
        if rise.values.max() <= 0:
            rise = add(terms, [-1.0, -sign])
        if positive and rise.values.min() <= 0:
            raise DeadEndError
        return rise

    def _constant(self) -> Part:
        return Part(ONE, np.ones(self._columns.rows))

    def _function(self, depth: int, name: str | None = None) -> Part:
        function = FUNCTIONS[name or self._pick(self._functions)]
        argument = self._argument(function, depth)
        values = argument.values
        if function.domain == "positive" and values.min() <= 0:
            raise DeadEndError
        if function.degree is not None and values.min() * values.max() >= 0:
            raise DeadEndError
        size = float(np.abs(values).max())
        if function.reach[1] > 1:  # an unbounded domain: the largest few arguments may go past
            size *= (measure_size(values) / size) ** self._random.uniform(0, 0.6)
        scale = log_uniform(self._random, *function.reach) / size
        if function.name == "exp":
            # Decay is commoner than growth, and only the spread of the argument shows.
            scale *= min(3.0, float(np.abs(values).max() / np.ptp(values)))
            scale *= -1 if self._chance(0.75) else 0.6
        return apply(function.name, argument, scale)

    def _argument(self, function: Primitive, depth: int) -> Part:
        odds = {"variable": 26.0, "group": 36.0, "difference": 7.0, "sum": 8.0, "term": 9.0}
        if function.period:
            odds["variable"] = 50
        if function.domain == "positive":
            odds |= {"difference": 0, "sum": 32}
        if function.name == "exp":
            odds |= {"difference": 0, "sum": 4, "peak": 12}
        if depth > 2:
            odds |= {"sum": 0, "term": 0}
        match self._pick(odds):
            case "variable":
                return self._monomial(1, {1: 1})
            case "group":
                return self._group()
            case "difference":
                return self._difference()
            case "sum":
                return self._sum(depth + 1, positive=function.domain == "positive")
            case "peak":
                width = self._powers(self._pick({0: 6, 1: 4}), {-2: 3, -1: 1, 1: 1})
                return multiply([(self._difference(), 2), *width])
        powers = self._powers(self._pick({0: 25, 1: 45, 2: 30}), _INNER_POWERS)
        return multiply([*powers, self._factor(depth)])


def _starts_at_one(name: str) -> bool:
    return FUNCTIONS[name].domain == "real" and FUNCTIONS[name].value(0.0) == 1
