"""Fit measured time series, with their accepted equations as the form and without.

The index has a JSON object on each line: the CSV `file`, its `time`, its `states`, any column that
tells each `trajectory` apart, the accepted `equations`, and their `rmse` over all states. Each RMSE
is given against that one, and each system's size against theirs.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.run import Run, Table
from sr import SymbolicODE
from sr._formula.parser import parse_form
from sr._formula.spelling import complexity


def attempt(entry: dict, **options: object) -> dict:
    table, states = pd.read_csv(entry["folder"] / entry["file"]), entry["states"]
    runs = [run for _, run in table.groupby(entry.get("trajectory", lambda _: 0), sort=False)]
    model = SymbolicODE(random_state=0, **options)
    summary = model.fit(
        [run[entry["time"]] for run in runs], [run[states] for run in runs]
    ).summary()
    # Each run is simulated whole, however it was cut for the fit.
    misses = [
        model.simulate(list(start.values()), run[entry["time"]]) - run[states].to_numpy()
        for run, start in zip(runs, summary["starts"].values())
    ]
    size = sum(complexity(parse_form(text, states).expression) for text in entry["equations"])
    return {
        "rmse": round(np.sqrt(np.nanmean(np.square(np.vstack(misses)))) / entry["rmse"], 3),
        "size": round(sum(each["complexity"] for each in summary["equations"]) / size, 2),
        "seconds": summary["seconds"],
    } | ({} if options else {"sides": [str(side.evalf(3)) for side in model.sympy()]})


def attempt_each_way(entry: dict) -> list[object]:
    form = "; ".join(f"{s}' = {e}" for s, e in zip(entry["states"], entry["equations"]))
    ways = attempt(entry, form=form), attempt(entry, form=form, loss="squared"), attempt(entry)
    name = Path(entry["file"]).stem.replace("_", " ")
    return [name, *(f"{each['rmse']:.2f}" for each in ways), f"{ways[-1]['size']:.2f}"]


def series(run: Run) -> Table:
    header = ["series", "the form", "with `--loss squared`", "a search", "the size of its system"]
    return [header, *run.map("series", attempt_each_way, run.read("series/index.jsonl"))]
