"""The tuned numbers of the score: what is believed of laws and of noise before any data.

Prices are in nats. None depends on a table's units, or on the order of its rows.
"""

import math
from dataclasses import dataclass

from sr._scoring import habits


@dataclass(frozen=True)
class Prior:
    # Of a tree

    #: Of a variable or a sum. It is counted, as are the prices of functions and exponents.
    symbol: float = habits.price_symbol()
    #: Of a number in a curve, and twice that among several variables, which give it more
    #: places to fit by chance.
    number: float = 0.7
    #: More for each, times the logarithm of how far its rank is past the usual count. Laws have
    #: few numbers, and a formula with many is mostly a patchwork.
    excess_number: float = 12
    usual_numbers: float = 4.5
    #: Of a real exponent, for each variable and each other real exponent. One is ordinary in a
    #: measured curve, but a few of them can mimic any smooth function.
    real_exponent: float = 1
    #: The share of its price that a known shape pays as a term, as most terms of science are one.
    known_shape: float = 0.8
    #: Of a named model that only its own field knows, which few tables in a thousand follow.
    named_model: float = 8
    #: Of being no named model, as most measured laws are one.
    unnamed: float = 1.2
    #: Of there being any law. The best of thousands of formulas fits even noise a little.
    any_law: float = 4.5
    #: Of a term or a number in a differential equation, and of each factor in a product of states.
    #: Rates are mostly sums of such products, as in mass action.
    rate_term: float = 2
    rate_degree: float = 0.7

    # Of a constant

    #: The share of its range in which it is expected, as the rows that set the range also hint
    #: at the value.
    width: float = 0.2
    #: The typical size of a real exponent.
    power: float = 3
    #: Of a wave, a spike or a pole that the rows do not show. Whoever measured a feature has
    #: mostly taken care to resolve it.
    unseen: float = 10
    #: Of each factor e by which a named model's constant lies outside its range.
    outside: float = 2
    #: Of being a round number, beyond that number's name. Most constants are measured ones.
    round_number: float = 3
    #: Of having a value of its own in each group.
    by_group: float = 2

    # Of a kind of noise, against constant noise

    #: Of noise that grows with the prediction, differs by group, or has wild rows or extra
    #: scatter. Each is found in one table of five or ten.
    uneven: float = 2
    #: Of counts that scatter less than their law says, which means that they are no plain counts.
    too_even: float = 6
    #: Of drift, or noise that replicates share. Either often means that a better formula exists.
    drift: float = 4
    #: Of a smooth misfit, which says so outright, and under which all near formulas look alike.
    misfit: float = 8
    #: The share of y's spread up to which a misfit is one of detail, and leaves the law standing.
    small_misfit: float = 0.05


PRIOR = Prior()
#: A 95 % interval must allow for whatever is within these nats, which are odds of 20 to 1.
DOUBT = math.log(20)
