"""How often a form's 95 % interval holds the true constant, under each kind of noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, ndtri

from benchmarks.run import Run, Table, format_share
from sr import SymbolicRegressor

Generator = np.random.Generator
WIDE, SHORT, LONG = np.linspace(1, 100, 40), np.linspace(1, 10, 30), np.linspace(1, 100, 200)


def measure_log_ratio(y: np.ndarray, prediction: np.ndarray) -> np.ndarray:
    return np.square(np.log(y) - np.log(prediction))


def fit(x: np.ndarray, y: np.ndarray, form: str, bars: Any = None, **options: Any) -> dict:
    model = SymbolicRegressor(form=form, start=dict.fromkeys({*form} & {"a", "b"}, 1.0), **options)
    return model.fit(x[:, None], y, *bars or ()).summary()["constants"][0]


def draw_counts(generator: Generator, means: np.ndarray, sizes: Any) -> np.ndarray:
    return generator.negative_binomial(sizes, sizes / (sizes + means))


def fit_on_a_bend(generator: Generator) -> dict:
    x = np.linspace(0, 12, 200)
    y = generator.normal(3 * np.sin(x), 0.2)
    return fit(generator.normal(x, 0.3), y, "a*sin(x0)", (0.2**-2, 0.3))


def fit_a_noisy_group(generator: Generator) -> dict:
    runs, x = np.repeat(np.arange(4), 10), np.tile(np.arange(1.0, 11), 4)
    y = generator.normal((runs + 1) * x, np.where(runs == 3, 1, 0.1))
    model = SymbolicRegressor(form="a*x0", by=1).fit(np.column_stack([x, runs]), y)
    return model.summary()["groups"]["3"]["constants"][0]


def fit_groups(x: np.ndarray, noises: np.ndarray) -> dict:
    """The intercept of lines that differ in their slopes, which the fit is not told."""
    runs, x = np.arange(len(noises)).repeat(len(x)), np.tile(x, len(noises))
    y = (runs + 1) * x + 2 + 0.1 * noises.ravel()
    summary = SymbolicRegressor(form="a*x0 + b", by=1).fit(np.column_stack([x, runs]), y).summary()
    constants = summary["groups"]["0"]["constants"] + summary["constants"]
    return next(each for each in constants if each["name"] == "b")


def draw_drift(generator: Generator, share: float, *shape: int) -> np.ndarray:
    fresh = generator.normal(size=(*shape[:-1], shape[-1] + 50))
    return lfilter([1], [1, -share], fresh)[..., 50:]


def fit_under_drift(generator: Generator, x: np.ndarray, share: float) -> dict:
    return fit(x, 1.7 * x + 3 + draw_drift(generator, share, len(x)), "a*x0 + b")


#: Each case's true constant, and a way to simulate and fit a table.
CASES: dict[str, tuple[float, Callable[[Generator], dict]]] = {
    "constant noise": (1.7, lambda g: fit(SHORT, g.normal(1.7 * SHORT + 3, 1), "a*x0 + b")),
    "relative noise": (2.3, lambda g: fit(WIDE, 2.3 * WIDE**1.5 * g.normal(1, 0.05, 40), "a*x0^b")),
    "counts": (20, lambda g: fit(SHORT, g.poisson(20 * SHORT + 10), "a*x0 + b", loss="poisson")),
    "counts with 2.5 times the variance": (20, lambda g: fit(
        SHORT, draw_counts(g, 20 * SHORT + 10, (20 * SHORT + 10) / 1.5), "a*x0 + b", loss="poisson"
    )),
    "counts with relative scatter": (30, lambda g: fit(
        WIDE, draw_counts(g, 30 * WIDE, 10), "a*x0", loss="poisson"
    )),
    "shares of 100 trials, which are not given": (0.6, lambda g: fit(
        SHORT, g.binomial(100, expit(0.6 * SHORT - 3)) / 100, "a*x0 + b", loss="binomial"
    )),
    "an own loss, on relative noise": (1.7, lambda g: fit(
        WIDE, 1.7 * WIDE * g.lognormal(0, 0.1, 40), "a*x0", loss=measure_log_ratio
    )),
    "a quantile of relative noise": (1.7 * (1 + 0.3 * ndtri(0.9)), lambda g: fit(
        LONG, 1.7 * LONG * g.normal(1, 0.3, 200), "a*x0", loss="quantile:0.9"
    )),
    "errors in the input, and relative noise": (1.7, lambda g: fit(
        WIDE * g.normal(1, 0.02, 40), g.normal(1.7, 0.136, 40) * WIDE, "a*x0", (None, 0.02 * WIDE)
    )),
    "errors in the input, on a bend": (3, fit_on_a_bend),
    "one noisy group of four": (4, fit_a_noisy_group),
    "drift in 28 rows": (1.7, lambda g: fit_under_drift(g, SHORT[:28], 0.6)),
    "drift at uneven times": (1.7, lambda g: fit_under_drift(g, np.sort(g.random(100)), 0.8)),
    "drift, and errors in the input": (1.7, lambda g: fit(
        g.normal(WIDE, 0.1), 1.7 * WIDE + 3 + draw_drift(g, 0.8, 40), "a*x0 + b", (None, 0.1)
    )),
    "four readings of each of 10 preparations": (1.7, lambda g: fit(
        SHORT[::3].repeat(4), g.normal(g.normal(1.7 * SHORT[::3] + 3, 1).repeat(4), 0.2), "a*x0 + b"
    )),
    "drift in four groups of 15 rows": (2, lambda g: fit_groups(
        SHORT[::2], draw_drift(g, 0.8, 4, 15)
    )),
    "three readings of each preparation, in four groups": (2, lambda g: fit_groups(
        SHORT[::4].repeat(3), g.normal(g.normal(size=(4, 8)).repeat(3, axis=1), 0.3)
    )),
    "a wild row in one of four groups": (2, lambda g: fit_groups(
        SHORT[::3], g.normal(30 * (np.arange(40) == g.integers(40))).reshape(4, 10)
    )),
    "each row copied four times": (1.7, lambda g: fit(
        SHORT[:14].repeat(4), g.normal(1.7 * SHORT[:14] + 3, 1).repeat(4), "a*x0 + b"
    )),
}  # fmt: skip


def simulate(name: str, seed: int) -> list[float]:
    """The estimate, and the ends of its interval."""
    constant = CASES[name][1](np.random.default_rng(seed))
    return [constant["value"], *(constant["interval"] or (None, None))]


def coverage(run: Run) -> Table:
    table: Table = [["noise", "intervals that hold the constant", "width"]]
    for name, (truth, _) in CASES.items():
        values, low, high = np.array(run.map(name, partial(simulate, name), range(200)), float).T
        width = np.nanmedian(high - low) / (2 * 1.96 * np.std(values))
        table.append([name, format_share(np.mean((low < truth) & (truth < high))), f"{width:.2f}"])
    return table
