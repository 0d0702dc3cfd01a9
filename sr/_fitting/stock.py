"""The terms that long laws are assembled from: small products of columns, and parts from R."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import combinations, combinations_with_replacement, islice, product
from typing import NamedTuple

import numpy as np

from sr._fitting.dimensions import find_dimension
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.length import measure
from sr._formula.normal import factors_of, from_factors, times
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, places, rooted, variable, vertex
from sr._tuning import TUNING

#: The exponents in a product of one, two and three columns.
_EXPONENTS = (1, -1, 2, -2, 3, 0.5, -0.5, 4, 5), (1, -1, 2, -2, 0.5, -0.5), (1, -1, 2)
_COMMONEST = "sin", "cos", "exp", "log"


class Stock:
    """Terms with their values on some rows: the monomials, and then products of two factors."""

    def __init__(
        self, sample: SampleSet, parts: Sequence[Tree], dimensions: np.ndarray | None = None
    ) -> None:
        """Each part stands alone and times each column, and the first ones times each other."""
        self.sample, count = sample, sample.X.shape[1]
        self._monomials = monomials = _list_monomials(count, sample.signed)
        self._factors = [ONE, *map(variable, range(count)), *parts]
        own = range(count + 1, len(self._factors))
        paired = combinations_with_replacement(own[: TUNING.paired_parts], 2)
        self._pairs = np.array([*product(own, range(count + 1)), *paired], int).reshape(-1, 2)

        values = np.vstack([
            _multiply(monomials.factors, monomials.picks, sample.X),
            _multiply(self._factors, self._pairs, sample.X),
        ])  # fmt: skip
        values[~np.isfinite(values.sum(axis=1))] = 0
        self.sizes = np.abs(values).max(axis=1) + 1e-300
        #: (terms, rows), divided by each term's size.
        self.values = values / self.sizes[:, None]
        self.squares = np.square(self.values)
        nats = np.array([0.0, *(measure(rooted(factor)).nats for factor in self._factors[1:])])
        #: Of naming each term.
        self.nats = np.concatenate([monomials.nats, nats[self._pairs].sum(axis=1)])
        #: Of each term, if those of the columns are given.
        self.dimensions = None if dimensions is None else self._find_dimensions(dimensions)

    @cached_property
    def units(self) -> np.ndarray:
        """The weight at which each term has no coefficient in the table's own units."""
        monomials, columns = self._monomials, np.abs(_get_units(self.sample))
        factors = np.ones(len(self._factors))
        factors[1 : len(columns) + 1] = columns
        own = _multiply(monomials.factors, monomials.picks, columns[None])[:, 0]
        return np.concatenate([own, factors[self._pairs].prod(axis=1)])

    def _find_dimensions(self, dimensions: np.ndarray) -> np.ndarray:
        groups = (self._monomials.factors, self._monomials.picks), (self._factors, self._pairs)
        return np.vstack([
            np.array([find_dimension(factor, dimensions) for factor in factors])[picks].sum(axis=1)
            for factors, picks in groups
        ])  # fmt: skip

    def get_term(self, index: int) -> Tree:
        if index < len(monomials := self._monomials.terms):
            return monomials[index]
        first, second = self._pairs[index - len(monomials)]
        return times(self._factors[first], factors_of(self._factors[second]))


def gather_parts(
    formulas: Sequence[Tree], sample: SampleSet, functions: Collection[str]
) -> list[Tree]:
    """The functions and powers of sums in some formulas, and the commonest of each column.

    The best formulas come first, and give their parts as fitted. All give those that have one
    number also with that number at 1 in the table's own units, as exact laws often have it.
    """
    units = _get_units(sample)
    scaling, found = Scaling(units, 1.0), [list(_list_parts(formula)) for formula in formulas]
    fitted = dict.fromkeys(part for parts in found[: TUNING.fitted_formulas] for part in parts)
    calls = dict.fromkeys(
        vertex(part.head, [Edge(part.edges[0].child)])
        for parts in found
        for part in parts
        if part.head in FUNCTIONS and part.edges[0].child.head == PRODUCT
        if part.structure.count("(") == 2
    )
    plain = [scaling.apply(rooted(call), sample.signed).edges[0].child for call in calls]
    return [
        *islice(plain, TUNING.stock_parts),
        *_list_commonest(units, sample.signed, functions),
        *sorted(fitted, key=lambda part: len(part.structure))[: TUNING.stock_parts],
    ]


def _list_parts(formula: Tree) -> Iterator[Tree]:
    for _, tree in places(formula):
        if tree.head in FUNCTIONS:
            yield tree
        elif tree.head == PRODUCT:
            powers = (edge for edge in tree.edges if edge.child.head == SUM and edge.weight != 1)
            yield from (vertex(PRODUCT, [edge]) for edge in powers)


def _list_commonest(
    units: np.ndarray, signed: Collection[int], functions: Collection[str]
) -> Iterator[Tree]:
    for name, (column, unit) in product(_COMMONEST, enumerate(np.abs(units).tolist())):
        if name not in functions:
            continue
        if FUNCTIONS[name].domain == "positive" and column in signed:
            yield vertex(name, [Edge(from_factors({variable(column): 2.0}))])
        else:
            yield vertex(name, [Edge(variable(column), unit)])


def _get_units(sample: SampleSet) -> np.ndarray:
    return np.ones(sample.X.shape[1]) if sample.units is None else sample.units


def _multiply(factors: Iterable[Tree], picks: np.ndarray, X: np.ndarray) -> np.ndarray:
    """For each row of `picks`, the product of the factors that it names."""
    return np.array([evaluate(factor, X) for factor in factors])[picks].prod(axis=1)


class _Monomials(NamedTuple):
    terms: list[Tree]
    nats: np.ndarray
    #: The powers of single columns, and which three of them make each term.
    factors: list[Tree]
    picks: np.ndarray


@lru_cache(maxsize=32)
def _list_monomials(count: int, signed: frozenset[int]) -> _Monomials:
    """The cheapest products of up to three columns."""
    found = [
        {variable(column): float(exponent) for column, exponent in zip(read, exponents)}
        for size, allowed in enumerate(_EXPONENTS, start=1)
        for read in combinations(range(count), size)
        for exponents in product(allowed, repeat=size)
        if not any(exponent % 1 and c in signed for c, exponent in zip(read, exponents))
    ]
    priced = sorted((measure(rooted(term)).nats, term) for term in map(from_factors, [{}, *found]))
    nats, terms = zip(*priced[: TUNING.stock_monomials])
    factors = {ONE: 0}
    picks = np.zeros((len(terms), len(_EXPONENTS)), dtype=int)
    for row, term in zip(picks, terms):
        for place, (base, exponent) in enumerate(factors_of(term).items()):
            row[place] = factors.setdefault(from_factors({base: exponent}), len(factors))
    return _Monomials(list(terms), np.array(nats), list(factors), picks)
