"""The evidence that many columns each help a little, as ridge regression supposes."""

import numpy as np

from sr._fitting.sample import Outcomes

#: Of a coefficient, in log-odds for each standard deviation of its column.
_SIZES = np.geomspace(0.03, 8, 11)
_NEWTON_STEPS = 4  # for each size, from the fit at the last


def weigh_ridge(curves: np.ndarray, misses: np.ndarray, basis: np.ndarray) -> float:
    """The nats that small coefficients on all curves save, at the likeliest size of them."""
    curves = curves / (curves.std(axis=1, keepdims=True) + 1e-300)
    _, sizes, directions = np.linalg.svd(curves - curves @ basis @ basis.T, full_matrices=False)
    shares = np.square(directions @ misses) / (misses @ misses)
    signals = np.outer(np.geomspace(1e-4, 10, 30), np.square(sizes))
    left = 1 - (signals / (1 + signals)) @ shares
    freedom = len(misses) - basis.shape[1]
    return float(np.max(-freedom * np.log(left) - np.log1p(signals).sum(axis=1)) / 2)


def weigh_logistic_ridge(
    X: np.ndarray, start: np.ndarray, free: np.ndarray, outcomes: Outcomes
) -> float:
    """The same for log-odds, by Laplace's approximation. The `start` has been fitted, and may
    still move along the `free` columns at no charge."""
    likelihood, y, weights, unit = outcomes
    design = np.hstack([free, (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-300)])
    start, count = unit * start, free.shape[1]

    def measure(odds: np.ndarray, curvature: np.ndarray) -> float:
        return (weights @ likelihood.measure(y, odds) + np.linalg.slogdet(curvature)[1]) / 2

    before = measure(start, free.T * (weights * likelihood.linearise(y, start, 0.0)[1]) @ free)
    coefficients, least = np.zeros(design.shape[1]), np.inf
    for size in _SIZES:
        stiffness = np.repeat([0.0, size**-2], [count, X.shape[1]])
        for _ in range(_NEWTON_STEPS):
            misses, own = likelihood.linearise(y, start + design @ coefficients, 0.0)
            weighted = design.T * (weights * own)
            curvature = weighted @ design + np.diag(stiffness)
            slope = weighted @ misses - stiffness * coefficients
            coefficients += np.linalg.lstsq(curvature, slope)[0]
        prior = stiffness @ np.square(coefficients) / 2 + X.shape[1] * np.log(size)
        least = min(least, measure(start + design @ coefficients, curvature) + prior)
    return float(before - least)
