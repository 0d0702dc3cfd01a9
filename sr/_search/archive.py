"""The fits worth keeping: the front of error against size, and the cheapest descriptions."""

import math
from collections import Counter
from itertools import groupby, islice

import numpy as np

from sr._fitting.fits import Fit, refit
from sr._fitting.sample import SampleSet
from sr._formula.length import EXACT
from sr._formula.tree import ONE, rooted

_CHEAPEST = 12
_SMALL = 24  # symbols, up to which each size keeps its runners-up
_SIZE_OF_A_FLUKE = 12  # keeps one tiny formula's gain from setting the prices
_ENOUGH_DECADES = -13, -5
_LEADERS = 4


class Archive:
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

    def error_to_beat(self, size: int) -> float:
        """To be worth keeping, roughly. Small runners-up are kept as parents."""
        alike = [fit.error for fit in self._fits.values() if fit.size == size]
        least = max(self.error_at(size), EXACT)
        if size > _SMALL:
            return 2 * least
        return min(10 * least, max(alike) if len(alike) >= 3 else math.inf)

    def refitted(self, sample: SampleSet) -> "Archive":
        front = Archive(refit(rooted(ONE), sample))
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
        ranked = sorted(fits, key=lambda fit: (fit.size, fit.error))
        for candidate in ranked:
            if (error := max(candidate.error, EXACT)) < least:
                self.members.append(candidate)
                least = error
        self.cheapest = sorted(fits, key=lambda fit: fit.cost)[:_CHEAPEST]
        by_size = groupby(ranked, key=lambda fit: fit.size)
        runners_up = (
            fit for size, alike in by_size for fit in islice(alike, 1 + 2 * (size <= _SMALL))
        )
        kept = (*self.members, *self.cheapest, *runners_up)
        self._fits = {fit.formula.structure: fit for fit in kept}
        self._visits = Counter({key: self._visits[key] for key in self._fits})

    def parent(self, generator: np.random.Generator) -> Fit:
        """A fit to build on: accurate for its size, at a random price of size, and not worn out.

        Prices follow what a symbol gains on this front, which ranges from little on a rugged
        target to much on a smooth one.
        """
        # Past some accuracy, an approximation is no nearer to the law for being more accurate.
        enough = (
            10 ** generator.uniform(*_ENOUGH_DECADES) if self.best.error > 1e4 * EXACT else EXACT
        )

        def log_error(fit: Fit) -> float:
            return math.log(max(fit.error, enough))

        gain = max(
            (log_error(self.members[0]) - log_error(fit)) / (fit.size + _SIZE_OF_A_FLUKE)
            for fit in self.members
        )
        price, fits = gain * math.exp(generator.uniform(-2.0, 0.2)), self.fits
        heat = min(max(2 * gain, 0.02), 1.0)
        wear = np.log1p([self._visits[fit.formula.structure] for fit in fits])
        scores = [log_error(fit) + price * fit.size for fit in fits]
        luck = 0.7 * generator.gumbel(size=len(fits))
        chosen = fits[int(np.argmin(scores + heat * (1.5 * wear - luck)))]
        self._visits[chosen.formula.structure] += 1
        return chosen
