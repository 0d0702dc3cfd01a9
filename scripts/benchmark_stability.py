"""Whether an answer survives a change to its table that should not matter.

It takes the index of `benchmark_tables.py`, and fits each table as it is and after each change:

shuffle   the rows are in another order
unit      the first input is 2.54 times as large
idle      a column of random numbers from 1 to 2 is added
wild      one or two rows are moved by 0.3 to 1 times the range of y

A curve has changed if it differs on some row by over 1 % of the range of y.
"""

import argparse
import json
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from benchmark_tables import read_table

from sr import SymbolicRegressor
from sr._workers import start_workers

CHANGES = ("shuffle", "unit", "idle", "wild")


def fit(X: np.ndarray, y: np.ndarray, change: str) -> tuple[np.ndarray, str]:
    """The values on the table's rows, and the formula, of a fit to the changed table."""
    generator, rows, y = np.random.default_rng(len(y)), np.arange(len(y)), y.copy()
    if change == "shuffle":
        rows = generator.permutation(rows)
    elif change == "unit":
        X = np.column_stack([2.54 * X[:, 0], X[:, 1:]])
    elif change == "idle":
        X = np.column_stack([X, generator.uniform(1, 2, len(y))])
    elif change == "wild":
        wild = generator.choice(rows, generator.integers(1, 3), replace=False)
        sizes = np.ptp(y) * generator.uniform(0.3, 1, len(wild))
        y[wild] += generator.choice([-1, 1], len(wild)) * sizes
    model = SymbolicRegressor(random_state=0, n_jobs=1).fit(X[rows], y[rows])
    return model.predict(X), str(model.sympy())


def attempt(arguments: argparse.Namespace, entry: dict) -> dict:
    warnings.simplefilter("ignore")
    data = read_table(arguments.index.parent, entry)
    values, formula = fit(data.X, data.y, "none")
    result = {"file": entry["file"], "formulas": {"none": formula}, "changed": []}
    for change in arguments.changes:
        others, result["formulas"][change] = fit(data.X, data.y, change)
        if not np.abs(others - values).max() <= np.ptp(data.y) / 100:
            result["changed"].append(change)
    return result


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("index", type=Path)
    parser.add_argument("changes", nargs="+", choices=CHANGES)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments, totals = parser.parse_args(), Counter[str]()
    entries = map(json.loads, arguments.index.read_text("utf-8").splitlines())
    entries = [entry for entry in entries if entry["law"] and not entry.get("by")]
    with start_workers(arguments.jobs) as workers:
        for result in workers.map(partial(attempt, arguments), entries):
            totals.update(result["changed"])
            print(json.dumps(result), flush=True)
    print(json.dumps({"tables": len(entries), **totals}))


if __name__ == "__main__":
    main()
