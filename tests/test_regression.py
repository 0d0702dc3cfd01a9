"""Tables without a law, where the answer must be no worse than plain regression."""

import numpy as np
import pytest
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_normal, norm
from strategies import fitted

from sr import SymbolicClassifier
from sr._fitting.likelihoods import Binomial
from sr._fitting.refitting import refit
from sr._fitting.ridge import weigh_logistic_ridge, weigh_ridge
from sr._fitting.sample import Outcomes, SampleSet, plain_scales
from sr._formula.normal import from_factors
from sr._formula.tree import ONE, rooted, variable
from sr._search.regression import list_regressions

COLUMNS = list(map(variable, range(3)))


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
    assert weigh_ridge(curves, y, np.empty((40, 0))) == pytest.approx(expected, abs=0.05)


def test_the_logistic_ridges_saving_is_the_ratio_of_two_integrals():
    generator = np.random.default_rng(0)
    x = generator.normal(size=150)
    x = (x - x.mean()) / x.std()
    y = 1.0 * (generator.random(150) < expit(0.5 + x))
    levels, slopes = np.linspace(-2, 3, 101), np.linspace(-1, 4, 101)

    def integrate(slope):
        odds = levels[:, None] + slope * x
        return logsumexp((y * odds - np.logaddexp(0, odds)).sum(axis=1))

    by_slope = np.array(list(map(integrate, slopes))) + np.log(slopes[1] - slopes[0])
    expected = max(logsumexp(by_slope + norm.logpdf(slopes, 0, s)) for s in np.geomspace(0.1, 9))
    start, outcomes = np.full(150, np.log(y.sum() / (1 - y).sum())), (Binomial(), y, np.ones(150))
    found = weigh_logistic_ridge(x[:, None], start, np.ones((150, 1)), Outcomes(*outcomes, 1.0))
    assert found == pytest.approx(expected - integrate(0), abs=0.15)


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


def test_weak_squares_join_the_linear_model():
    generator = np.random.default_rng(0)
    X = generator.normal(size=(600, 5))
    y = generator.normal(5 + 0.2 * X.sum(axis=1) + 0.2 * X[:, 3] ** 2)
    linear, additive = list_regressions([rooted(ONE)], SampleSet(X, y, plain_scales(y)))
    assert additive.cost < linear.cost
    assert additive.tree.structure == "root(sum(1,product(x3^2),x0,x1,x2,x3,x4))"


def test_the_linear_model_stays_a_finalist_beside_a_cheaper_formula():
    generator = np.random.default_rng(0)
    X = generator.uniform(1, 2, (600, 3))
    y = generator.normal(X.prod(axis=1), 0.7)
    sample, product = SampleSet(X, y, plain_scales(y)), from_factors(dict.fromkeys(COLUMNS, 1.0))
    [linear] = list_regressions([rooted(ONE), rooted(product)], sample)
    assert linear.cost > refit(rooted(product), sample).cost
    assert linear.tree.structure == "root(sum(1,x0,x1,x2))"


def test_many_weak_columns_all_tell_a_class():
    generator = np.random.default_rng(0)
    X, fresh = generator.normal(size=(2, 250, 9))
    weights = 0.5 * generator.choice([-1, 1], 9)
    labels = generator.random(250) < expit(X @ weights)
    model = SymbolicClassifier(time_limit=None, max_evaluations=20, random_state=0).fit(X, labels)
    assert len(model.sympy().free_symbols) >= 7
    assert np.mean(model.predict(fresh) == (fresh @ weights > 0)) > 0.85
