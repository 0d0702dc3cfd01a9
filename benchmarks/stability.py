"""Whether an answer survives a change to its table that should not matter.

Each table is fitted as it is and after each change:

shuffle   the rows are in another order
unit      the first input is 2.54 times as large
idle      a column of random numbers from 1 to 2 is added
wild      one or two rows are moved by 0.3 to 1 times the range of y

A curve has changed if it differs on some row by over 1 % of the range of y.
"""

from collections import Counter
from functools import partial

import numpy as np

from benchmarks.run import Run, Table
from benchmarks.tables import list_tables, read_table
from sr import SymbolicRegressor

CHANGES = {
    "shuffle": "the rows are shuffled",
    "unit": "a column has another unit",
    "idle": "a column of random numbers is added",
    "wild": "one or two rows of a simulated curve are far off",
}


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


def attempt(changes: list[str], entry: dict) -> dict:
    data = read_table(entry)
    values, formula = fit(data.X, data.y, "none")
    result = {"file": entry["file"], "formulas": {"none": formula}, "changed": []}
    for change in changes:
        others, result["formulas"][change] = fit(data.X, data.y, change)
        if not np.abs(others - values).max() <= np.ptp(data.y) / 100:
            result["changed"].append(change)
    return result


def changes(run: Run) -> Table:
    table: Table = [["change", "tables", "curves that change"]]
    measured, curves = list_tables(run, "measured", "field", "textbook"), list_tables(run, "curves")
    for entries, names in ((measured, ["shuffle", "unit", "idle"]), (curves, ["wild"])):
        results = run.map(" ".join(names), partial(attempt, names), entries)
        counts = Counter(name for each in results for name in each["changed"])
        table += [[CHANGES[name], len(results), counts[name]] for name in names]
    return table
