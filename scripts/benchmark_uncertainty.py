"""Simulations of what a fit says of itself: its intervals, its warning, and its robust loss."""

import argparse
import warnings
from functools import partial
from itertools import islice

import numpy as np

from sr import SymbolicRegressor
from sr._config import load_config
from sr._data.sampling import root_mean_square
from sr._evaluation.intervals import Share
from sr._formula.tree import evaluate
from sr._training.corpus.pairs import Corpus
from sr._workers import start_workers

#: Laws of two constants, in the order of their sizes, which is that of a result's constants.
LAWS = {
    "a*x0 + b": lambda x, a, b: a * x[0] + b,
    "b*x0/(a + x0)": lambda x, a, b: b * x[0] / (a + x[0]),
    "b*x1*exp(-a*x0/5)": lambda x, a, b: b * x[1] * np.exp(-a * x[0] / 5),
    "a*x0^2 + b*x1": lambda x, a, b: a * x[0] ** 2 + b * x[1],
}


def fit(X: np.ndarray, y: np.ndarray, **options) -> SymbolicRegressor:
    warnings.simplefilter("ignore")
    return SymbolicRegressor(random_state=0, **options).fit(X, y)


def coverage(is_given: bool, seed: int) -> tuple[list[bool], list[bool]]:
    """Whether each constant's interval holds the truth, and each of 20 new measurements'."""
    generator = np.random.default_rng(seed)
    form, law = list(LAWS.items())[seed % len(LAWS)]
    rows, truth = generator.choice([20, 50, 200]), generator.uniform([0.6, 4], [3, 12])
    X = generator.uniform(0.2, 8, (rows + 20, 2))
    clean = law(X.T, *truth)
    y = generator.normal(clean, 0.02 * clean.std())
    options = {"form": form} if is_given else {"max_evaluations": 100, "time_limit": None}
    model = fit(X[:rows], y[:rows], **options)
    values, deviations = model.predict(X[rows:], return_std=True)
    new_ones = (np.abs(y[rows:] - values) < 1.96 * deviations).tolist()
    constants = sorted(model.summary()["constants"], key=lambda constant: abs(constant["value"]))
    if "exp" in form and not is_given:
        truth[0] /= 5
    # A formula of another shape, or with a rounded number, counts as missing both.
    intervals = [np.abs(each["interval"] or [0, 0]) for each in constants]
    if len(intervals) != 2:
        return [False, False], new_ones
    return [min(ends) <= value <= max(ends) for ends, value in zip(intervals, truth)], new_ones


def is_called_noise(seed: int) -> bool:
    generator = np.random.default_rng(seed)
    rows, columns = generator.choice([15, 30, 100, 1000]), generator.integers(1, 6)
    X = generator.uniform(generator.choice([-5, 1]), 5, (rows, columns))
    model = fit(X, generator.normal(generator.choice([0, 10]), 1, rows))
    warned = any("Nothing found" in warning for warning in model.summary()["warnings"])
    return model.sympy().is_number and warned


def recovered_with_and_without_outliers(pair) -> list[bool]:
    X, y, formula, _ = pair
    generator = np.random.default_rng(len(y))
    wild, rows = y.copy(), generator.choice(len(y), round(0.05 * len(y)), replace=False)
    wild[rows] += (
        generator.choice([-1, 1], len(rows))
        * root_mean_square(y)
        * 10 ** generator.uniform(0, 2, len(rows))
    )
    fresh = 1.1 * (X + np.roll(X, 1, axis=0)) / 2
    truth = evaluate(formula, fresh)
    models = (fit(X, target, loss="robust", time_limit=3) for target in (y, wild))
    return [
        np.isclose(m.predict(fresh), truth, 1e-6, 0, equal_nan=True).mean() > 0.9 for m in models
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    tables = arguments.tables
    with start_workers(arguments.jobs) as helpers:
        for name, is_given in (("a given form", True), ("the search", False)):
            results = list(helpers.map(partial(coverage, is_given), range(4 * tables)))
            constants, new_ones = ([hit for each in part for hit in each] for part in zip(*results))
            shares = f"constants {Share.of(constants)}, new rows {Share.of(new_ones)}"
            print(f"Coverage with {name}: {shares}", flush=True)
        called = sum(helpers.map(is_called_noise, range(tables)))
        print(f"Pure noise: a constant and the warning for {called} of {tables}", flush=True)
        stream = Corpus(**load_config("generate")["corpus"]).test_pairs(1)
        pairs = islice((pair for pair in stream if len(pair.y) >= 100 and not pair.noise), tables)
        clean, wild = np.array(list(helpers.map(recovered_with_and_without_outliers, pairs))).T
        print(
            f"Of {clean.sum()} laws recovered without outliers, {(clean & wild).sum()} are with 5 %"
        )


if __name__ == "__main__":
    main()
