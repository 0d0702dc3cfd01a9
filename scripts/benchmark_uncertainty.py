"""Simulations of what a fit says of itself: its intervals, its advice, and its robust loss."""

import argparse
import warnings
from functools import partial
from itertools import islice

import numpy as np
from simulation import is_shape_of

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
#: Curves for short tables, in x from 1 to 10. Each has two constants, of which b is near 1.
CURVES = [
    lambda x, a, b: a * x ** (0.7 * b),
    lambda x, a, b: a * x ** (-1.3 * b),
    lambda x, a, b: a * x / (3 * b + x),
    lambda x, a, b: a * np.exp(-0.25 * b * x),
    lambda x, a, b: a * (1 - np.exp(-0.35 * b * x)),
    lambda x, a, b: a * (x + 3 * b),
]


def fit(X: np.ndarray, y: np.ndarray, **options) -> SymbolicRegressor:
    warnings.simplefilter("ignore")
    return SymbolicRegressor(random_state=0, **options).fit(X, y)


def covers_constants(is_given: bool, seed: int) -> list[bool]:
    """Whether each constant's interval holds the truth."""
    generator = np.random.default_rng(seed)
    form, law = list(LAWS.items())[seed % len(LAWS)]
    rows, truth = generator.choice([20, 50, 200]), generator.uniform([0.6, 4], [3, 12])
    X = generator.uniform(0.2, 8, (rows, 2))
    clean = law(X.T, *truth)
    options = {"form": form} if is_given else {"max_evaluations": 100, "time_limit": None}
    model = fit(X, generator.normal(clean, 0.02 * clean.std()), **options)
    constants = sorted(model.summary()["constants"], key=lambda constant: abs(constant["value"]))
    if "exp" in form and not is_given:
        truth[0] /= 5
    # A formula of another shape, or with a rounded number, counts as missing both.
    intervals = [np.abs(each["interval"] or [0, 0]) for each in constants]
    if len(intervals) != 2:
        return [False, False]
    return [min(ends) <= value <= max(ends) for ends, value in zip(intervals, truth)]


def draw_curve(seed: int) -> tuple:
    """A law, a way to measure it with 5 % noise, and the inputs of 10 to 30 rows."""
    generator = np.random.default_rng(seed)
    a, b = np.exp(generator.normal([1.5, 0], [1, 0.2]))
    law = partial(CURVES[seed % len(CURVES)], a=a, b=b)
    x = generator.uniform(1, 10, generator.integers(10, 31))
    return law, lambda x: law(x) * generator.normal(1, 0.05, len(x)), x


def judge_curve(seed: int) -> dict[str, float]:
    """The shares of new measurements that the intervals hold, and where the true shape stands."""
    law, measure, x = draw_curve(seed)
    model, shares = fit(x[:, None], measure(x)), {}
    found = model._laws[0]
    beyond = x.max() + np.ptp(x) * np.linspace(0.05, 0.3, 100)
    cases = {
        "inside": (np.linspace(x.min(), x.max(), 100), None),
        "beyond": (beyond, None),
        "beyond, without the rivals": (beyond, found.choice),
    }
    for name, (points, member) in cases.items():
        (low, high), y = model.predict_interval(points[:, None], member=member), measure(points)
        shares[name] = np.mean((low <= y) & (y <= high))
    is_true = [is_shape_of(each, law, x, 2) for each in (found.chosen, *found.rivals)]
    return shares | {"chosen": is_true[0], "chosen or a rival": any(is_true)}


def settles_shape(seed: int) -> list[bool]:
    """From ten rows: whether five suggested points lead to the true shape, and five random ones."""
    law, measure, x = draw_curve(seed)
    x, y, options = x[:10], measure(x[:10]), {"max_evaluations": 300, "time_limit": None}
    suggested = fit(x[:, None], y, **options).suggest({"x0": (0.3, 20)})[:, 0]
    found = (
        fit(np.append(x, more)[:, None], np.append(y, measure(more)), **options)._laws[0].chosen
        for more in (suggested, np.random.default_rng([seed, 1]).uniform(0.3, 20, 5))
    )
    return [is_shape_of(each, law, x, 2) for each in found]


def is_called_noise(rows: int, seed: int) -> bool:
    generator = np.random.default_rng([rows, seed])
    X = generator.uniform(generator.choice([-5, 1]), 5, (rows, generator.integers(1, 3)))
    return fit(X, generator.normal(generator.choice([0, 10]), 1, rows)).sympy().is_number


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
    parser.add_argument(
        "parts", nargs="+", choices=("constants", "curves", "suggest", "noise", "outliers")
    )
    parser.add_argument("--tables", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    parts, seeds = arguments.parts, range(arguments.tables)
    with start_workers(arguments.jobs) as workers:
        for is_given in (True, False) * ("constants" in parts):
            hits = np.ravel(list(workers.map(partial(covers_constants, is_given), seeds)))
            print(
                f"Constants covered with {'a form' if is_given else 'a search'}: {Share.of(hits)}"
            )
        if "curves" in parts:
            results = list(workers.map(judge_curve, seeds))
            for name in results[0]:
                print(f"{name}: {np.mean([each[name] for each in results]):.3f}")
        if "suggest" in parts:
            ours, random = np.sum(list(workers.map(settles_shape, seeds)), axis=0)
            print(f"The true shape after suggested points: {ours}; after random ones: {random}")
        for rows in (6, 10, 30, 200) * ("noise" in parts):
            called = sum(workers.map(partial(is_called_noise, rows), seeds))
            print(f"Pure noise on {rows} rows: a constant for {called}", flush=True)
        if "outliers" in parts:
            stream = Corpus(**load_config("generate")["corpus"]).test_pairs(1)
            pairs = islice((p for p in stream if len(p.y) >= 100 and not p.noise), len(seeds))
            clean, wild = np.array(list(workers.map(recovered_with_and_without_outliers, pairs))).T
            print(f"Of {clean.sum()} laws recovered, {(clean & wild).sum()} are with 5 % outliers")


if __name__ == "__main__":
    main()
