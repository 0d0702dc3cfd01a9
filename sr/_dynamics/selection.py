"""Choosing a right-hand side for each state, by the trajectories that they give together.

One equation at a time is exchanged for another candidate or pruned, for as long as that shortens
the description of the system and the measurements.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from sr._dynamics.estimates import Estimates
from sr._dynamics.shooting import Shooter, Shot
from sr._fitting.program import FREE, flatten
from sr._fitting.pruning import list_simplifications
from sr._formula.length import measure
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    rooted,
    split_terms,
    variable,
    vertex,
    weights,
    with_weights,
)
from sr._tuning import TUNING
from sr._workers import Deadline

_STEPS = 20
_BATCH = 4  # candidates for one equation, before the next has its turn
_PRUNINGS = 8


class System(NamedTuple):
    """A right-hand side for each measured state, fitted together."""

    sides: tuple[Tree, ...]
    shot: Shot
    cost: float


class Selection:
    """Keeps every system that it has fitted. `keeps` says if a side obeys a state's constraints."""

    def __init__(
        self,
        estimates: Estimates,
        keeps: Callable[[int, Tree], bool],
        deadline: Deadline,
        fits: float,
    ) -> None:
        self._estimates, self._keeps, self._deadline, self._fits_left = (
            estimates,
            keeps,
            deadline,
            fits,
        )
        self.shooter, self._signed = Shooter(estimates), signed_columns(estimates.table)
        self.systems: dict[tuple[str, ...], System] = {}

    @property
    def best(self) -> System:
        return min(self.systems.values(), key=lambda system: system.cost)

    def run(self, candidates: Sequence[Sequence[Tree]]) -> None:
        """Improve on the likeliest candidates until none is left, or no time."""
        for rank in range(3):
            self._try([own[min(rank, len(own) - 1)] for own in candidates])
        self._try([min(own[:12], key=lambda side: measure(side).nats) for own in candidates])
        if self.best.cost == math.inf:  # all states standing still is at least a start
            self._try([rooted(ONE, 1e-12)] * len(candidates))
        has_news = True
        while has_news and not self._is_over:
            has_news = False
            for state, own in enumerate(candidates):
                for side in islice(self._list_untried(state, own), _BATCH):
                    has_news, sides = True, self.best.sides
                    self._try([*sides[:state], side, *sides[state + 1 :]])

    @property
    def _is_over(self) -> bool:
        return self._deadline.has_passed or self._fits_left <= 0

    def _list_untried(self, state: int, candidates: Sequence[Tree]) -> Iterator[Tree]:
        """Sides to try for one state beside the best system's others; simpler ones come between."""
        present, others = self.best.sides[state], self.best.sides
        simpler = (
            normal_form(s, self._signed)
            for s in list_simplifications(present, self._estimates.table)
        )
        pruned = list(
            islice(
                {s.structure: s for s in simpler if s.structure != present.structure}.values(),
                _PRUNINGS,
            )
        )
        # A term of another equation may be a flow between the two.
        flows = [
            normal_form(
                rooted(vertex(SUM, [*split_terms(present), Edge(term, -1e-3 * weight)])),
                self._signed,
            )
            for side in others
            for term, weight in split_terms(side)
        ]
        for side in chain(
            pruned[:2], candidates[:4], pruned[2:], candidates[4:12], flows, candidates[12:]
        ):
            sides = self.best.sides
            key = tuple(each.structure for each in (*sides[:state], side, *sides[state + 1 :]))
            if key not in self.systems and not self._is_over and self._keeps(state, side):
                yield side

    def _try(self, sides: Sequence[Tree]) -> None:
        key, best = tuple(side.structure for side in sides), self.best if self.systems else None
        if key in self.systems:
            return
        self._fits_left -= 1
        columns, trees, places, constants = len(self._estimates.columns), [], [], list[float]()
        for side in sides:
            program = flatten(side, columns)
            places.append(np.flatnonzero(program.roles[program.own] >= FREE))
            trees.append(_lift_weights(side, places[-1], columns + len(constants)))
            constants += weights(side)[places[-1]].tolist()
        is_found = best is not None and best.cost < math.inf
        starts, to_beat = (
            (best.shot.starts, best.shot.nats) if best and is_found else (None, math.inf)
        )
        shot = self.shooter.fit(trees, np.array(constants), _STEPS, starts, to_beat)
        fitted, found = [], iter(shot.constants.tolist())
        for side, own in zip(sides, places):
            numbers = weights(side)
            numbers[own] = list(islice(found, len(own)))
            fitted.append(with_weights(side, numbers))
        is_valid = shot.nats < math.inf and all(map(self._keeps, range(len(sides)), fitted))
        self.systems[key] = System(
            tuple(fitted), shot, shot.nats + self._price(sides) if is_valid else math.inf
        )

    def _price(self, sides: Sequence[Tree]) -> float:
        """The nats of the equations. A term that an earlier one has too costs only its number."""
        rows, nats, seen = len(self.shooter.sample), 0.0, set[str]()
        for side in sides:
            length = measure(side)
            nats += length.nats + length.numbers * (math.log(rows) / 2 + 1)
            terms = {term.structure: term for term, _ in split_terms(side) if term.edges}
            for structure in seen & terms.keys():
                nats -= max(measure(rooted(terms[structure])).nats - 2 * TUNING.symbol_nats, 0.0)
            seen |= terms.keys()
        numbers = sum(measure(side).numbers for side in sides) + self.shooter.starts.size
        return nats + numbers**2 / (2 * (rows - numbers)) if rows > numbers + 1 else math.inf


def _lift_weights(side: Tree, places: np.ndarray, first: int) -> Tree:
    """Put a variable for each of these weights, so that every copy of the system has its own."""
    numbers, counter = (
        {place: variable(first + i) for i, place in enumerate(places.tolist())},
        iter(range(10**6)),
    )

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
