"""Forward selection: which few of many atoms add up to a target.

An *atom* is a term's values on the rows. It may stand in several *places*, each of which
multiplies it by a curve of its own. Some *free* curves, such as a formula's slopes by its numbers,
cost nothing. One product of matrices tells what every atom would gain in every place.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

#: The share of an atom's square that rounding alone leaves once other atoms span it.
_DEPENDENT = 1e-12


class Selection(NamedTuple):
    """Some atoms, and what they leave of a target."""

    #: (atoms, rows) and (places, rows).
    atoms: np.ndarray
    places: np.ndarray
    target: np.ndarray
    #: Each is an index into the flattened (places, atoms).
    picks: tuple[int, ...]
    #: Orthonormal rows that span the free curves, and then one for each pick.
    basis: np.ndarray
    rest: np.ndarray
    #: (places, atoms): the products with the rest, the squares, and those beside the basis.
    products: np.ndarray
    squares: np.ndarray
    lengths: np.ndarray

    @classmethod
    def begin(
        cls,
        atoms: np.ndarray,
        target: np.ndarray,
        free: np.ndarray | None = None,
        places: np.ndarray | None = None,
    ) -> "Selection":
        """The selection of no atom."""
        basis = np.empty((0, len(target))) if free is None else span(free)
        places = np.ones((1, len(target))) if places is None else places
        rest = target - (basis @ target) @ basis
        against = places[:, None] * np.vstack([rest, basis])
        products = (against.reshape(-1, len(rest)) @ atoms.T).reshape(*against.shape[:2], -1)
        squares = np.square(places) @ np.square(atoms).T
        lengths = squares - np.einsum("pba,pba->pa", products[:, 1:], products[:, 1:])
        return cls(atoms, places, target, (), basis, rest, products[:, 0], squares, lengths)

    @property
    def error(self) -> float:
        """The sum of squares that is left."""
        return float(self.rest @ self.rest)

    @property
    def steps(self) -> np.ndarray:
        """(places, atoms): the coefficient that each would get, if it were the next pick."""
        return self.products / np.where(self.is_open, self.lengths, np.inf)

    @property
    def gains(self) -> np.ndarray:
        """Likewise the part of the error that each would remove."""
        return np.minimum(self.steps * self.products, self.error)

    @property
    def is_open(self) -> np.ndarray:
        """Likewise whether each differs from all that the basis spans."""
        return self.lengths > _DEPENDENT * self.squares

    def add(self, pick: int) -> "Selection":
        direction = self.get_curve(pick)
        for _ in range(2):  # once would leave the rounding of an atom that is nearly dependent
            direction = direction - (self.basis @ direction) @ self.basis
        direction /= np.linalg.norm(direction) or 1.0
        overlaps, amount = self.places * direction @ self.atoms.T, self.rest @ direction
        return self._replace(
            picks=(*self.picks, pick),
            basis=np.vstack([self.basis, direction]),
            rest=self.rest - amount * direction,
            products=self.products - amount * overlaps,
            lengths=self.lengths - np.square(overlaps),
        )

    def get_curve(self, pick: int) -> np.ndarray:
        place, atom = divmod(pick, len(self.atoms))
        return np.asarray(self.places[place] * self.atoms[atom])

    def solve(self) -> np.ndarray:
        """The coefficient of each pick."""
        own = self.basis[len(self.basis) - len(self.picks) :]
        curves, sizes = normalise(np.array(list(map(self.get_curve, self.picks))))
        return np.asarray(np.linalg.lstsq(own @ curves.T, own @ self.target)[0] / sizes)


def select(
    start: Selection, nats: np.ndarray | float = 0.0, width: int = 1, floor: float = 0.0
) -> Iterator[list[tuple[float, Selection]]]:
    """Add an atom at a time. After each, yields the `width` cheapest selections with their nats.

    `nats` name each atom, and an error below `floor` earns little more.
    """
    beam, prices = [start], np.broadcast_to(nats, start.products.shape).ravel()
    while True:
        offers: dict[frozenset[int], tuple[float, int, Selection]] = {}
        for each in beam:
            errors = (each.error - each.gains).ravel() + floor + 1e-300
            costs = len(each.rest) / 2 * np.log(errors) + prices + prices[[*each.picks]].sum()
            costs[~each.is_open.ravel()] = math.inf
            for pick in np.argsort(costs)[:width].tolist():
                if costs[pick] < math.inf:
                    offers[frozenset((*each.picks, pick))] = float(costs[pick]), pick, each
        if not (best := sorted(offers.values(), key=lambda offer: offer[0])[:width]):
            return
        beam = [each.add(pick) for _, pick, each in best]
        yield [(offer[0], each) for offer, each in zip(best, beam)]


def pursue(start: Selection, most: int) -> Selection:
    """Pick the atom that explains most of what is left, up to so many times."""
    last = start
    for [(_, last)] in select(start):
        if len(last.picks) >= most or last.error <= _DEPENDENT**1.5 * start.error:
            break
    return last


def normalise(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each curve at a largest size of 1 and zero where it is undefined; and the former sizes."""
    curves = np.where(np.isfinite(curves), curves, 0.0)
    sizes = np.abs(curves).max(axis=1, initial=0.0) + 1e-300
    return curves / sizes[:, None], sizes


def span(curves: np.ndarray, least: float = _DEPENDENT) -> np.ndarray:
    """Orthonormal rows that span some curves, but for directions below this share of the first."""
    directions, sizes, _ = np.linalg.svd(normalise(curves)[0].T, full_matrices=False)
    return np.asarray(directions.T[sizes > least * sizes[:1]])
