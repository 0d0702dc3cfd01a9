"""The atoms that long laws are assembled from: small products of columns, and parts from R."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import lru_cache, partial
from itertools import combinations, combinations_with_replacement, islice, product
from typing import Any, NamedTuple

import numpy as np

from sr._fitting.sample import SampleSet, Scaling
from sr._formula.normal import factors_of, from_factors, times
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, rooted, variable, vertex
from sr._growing.dictionaries.base import Dictionary
from sr._scoring.trees import measure
from sr._tuning import TUNING

#: The exponents in a product of one, two and three columns.
_EXPONENTS = (1, -1, 2, -2, 3, 0.5, -0.5, 4, 5), (1, -1, 2, -2, 0.5, -0.5), (1, -1, 2)
#: Each function with the sign of its argument.
_COMMONEST = ("sin", 1), ("cos", 1), ("exp", 1), ("exp", -1), ("log", 1)
_FITTED_FORMULAS = 4


class Products(Dictionary):
    """The cheapest monomials, and then products of two factors.

    Each part multiplies the first monomials, and the first parts each other too.
    """

    def __init__(self, sample: SampleSet, parts: Sequence[Tree], breadth: int = 1) -> None:
        """A `breadth` above 1 gives it so many times the monomials."""
        self.sample, count = sample, sample.X.shape[1]
        self._monomials = _list_monomials(count, sample.signed, breadth * TUNING.monomials)
        plain = self._monomials.terms[: 1 + max(count, breadth * TUNING.factors)]
        self._factors = [*plain, *parts]
        own = range(len(plain), len(self._factors))
        paired = combinations_with_replacement(own[: TUNING.factors], 2)
        self._pairs = np.array([*product(own, range(len(plain))), *paired], int).reshape(-1, 2)
        nats = np.array([0.0, *(measure(rooted(factor)).nats for factor in self._factors[1:])])
        super().__init__(
            self.combine(partial(evaluate, X=sample.X), np.prod),
            np.concatenate([self._monomials.nats, nats[self._pairs].sum(axis=1)]),
        )

    def combine(self, find: Callable[[Tree], Any], join: Callable[..., Any]) -> np.ndarray:
        """A quantity of each atom, which is the sum or the product of its factors'."""
        kinds = (self._monomials.factors, self._monomials.picks), (self._factors, self._pairs)
        found = (np.array(list(map(find, factors)))[picks] for factors, picks in kinds)
        return np.concatenate([join(each, axis=1) for each in found])

    def get_atom(self, index: int) -> Tree:
        if index < len(monomials := self._monomials.terms):
            return monomials[index]
        first, second = self._pairs[index - len(monomials)]
        return times(self._factors[first], factors_of(self._factors[second]))


def gather_parts(
    formulas: Sequence[Tree], sample: SampleSet, functions: Collection[str]
) -> list[Tree]:
    """The functions and powers of sums in some formulas, and the commonest of each column.

    The best formulas come first, and give their parts as fitted. All give those that have one
    number also with that number at ±1 in the table's own units, as exact laws often have it.
    """
    units = np.ones(sample.X.shape[1]) if sample.units is None else sample.units
    scaling, found = Scaling(units, 1.0), [list(_list_parts(formula)) for formula in formulas]
    fitted = dict.fromkeys(part for parts in found[:_FITTED_FORMULAS] for part in parts)
    calls = dict.fromkeys(
        vertex(part.head, [Edge(part.edges[0].child, sign)])
        for parts in found
        for part in parts
        if part.head in FUNCTIONS and part.edges[0].child.head == PRODUCT
        if part.structure.count("(") == 2
        for sign in ((1.0, -1.0) if part.head == "exp" else (1.0,))
    )
    plain = [scaling.apply(rooted(call), sample.signed).edges[0].child for call in calls]
    return [
        *islice(plain, TUNING.factors),
        *list_commonest(sample, functions),
        *sorted(fitted, key=lambda part: len(part.structure))[: TUNING.factors],
    ]


def _list_parts(formula: Tree) -> Iterator[Tree]:
    for _, tree in places(formula):
        if tree.head in FUNCTIONS:
            yield tree
        elif tree.head == PRODUCT:
            powers = (edge for edge in tree.edges if edge.child.head == SUM and edge.weight != 1)
            yield from (vertex(PRODUCT, [edge]) for edge in powers)


def list_commonest(sample: SampleSet, functions: Collection[str]) -> Iterator[Tree]:
    """The commonest functions of each column, as it is in the table's own units."""
    units = np.ones(sample.X.shape[1]) if sample.units is None else sample.units
    for (name, sign), (column, unit) in product(_COMMONEST, enumerate(np.abs(units).tolist())):
        if name not in functions:
            continue
        if FUNCTIONS[name].domain == "positive" and column in sample.signed:
            yield vertex(name, [Edge(from_factors({variable(column): 2.0}))])
        else:
            yield vertex(name, [Edge(variable(column), sign * unit)])


class _Monomials(NamedTuple):
    terms: list[Tree]
    nats: np.ndarray
    #: The powers of single columns, and which three of them make each term.
    factors: list[Tree]
    picks: np.ndarray


@lru_cache(maxsize=32)
def _list_monomials(count: int, signed: frozenset[int], most: int) -> _Monomials:
    """The cheapest products of up to three columns."""
    found = [
        {variable(column): float(exponent) for column, exponent in zip(read, exponents)}
        for size, allowed in enumerate(_EXPONENTS, start=1)
        for read in combinations(range(count), size)
        for exponents in product(allowed, repeat=size)
        if not any(exponent % 1 and c in signed for c, exponent in zip(read, exponents))
    ]
    priced = sorted((measure(rooted(term)).nats, term) for term in map(from_factors, [{}, *found]))
    nats, terms = zip(*priced[:most])
    factors = {ONE: 0}
    picks = np.zeros((len(terms), len(_EXPONENTS)), dtype=int)
    for row, term in zip(picks, terms):
        for place, (base, exponent) in enumerate(factors_of(term).items()):
            row[place] = factors.setdefault(from_factors({base: exponent}), len(factors))
    return _Monomials(list(terms), np.array(nats), list(factors), picks)
