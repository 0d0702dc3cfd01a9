"""The nats that name a system. Rates have other habits than curves have.

Most terms of a rate are products of a few states, as in mass action. Many coefficients are ±1, and
a term that leaves one equation often enters another.
"""

import math
from collections.abc import Sequence

import numpy as np

from sr._formula.normal import factors_of
from sr._formula.tree import (
    Tree,
    evaluate,
    rooted,
    split_terms,
    variable,
    weights,
)
from sr._scoring.constants import list_ranges
from sr._scoring.evidence import price_digits
from sr._scoring.prior import PRIOR
from sr._scoring.surprises import price_surprises
from sr._scoring.trees import count_real_exponents, measure

_FINEST = 2e-4  # against its range, a constant is named no more closely


class Prices:
    """For right-hand sides in the columns of one table."""

    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    def price_term(self, term: Tree, state: int) -> float:
        """The nats of one term of a state's rate, without the digits of its numbers."""
        factors, count = factors_of(term), self._table.shape[1]
        if all(base.column is not None and power in (1, 2, 3) for base, power in factors.items()):
            degree = round(sum(factors.values()))
            # What is lost or bred is most often in proportion to what is there.
            others = degree - (variable(state) in factors)
            monomials = math.comb(count + others - 1, others) * (1 + (others == degree))
            steps = others + 2 * max(degree - 2, 0)  # three things seldom meet at once
            return PRIOR.rate_term + PRIOR.rate_degree * steps + math.log(monomials)
        tree = rooted(term)
        return (
            measure(tree).nats
            + PRIOR.rate_term * (measure(tree).numbers + 2 * count_real_exponents(tree))
            + price_surprises(tree, self._table, evaluate(tree, self._table))
        )

    def price_sides(self, sides: Sequence[Tree]) -> float:
        """The nats of the equations. A term that an earlier one has too is cheap."""
        nats, seen, shared = 0.0, set[str](), PRIOR.rate_term + PRIOR.rate_degree
        for state, side in enumerate(sides):
            terms = [term for term, _ in split_terms(side)]
            for term in terms:
                own = self.price_term(term, state)
                nats += min(own, shared) if term.structure in seen else own
            seen |= {term.structure for term in terms}
        return nats

    def find_widths(self, side: Tree, places: np.ndarray) -> list[float]:
        """The ranges of these weights. No measured rate hints at them, so each counts in full."""
        ranges = dict(list_ranges(side, self._table, evaluate(side, self._table)))
        sizes = np.abs(weights(side))
        return [np.fmax(ranges.get(place, 0.0), sizes[place]) / PRIOR.width for place in places]


def price_constants(constants: np.ndarray, widths: np.ndarray, covariance: np.ndarray) -> float:
    """The nats that name fitted constants as closely as the trajectories settle them."""
    # An error far above its width would drown the small eigenvalues of the others.
    widths = np.fmax(widths, np.sqrt(np.abs(covariance.diagonal())) / 100) + 1e-300
    relative = np.nan_to_num(covariance / widths / widths[:, None], True, 0, 0, 0)
    errors = np.sqrt(np.linalg.eigvalsh(relative).clip(_FINEST**2))
    nats = float(price_digits(np.ones(len(errors)), errors).sum())
    # One that is 1 within its error needs no digits, only the mention.
    errors = np.sqrt(relative.diagonal().clip(_FINEST**2))
    misses = (np.abs(constants) - 1) / widths / errors
    savings = np.log(PRIOR.width / errors) - np.square(misses) / 2 - PRIOR.symbol
    return nats - float(savings.clip(0).sum())
