"""What the best formula's residuals look like."""

from typing import NamedTuple

import numpy as np

from sr._data.sampling import typical_size
from sr._fitting.fits import Fit
from sr._fitting.judging import touch_tree
from sr._fitting.losses import AutoLoss
from sr._fitting.refitting import find_values, linearise
from sr._fitting.sample import SampleSet
from sr._formula.tree import Tree, evaluate
from sr._growing.phases import swings_like_a_wave
from sr._scoring.noise.base import Noise
from sr._scoring.verdict import is_patternless, reach_verdict

#: The 99th percentile of the misses' sizes against the 75th: 2.2 for Gaussian noise, 3.3 for
#: Laplace's and 4.1 for Student's with three degrees of freedom.
_HEAVIEST_TAIL = 12
_FAINTEST_TAIL = 1e-4  # of y's size; below it are the digits that a file has cut off
_ROWS_FOR_TAILS = 300
_NOT_GAUSSIAN = 25  # which Gaussian noise exceeds in under one table of a thousand


class Inspection(NamedTuple):
    """What a fit leaves on some rows."""

    fit: Fit
    is_wave: bool
    is_noise: bool


def inspect(fit: Fit, sample: SampleSet) -> Inspection:
    """Test a fit's residuals for the swing of a wave, and for any other pattern."""
    rows, is_symmetric = linearise(fit.tree, sample), sample.outcomes is None
    tangent = touch_tree(fit.tree, rows)
    is_wave = is_symmetric and swings_like_a_wave(rows.X, rows.y - tangent.values)
    # A series may creep as near as a law comes, and only its pattern then tells them apart.
    verdict = reach_verdict(Noise(tangent), rows.X, is_symmetric, tolerance=0.0)
    return Inspection(fit, is_wave, not (is_wave or verdict.has_pattern))


def has_heavy_tails(tree: Tree, sample: SampleSet) -> bool:
    """Whether some rows miss far more than noise would, as around the pole of a missing term."""
    if not _shows_tails(sample):
        return False
    usual, far = np.quantile(np.abs(_find_misses(tree, sample)), [0.75, 0.99])
    return bool(far > max(_HEAVIEST_TAIL * usual, _FAINTEST_TAIL))


def is_bell_shaped(tree: Tree, sample: SampleSet) -> bool:
    """Whether the residuals may be Gaussian, by Jarque and Bera's test. Few rows cannot say no."""
    if not _shows_tails(sample):
        return True
    misses = _find_misses(tree, sample)
    misses = (misses - misses.mean()) / (misses.std() or 1.0)
    skew, excess = np.mean(misses**3), np.mean(misses**4) - 3
    return bool(len(misses) / 6 * (skew**2 + excess**2 / 4) < _NOT_GAUSSIAN)


def _shows_tails(sample: SampleSet) -> bool:
    return len(sample) >= _ROWS_FOR_TAILS and not sample.outcomes


def _find_misses(tree: Tree, sample: SampleSet) -> np.ndarray:
    return np.asarray((sample.y - find_values(tree, sample)) * sample.scales)


def hides_a_small_term(formula: Tree, sample: SampleSet) -> bool:
    """Whether the larger rows have only relative noise left, and y runs far below them."""
    sizes, values = np.abs(sample.y), evaluate(formula, sample.X)
    middle = np.median(sizes)
    if sample.y.min() <= 0 <= sample.y.max() or sizes.min() > middle / 30 or not values.all():
        return False
    upper = sizes >= middle
    larger = sample.take(upper)
    is_relative = AutoLoss().find_floor(larger.y, values[upper]) < typical_size(larger.y) / 2
    return is_relative and is_patternless(larger.X, values[upper], larger.y - values[upper])
