"""Which atoms of a dictionary would help a fitted formula, and where.

A new term may stand beside any sum, argument or factor, or may multiply any term. To first order,
each such edit moves the formula along one curve: the atom's values, times the formula's slope by
that place. So a selection ranks them all, and only the best few need a fit.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from sr._constraints.dimensions import find_dimension
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, replace_subtree, vertex
from sr._growing.dictionaries.products import Products
from sr._growing.selection import Selection, normalise
from sr._growing.slopes import Site, Slopes
from sr._growing.whitening import select_whitened
from sr._scoring.prior import PRIOR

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
    slopes: Slopes, atoms: Products, rows: float, share: float, dimensions: np.ndarray | None
) -> Iterator[Tree]:
    """The formula with the best atom for each place, the best place first.

    An atom's gain counts as on so many rows, and it must promise this share of the error.
    """
    places = list(_list_places(slopes.sites))
    curves, sizes = normalise(np.array([place.slopes for place in places]))
    start = Selection.begin(atoms.values, slopes.residuals, slopes.jacobian, curves)
    shares, steps = start.gains / (start.error + 1e-300), _FIRST_STEP * start.steps
    if dimensions is not None:
        wanted = np.array([place.find_dimension(dimensions) for place in places])
        own = atoms.combine(partial(find_dimension, dimensions=dimensions), np.sum)
        shares[np.abs(wanted[:, None] - own).sum(axis=2) > 1e-6] = -np.inf
    merits = -rows / 2 * np.log1p(1e-4 - shares) - atoms.nats
    merits -= PRIOR.symbol * np.array([[place.site.child.head != SUM] for place in places])
    for index in np.argsort(-merits.max(axis=1)).tolist():
        place, pick = places[index], int(merits[index].argmax())
        if not shares[index, pick] > share:
            return
        weight = float(steps[index, pick] / sizes[index] / atoms.sizes[pick])
        for tree in place.take(atoms.get_atom(pick), weight):
            yield replace_subtree(slopes.formula, place.site.path, tree)


def list_long_sums(slopes: Slopes, atoms: Products, floor: float) -> Iterator[Tree]:
    """The formula with many atoms at once beside it."""
    place = next(_list_places(slopes.sites))
    curves, free = atoms.values * place.slopes, normalise(slopes.jacobian)[0]
    if picks := select_whitened(curves, slopes.residuals, free, floor):
        found = np.linalg.lstsq(np.vstack([free, curves[picks]]).T, slopes.residuals)[0]
        weights = found[len(free) :] / atoms.sizes[picks]
        terms = vertex(SUM, map(Edge, map(atoms.get_atom, picks), weights.tolist()))
        yield replace_subtree(slopes.formula, place.site.path, next(place.take(terms, 1.0)))
