"""The reasons to end a search early, and how long it waits for a better formula first."""

import math

from sr._fitting.fits import Fit
from sr._tuning import TUNING

LAW_FOUND, ONLY_NOISE = "law found", "only noise left"


def count_shrinking(best: Fit) -> int:
    """The candidates for which an exact formula may still turn into a shorter one."""
    return TUNING.shrinking_a_symbol * (best.size - TUNING.short_enough)


def count_patience(best: Fit, rows: int) -> int:
    """The candidates without progress after which a formula that leaves no pattern is final."""
    if best.error < TUNING.rounded_digits:
        return TUNING.shrinking_a_symbol * (best.size - TUNING.short_enough // 2)
    patience = min(
        TUNING.patience,
        TUNING.patience_a_row * (rows + 10),
        TUNING.patience_a_symbol * (best.size + 2),
    )
    if rows < TUNING.checking_rows or best.error >= TUNING.stalled:
        return patience
    noise = max(math.sqrt(best.error) / TUNING.faint_noise, 1.0)
    return min(patience, int(TUNING.patience_in_faint_noise * noise * best.size**2))
