"""Description length: the nats that name a formula, its numbers, and what it leaves unexplained.

A formula's nats say how unlikely it is before any data. What laws seldom hold takes longer to
name: rare functions, odd exponents, and functions inside functions. Well-known shapes, and a shape
that repeats, take less.
"""

import math
from fractions import Fraction
from typing import NamedTuple

from sr._formula.catalogue import anonymise, load_prices
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, ROOT, SUM, Defined
from sr._formula.tree import ONE, Tree, columns, walk
from sr._tuning import TUNING

#: A mean squared error, relative to y's size, below which formulas count as equally exact.
EXACT = 1e-26
_MOST_KNOWN = 50_000


def _price_exponent(exponent: float) -> float:
    top, bottom = Fraction(exponent).as_integer_ratio()
    return (top < 0) + 2.2 * math.log(abs(top) * bottom) + 1.2 * (bottom > 1)


_EXPONENT_NATS = {exponent: _price_exponent(exponent) for exponent in EXPONENTS}
_ODD_EXPONENTS = set(EXPONENTS) - {1, -1, 2, -2}
_HOMOGENEOUS = {name for name, function in FUNCTIONS.items() if function.degree is not None}
_WAVES = {name for name, function in FUNCTIONS.items() if function.period}


class Length(NamedTuple):
    """How long a tree is."""

    #: The fitted numbers included. A shape that repeats counts once, but for its numbers.
    symbols: int
    numbers: int
    #: To name the tree, without its numbers' digits.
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
        if variables == 1:
            nats += TUNING.further_exponent_nats * max(count_real_exponents(tree) - 1, 0)
        _known[tree.structure] = Length(
            symbols + numbers, numbers, nats + TUNING.number_nats[variables > 1] * numbers
        )
    return _known[tree.structure]


def count_real_exponents(tree: Tree) -> int:
    """Those that are fitted, rather than named."""
    return sum(v.head == PRODUCT and power not in _EXPONENT_NATS for v, (_, power) in walk(tree))


def _count_numbers(tree: Tree) -> int:
    """A scale is no number of its own above a sum, or where it can move out of its vertex."""
    count = 0
    for parent, (child, weight) in walk(tree):
        if parent.head == PRODUCT:
            count += (weight not in _EXPONENT_NATS) - (child.head == SUM)
        else:
            count += (parent.head == SUM or child.head != SUM) - (parent.head in _HOMOGENEOUS)
    return count


def _price(
    tree: Tree, around: str | None, variables: int, is_term: bool = False
) -> tuple[int, float]:
    """The symbols and nats of a subtree without its numbers. `around` is the nearest function."""
    if not tree.edges:
        return (0, 0.0) if tree.column is None else (1, TUNING.symbol_nats)
    symbols, nats = (1, TUNING.symbol_nats) if tree.head == SUM else (0, 0.0)
    if is_term and len(tree.edges) == 2 and tree.edges[0].child == ONE:
        nats = TUNING.offset_nats
    if tree.head in FUNCTIONS:
        has_wave = tree.head in _WAVES or around in _WAVES
        own = 2 + math.log(100 / FUNCTIONS[tree.head].frequency)
        own = TUNING.defined_nats if isinstance(tree.head, Defined) else own
        symbols, nats = 2, own + TUNING.nesting_nats[has_wave] * bool(around)
        around = tree.head
    earlier: dict[str, str] = {}
    for child, weight in tree.edges:
        if tree.head == PRODUCT:
            is_real = weight not in _EXPONENT_NATS
            symbols += 2 if is_real else abs(weight) != 1
            nats += _EXPONENT_NATS.get(weight, TUNING.real_exponent_nats * variables)
            nats += TUNING.odd_exponent_nats * (variables == 1 and weight in _ODD_EXPONENTS)
        below = _price(
            child, around, variables, tree.head == ROOT or (is_term and tree.head == SUM)
        )
        if child.structure.count("(") > (child.head == PRODUCT):  # it is more than a monomial
            shape = anonymise(child.structure)
            # Equal factors only raise a degree, which is no habit of laws.
            is_degree = tree.head == PRODUCT and earlier.get(shape) == child.structure
            if shape in earlier and tree.head != ROOT and not is_degree:
                mentions = len(columns(child)) * (earlier[shape] != child.structure)
                below = min(below, (1 + mentions, TUNING.symbol_nats * (1 + mentions)))
            earlier[shape] = child.structure
        symbols, nats = symbols + below[0], nats + below[1]
    if (is_term or tree.head == ROOT) and TUNING.prices_shapes and len(set(columns(tree))) == 1:
        nats = min(nats, load_prices().get(anonymise(tree.structure), math.inf))
    if tree.head == ROOT and tree.structure.count("(") == 2 and len(columns(tree)) == 1:
        nats = min(nats, TUNING.lone_power_nats) if tree.edges[0].child.head == PRODUCT else nats
    return symbols, nats


def description_length(
    error: float, rows: int, length: Length, digits: float | None = None
) -> float:
    """The nats that name a fit and its residuals, whose mean square is `error`.

    `digits` are the nats that name the numbers for residuals of size 1. Without them, each number
    is taken to be settled as well as a mean is.
    """
    numbers, freedom = length.numbers, rows - length.numbers
    if freedom < 1 or not error < math.inf:
        return math.inf
    variance = max(error * rows / freedom, EXACT)
    digits = numbers / 2 * math.log(rows) if digits is None else digits
    # With few rows to spare, some one of many formulas fits them by chance.
    luck = numbers * (numbers + 1) / (4 * freedom)
    return freedom / 2 * math.log(variance) + digits + luck + length.nats
