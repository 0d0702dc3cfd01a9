"""Tables without a law, where the answer must be no worse than plain regression."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from strategies import fitted

from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.tree import ONE, rooted
from sr._search.regression import _weigh_ridge, list_regressions


def test_the_ridges_saving_is_the_ratio_of_two_normal_densities():
    generator = np.random.default_rng(0)
    curves = generator.normal(size=(4, 40))
    curves /= curves.std(axis=1, keepdims=True)
    y = generator.normal(size=40) + 0.4 * curves.sum(axis=0)

    def likeliest(strength):
        shape = np.eye(40) + strength * curves.T @ curves
        variance = y @ np.linalg.solve(shape, y) / 40
        return multivariate_normal.logpdf(y, cov=variance * shape)

    expected = max(map(likeliest, np.geomspace(1e-3, 10, 200))) - likeliest(0)
    assert _weigh_ridge(curves, y, np.empty((40, 0))) == pytest.approx(expected, abs=0.05)


def test_noise_seldom_shows_weak_columns():
    found = 0
    for generator in map(np.random.default_rng, range(200)):
        X, y = generator.uniform(1, 2, (60, 6)), generator.normal(5, 1, 60)
        found += len(list_regressions([rooted(ONE)], SampleSet(X, y, plain_scales(y))))
    assert found <= 2


def test_many_weak_columns_are_all_used():
    generator = np.random.default_rng(0)
    X, fresh = generator.normal(size=(2, 200, 12))
    weights = 0.2 * generator.choice([-1, 1], 12)
    model = fitted(X, 5 + X @ weights + generator.normal(size=200), max_evaluations=120)
    misses = model.predict(fresh) - 5 - fresh @ weights
    assert np.mean(misses**2) < 0.4 * np.var(fresh @ weights)
