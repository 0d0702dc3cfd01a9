"""Laws that are harder than most: longer, with poles, parts used twice and columns in exponents."""

from collections.abc import Sequence
from random import Random

from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.grammar import Grammar
from sr._training.corpus.terms import Part, add, apply, measure_size, multiply, pick


class IntricateGrammar(Grammar):
    """Grows one law, in few variables."""

    def __init__(
        self, random: Random, columns: Columns, functions: Sequence[str], max_variables: int
    ) -> None:
        super().__init__(random, columns, functions, min(max_variables, 5))
        self._novelty = 0.55
        self._factors: list[Part] = []

    def law(self) -> Part:
        terms = [self._long_term() for _ in range(pick(self._random, {1: 3, 2: 5, 3: 2}))]
        terms += [self._group() for _ in range(pick(self._random, {0: 4, 1: 4, 2: 2}))]
        weights = [
            log_uniform(self._random, 0.4, 2.5) * self._random.choice([1, -1]) for _ in terms
        ]
        return add(terms, [w / measure_size(term.values) for w, term in zip(weights, terms)])

    def _long_term(self) -> Part:
        powers = self._powers(pick(self._random, {0: 5, 1: 4, 2: 1}), {1: 6, 2: 2, -1: 2})
        return multiply(powers + [self._factor(0) for _ in range(pick(self._random, {1: 3, 2: 1}))])

    def _factor(self, depth: int) -> tuple[Part, float]:
        if self._factors and self._chance(0.3):
            return self._random.choice(self._factors), pick(self._random, {1: 5, 2: 2, -1: 2})
        if self._chance(0.12):
            factor, exponent = self._sum(depth + 2), -1.0  # free to cross zero
        elif self._chance(0.1) and {"exp", "log"} <= self._functions.keys():
            factor, exponent = self._raise_to_column(depth), 1.0
        else:
            factor, exponent = super()._factor(depth)
        self._factors.append(factor)
        return factor, exponent

    def _raise_to_column(self, depth: int) -> Part:
        """u^(k·v), which a tree holds as exp(k·v·log u)."""
        logarithm = self._function(depth + 3, "log")
        exponent = multiply([(logarithm, 1), *self._powers(1, {1: 4, -1: 1})])
        reach = log_uniform(self._random, 1, 6) * self._random.choice([1, -1])
        return apply("exp", exponent, reach / (2 * measure_size(exponent.values)))
