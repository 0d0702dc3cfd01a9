"""The reasons to end a search early, and how long it waits for a better formula first."""

import math

from sr._search.inspection import is_bell_shaped
from sr._search.keeper import Keeper
from sr._tuning import TUNING

LAW_FOUND, ONLY_NOISE = "law found", "only noise left"


def find_reason(keeper: Keeper, idle: int, is_named: bool) -> str | None:
    """The reason to stop, if there is one after so many candidates without progress.

    `is_named` says that a named model does as well as the best formula.
    """
    best = keeper.archive.best
    # An exact formula may be a short one in disguise, so it gets a while to shrink.
    if idle >= TUNING.shrinking_a_symbol * (best.size - TUNING.short_enough) and has_law(keeper):
        return LAW_FOUND if keeper.holds_exactly() else None
    if idle < count_patience(keeper, is_named) or not keeper.leaves_plain_noise():
        return None
    if best.error < TUNING.unrounded_digits:
        return LAW_FOUND
    # A target with all its digits may be computed, and a fast term is seldom Gaussian.
    may_be_exact = best.error > TUNING.rounded_digits and not keeper.view.is_rounded
    return None if may_be_exact and not is_bell_shaped(best.tree, keeper.sample) else ONLY_NOISE


def has_law(keeper: Keeper) -> bool:
    """Whether the best formula is exact, and not just a series that has crept that near."""
    best, members = keeper.archive.best, keeper.archive.members
    if best.error >= TUNING.exact:
        return False
    has_crept = best.size > TUNING.short_enough and any(
        fit.size < best.size and fit.error < TUNING.nearly_exact for fit in members
    )
    return not has_crept or best.error < TUNING.last_bits or keeper.inspect().is_noise


def count_patience(keeper: Keeper, is_named: bool) -> float:
    """The candidates without progress after which a formula that leaves no pattern is final.

    Only a formula about as short could still beat it, and their number grows with its size. Few
    beat a named model, which is as cheap as the shortest.
    """
    best, (rows, columns) = keeper.archive.best, keeper.sample.X.shape
    if best.error < TUNING.rounded_digits:
        return TUNING.shrinking_a_symbol * (best.size - TUNING.short_enough // 2)
    if best.error < TUNING.rough and rows < TUNING.screening_rows and not keeper.view.is_rounded:
        return TUNING.patience  # it may be computed, and few rows show no pattern in what is left
    # Many rows can prove a term that lies far below their noise.
    hidden = min(max(math.sqrt(best.error) / TUNING.faint_noise, 1), 20)
    factor = hidden if rows >= TUNING.checking_rows else columns
    return min(factor * (TUNING.rivals if is_named else best.size + 3) ** 2, TUNING.patience)
