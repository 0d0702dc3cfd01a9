"""What the residuals say about the noise."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.spatial import KDTree
from scipy.special import betainc

from sr._data.sampling import root_mean_square, typical_size
from sr._fitting.fits import Fit
from sr._fitting.losses import AutoLoss, Loss
from sr._fitting.refitting import find_values, refit
from sr._fitting.sample import SampleSet, residual_scales
from sr._formula.tree import Tree, columns, evaluate
from sr._tuning import TUNING

_SIGNIFICANT = 3.3  # standard deviations
_HIGHEST_DEGREE = 8
_FALSE_ALARM = 2e-4  # of one of some ten F tests
#: Of the squared residuals. Uneven noise upsets an F test, but no curve takes most of it away.
_LEFT_BY_A_CURVE = 0.25
#: The 99th percentile of the misses' sizes against the 75th: 2.2 for Gaussian noise, 3.3 for
#: Laplace's and 4.1 for Student's with three degrees of freedom.
_HEAVIEST_TAIL = 12
_FAINTEST_TAIL = 1e-4  # of y's size; below it are the digits that a file has cut off
_ROWS_FOR_TAILS = 300
_NOT_GAUSSIAN = 25  # which Gaussian noise exceeds in under one table of a thousand


def find_likeliest_scales(fits: Sequence[Fit], sample: SampleSet, loss: Loss) -> np.ndarray:
    """The scales of the formula and the noise that together give the shortest description.

    The formula that is best under one kind of noise is a poor judge of the others.
    """
    if not loss.follows_fit:
        return sample.scales
    offers = [(math.inf, sample.scales)]
    near = sample.with_scales(residual_scales(sample.y, sample.y, 0.3 * typical_size(sample.y)))
    for fit in fits:
        for start in (fit, refit(fit.tree, near, 10)):
            scales = loss.find_scales(sample, find_values(start.tree, sample))
            cost = refit(start.tree, sample.with_scales(scales), 10).cost - np.log(scales).sum()
            offers.append((cost + TUNING.noise_evidence * bool(np.ptp(scales)), scales))
    return min(offers, key=lambda offer: offer[0])[1]


def is_patternless(
    sample: SampleSet, values: np.ndarray, used: Sequence[int], is_symmetric: bool = True
) -> bool:
    """Whether neighbouring rows' residuals agree in sign no more often than by chance.

    `values` are those of a formula that reads the columns `used`.
    """
    # Among equal inputs a table may be sorted by its outcomes, which is no pattern.
    shuffled = np.random.default_rng(0).permutation(len(sample))
    sample, values = sample.take(shuffled), values[shuffled]
    signs = np.sign(sample.y - values)
    if not is_symmetric:  # a count of zero is always too low, so the sizes must speak
        misses = (sample.y - values) * sample.scales
        signs = (misses / (root_mean_square(misses) or 1.0)).clip(-3, 3)
    signs -= signs.mean()
    ranks = np.argsort(np.argsort(sample.X, axis=0), axis=0)
    pairs = []
    for key in (values, *sample.X.T):
        order = np.argsort(key, kind="stable")
        pairs.append((order[1:], order[:-1]))
    for points in (ranks, ranks[:, sorted(set(used)) or [0]]):
        neighbours = KDTree(points).query(points, k=2)[1]
        pairs.append((np.arange(len(sample)), neighbours[:, 1]))
    return all(signs[a] @ signs[b] < _SIGNIFICANT * math.sqrt(len(a)) for a, b in pairs)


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


def follows_a_curve(sample: SampleSet, values: np.ndarray, slopes: np.ndarray) -> bool:
    """Whether a polynomial in a column or in the prediction explains the residuals, by an F test.

    A few rows can show that, where their signs alone cannot. `slopes` are the derivatives of the
    values by the fitted numbers, which have used up some of the residuals' freedom.
    """
    residuals, own = (sample.y - values) * sample.scales, slopes * sample.scales[:, None]
    own = own / np.abs(own).max(axis=0, initial=1e-300)

    def regress(design: np.ndarray) -> tuple[float, int]:
        weights, _, rank, _ = np.linalg.lstsq(design, residuals, 1e-9)
        return float(np.square(residuals - design @ weights).sum()), len(residuals) - int(rank)

    (total, freedom), chances = regress(own), []
    for key in (key for key in (values, *sample.X.T) if np.ptp(key)):
        basis = legvander(2 * (key - key.min()) / np.ptp(key) - 1, _HIGHEST_DEGREE)
        for degree in range(2, _HIGHEST_DEGREE + 1):
            rest, left = regress(np.hstack([own, basis[:, : degree + 1] * sample.scales[:, None]]))
            if 0 < left < freedom and rest < _LEFT_BY_A_CURVE * total:
                chances.append(betainc(left / 2, (freedom - left) / 2, rest / total))
    return min(chances, default=1.0) < _FALSE_ALARM


def hides_a_small_term(formula: Tree, sample: SampleSet) -> bool:
    """Whether the larger rows have only relative noise left, and y runs far below them."""
    sizes, values = np.abs(sample.y), evaluate(formula, sample.X)
    middle = np.median(sizes)
    if sample.y.min() <= 0 <= sample.y.max() or sizes.min() > middle / 30 or not values.all():
        return False
    upper = sizes >= middle
    larger = sample.take(upper)
    is_relative = AutoLoss().find_floor(larger.y, values[upper]) < typical_size(larger.y) / 2
    return is_relative and is_patternless(larger, values[upper], columns(formula))
