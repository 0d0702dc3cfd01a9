"""The normal form: one tree for all the ways of writing a formula that differ by these rewrites.

- the order of arguments, nested sums and products, like terms and like factors;
- a common factor inside or outside a sum, and a monomial multiplied into a sum;
- a fraction inside a sum that is itself a factor: 1/(1 + y/x) is x/(x + y);
- products and powers of exponentials, and a constant in their argument;
- a cosine with a phase, which is a sine.

It keeps the formula's value wherever both forms are defined.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from sr._formula.primitives import FUNCTIONS, PRODUCT, REAL, ROOT, SUM, exponent_class
from sr._formula.tree import ONE, Edge, Tree, vertex

#: Bases with their exponents.
Factors = dict[Tree, float]


def normal_form(formula: Tree, signed: Collection[int] = ()) -> Tree:
    """`signed` holds the columns that may be negative, which no root is distributed over."""
    child, scale = formula.edges[0]
    return _applied(ROOT, _Normalizer(signed).scaled(child, scale))


def signed_columns(X: np.ndarray) -> frozenset[int]:
    return frozenset(np.flatnonzero(X.min(axis=0) < 0).tolist())


def find_unit(tree: Tree, units: np.ndarray) -> float:
    """What a subtree is multiplied by to have no coefficient, in columns times these units."""
    if tree.column is not None:
        return abs(units[tree.column])
    if tree.head == PRODUCT:
        return math.prod(find_unit(base, units) ** power for base, power in tree.edges)
    if tree.head == SUM:
        return find_unit(tree.edges[-1].child, units) / np.abs(tree.edges[-1].weight)
    return np.float64(1)


def factors_of(tree: Tree) -> Factors:
    if tree.head == PRODUCT:
        return dict(tree.edges)
    return {} if tree == ONE else {tree: 1.0}


def from_factors(factors: Factors) -> Tree:
    edges = [Edge(base, exponent) for base, exponent in factors.items() if exponent]
    if not edges:
        return ONE
    return edges[0].child if len(edges) == 1 and edges[0].weight == 1 else vertex(PRODUCT, edges)


def times(tree: Tree, factors: Factors, power: float = 1.0) -> Tree:
    merged = factors_of(tree)
    for base, exponent in factors.items():
        merged[base] = merged.get(base, 0.0) + power * exponent
    return from_factors(merged)


def rescaled(total: Tree, scale: float) -> Tree:
    """A sum with every coefficient multiplied by `scale`."""
    return vertex(SUM, [Edge(child, scale * weight) for child, weight in total.edges])


def _applied(head: str, argument: Edge) -> Tree:
    """A vertex of one argument. A sum takes the scale into its coefficients."""
    if argument.child.head == SUM and argument.weight != 1:
        argument = Edge(rescaled(*argument))
    return vertex(head, [argument])


def _is_plain_power(base: Tree, exponent: float) -> bool:
    """Whether a factor holds no fitted number, so that it may be repeated across terms."""
    return base.column is not None and exponent_class(exponent) != REAL


def _is_monomial(tree: Tree) -> bool:
    """A product of powers of different variables, which is the commonest normal tree."""
    if tree.head != PRODUCT or not tree.edges:
        return False
    distinct = {base.column for base, exponent in tree.edges if exponent} - {None}
    return len(distinct) == len(tree.edges) and (len(distinct) > 1 or tree.edges[0].weight != 1)


def _common_factors(terms: Iterable[Tree]) -> Factors:
    first, *others = map(factors_of, terms)
    common = {}
    for base, exponent in first.items():
        exponents = [exponent, *(other.get(base, 0.0) for other in others)]
        if len(set(exponents)) == 1:
            common[base] = exponent
        elif all(e * exponent > 0 and _is_plain_power(base, e) for e in exponents):
            common[base] = min(exponents, key=abs)
    return common


def distribute(tree: Tree) -> list[Edge] | None:
    """The terms of a sum, or of a monomial times a sum; None for anything else."""
    if SUM not in tree.structure:
        return None
    monomial = factors_of(tree)
    others = [base for base, exponent in monomial.items() if not _is_plain_power(base, exponent)]
    if len(others) != 1 or others[0].head != SUM or monomial.pop(others[0]) != 1:
        return None
    if not monomial:
        return list(others[0].edges)
    return [Edge(times(term, monomial), weight) for term, weight in others[0].edges]


def _power(base: float, exponent: float) -> float:
    if base == 1:
        return 1.0
    with np.errstate(all="ignore"):
        return float(np.float64(base) ** exponent)


class _Normalizer(NamedTuple):
    """Each method returns a normal tree with the coefficient that it has set free."""

    signed: Collection[int]

    def scaled(self, tree: Tree, scale: float = 1.0) -> Edge:
        if not tree.edges or _is_monomial(tree):
            result = Edge(tree)
        elif tree.head == SUM:
            result = self.sum([self.scaled(*edge) for edge in tree.edges])
        elif tree.head == PRODUCT:
            result = self.product([(self.scaled(base), power) for base, power in tree.edges])
        else:
            result = self.function(tree.head, self.scaled(*tree.edges[0]))
        weight = scale * result.weight
        return Edge(result.child if weight else ONE, weight)

    def sum(self, edges: list[Edge]) -> Edge:
        merged: dict[Tree, float] = {}
        pending = list(edges)
        while pending:
            tree, coefficient = pending.pop()
            if inner := distribute(tree):
                pending += [Edge(term, coefficient * weight) for term, weight in inner]
            else:
                merged[tree] = merged.get(tree, 0.0) + coefficient
        terms = [Edge(term, weight) for term, weight in merged.items() if weight]
        if len(terms) < 2:
            return terms[0] if terms else Edge(ONE, 0.0)
        common = _common_factors(term for term, _ in terms)
        if not common:
            return Edge(vertex(SUM, terms))
        rest = self.sum([Edge(times(term, common, -1), weight) for term, weight in terms])
        return self.product([(rest, 1.0), (Edge(from_factors(common)), 1.0)])

    def product(self, powers: list[tuple[Edge, float]]) -> Edge:
        coefficient = 1.0
        factors: Factors = {}
        exponentials: list[Edge] = []
        for base, power in powers:
            scale, parts = self.raised(base, power)
            coefficient *= scale
            for part, exponent in parts.items():
                if part.head == "exp":
                    argument, rate = part.edges[0]
                    exponentials.append(Edge(argument, rate * exponent))
                else:
                    factors[part] = factors.get(part, 0.0) + exponent
        if exponentials:
            exponential, scale = self.function("exp", self.sum(exponentials))
            coefficient *= scale
            factors |= factors_of(exponential)
        tree = self.without_inner_fractions(factors)
        terms = distribute(tree)
        if terms and not _common_factors(term for term, _ in terms):
            tree = vertex(SUM, terms)
        return Edge(tree, coefficient)

    def raised(self, base: Edge, power: float) -> tuple[float, Factors]:
        """A scaled tree to a power, as a coefficient and factors."""
        factors = factors_of(base.child)
        if float(power).is_integer() or not factors:
            return _power(base.weight, power), {f: e * power for f, e in factors.items()}
        raised = {f: e * power for f, e in factors.items() if self.never_negative(f) or e % 1}
        rest = {f: e for f, e in factors.items() if f not in raised}
        if len(rest) == 1:
            [(factor, exponent)] = rest.items()
            if exponent % 2 == 0 and base.weight > 0:
                raised[vertex("abs", [Edge(factor)])] = exponent * power
                return _power(base.weight, power), raised
            if exponent % 2 == 1 and (base.weight > 0 or factor.head == SUM):
                raised[factor if base.weight > 0 else rescaled(factor, -1)] = exponent * power
                return _power(abs(base.weight), power), raised
        if base.weight < 0:
            raised[vertex(SUM, [Edge(from_factors(rest), -1.0)])] = power
        elif rest:
            raised[from_factors(rest)] = power
        return _power(abs(base.weight), power), raised

    def without_inner_fractions(self, factors: Factors) -> Tree:
        cleared: Factors = {}
        for base, power in factors.items():
            if base.head == SUM and (lowest := self.denominator(base, power)):
                terms = [Edge(times(term, lowest, -1), weight) for term, weight in base.edges]
                base = vertex(SUM, terms)
                for factor, exponent in lowest.items():
                    cleared[factor] = cleared.get(factor, 0.0) + exponent * power
            cleared[base] = cleared.get(base, 0.0) + power
        return from_factors(cleared)

    def denominator(self, total: Tree, power: float) -> Factors:
        """The negative powers of variables that can be taken out of `total ** power`."""
        if exponent_class(power) == REAL:
            return {}
        lowest: Factors = {}
        kept = set()
        for term, _ in total.edges:
            for base, exponent in factors_of(term).items():
                if not _is_plain_power(base, exponent) or (
                    power % 1 and base.column in self.signed
                ):
                    kept.add(base)
                elif exponent < lowest.get(base, 0.0):
                    lowest[base] = exponent
        return {base: exponent for base, exponent in lowest.items() if base not in kept}

    def function(self, name: str, argument: Edge) -> Edge:
        tree, scale = argument
        if tree == ONE:
            with np.errstate(all="ignore"):
                return Edge(ONE, float(FUNCTIONS[name].value(scale)))
        terms = dict(tree.edges) if tree.head == SUM else {}
        if name in ("exp", "cos") and ONE in terms:
            shift = scale * terms.pop(ONE)
            rest = [Edge(term, scale * weight) for term, weight in terms.items()]
            if name == "cos":
                return self.function("sin", self.sum([*rest, Edge(ONE, shift + math.pi / 2)]))
            exponential, coefficient = self.function("exp", self.sum(rest))
            return Edge(exponential, coefficient * _power(math.e, shift))
        return Edge(_applied(name, argument))

    def never_negative(self, tree: Tree) -> bool:
        if tree.column is not None:
            return tree.column not in self.signed
        return tree.head in FUNCTIONS and FUNCTIONS[tree.head].never_negative
