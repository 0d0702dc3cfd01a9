"""Tables without a law, where the answer must be no worse than plain regression."""

import numpy as np
from scipy.special import expit
from strategies import fitted

from sr import SymbolicClassifier
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.tree import ONE, rooted
from sr._growing.regression import list_regressions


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
    _, additive = list_regressions([rooted(ONE)], SampleSet(X, y, plain_scales(y)))
    assert additive.tree.structure == "root(sum(1,product(x3^2),x0,x1,x2,x3,x4))"


def test_many_weak_columns_all_tell_a_class():
    generator = np.random.default_rng(0)
    X, fresh = generator.normal(size=(2, 250, 9))
    weights = 0.5 * generator.choice([-1, 1], 9)
    labels = generator.random(250) < expit(X @ weights)
    model = SymbolicClassifier(time_limit=None, max_evaluations=20, random_state=0).fit(X, labels)
    assert len(model.sympy().free_symbols) >= 7
    assert np.mean(model.predict(fresh) == (fresh @ weights > 0)) > 0.85
