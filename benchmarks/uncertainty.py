"""Simulations of what a fit says of itself: its intervals, and that there is no law."""

from functools import partial

import numpy as np

from benchmarks.run import Run, Table, format_share
from benchmarks.simulation import is_shape_of
from sr import SymbolicRegressor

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
    return SymbolicRegressor(random_state=0, **options).fit(X, y)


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


def is_called_noise(rows: int, seed: int) -> bool:
    generator = np.random.default_rng([rows, seed])
    X = generator.uniform(generator.choice([-5, 1]), 5, (rows, generator.integers(1, 3)))
    return fit(X, generator.normal(generator.choice([0, 10]), 1, rows)).sympy().is_number


def pure_noise(run: Run) -> Table:
    lengths = 6, 10, 30, 200
    counts = (sum(run.map(f"noise {n}", partial(is_called_noise, n), range(100))) for n in lengths)
    return [["rows", *lengths], ["tables that give a constant", *counts]]


def predictions(run: Run) -> Table:
    titles = {
        "inside": "new measurements that the 95 % interval holds, inside the data's range",
        "beyond": "the same up to 30 % beyond that range",
        "beyond, without the rivals": "the same beyond it, if the rivals are left out",
        "chosen": "tables in which the true shape is the choice",
        "chosen or a rival": "tables in which it is the choice or a rival",
    }
    results = run.map("predictions", judge_curve, range(60))
    shares = (format_share(np.mean([each[key] for each in results])) for key in titles)
    return [["of 60 tables", "share"], *map(list, zip(titles.values(), shares))]
