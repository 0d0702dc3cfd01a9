"""Where a search stands: its front, the rows that judge it, and whether it is done."""

import math

import numpy as np

from sr._fitting.constraints import Limits
from sr._fitting.fits import Fit, refit
from sr._fitting.pruning import prune
from sr._fitting.residuals import hides_a_small_term, is_patternless, likeliest_scales, noise_scales
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.length import EXACT
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, Tree, columns, evaluate, rooted
from sr._search.archive import Archive
from sr._search.view import View

_CHECKING_ROWS = 400
_CHECKING_ROWS_IN_NOISE = 1500
_LARGEST, _LARGEST_INEXACT = 60, 42  # symbols
_ROOM_TO_GROW = 10
_LARGEST_EXACT_MISS = 1e-7  # against the size of y
_ADDED_ROWS = 20
_ROUGH = 1e-4  # a mean squared error
_WIDE = 1000  # the ratio of a target's upper decile to its lower
#: Candidates without a better description, after which a formula that leaves only noise is final.
_PATIENCE = 3000
_PATIENCE_A_ROW = 50  # a short table supports few formulas
_PATIENCE_A_SYMBOL = 150  # and few are shorter than a short one


class Standing:
    def __init__(self, view: View, limits: Limits, generator: np.random.Generator) -> None:
        self._view, self._limits = view, limits
        self.sample = view.sample.at_most(_CHECKING_ROWS, generator)
        self._more_rows = view.sample.at_most(_CHECKING_ROWS_IN_NOISE, generator)
        self.front = Archive(refit(rooted(ONE), self.sample))
        self._is_noise: tuple[Fit, bool] | None = None
        self._weighed_for = "", False
        #: The caps on size only save time, so they give way to the user's guesses and limit.
        self._spare_size = (
            0 if limits.max_size == math.inf else max(limits.max_size - _LARGEST_INEXACT, 0)
        )

    def seed(self, formula: Tree) -> None:
        fit = refit(normal_form(formula, self.sample.signed), self.sample)
        self._spare_size = max(self._spare_size, fit.size + _ROOM_TO_GROW - _LARGEST_INEXACT)
        self._add(fit, prune(fit, self.sample, 12, self._limits.allow))

    def consider(self, screened: Fit) -> None:
        """Check a promising fit on more rows, most of which it has not seen."""
        front = self.front
        if (
            screened.size > _LARGEST_INEXACT + self._spare_size + 8
            and screened.error > 1e-3 * front.best.error
        ):
            return
        if not screened.error < front.error_to_beat(screened.size):
            return
        fit = shorter = refit(screened.formula, self.sample, 150 if screened.error < 1e-8 else 30)
        if fit.cost < front.best.cost or fit.error < 0.3 * front.error_at(fit.size):
            shorter = prune(fit, self.sample, 60 if fit.error < 1e-12 else 12, self._limits.allow)
        self._add(fit, shorter)

    def _add(self, fit: Fit, shorter: Fit) -> None:
        for each in [shorter] + [fit] * (shorter.error > 2 * max(fit.error, EXACT)):
            largest = _LARGEST if each.error < 1e-20 else _LARGEST_INEXACT
            if (
                each.size <= largest + self._spare_size
                and each.cost < math.inf
                and self._admits(each.formula)
            ):
                self.front.add(each)

    def _admits(self, formula: Tree) -> bool:
        limits = self._limits
        if limits.are_none:
            return True
        if not limits.allow(formula):
            return False
        return limits.max_size == math.inf or self._view.complexity(formula) <= limits.max_size

    def weigh_noise(self, is_late: bool) -> bool:
        """Once the residuals look like noise, use more rows, weighed by how that noise varies.

        Returns whether the sample has changed.
        """
        best, weighting = self.front.best, self._view.weighting
        if best.error <= 1e-12 or (best.formula.structure, is_late) == self._weighed_for:
            return False
        self._weighed_for, rows = (best.formula.structure, is_late), self._more_rows
        if is_late and self._wants_plain_squares():
            scales = plain_scales(rows.y)
        elif self._leaves_only_noise():
            scales = likeliest_scales(self.front.leaders, rows, weighting)
        elif weighting == "auto" and hides_a_small_term(best.formula, self.sample):
            scales = noise_scales(best.formula, rows, "relative")
        else:
            return False
        self.sample = rows.with_scales(scales)
        self.front = self.front.refitted(self.sample)
        return True

    def final_front(self) -> tuple[Archive, str]:
        """Judged under the noise that suits its formulas best; and the weighting to finish with."""
        weighting = self._view.weighting
        if self.front.best.error <= 1e-20:
            return self.front, weighting
        rows = self._more_rows
        if self._wants_plain_squares():
            return self.front.refitted(rows.with_scales(plain_scales(rows.y))), "absolute"
        scales = likeliest_scales(self.front.leaders, rows, weighting)
        return self.front.refitted(rows.with_scales(scales)), weighting

    def _wants_plain_squares(self) -> bool:
        """A rough formula's residuals are its own misfit, and say little of the noise.

        Plain least squares is then what users expect, unless it would ignore most of the rows.
        """
        low, high = np.quantile(np.abs(self.sample.y), [0.1, 0.9])
        is_rough = self.front.best.error > _ROUGH and not self._leaves_only_noise()
        return self._view.weighting == "auto" and is_rough and not 0 < low < high / _WIDE

    def verdict(self, idle: int) -> str | None:
        """The reason to stop after so many candidates without a better description, if any."""
        best = self.front.best
        # A long formula may be a short one in disguise, so it gets a while to shrink.
        if best.error < 1e4 * EXACT and idle >= 40 * (best.size - 16):
            return "law found" if self._holds_on_all_rows() else None
        by_rows = _PATIENCE_A_ROW * (len(self.sample) + 10)
        patience = min(_PATIENCE, by_rows, _PATIENCE_A_SYMBOL * (best.size + 2))
        if best.error < 1e-9:  # rounded digits
            patience = 40 * (best.size - 8)
        return "only noise left" if idle >= patience and self._leaves_only_noise() else None

    def _holds_on_all_rows(self) -> bool:
        """Whether the best formula is exact on all rows. If not, the worst join the sample."""
        rows, some = self._view.sample, self.sample
        misses = np.abs(evaluate(self.front.best.formula, rows.X) - rows.y) * rows.scales
        worst = np.argsort(misses)[-_ADDED_ROWS:]
        worst = worst[~(misses[worst] <= _LARGEST_EXACT_MISS)]
        if len(some) >= len(rows) or not len(worst):
            return True
        added = SampleSet(rows.X[worst], rows.y[worst], rows.scales[worst], rows.signed)
        self.sample, self._more_rows = some.join(added), self._more_rows.join(added)
        self.front = self.front.refitted(self.sample)
        return False

    def _leaves_only_noise(self) -> bool:
        best = self.front.best
        if self._is_noise is None or self._is_noise[0] is not best:
            values = evaluate(best.formula, self.sample.X)
            self._is_noise = best, is_patternless(self.sample, values, columns(best.formula))
        return self._is_noise[1]
