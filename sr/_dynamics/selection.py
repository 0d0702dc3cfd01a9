"""Choosing a right-hand side for each state, by the trajectories that they give together.

One equation at a time is exchanged for another candidate or pruned, for as long as that shortens
the description of the system and the measurements.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from sr._dynamics.pricing import Prices, price_constants
from sr._dynamics.shooting import Shooter, Shot
from sr._dynamics.sums import list_sums, spread_terms
from sr._fitting.kernel.program import FREE, flatten
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import PRODUCT
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    rooted,
    variable,
    vertex,
    weights,
    with_weights,
)
from sr._growing.pruning import list_simplifications
from sr._scoring.trees import measure
from sr._workers import Deadline

_STEPS = 12
_BATCH = 3  # candidates for one equation, before the next has its turn
_PRUNINGS = 8
_TAKEN_OVER = 10
_COMBINED = 6  # of the cheapest systems
_INDEPENDENT = 0.7  # the share of independent misses below which chance cannot explain it


class System(NamedTuple):
    """A right-hand side for each measured state, fitted together."""

    sides: tuple[Tree, ...]
    shot: Shot
    #: The nats of the equations and their numbers; infinite if it breaks a constraint or fails.
    price: float


class Selection:
    """Keeps every system that it has fitted. `keeps` says if a side obeys a state's constraints."""

    def __init__(
        self, shooter: Shooter, keeps: Callable[[int, Tree], bool], deadline: Deadline, fits: float
    ) -> None:
        self.shooter = shooter
        self._keeps = keeps
        self._deadline = deadline
        self._fits_left = fits
        self._prices, self._signed = Prices(shooter.table), signed_columns(shooter.table)
        self.systems: dict[tuple[str, ...], System] = {}
        #: The systems around which the terms have been combined anew.
        self._combined: list[System] = []
        self._closest: Shot | None = None

    def list_cheapest(self) -> list[System]:
        found = (system for system in self.systems.values() if system.price < math.inf)
        return sorted(found, key=self.find_cost)

    def find_cost(self, system: System) -> float:
        """The length of the whole description. The closest fit says what its misses count for."""
        independence = self._closest.independence if self._closest else 1.0
        # If even those drift, the instrument errs, and terms that follow it are no part of the law.
        is_drifting = independence < _INDEPENDENT and not self.shooter.is_clean
        shot = system.shot
        return system.price + independence * (shot.blunt_nats if is_drifting else shot.nats)

    def take_over(self, earlier: "Selection") -> None:
        """Fit the cheapest systems of a selection that had shorter stretches."""
        for sides, shot, _ in earlier.list_cheapest()[:_TAKEN_OVER]:
            if not (self.systems and self._is_over):
                self._try(sides, self.shooter.carry_starts(earlier.shooter, shot.starts))

    @property
    def best(self) -> System:
        return min(self.systems.values(), key=self.find_cost)

    def run(self, candidates: Sequence[Sequence[Tree]]) -> None:
        """Improve on the likeliest candidates until none is left, or no time."""
        candidates = [list(map(self._spread, own)) for own in candidates]
        for rank in range(3):
            self._try([own[min(rank, len(own) - 1)] for own in candidates])
        self._try([min(own[:12], key=lambda side: measure(side).nats) for own in candidates])
        if self.best.price == math.inf:  # all states standing still is at least a start
            self._try([rooted(ONE, 1e-12)] * len(candidates))
        has_news = True
        while has_news and not self._is_over:
            has_news = False
            for state, own in enumerate(candidates):
                for sides in islice(self._list_untried(state, own), _BATCH):
                    has_news = True
                    self._try(sides)
            has_news |= self._combine_terms(candidates)

    @property
    def _is_over(self) -> bool:
        return self._deadline.has_passed or self._fits_left <= 0

    def _combine_terms(self, candidates: Sequence[Sequence[Tree]]) -> bool:
        """Try new sums around the cheapest system that has not had them, and any better one."""
        before = len(self.systems)
        while not self._is_over:
            best, cheapest = self.best, self.list_cheapest()[:_COMBINED]
            fresh = [each for each in cheapest if not any(each is c for c in self._combined)]
            if not fresh:
                break
            self._combined.append(fresh[0])
            offers = list_sums(*fresh[0][:2], candidates, self.shooter, self._prices)
            for count, offer in enumerate(offers):
                sides = list(map(self._spread, offer))
                if self._is_over or (count > len(sides) and self.best is not best):
                    break
                if all(map(self._keeps, range(len(sides)), sides)):
                    self._try(sides)
            if self.best is best:
                break
        return len(self.systems) > before

    def _list_untried(self, state: int, candidates: Sequence[Tree]) -> Iterator[list[Tree]]:
        """The best system with another side for one state; simpler ones come between."""
        present = self.best.sides[state]
        simpler = map(self._spread, list_simplifications(present, self.shooter.table))
        pruned = list({side.structure: side for side in simpler}.values())[:_PRUNINGS]
        for side in chain(candidates[:3], pruned[:2], candidates[3:6], pruned[2:], candidates[6:]):
            sides = [*self.best.sides[:state], side, *self.best.sides[state + 1 :]]
            is_new = tuple(each.structure for each in sides) not in self.systems
            if is_new and not self._is_over and self._keeps(state, side):
                yield sides

    def _spread(self, side: Tree) -> Tree:
        return spread_terms(normal_form(side, self._signed))

    def _try(self, sides: Sequence[Tree], starts: np.ndarray | None = None) -> None:
        key, best = tuple(side.structure for side in sides), self.best if self.systems else None
        if key in self.systems:
            return
        self._fits_left -= 1
        columns = self.shooter.columns
        trees = []
        places = []
        constants = list[float]()
        for side in sides:
            program = flatten(side, columns)
            places.append(np.flatnonzero(program.roles[program.own] >= FREE))
            trees.append(_lift_weights(side, places[-1], columns + len(constants)))
            constants += weights(side)[places[-1]].tolist()
        to_beat = math.inf
        if best and best.price < math.inf and starts is None:
            starts, to_beat = best.shot.starts, best.shot.nats
        shot = self.shooter.fit(trees, np.array(constants), _STEPS, starts, to_beat)
        fitted, found = [], iter(shot.constants.tolist())
        for side, own in zip(sides, places):
            numbers = weights(side)
            numbers[own] = list(islice(found, len(own)))
            fitted.append(with_weights(side, numbers))
        is_valid = shot.nats < math.inf and all(map(self._keeps, range(len(sides)), fitted))
        price = self._price(fitted, places, shot) if is_valid else math.inf
        self.systems[key] = System(tuple(fitted), shot, price)
        if price < math.inf and not (self._closest and self._closest.nats < shot.nats):
            self._closest = shot

    def _price(self, sides: Sequence[Tree], places: list[np.ndarray], shot: Shot) -> float:
        rows, numbers = len(self.shooter.sample), len(shot.constants) + shot.starts.size
        # With few rows to spare, some one of many systems fits them by chance.
        luck = numbers**2 / (2 * (rows - numbers)) if rows > numbers + 1 else math.inf
        widths = np.array([*chain(*map(self._prices.find_widths, sides, places))])
        digits = price_constants(shot.constants, widths, shot.covariance)
        return self._prices.price_sides(sides) + digits + luck


def _lift_weights(side: Tree, places: np.ndarray, first: int) -> Tree:
    """Put a variable for each of these weights, so that every copy of the system has its own."""
    numbers = {place: variable(first + i) for i, place in enumerate(places.tolist())}
    counter = iter(range(10**6))

    def lift(tree: Tree) -> Tree:
        edges = []
        for child, weight in tree.edges:
            child, number = lift(child), numbers.get(next(counter))
            if number and tree.head == PRODUCT:
                exponent = vertex(PRODUCT, [Edge(vertex("log", [Edge(child)])), Edge(number)])
                child = vertex("exp", [Edge(exponent)])
            elif number:
                child = number if child == ONE else vertex(PRODUCT, [Edge(child), Edge(number)])
            edges.append(Edge(child, 1.0 if number else weight))
        return vertex(tree.head, edges) if edges else tree

    return lift(side)
