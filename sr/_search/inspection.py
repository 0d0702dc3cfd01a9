"""What the best formula's residuals look like, and when to scan them for a wave.

A wave that is fast against the rows passes the tests for noise. So residuals are taken for noise
only after a scan or two has found none.
"""

import math
from collections import deque
from typing import NamedTuple

from sr._fitting.fits import Fit
from sr._fitting.judging import touch_tree
from sr._fitting.refitting import linearise
from sr._fitting.sample import SampleSet
from sr._growing.phases import swings_like_a_wave
from sr._scoring.noise.base import Noise
from sr._scoring.verdict import reach_verdict
from sr._tuning import TUNING


class Inspection(NamedTuple):
    """What a fit leaves on some rows."""

    fit: Fit
    rows: int
    is_wave: bool
    is_noise: bool


def inspect(fit: Fit, sample: SampleSet) -> Inspection:
    """Test a fit's residuals for the swing of a wave, and for any other pattern."""
    rows, is_symmetric = linearise(fit.tree, sample), sample.outcomes is None
    tangent = touch_tree(fit.tree, rows)
    is_wave = is_symmetric and swings_like_a_wave(rows.X, rows.y - tangent.values)
    # A series may creep as near as a law comes, and only its pattern then tells them apart.
    verdict = reach_verdict(Noise(tangent), rows.X, is_symmetric, tolerance=0.0)
    return Inspection(fit, len(sample), is_wave, not (is_wave or verdict.has_pattern))


class Scans:
    """One track's record of its scans for a wave."""

    def __init__(self, are_allowed: bool) -> None:
        self._are_allowed = are_allowed
        self._structures: deque[str] = deque(maxlen=TUNING.cheapest)
        self.last_turn = -math.inf

    def record(self, fit: Fit, turn: int) -> None:
        self._structures.append(fit.tree.structure)
        self.last_turn = turn

    def is_due(self, inspection: Inspection, turn: int) -> bool:
        """Noise gets a scan or two, and what swings like a wave gets them until it is found."""
        if inspection.is_noise:
            return self.is_needed(inspection)
        return self._are_allowed and inspection.is_wave and turn % TUNING.turns_a_scan == 1

    def is_needed(self, inspection: Inspection) -> bool:
        """Whether a wave that looks like noise may still hide in the residuals."""
        fit = inspection.fit
        can_hide = fit.error > TUNING.faint**2 and inspection.rows >= TUNING.screening_rows
        is_open = self._structures.count(fit.tree.structure) < TUNING.wave_scans
        return self._are_allowed and can_hide and is_open
