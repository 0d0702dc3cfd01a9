"""What the residuals say about the noise."""

import math

import numpy as np
from scipy.spatial import KDTree

from sr._fitting.sample import Sample, plain_scales, residual_scales, typical_size
from sr._formula.tree import Tree, columns, evaluate

_SIGNIFICANT = 3.3  # standard deviations


def noise_scales(formula: Tree, sample: Sample) -> np.ndarray:
    """Residual scales for noise that is absolute, relative or between, whichever is likeliest."""
    values = evaluate(formula, sample.X)
    if not (np.isfinite(values).all() and (typical := typical_size(values))):
        return sample.scales

    def surprise(scales: np.ndarray) -> float:
        size = typical_size((sample.y - values) * scales, squared=True)
        return math.log(size + 1e-300) - float(np.log(scales).mean())

    absolute = plain_scales(sample.y)
    others = [residual_scales(sample.y, values, typical * share) for share in (10, 1, 0.1, 1e-3)]
    best = min(others, key=surprise)
    # Plain least squares is what users expect, so the others need evidence.
    return best if len(sample) * (surprise(absolute) - surprise(best)) > 2 else absolute


def leaves_only_noise(formula: Tree, sample: Sample) -> bool:
    """Whether neighbouring rows' residuals agree in sign no more often than by chance."""
    values = evaluate(formula, sample.X)
    signs = np.sign(sample.y - values)
    signs -= signs.mean()
    ranks = np.argsort(np.argsort(sample.X, axis=0), axis=0)
    pairs = []
    for key in (values, *sample.X.T):
        order = np.argsort(key, kind="stable")
        pairs.append((order[1:], order[:-1]))
    for points in (ranks, ranks[:, sorted(set(columns(formula))) or [0]]):
        neighbours = KDTree(points).query(points, k=2)[1]
        pairs.append((np.arange(len(sample)), neighbours[:, 1]))
    return all(signs[a] @ signs[b] < _SIGNIFICANT * math.sqrt(len(a)) for a, b in pairs)
