"""Fits a second: the kernel against sympy's lambdify with scipy's least_squares.

Both get the same trees, rows and starting numbers, and may take as many steps as they need.
"""

import argparse
import time
from collections.abc import Callable
from itertools import islice

import numpy as np
import sympy
from scipy.optimize import least_squares

from sr._config import load_config
from sr._fitting.kernel.program import FREE, flatten
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import signed_columns
from sr._formula.symbolic import column_symbols, plain_numbers, to_sympy
from sr._formula.tree import Tree, evaluate, with_weights
from sr._training.corpus.pairs import Corpus
from sr._workers import single_threaded

Case = tuple[Tree, SampleSet]


def draw_cases(count: int, rows: int) -> list[Case]:
    """The corpus's noise-free laws, with each fitted number moved by about 10 %."""
    corpus, generator = Corpus(**load_config("generate")["corpus"]), np.random.default_rng(0)

    def cases():
        for X, y, formula, noise in corpus.test_pairs(0):
            program = flatten(formula, X.shape[1])
            moves = 0.1 * generator.normal(size=len(program.weights)) * (program.roles >= FREE)
            start = with_weights(formula, program.weights * (1 + moves))
            if not noise and len(y) >= rows and np.isfinite(evaluate(start, X)).all():
                yield (
                    start,
                    SampleSet(X[:rows], y[:rows], plain_scales(y[:rows]), signed_columns(X)),
                )

    return list(islice(cases(), count))


def cases_asked_for(description: str) -> list[Case]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--trees", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=64, help="the search screens on 64")
    arguments = parser.parse_args()
    return draw_cases(arguments.trees, arguments.rows)


def by_kernel(start: Tree, sample: SampleSet) -> float:
    return refit(start, sample, steps=200).error


def by_scipy(start: Tree, sample: SampleSet) -> float:
    variables = column_symbols(sample.X.shape[1])
    program = flatten(start, len(variables))
    free = {edge: sympy.Symbol(f"c{edge}") for edge in np.flatnonzero(program.roles >= FREE)}
    numbers = [free.get(edge, number) for edge, number in enumerate(plain_numbers(start))]
    model = sympy.lambdify([*variables, *free.values()], to_sympy(start, variables, numbers))

    def residuals(values: np.ndarray) -> np.ndarray:
        return (model(*sample.X.T, *values) - sample.y) * sample.scales

    return np.mean(least_squares(residuals, program.weights[list(free)], method="lm").fun ** 2)


def measure(name: str, fit: Callable[[Tree, SampleSet], float], cases: list[Case]) -> float:
    fit(*cases[0])  # compiles, or imports
    began = time.process_time()
    errors = np.array([fit(*case) for case in cases])
    rate = len(cases) / (time.process_time() - began)
    print(f"{name:26}{rate:7.0f} fits a second, {np.mean(errors < 1e-16):.1%} reach the law")
    return rate


def main() -> None:
    with single_threaded():
        cases = cases_asked_for(__doc__)
        ours = measure("kernel", by_kernel, cases)
        theirs = measure("lambdify + least_squares", by_scipy, cases)
    print(f"ratio {ours / theirs:.1f}")


if __name__ == "__main__":
    main()
