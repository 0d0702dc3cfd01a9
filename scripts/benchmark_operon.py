"""Evaluations and fits a second: the kernel beside Operon's, on the same trees, rows and starts.

Needs `pip install pyoperon`. Each side gets its trees ready-made, and a fit is at most ten
Levenberg-Marquardt steps. Operon works in single precision, and the kernel in double.
"""

import time
from collections.abc import Callable, Sequence

import numba
import numpy as np
import pyoperon
from benchmark_kernel import Case, cases_asked_for

from sr._fitting.fits import descend
from sr._fitting.kernel import evaluator
from sr._fitting.kernel.program import FREE, flatten
from sr._formula.primitives import FUNCTIONS, PRODUCT
from sr._formula.symbolic import head_of
from sr._formula.tree import Tree
from sr._workers import single_threaded

STEPS = 10
Calls = tuple[Callable[[], np.ndarray], Callable[[], float]]


@numba.njit
def values(program, columns, logs):
    space = evaluator.workspace(program.edges, columns, logs)
    evaluator.forward(program.edges, space, program.weights)
    return space[evaluator.VALUES, program.edges[-1]["parent"]]


def ours(case: Case) -> Calls:
    start, sample = case
    program, rows = flatten(start, sample.X.shape[1]), sample.rows
    return lambda: values(program, rows.columns, rows.logs), lambda: descend(
        program, sample, STEPS
    )[1]


def infix(tree: Tree) -> str:
    if not tree.edges:
        return "1" if tree.column is None else f"X{tree.column + 1}"
    parts = [(infix(child), weight) for child, weight in tree.edges]
    if tree.head == PRODUCT:
        spellings = {1: "{}", 2: "square({})", 0.5: "sqrt({})"}
        powers = [
            (spellings.get(abs(power), "({} ^ (POWER))").format(base), power)
            for base, power in parts
        ]
        above = [text.replace("POWER", repr(p)) for text, p in powers if p > 0 or "POWER" in text]
        below = [text for text, p in powers if p < 0 and "POWER" not in text]
        return "(" + " / ".join([" * ".join(above) or "1", *below]) + ")"
    terms = (
        text if w == 1 else f"({w!r})" if text == "1" else f"({w!r}) * {text}" for text, w in parts
    )
    name = head_of(FUNCTIONS[tree.head]).__name__.lower() if tree.head in FUNCTIONS else ""
    return f"{name}({' + '.join(terms)})"


def theirs(case: Case) -> Calls:
    start, sample = case
    dataset = pyoperon.Dataset(np.asfortranarray(np.column_stack([sample.X, sample.y])))
    *inputs, target = sorted(dataset.Variables, key=lambda variable: variable.Index)
    problem = pyoperon.Problem(dataset)
    rows = pyoperon.Range(0, len(sample))
    table = pyoperon.DispatchTable()
    problem.TrainingRange, problem.TestRange, problem.Target = rows, rows, target
    problem.InputHashes = [variable.Hash for variable in inputs]
    nodes = pyoperon.InfixParser.Parse(infix(start), {v.Name: v.Hash for v in inputs}).Nodes
    program = flatten(start, len(inputs))
    free = np.abs(program.weights[program.roles >= FREE])
    for node in nodes:
        node.Optimize = node.IsConstant and bool(np.isclose(free, abs(node.Value), 1e-6, 0).any())
    tree, random = pyoperon.Tree(nodes).UpdateNodes(), pyoperon.RandomGenerator(0)
    method = pyoperon.LMOptimizer(table, problem, STEPS)
    optimizer, alive = pyoperon.CoefficientOptimizer(method), (dataset, problem, method)

    def fit() -> float:
        return 2 * optimizer(random, tree)[1].FinalCost / (sample.y @ sample.y)

    return lambda: pyoperon.Evaluate(table, tree, alive[0], rows), fit


def rate(calls: Sequence[Callable[[], object]]) -> float:
    began = time.process_time()
    for call in [*calls] * 10:
        call()
    return 10 * len(calls) / (time.process_time() - began)


def main() -> None:
    with single_threaded():
        cases = cases_asked_for(__doc__)
        # Single precision cannot hold the corpus's extreme units.
        pairs = [(ours(case), theirs(case)) for case in cases if 0.1 < np.abs(case[1].X).max() < 2]
        pairs = [(a, b) for a, b in pairs if np.allclose(a[0](), b[0](), 1e-2, 1e-4)]
        print(f"{len(pairs)} trees on which both give the same values")
        rates = []
        for name, side in zip(("kernel", "Operon"), zip(*pairs)):
            evaluations, fits = zip(*side)
            reached = np.mean([fit() < 1e-9 for fit in fits])
            rates.append((rate(evaluations), rate(fits)))
            print(
                f"{name}: {rates[-1][0]:.0f} evaluations and {rates[-1][1]:.0f} fits a second; ",
                end="",
            )
            print(f"{reached:.1%} reach the law")
    print("ratios: {:.2f} and {:.2f}".format(*np.divide(*rates)))


if __name__ == "__main__":
    main()
