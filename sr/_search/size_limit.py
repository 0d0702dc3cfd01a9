"""How long a fit may be.

A series can always grow, and long fits are slow. So there is a limit on size, but it only saves
time: it gives way to a guess, to `--max-size`, and to a law that needs more.
"""

from typing import NamedTuple

from sr._fitting.fits import Fit
from sr._tuning import TUNING


class SizeLimit(NamedTuple):
    """The limit on size in one track."""

    largest: int

    def widen_for(self, fit: Fit) -> "SizeLimit":
        """The limit under which this fit may stay, and grow."""
        return SizeLimit(max(self.largest, fit.size + TUNING.room_to_grow))

    @property
    def full(self) -> int:
        """The size at which a fit has no room for another term."""
        return self.largest - TUNING.room_to_grow // 2

    def is_huge(self, fit: Fit) -> bool:
        """Whether it is longer than a spelling of any exact law that is expected."""
        return fit.size > self.largest + 2 * TUNING.room_to_grow

    def thin_out(self, fits: list[Fit]) -> list[Fit]:
        """Without the huge fits past the first. They are slow to prune, and mostly alike."""
        spare = [fit for fit in fits if self.is_huge(fit)][1:]
        return [fit for fit in fits if fit not in spare]

    def is_worth_checking(self, fit: Fit, best: Fit) -> bool:
        is_near = fit.size <= self.largest + TUNING.room_to_grow
        return is_near or fit.error <= best.error / 1000

    def count_trials(self, fit: Fit) -> int:
        """The simplifications to try on a fit. Each takes longer on a long one."""
        share = min((self.largest + 2 * TUNING.room_to_grow) / max(fit.size, 1), 1.0) ** 2
        return round(share * TUNING.pruning_trials * (5 if fit.error < TUNING.nearly_exact else 1))

    def holds(self, fit: Fit, best: Fit) -> bool:
        """Whether a fit may be kept. A law becomes exact in a leap, where a series creeps there."""
        if fit.error >= TUNING.exact:
            return fit.size <= self.largest
        return not self.is_huge(fit) or best.error > TUNING.nearly_exact or fit.size < best.size
