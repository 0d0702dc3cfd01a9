"""The nats that name a system. Rates have other habits than curves have.

Most terms of a rate are products of a few states, as in mass action. Many coefficients are ±1, and
a term that leaves one equation often enters another.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sr._data.sampling import root_mean_square
from sr._formula.normal import factors_of
from sr._formula.tree import (
    Tree,
    evaluate,
    rooted,
    split_terms,
    variable,
    weights,
    with_weights,
)
from sr._scoring.constants import price_surprises
from sr._scoring.prior import PRIOR
from sr._scoring.trees import count_real_exponents, measure

_NUDGE = 1e-6
_FINEST = 1e-3  # against its width, a constant is named no more closely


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
        nats, seen = 0.0, set[str]()
        for state, side in enumerate(sides):
            terms = [term for term, _ in split_terms(side)]
            for term in terms:
                own = self.price_term(term, state)
                nats += (
                    min(own, PRIOR.rate_term + PRIOR.rate_degree) if term.structure in seen else own
                )
            seen |= {term.structure for term in terms}
        return nats

    def find_widths(self, side: Tree, places: np.ndarray) -> Iterator[float]:
        """How large each of these weights might have been: enough to matter, or as it is."""
        values = evaluate(side, self._table)
        for place in places:
            numbers = weights(side)
            size, numbers[place] = abs(numbers[place]), numbers[place] * (1 + _NUDGE)
            change = root_mean_square(evaluate(with_weights(side, numbers), self._table) - values)
            share = change / _NUDGE / (root_mean_square(values) or 1.0)
            yield size / min(max(share, 1e-9), 1.0) if share < math.inf else size


def price_digits(constants: np.ndarray, widths: np.ndarray, covariance: np.ndarray) -> float:
    """The nats that name fitted constants as closely as the trajectories settle them."""
    # An error far above its width would drown the small eigenvalues of the others.
    widths = np.fmax(widths, np.sqrt(np.abs(covariance.diagonal())) / 100) + 1e-300
    relative = np.nan_to_num(covariance / widths / widths[:, None], True, 0, 0, 0)
    nats = float(np.log1p(1 / np.linalg.eigvalsh(relative).clip(_FINEST**2)).sum()) / 2
    errors = np.sqrt(relative.diagonal().clip(_FINEST**2))
    # One that is 1 within its error needs no digits, only the mention.
    misses = (np.abs(constants) - 1) / widths / errors
    savings = -np.log(errors) - np.square(misses) / 2 - PRIOR.rate_degree
    return nats - float(savings.clip(0).sum())
