"""Reading a formula as a template with its parts filled in.

The template's frame is a pattern whose *holes* are the named constants and the uses of its parts.
Terms are matched to terms and factors to factors, the most particular first. The match need not be
whole or exact: terms that no hole can hold are left out, and a fit follows.
"""

import math
from collections.abc import Collection

import numpy as np

from sr._formula.normal import Factors, distribute, factors_of, from_factors, normal_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.template import Template
from sr._formula.tree import ONE, Edge, Tree, columns, rooted, substitute, variable, vertex

#: What each hole holds, as a tree in the table's columns with its coefficient.
_Fillings = dict[Tree, Edge]

_PHASES = {"sin": 0.0, "cos": math.pi / 2}
_NOTHING = Edge(ONE, 1e-9)  # a zero would hide a part's other numbers from the fit


def match_template(template: Template, formula: Tree, signed: Collection[int]) -> Tree | None:
    """The candidate that writes a formula in a template whose arguments are mere columns.

    The formula is in normal form. None if it lacks something that the template has.
    """
    arguments = [()] * len(template.model.constants) + [use.arguments for use in template.uses]
    holes = {variable(index): own for index, own in enumerate(arguments, template.columns)}
    with np.errstate(all="ignore"):
        found = _Matcher(holes, signed).match(template.frame.edges[0].child, formula.edges[0])
    if found is None:
        return None
    fillings = [found[hole] for hole in holes]
    constants = [
        min(max(filling.weight, parameter.low), parameter.high)
        for filling, parameter in zip(fillings, template.model.parameters)
    ]
    parts = {}
    for use, filling in zip(template.uses, fillings[len(constants) :]):
        places = {each.column: place for place, each in enumerate(use.arguments)}
        moved = [variable(places.get(column, 0)) for column in range(template.columns)]
        own = {place for column, place in places.items() if column in signed}
        parts[use.part] = normal_form(substitute(rooted(*filling), moved), own)
    return template.bundle([parts[part] for part in sorted(parts)], constants)


class _Matcher:
    def __init__(self, holes: dict[Tree, tuple[Tree, ...]], signed: Collection[int]) -> None:
        """`holes` gives each one's arguments; a constant has none."""
        self._reads = {hole: {each.column for each in own} for hole, own in holes.items()}
        self._signed = signed

    def match(self, pattern: Tree, target: Edge) -> _Fillings | None:
        if pattern.head == SUM and len(pattern.edges) > 1:
            return self._match_terms([term for term, _ in pattern.edges], target)
        return self._match_factors(pattern, target)

    def _match_terms(self, patterns: list[Tree], target: Edge) -> _Fillings | None:
        """Each pattern takes all the terms that it can hold together, or else the longest."""
        terms = distribute(target.child) or [Edge(target.child)]
        terms = [Edge(term, weight * target.weight) for term, weight in terms]
        fillings: _Fillings = {}
        for pattern in sorted(patterns, key=self._rank):
            own = [term for term in terms if self.match(pattern, term) is not None] or [_NOTHING]
            total = normal_form(rooted(vertex(SUM, own)), self._signed).edges[0]
            if (found := self.match(pattern, total)) is None:
                own = [max(own, key=lambda term: len(term.child.structure))]
                found = self.match(pattern, own[0])
            if found is None:
                return None
            terms, fillings = [term for term in terms if term not in own], fillings | found
        return fillings

    def _rank(self, pattern: Tree) -> tuple[int, int]:
        """The fewer terms a pattern can hold, the lower."""
        factors = _flatten(pattern)[1]
        demands = sum(base not in self._reads or power != 1 for base, power in factors.items())
        return -demands, sum(len(self._reads.get(base, ())) for base in factors)

    def _match_factors(self, pattern: Tree, target: Edge) -> _Fillings | None:
        """Divide the target by what the pattern spells out, and share the rest among its holes."""
        (scale, wanted), left = _flatten(pattern), factors_of(target.child)
        holes = {base: power for base, power in wanted.items() if base in self._reads}
        fillings: _Fillings = {}
        for base, power in wanted.items():
            factor = base
            if base.edges:
                offers = ((f, self._match_inside(base, f)) for f in left if left[f] * power > 0)
                factor, found = next((each for each in offers if each[1] is not None), (ONE, None))
                if found is None:
                    return None
                fillings |= found
            if base not in holes:
                left[factor] = left.get(factor, 0.0) - power
        shared = self._share(holes, left, target.weight / scale)
        return None if shared is None else fillings | shared

    def _match_inside(self, pattern: Tree, factor: Tree) -> _Fillings | None:
        """Match a sum to a sum, or a function to the same one."""
        if pattern.head == SUM:
            return self.match(pattern, Edge(factor)) if factor.head == SUM else None
        if pattern.head == factor.head:
            return self.match(pattern.edges[0].child, factor.edges[0])
        if pattern.head not in _PHASES or factor.head not in _PHASES:
            return None
        phase = Edge(ONE, _PHASES[factor.head] - _PHASES[pattern.head])
        shifted = normal_form(rooted(vertex(SUM, [*factor.edges, phase])), self._signed)
        return self.match(pattern.edges[0].child, shifted.edges[0])

    def _share(self, holes: Factors, factors: Factors, scale: float) -> _Fillings | None:
        """Give each factor to the hole whose power suits it, and the scale to the plainest."""
        own: dict[Tree, Factors] = {hole: {} for hole in holes}
        for base, exponent in factors.items():
            read = set(columns(rooted(base)))
            powers = {h: exponent / power for h, power in holes.items() if read <= self._reads[h]}
            if exponent and not powers:
                return None
            if exponent:
                hole = min(powers, key=lambda h: (powers[h] < 0, powers[h] % 1, abs(powers[h])))
                own[hole][base] = powers[hole]
        if not all(_needs_power(own[h], power) for h, power in holes.items() if self._reads[h]):
            return None
        fillings = {hole: Edge(from_factors(each)) for hole, each in own.items()}
        if holes:
            hole = min(holes, key=lambda hole: (holes[hole] != 1, len(self._reads[hole])))
            weight = np.sign(scale) * np.abs(scale) ** (1 / holes[hole])
            fillings[hole] = Edge(fillings[hole].child, float(weight))
        return fillings


def _needs_power(factors: Factors, power: float) -> bool:
    """Whether a root or a fraction line shows in the factors. All is the root of its square."""
    exponents = [exponent * power for exponent in factors.values()]
    has_root = power % 1 == 0 or any(exponent % 1 for exponent in exponents)
    return has_root and (power > 0 or any(exponent < 0 for exponent in exponents))


def _flatten(pattern: Tree) -> tuple[float, Factors]:
    """A pattern as a number and its other factors."""
    if pattern.head == SUM and len(pattern.edges) == 1:  # as numbers are written
        return pattern.edges[0].weight, {}
    if pattern.head != PRODUCT:
        return 1.0, {pattern: 1.0}
    scale, factors = np.float64(1), Factors()
    for child, power in pattern.edges:
        number, inner = _flatten(child)
        scale *= np.float64(number) ** power
        factors |= {base: exponent * power for base, exponent in inner.items()}
    return scale, factors
