"""Simulations of groups, counts and classes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.run import Run, Table
from benchmarks.simulation import is_shape_of
from sr import SymbolicClassifier, SymbolicRegressor

#: In x, with a size and a bend that are both near 1.
CURVES: list[Callable] = [
    lambda x, a, b: a * np.exp(-0.6 * b * x),
    lambda x, a, b: a * x / (b + x),
    lambda x, a, b: a * (1 - np.exp(-0.7 * b * x)),
    lambda x, a, b: a * x * np.exp(-0.7 * b * x),
    lambda x, a, b: a * x + b,
]
#: The means of counts, most of which are zero over a good part of the range.
RATES: list[Callable] = [
    lambda x, a, b: 15 * a * np.exp(-1.2 * b * x),
    lambda x, a, b: 0.01 * a * np.exp(1.2 * b * x),
    lambda x, a, b: 8 * a * x * np.exp(-1.5 * b * x),
    lambda x, a, b: 6 * a * np.exp(-2 * (x - 2.5 * b) ** 2),
    lambda x, a, b: 1.5 * a / (x + 0.1 * b) ** 2,
]


def fit_groups(seed: int, count: int = 8) -> tuple[bool, bool]:
    """Whether the law is found, and whether its split is too."""
    generator, law = np.random.default_rng(seed), CURVES[seed % len(CURVES)]
    is_own = np.array([[1, 0], [0, 1], [1, 1]][seed % 3])
    constants = np.exp(generator.normal(0, 0.2, 2) + is_own * generator.normal(0, 0.35, (count, 2)))
    groups = np.repeat(np.arange(count), 6)
    x = (np.tile(np.arange(6), count) + generator.uniform(0.2, 1, len(groups))) * 0.9
    y = law(x, *constants[groups].T) * generator.normal(1, 0.03, len(x))
    model = SymbolicRegressor(by=1, random_state=0)
    found = model.fit(np.column_stack([x, groups]), y)._laws[0].chosen
    is_law = is_shape_of(found, lambda x: law(x, *np.median(constants, axis=0)), x, 2)
    return is_law, is_law and len(found.by_group) == is_own.sum()


def fit_counts(loss: str, seed: int) -> bool:
    generator, law = np.random.default_rng(seed), RATES[seed % len(RATES)]
    x, constants = generator.uniform(0.1, 6, 150), np.exp(generator.normal(0, 0.15, 2))
    model = SymbolicRegressor(loss=loss, time_limit=5, random_state=0)
    found = model.fit(x[:, None], generator.poisson(law(x, *constants)))._laws[0].chosen
    return is_shape_of(found, lambda x: law(x, *constants), x, 3)


def classify(load: Callable) -> list[object]:
    (X, y), folds = load(return_X_y=True), StratifiedKFold(5, shuffle=True, random_state=0)
    theirs = cross_validate(make_pipeline(StandardScaler(), LogisticRegression()), X, y, cv=folds)
    ours = cross_validate(SymbolicClassifier(random_state=0), X, y, cv=folds, return_estimator=True)
    size = np.mean([law.chosen.complexity for each in ours["estimator"] for law in each._laws])
    name = load.__name__.removeprefix("load_").replace("_", " ")
    return [
        f"the classifier's accuracy on {name}, against logistic regression's",
        f"{ours['test_score'].mean():.3f} with {size:.0f} symbols, "
        f"against {theirs['test_score'].mean():.3f} with {4 * X.shape[1] + 1}",
    ]


def groups_and_counts(run: Run) -> Table:
    seeds = range(15)
    laws, splits = np.sum(run.map("eight groups", fit_groups, seeds), axis=0)
    poisson, squared = (
        sum(run.map(loss, partial(fit_counts, loss), seeds)) for loss in ("poisson", "squared")
    )
    return [
        ["measure", "result"],
        ["of 15 tables with 8 groups of 6 rows and 3 % noise, those that give the law", laws],
        ["those that also give each group the right constants of its own", splits],
        ["of 15 tables of counts with many zeros, the law with `--loss poisson`", poisson],
        ["the same with `--loss squared`", squared],
        *run.map("classes", classify, (load_breast_cancer, load_wine)),
    ]
