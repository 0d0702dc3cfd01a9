"""How the rows count while a search runs, which its best formulas tell only by and by."""

from dataclasses import replace

import numpy as np

from sr._fitting.losses import RelativeLoss
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.tree import evaluate
from sr._search.inspection import has_heavy_tails, hides_a_small_term
from sr._search.keeper import Keeper
from sr._tuning import TUNING

#: A target whose deciles differ by more than this factor is never fitted by plain squares.
_WIDE = 100


class Weigher:
    """Gives a keeper more rows, weighed by their noise, once its best formula leaves only that."""

    def __init__(self, keeper: Keeper) -> None:
        self._keeper, self._weighed_for = keeper, ("", False)
        #: The error that was taken for noise, and the rows to go back to if that proves wrong.
        self._noise, self._first_rows = 0.0, (keeper.sample, keeper.screening)

    def review(self, is_late: bool, generator: np.random.Generator) -> None:
        """Take more rows once only noise seems left, and fewer again if that proves wrong."""
        keeper = self._keeper
        best = keeper.archive.best
        if best.error < self._noise / 4 and not keeper.inspect().is_noise:
            sample, keeper.screening = self._first_rows
            keeper.change_rows(sample)
            keeper.is_noisy, self._noise = False, 0.0
        if self._weigh(is_late):
            keeper.screening = keeper.sample.at_most(TUNING.detailed_rows, generator)
            is_long = keeper.sample.is_plain and len(keeper.sample) > len(keeper.screening)
            if is_long and not keeper.is_noisy and keeper.leaves_plain_noise():
                keeper.is_noisy, self._noise = True, keeper.archive.best.error

    def _weigh(self, is_late: bool) -> bool:
        """Once the residuals look like noise, use more rows, weighed by how that noise varies.

        Returns whether the sample has changed.
        """
        keeper = self._keeper
        best, loss, rows = keeper.archive.best, keeper.view.loss, keeper.more_rows
        state = best.tree.structure, is_late
        if rows.outcomes or best.error <= TUNING.nearly_exact or state == self._weighed_for:
            return False
        self._weighed_for = state
        if is_late and self._wants_plain_squares():
            scales = plain_scales(rows.y)
        elif keeper.inspect().is_noise:
            scales = self._find_likeliest_scales(rows)
            if has_heavy_tails(best.tree, rows.with_scales(scales)):
                scales = rows.scales  # or the few rows that it misses by far would steer the search
        elif loss.adapts and rows.is_plain and hides_a_small_term(best.tree, keeper.sample):
            scales = RelativeLoss().find_scales(rows, evaluate(best.tree, rows.X))
        else:
            return False
        keeper.change_rows(rows.with_scales(scales))
        return True

    def _find_likeliest_scales(self, rows: SampleSet) -> np.ndarray:
        """The formula that is best under one kind of noise is a poor judge of the others."""
        judge = replace(self._keeper.view.make_judge(rows), allows_correlation=False)
        most = None if rows.groups is None else 2  # groups take long
        leaders = self._keeper.archive.leaders[:most]
        offers = [judge.score(fit.tree) for fit in leaders if judge.loss.follows_fit]
        return min(offers, key=lambda offer: offer.fit.cost).rows.scales if offers else rows.scales

    def _wants_plain_squares(self) -> bool:
        """Whether the best formula is so rough that its residuals say little of the noise.

        Plain least squares is then what users expect, unless it would ignore most of the rows.
        """
        keeper = self._keeper
        low, high = np.quantile(np.abs(keeper.sample.y), [0.1, 0.9])
        is_rough = keeper.archive.best.error > TUNING.rough and not keeper.inspect().is_noise
        return keeper.view.loss.adapts and is_rough and not 0 < low < high / _WIDE
