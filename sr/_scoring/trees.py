"""The prior of a tree: the nats that name it, without its numbers' digits.

What laws seldom hold takes longer to name: rare functions, odd exponents, and functions inside
functions. Well-known shapes, and a shape that repeats, take less.
"""

import math
import re
from collections import Counter
from functools import cache, lru_cache
from typing import NamedTuple

from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, ROOT, SUM, Defined
from sr._formula.tree import ONE, Tree, columns, is_power_product, rooted, split_terms, walk
from sr._handbook.records import list_built_in
from sr._scoring import habits
from sr._scoring.prior import PRIOR

_MOST_KNOWN = 50_000


_HOMOGENEOUS = {name for name, function in FUNCTIONS.items() if function.degree is not None}
_WAVES = {name for name, function in FUNCTIONS.items() if function.period}


class Length(NamedTuple):
    """How long a tree is."""

    #: The fitted numbers included. A shape that repeats counts once, but for its numbers.
    symbols: int
    numbers: int
    #: To name its symbols. `price_law` adds what a search must not hold against a part of a law.
    nats: float


_known: dict[str, Length] = {}


def measure(tree: Tree) -> Length:
    """The length of a tree, which depends only on its structure."""
    if tree.structure not in _known:
        if len(_known) > _MOST_KNOWN:
            _known.clear()
        numbers = _count_numbers(tree)
        variables = len(set(columns(tree)))
        symbols, nats = _price(tree, None, variables)
        nats += PRIOR.real_exponent * count_real_exponents(tree) ** 2
        nats += PRIOR.number * numbers * min(variables, 2)
        _known[tree.structure] = Length(symbols + numbers, numbers, nats)
    return _known[tree.structure]


def price_law(tree: Tree, width: int) -> float:
    """The nats of a whole formula, in a table of so many columns.

    A power that stands for many columns, as in a regression, is named once, with those columns.
    """
    nats, read = measure(tree).nats + _price_excess(tree), len(columns(tree))
    if is_power_product(tree) and 1 < read <= width:  # a regression in logarithms
        nats = min(nats, math.log(math.comb(width, read)) + PRIOR.symbol * (read + 3))
    is_power_law = read == 1 and is_power_product(tree)  # a named model, also with a round exponent
    nats += (PRIOR.any_law + PRIOR.unnamed * (not is_power_law)) * bool(read)
    terms = [term for term, _ in split_terms(tree) if len(columns(rooted(term))) == 1]
    powers = [term for term in terms if is_power_product(rooted(term))]
    for structure, count in Counter(anonymise(term.structure) for term in powers).items():
        term = next(term for term in powers if anonymise(term.structure) == structure)
        if 1 < count <= width:
            together = 2 * PRIOR.symbol + math.log((width + 1) * math.comb(width, count))
            nats += min(together - count * (_price(term, None, 1)[1] + 2 * PRIOR.number), 0)
    return nats


def _price_excess(tree: Tree) -> float:
    """The nats of a tree's many numbers.

    Once a term has shown that it repeats, its numbers count half; or not at all for a mere power.
    """
    count, seen = float(measure(tree).numbers), Counter[str]()
    for term, _ in split_terms(tree) if len(tree.edges) == 1 else ():
        seen[kind := anonymise(term.structure)] += 1
        if seen[kind] > 2:
            count -= _count_numbers(rooted(term)) / (1 if is_power_product(rooted(term)) else 2)
    return price_many_numbers(count)


def price_many_numbers(count: float) -> float:
    """Past the usual count, each number is dearer than the last."""
    excess = sum(max(math.log(rank / PRIOR.usual_numbers), 0) for rank in range(1, int(count) + 1))
    return PRIOR.excess_number * excess


def count_real_exponents(tree: Tree) -> int:
    """Those that are fitted, rather than named."""
    return sum(v.head == PRODUCT and power not in EXPONENTS for v, (_, power) in walk(tree))


def _count_numbers(tree: Tree) -> int:
    """A scale is no number of its own above a sum, or where it can move out of its vertex."""
    count = 0
    for parent, (child, weight) in walk(tree):
        if parent.head == PRODUCT:
            count += (weight not in EXPONENTS) - (child.head == SUM)
        else:
            count += (parent.head == SUM or child.head != SUM) - (parent.head in _HOMOGENEOUS)
    return count


def _price(
    tree: Tree, around: str | None, variables: int, is_term: bool = False
) -> tuple[int, float]:
    """The symbols and nats of a subtree without its numbers. `around` is the nearest function."""
    if not tree.edges:
        return (0, 0.0) if tree.column is None else (1, PRIOR.symbol)
    symbols, nats = (1, PRIOR.symbol) if tree.head == SUM else (0, 0.0)
    if is_term and len(tree.edges) == 2 and tree.edges[0].child == ONE:
        nats *= PRIOR.known_shape  # a mere offset
    if tree.head in FUNCTIONS:
        symbols, nats, around = 2, _price_function(tree.head, around), tree.head
    has_terms, earlier = tree.head == ROOT or (is_term and tree.head == SUM), dict[str, str]()
    for child, weight in tree.edges:
        if tree.head == PRODUCT:
            symbols += abs(weight) != 1 if weight in EXPONENTS else 2
            nats += _price_exponent(weight, variables)
        below = _price(child, around, variables, has_terms)
        if child.structure.count("(") > (child.head == PRODUCT):  # it is more than a monomial
            shape = anonymise(child.structure)
            # Equal factors only raise a degree, which is no habit of laws.
            is_degree = tree.head == PRODUCT and earlier.get(shape) == child.structure
            if shape in earlier and tree.head != ROOT and not is_degree:
                mentions = len(columns(child)) * (earlier[shape] != child.structure)
                below = min(below, (1 + mentions, PRIOR.symbol * (1 + mentions)))
            earlier[shape] = child.structure
        symbols, nats = symbols + below[0], nats + below[1]
    if (
        is_term
        and len(set(columns(tree))) == 1
        and anonymise(tree.structure) in _list_known_shapes()
    ):
        nats *= PRIOR.known_shape
    return symbols, nats


def _price_function(head: str, around: str | None) -> float:
    # A user's own must be cheaper than any shape that its body may have.
    nats = -PRIOR.symbol if isinstance(head, Defined) else habits.price_function(head)
    if around:
        nats += habits.price_nesting(head in _WAVES, habits.name_surrounding(around))
    return nats


def _price_exponent(exponent: float, variables: int) -> float:
    if exponent in EXPONENTS:
        return habits.price_exponent(exponent)
    return PRIOR.real_exponent * (variables - 1)


@lru_cache(maxsize=4096)
def anonymise(structure: str) -> str:
    """A structure without the numbers of its columns."""
    return re.sub(r"x\d+", "x", structure)


@cache
def _list_known_shapes() -> frozenset[str]:
    terms = (record.tree.edges[0].child for record in list_built_in() if record.is_term)
    return frozenset(anonymise(term.structure) for term in terms)
