"""Simulations of groups, counts and classes."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import sympy
from simulation import is_shape_of
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sr import SymbolicClassifier, SymbolicRegressor
from sr._workers import start_workers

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


def fit_groups(count: int, seed: int, **options) -> tuple[bool, bool, float]:
    """Whether the law is found, whether its split is too, and the seconds."""
    warnings.simplefilter("ignore")
    generator, law = np.random.default_rng(seed), CURVES[seed % len(CURVES)]
    is_own = np.array([[1, 0], [0, 1], [1, 1]][seed % 3])
    constants = np.exp(generator.normal(0, 0.2, 2) + is_own * generator.normal(0, 0.35, (count, 2)))
    groups = np.repeat(np.arange(count), 6)
    x = (np.tile(np.arange(6), count) + generator.uniform(0.2, 1, len(groups))) * 0.9
    y = law(x, *constants[groups].T) * generator.normal(1, 0.03, len(x))
    model, began = SymbolicRegressor(by=1, random_state=0, **options), time.process_time()
    found = model.fit(np.column_stack([x, groups]), y)._laws[0].chosen
    seconds = time.process_time() - began
    is_law = is_shape_of(found, lambda x: law(x, *np.median(constants, axis=0)), x, 2)
    return is_law, is_law and len(found.by_group) == is_own.sum(), seconds


def fit_counts(loss: str, seed: int) -> bool:
    warnings.simplefilter("ignore")
    generator, law = np.random.default_rng(seed), RATES[seed % len(RATES)]
    x, constants = generator.uniform(0.1, 6, 150), np.exp(generator.normal(0, 0.15, 2))
    model = SymbolicRegressor(loss=loss, time_limit=5, random_state=0)
    found = model.fit(x[:, None], generator.poisson(law(x, *constants)))._laws[0].chosen
    return is_shape_of(found, lambda x: law(x, *constants), x, 3)


def classify(load: Callable) -> str:
    warnings.simplefilter("ignore")
    (X, y), folds = load(return_X_y=True), StratifiedKFold(5, shuffle=True, random_state=0)
    theirs = cross_validate(make_pipeline(StandardScaler(), LogisticRegression()), X, y, cv=folds)
    ours = cross_validate(SymbolicClassifier(random_state=0), X, y, cv=folds, return_estimator=True)
    size = np.mean([law.chosen.complexity for each in ours["estimator"] for law in each._laws])
    example = sympy.N(ours["estimator"][0].sympy(target=0), 3)
    return (
        f"{load.__name__}: {ours['test_score'].mean():.3f} at complexity {size:.0f}; logistic "
        f"regression {theirs['test_score'].mean():.3f} at {4 * X.shape[1] + 1}; such as {example}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=("groups", "growth", "counts", "classes"))
    parser.add_argument("--tables", type=int, default=30)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    seeds = range(arguments.tables)
    with start_workers(arguments.jobs) as workers:
        if "groups" in arguments.parts:
            laws, splits, _ = np.sum(list(workers.map(partial(fit_groups, 8), seeds)), axis=0)
            print(f"Of {len(seeds)} tables: the law {laws:.0f}, with its split {splits:.0f}")
        if "growth" in arguments.parts:
            fit = partial(fit_groups, time_limit=None, max_evaluations=150)
            fit(3, 0)
            few, many = (sum(fit(count, seed)[2] for seed in range(3)) for count in (20, 200))
            print(f"200 groups take {many / few:.1f} times as long as 20")
        for loss in ("poisson", "squared") * ("counts" in arguments.parts):
            print(f"{loss}: {sum(workers.map(partial(fit_counts, loss), seeds))} of {len(seeds)}")
        if "classes" in arguments.parts:
            print(*workers.map(classify, (load_breast_cancer, load_wine)), sep="\n")


if __name__ == "__main__":
    main()
