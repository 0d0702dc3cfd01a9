"""The fits worth keeping: the front of error against size, and the cheapest."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import carry_over, refit
from sr._fitting.sample import SampleSet
from sr._scoring.bound import EXACT
from sr._tuning import TUNING

_SIZE_OF_A_FLUKE = 12  # keeps one tiny formula's gain from setting the prices
_ENOUGH_DECADES = -13, -5
_LEADERS = 4


class Bar(NamedTuple):
    """What a new fit must beat."""

    best: Fit
    #: The members' sizes and errors.
    front: list[tuple[int, float]]
    #: For each size whose places are all taken, the error in the last of them.
    last_errors: dict[int, float]
    #: Likewise the cost in the last place among the cheapest.
    last_cost: float

    def error_at(self, size: int) -> float:
        """The least error of any fit that is no larger."""
        return min((error for own, error in self.front if own <= size), default=math.inf)

    def error_to_beat(self, size: int) -> float:
        """Roughly the error that a fit of this size must beat to be kept."""
        least = max(self.error_at(size), EXACT)
        if size > TUNING.small:
            return 2 * least
        return min(10 * least, self.last_errors.get(size, math.inf))

    def has_place_for(self, fit: Fit) -> bool:
        """Whether a fit would be kept, if it paid no charge."""
        return fit.cost < self.last_cost or fit.error < self.last_errors.get(fit.size, math.inf)


class Archive:
    """Holds one fit of each structure, as long as it is good for its size or cheap."""

    def __init__(
        self, first: Fit, charge: Callable[[Fit], float] = lambda fit: 0.0, is_valid: bool = True
    ) -> None:
        """`charge` gives the nats that a fit pays beside its own cost.

        A first fit that breaks a constraint is not valid, and serves only as a parent.
        """
        self.first = first = first if is_valid else first._replace(cost=math.inf)
        self._charge = charge
        self._fits = {first.tree.structure: first}
        self._visits: Counter[str] = Counter()
        #: Each is more accurate than all smaller fits. By size.
        self.members = [first]
        #: By cost.
        self.cheapest = [first]
        self.bar = self._find_bar({})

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

    def refit(self, sample: SampleSet) -> "Archive":
        """A new archive of the same trees, fitted to other rows or scales."""
        archive = Archive(refit(self.first.tree, sample), self._charge, self.first.cost < math.inf)
        for fit in self.fits:
            if fit.cost < math.inf:
                archive.add(carry_over(fit, sample, 20))
        return archive

    def add(self, fit: Fit) -> None:
        earlier = self._fits.get(fit.tree.structure)
        to_beat = earlier.cost if earlier else math.inf
        if not (fit.cost < to_beat and self.bar.has_place_for(fit)):
            return
        fit = fit._replace(cost=fit.cost + self._charge(fit))
        if not fit.cost < to_beat:
            return
        fits = list((self._fits | {fit.tree.structure: fit}).values())
        self.members, least = [], math.inf
        ranked = sorted(fits, key=lambda fit: (fit.size, fit.error))
        for candidate in ranked:
            if (error := max(candidate.error, EXACT)) < least and candidate.cost < math.inf:
                self.members.append(candidate)
                least = error
        self.cheapest = sorted(fits, key=lambda fit: fit.cost)[: TUNING.cheapest]
        sizes = groupby(ranked, key=lambda fit: fit.size)
        by_size = {size: list(islice(alike, _count_places(size))) for size, alike in sizes}
        kept = (*self.members, *self.cheapest, *chain.from_iterable(by_size.values()))
        self._fits = {fit.tree.structure: fit for fit in kept}
        self._visits = Counter({key: self._visits[key] for key in self._fits})
        self.bar = self._find_bar(by_size)

    def _find_bar(self, by_size: dict[int, list[Fit]]) -> Bar:
        last_errors = {
            size: fits[-1].error
            for size, fits in by_size.items()
            if len(fits) == _count_places(size)
        }
        last_cost = self.cheapest[-1].cost if len(self.cheapest) == TUNING.cheapest else math.inf
        front = [(fit.size, fit.error) for fit in self.members]
        return Bar(self.best, front, last_errors, last_cost)

    def pick_parent(self, generator: np.random.Generator, is_noisy: bool, has_law: bool) -> Fit:
        """Pick a fit to build on: accurate for its size, and not yet picked too often.

        The price of a symbol is random. It follows what a symbol gains in this archive, which
        ranges from little on a rugged target to much on a smooth one.
        """
        if is_noisy and generator.random() < 0.7:  # errors then differ too little to tell
            costs = np.array([fit.cost for fit in self.cheapest])
            return self._pick(self.cheapest, costs / TUNING.rivalry, generator)
        # Past some accuracy, an approximation is no nearer to the law for being more accurate.
        enough = EXACT if has_law else 10 ** generator.uniform(*_ENOUGH_DECADES)

        def log_error(fit: Fit) -> float:
            return math.log(max(fit.error, enough))

        gain = max(
            (log_error(self.members[0]) - log_error(fit)) / (fit.size + _SIZE_OF_A_FLUKE)
            for fit in self.members
        )
        price, fits = gain * math.exp(generator.uniform(-2.0, 0.2)), self.fits
        heat = min(max(2 * gain, 0.02), 1.0)
        scores = [(log_error(fit) + price * fit.size) / heat for fit in fits]
        return self._pick(fits, np.array(scores), generator)

    def _pick(self, fits: list[Fit], scores: np.ndarray, generator: np.random.Generator) -> Fit:
        """The lowest score, give or take some luck. Each visit makes a fit less likely."""
        wear = np.log1p([self._visits[fit.tree.structure] for fit in fits])
        luck = 0.7 * generator.gumbel(size=len(fits))
        return fits[int(np.argmin(scores + 1.5 * wear - luck))]

    def visit(self, parent: Fit) -> Fit:
        """Note that a turn builds on a fit."""
        self._visits[parent.tree.structure] += 1
        return parent


def _count_places(size: int) -> int:
    """The fits of one size that are kept for their errors. Small runners-up make good parents."""
    return 3 if size <= TUNING.small else 1
