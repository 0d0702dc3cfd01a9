"""The fits worth keeping: the front of error against size, and the cheapest descriptions."""

import math
from collections import Counter

import numpy as np

from sr._fitting.fits import Fit, refit
from sr._fitting.length import EXACT
from sr._fitting.sample import Sample
from sr._formula.tree import ONE, rooted

_RUNNERS_UP = 40
_LEADERS = 4


class Front:
    def __init__(self, first: Fit) -> None:
        self._fits = {first.formula.structure: first}
        self._visits: Counter[str] = Counter()
        #: Each is more accurate than all smaller fits. By size.
        self.members = [first]
        #: By description length.
        self.cheapest = [first]

    @property
    def best(self) -> Fit:
        return self.cheapest[0]

    @property
    def fits(self) -> list[Fit]:
        return list(self._fits.values())

    @property
    def leaders(self) -> list[Fit]:
        """The members, and the few cheapest."""
        return list(dict.fromkeys(self.cheapest[:_LEADERS] + self.members))

    def refitted(self, sample: Sample) -> "Front":
        front = Front(refit(rooted(ONE), sample))
        for fit in self.fits:
            front.add(refit(fit.formula, sample, 20))
        return front

    def error_at(self, size: int) -> float:
        """The least error of any fit that is no larger."""
        return min((fit.error for fit in self.members if fit.size <= size), default=math.inf)

    def add(self, fit: Fit) -> None:
        earlier = self._fits.get(fit.formula.structure)
        if fit.cost == math.inf or (earlier and earlier.cost <= fit.cost):
            return
        fits = list((self._fits | {fit.formula.structure: fit}).values())
        self.members, least = [], math.inf
        for candidate in sorted(fits, key=lambda fit: (fit.size, fit.error)):
            if (error := max(candidate.error, EXACT)) < least:
                self.members.append(candidate)
                least = error
        self.cheapest = sorted(fits, key=lambda fit: fit.cost)[:_RUNNERS_UP]
        runners_up = sorted(fits, key=lambda fit: _merit(fit, 0.5))[:_RUNNERS_UP]
        kept = (*self.members, *self.cheapest, *runners_up)
        self._fits = {fit.formula.structure: fit for fit in kept}

    def parent(self, generator: np.random.Generator) -> Fit:
        """A fit to build on: accurate for its size, at a random price of size, and not worn out."""
        price, fits = generator.uniform(0.2, 1.2), self.fits
        scores = [
            _merit(fit, price) + 1.5 * math.log1p(self._visits[fit.formula.structure])
            for fit in fits
        ]
        chosen = fits[int(np.argmin(scores - 0.7 * generator.gumbel(size=len(fits))))]
        self._visits[chosen.formula.structure] += 1
        return chosen


def _merit(fit: Fit, price: float) -> float:
    return math.log(max(fit.error, EXACT)) + price * fit.size
