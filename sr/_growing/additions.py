"""Which terms of a stock would help a fitted formula, and where.

A new term may stand beside any sum, argument or factor, or may multiply any term. To first order,
each such edit moves the formula along one curve: the term's values, times the formula's slope by
that place. So one product of matrices tells what every term would gain in every place, and only
the best few need a fit.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sr._constraints.dimensions import find_dimension
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, replace_subtree, vertex
from sr._growing.pursuit import select_terms
from sr._growing.slopes import Site, Slopes, normalise, span
from sr._growing.stock import Stock
from sr._scoring.prior import PRIOR
from sr._tuning import TUNING

#: Of a term's linear estimate. The whole may overshoot, and a tiny term's own numbers run wild.
_FIRST_STEP = 0.5


class _Place(NamedTuple):
    """Where a term may join a formula."""

    site: Site
    #: Whether the subtree becomes tree·(1 + term), rather than tree + term.
    is_factor: bool

    @property
    def slopes(self) -> np.ndarray:
        return self.site.slopes * self.site.values if self.is_factor else self.site.slopes

    def find_dimension(self, dimensions: np.ndarray) -> np.ndarray:
        """That which a term must have here, if the constants are pure numbers."""
        return find_dimension(ONE if self.is_factor else self.site.child, dimensions)

    def take(self, term: Tree, weight: float) -> Iterator[Tree]:
        """What the subtree may become. To first order, a factor is as good as a divisor."""
        own = Edge(self.site.child)
        if not self.is_factor:
            yield vertex(SUM, [own, Edge(term, weight)])
            return
        for power in (1.0, -1.0):
            factor = vertex(SUM, [Edge(ONE), Edge(term, power * weight)])
            yield vertex(PRODUCT, [own, Edge(factor, power)])


def _list_places(sites: Iterable[Site]) -> Iterator[_Place]:
    """All but those where a term would give what it gives in another."""
    for site in sites:
        head, child = site.parent.head, site.child
        if head != SUM and (child.edges or head != PRODUCT or site.weight != 1):
            yield _Place(site, False)
        if head != PRODUCT and child.head != SUM and child != ONE and (child.edges or head != SUM):
            yield _Place(site, True)


def list_additions(
    slopes: Slopes, stock: Stock, rows: float, share: float, dimensions: np.ndarray | None
) -> Iterator[Tree]:
    """The formula with the best term for each place by a score test, the best place first.

    A term's gain counts as on so many rows, and it must promise this share of the error.
    """
    places, basis = list(_list_places(slopes.sites)), span(slopes.jacobian)
    residuals = slopes.residuals - basis @ (slopes.residuals @ basis)
    curves, sizes = normalise(np.array([place.slopes for place in places]))
    against = np.vstack([residuals, basis.T])
    products = (curves[:, None] * against).reshape(-1, len(residuals)) @ stock.values.T
    products = products.reshape(len(places), len(against), -1)  # (places, 1 + numbers, terms)
    lengths = np.square(curves) @ stock.squares.T * (1 + 1e-9)
    lengths -= np.einsum("pnt,pnt->pt", products[:, 1:], products[:, 1:])
    weights = np.nan_to_num(products[:, 0] / lengths)
    shares = (weights * products[:, 0] / (residuals @ residuals + 1e-300)).clip(0, 1)
    merits = -rows / 2 * np.log1p(1e-4 - shares) - stock.nats
    merits -= PRIOR.symbol * np.array([[place.site.child.head != SUM] for place in places])
    if dimensions is not None:
        wanted = np.array([place.find_dimension(dimensions) for place in places])
        gaps = np.abs(wanted[:, None] - stock.dimensions).sum(axis=2)
        merits[gaps > 1e-6], shares[gaps > 1e-6] = -np.inf, 0.0

    for index in np.argsort(-merits.max(axis=1)).tolist():
        place, pick = places[index], int(merits[index].argmax())
        if not shares[index, pick] > share:
            return
        weight = _FIRST_STEP * weights[index, pick] / sizes[index] / stock.sizes[pick]
        for tree in place.take(stock.get_term(pick), float(weight)):
            yield replace_subtree(slopes.formula, place.site.path, tree)


def list_sums(slopes: Slopes, stock: Stock, generator: np.random.Generator) -> Iterator[Tree]:
    """The formula with several terms at once in one place, which is most often the outermost."""
    places = list(_list_places(slopes.sites))
    is_outermost = generator.random() < TUNING.outermost_share
    place = places[0 if is_outermost else generator.integers(len(places))]
    [level], [size] = normalise(place.slopes[None])
    curves, free = stock.values * level, normalise(slopes.jacobian)[0]
    floor = 10 ** generator.uniform(*TUNING.pursuit_floors)
    picks = select_terms(curves, slopes.residuals, free, floor)
    design = np.vstack([free, curves[picks]]).T
    if picks and (len(picks) <= TUNING.pursued_terms or _leaps(design, slopes.residuals)):
        found = np.linalg.lstsq(design, slopes.residuals)[0]
        weights = found[len(free) :] / size / stock.sizes[picks]
        terms = vertex(SUM, map(Edge, map(stock.get_term, picks), weights.tolist()))
        yield replace_subtree(slopes.formula, place.site.path, next(place.take(terms, 1.0)))


def _leaps(design: np.ndarray, target: np.ndarray) -> bool:
    """Whether the columns are exact, and far from it without the last. No series is like that."""
    before, after = (
        np.mean(np.square(columns @ np.linalg.lstsq(columns, target)[0] - target))
        for columns in (design[:, :-1], design)
    )
    return bool(after < TUNING.exact and before > TUNING.nearly_exact)
