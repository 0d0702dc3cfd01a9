"""Fit measured time series, with their accepted equations as the form and without.

The index has a JSON object on each line: the CSV `file`, its `time`, its `states`, any column that
tells each `trajectory` apart, the accepted `equations`, and their `rmse` over all states. Each RMSE
is printed against that one, and each system's size against theirs.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from sr import SymbolicODE
from sr._formula.parser import parse_form
from sr._formula.spelling import complexity


def attempt(entry: dict, folder: Path, **options: object) -> dict:
    table, states = pd.read_csv(folder / entry["file"]), entry["states"]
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("--no-search", dest="search", action="store_false")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for entry in map(json.loads, arguments.index.read_text("utf-8").splitlines()):
        form = "; ".join(f"{s}' = {e}" for s, e in zip(entry["states"], entry["equations"]))
        ways = {"form": {"form": form}, "form, squared": {"form": form, "loss": "squared"}}
        for name, options in (ways | {"search": {}} if arguments.search else ways).items():
            result = attempt(entry, arguments.index.parent, **options)
            print(json.dumps({"file": entry["file"], "way": name, **result}), flush=True)


if __name__ == "__main__":
    main()
