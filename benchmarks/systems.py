"""Find systems of differential equations from one simulated trajectory each.

The suite has a JSON object on each line: a `name`, the `equations` in x1, x2, ..., two `initial`
states and the `span` of time. Each measurement is multiplied by 1 plus Gaussian noise.

reconstructed   from the first start, the answer follows the true trajectory with R² above 0.9
generalised     likewise from the second start, which it has not seen
law             each right-hand side is recovered, by the rules of `sr bench recovery`
"""

from functools import partial

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from benchmarks.run import Run, Table
from sr import SymbolicODE
from sr._evaluation.equivalence import verdict
from sr._evaluation.suites import Problem, Range
from sr._formula.model import evaluate_expression
from sr._formula.parser import parse_form
from sr._laws.printing import to_code

SCORES = ("reconstructed", "generalised", "law")


def integrate(sides: list[sympy.Expr], start: list[float], t: np.ndarray) -> np.ndarray:
    def find_rates(_: float, states: np.ndarray) -> list[float]:
        return [evaluate_expression(side, states[None])[0] for side in sides]

    return solve_ivp(find_rates, t[[0, -1]], start, "DOP853", t, rtol=1e-10, atol=1e-12).y.T


def attempt(noise: float, system: dict) -> dict:
    names = [f"x{index + 1}" for index in range(len(system["equations"]))]
    sides = [parse_form(text, names).expression for text in system["equations"]]
    t = np.linspace(0, system["span"], 150)
    runs = [integrate(sides, start, t) for start in system["initial"]]
    factors = np.random.default_rng(0).normal(1, noise, runs[0].shape)
    model = SymbolicODE(random_state=0).fit(t, runs[0] * factors)
    found = [law.chosen.expression for law in model._laws]
    follows = [
        np.square(model.simulate(X[0], t) - X).sum() < 0.1 * np.square(X - X.mean(axis=0)).sum()
        for X in runs
    ]
    box = [Range(x.min(), x.max(), False, [1], False) for x in np.vstack(runs).T]
    with np.errstate(all="ignore"):
        verdicts = {
            verdict(ours, Problem(system["name"], side, box), noise=1.0)
            for ours, side in zip(found, sides)
        }
    return {
        "name": system["name"],
        **dict(zip(SCORES, map(bool, (*follows, verdicts == {"recovered"})))),
        "seconds": model.summary()["seconds"],
        "equations": [to_code(side, names) for side in found],
    }


def systems(run: Run) -> Table:
    table: Table = [["noise", "follows the trajectory", "and one from another start", "is the law"]]
    for noise in (0.0, 0.05):
        entries = run.read("suites/systems.jsonl")
        results = run.map(f"systems {noise}", partial(attempt, noise), entries)
        table.append(
            [f"{100 * noise:g} %", *(sum(each[key] for each in results) for key in SCORES)]
        )
    return table
