"""What the network is shown of the power sums: the best one's terms, and how well each fits.

A checkpoint that reads terms is tied to these numbers.
"""

from typing import Any

import numpy as np

from sr._formula.primitives import exponent_class
from sr._predictor.power_sums import POWERS, TERMS, PowerSum, fit_power_sums

#: A variable's exponents: in each term, in the factor before the sum, and the least in any term.
PLACES = TERMS + 2
OVERVIEW_FEATURES = (3 + len(POWERS)) * TERMS + len(POWERS) + 3
#: Below this size, an exponent does not put its variable in a term.
FAINT = 0.15


def describe_terms(
    columns: np.ndarray, y: np.ndarray, ranks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exponents (variables, PLACES), and an overview that begins with which terms there are."""
    sums = fit_power_sums(columns, y)
    best = min(sums, key=lambda each: each.cost)
    common = _find_common_factor(best)
    terms = sorted(best.exponents - common, key=lambda term: _place_term(term, ranks))
    exponents = np.zeros((PLACES, len(columns)))
    exponents[: len(terms)] = terms
    exponents[TERMS:] = common / best.power, best.exponents.min(axis=0) / best.power

    errors = np.ones((len(POWERS), TERMS))
    for each in sums:
        longer = errors[POWERS.index(each.power), len(each.exponents) - 1 :]
        np.minimum(longer, each.error, out=longer)
    is_term = np.arange(TERMS) < len(terms)
    sizes = (np.abs(exponents[:TERMS]) > FAINT).sum(axis=1)
    rival = min(each.cost for each in sums if each.power != best.power)
    overview = [
        *is_term,
        *(is_term & (sizes == 0)),
        *(sizes / 3),
        *(np.log(errors / best.error).ravel() / 4),
        *(power == best.power for power in POWERS),
        np.log(best.error) / 4 + 2,
        best.error < 1e-5,
        np.log1p(rival - best.cost) / 4,
    ]
    return exponents.T, np.array(overview)


def _find_common_factor(total: PowerSum) -> np.ndarray:
    """What the normal form takes out of the sum. Only a plain sum keeps its fractions."""
    least, most = total.exponents.min(axis=0), total.exponents.max(axis=0)
    return np.clip(0, least, most) if total.power == 1 else least


def _place_term(exponents: np.ndarray, ranks: np.ndarray) -> Any:
    """A sort key: products in the order of their slots, then lone variables, then the constant."""
    used = np.abs(exponents) > FAINT
    classes = [exponent_class(half / 2) for half in np.round(2 * exponents[used])]
    return not classes, classes == [0], sorted(ranks[used]), sorted(zip(classes, ranks[used]))
