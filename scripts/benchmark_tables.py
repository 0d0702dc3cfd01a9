"""Fit measured tables with no hint of their laws, and judge each answer against an expert's.

The index has a JSON object on each line: the CSV `file`, its `target`, any column `by` which it has
groups, and the expert's `law` in c1, c2, ... with its `law_constants`. Without a law, R² is
measured on a quarter of the rows, beside that of ridge regression.

the law   other constants turn the answer into the law, and it has at most one more of them;
          with groups, no more
as good   its BIC is at most 6 above the law's, and it is at most about twice as long; with groups,
          it is no longer, and the law too may share each constant or not
odd       it is as good, but has a wave that the law lacks, or strays from it between the rows
unread    the law has a function that sr lacks
listed    the law is the choice, or one of the named models that are listed
"""

import argparse
import csv
import json
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import mean

import numpy as np
import sympy
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sr._data.dataset import Dataset
from sr._data.grouping import read_groups
from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._evaluation.equivalence import loosen
from sr._fitting.fitter import descend_model
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._formula.spelling import complexity
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._laws.printing import to_code
from sr._search.problem import pose
from sr._search.solve import solve
from sr._settings import Settings
from sr._workers import start_workers


def read_table(folder: Path, entry: dict) -> Dataset:
    with (folder / entry["file"]).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    target, by = entry["target"], entry.get("by")
    inputs = [name for name in rows[0] if name not in (target, by)]
    table = np.array([[row[name] for name in (*inputs, target)] for row in rows], dtype=float)
    grouping, groups = read_groups(by, np.array([r[by] for r in rows]), 0) if by else (None, None)
    return Dataset(inputs, table[:, :-1], target, table[:, -1], grouping=grouping, groups=groups)


def find_bic(formula: Formula, data: Dataset) -> float:
    """The lower of two: for constant noise, and for noise that grows with the prediction."""
    values, rows = formula.evaluate(data.X, data.groups)[0], len(data.y)
    numbers = len(formula.uncertainty.errors) + len(formula.by_group) * (len(formula.groups) - 1)
    deviances = (
        2 * rows * np.log(root_mean_square((values - data.y) / sizes) + 1e-300)
        + 2 * np.log(sizes).sum()
        for sizes in (np.ones(rows), np.abs(values) + np.abs(data.y[data.y != 0]).min() / 10)
    )
    return float(min(deviances) + numbers * np.log(rows))


def draw_between(X: np.ndarray) -> np.ndarray:
    """Points on the lines from rows to their nearest neighbours."""
    X, generator = np.unique(X, axis=0), np.random.default_rng(0)
    ranks = X.argsort(axis=0).argsort(axis=0)
    distances = np.abs(ranks[:, None] - ranks).sum(axis=2) + np.diag([np.inf] * len(X))
    rows, shares = generator.integers(len(X), size=2000), generator.random((2000, 1))
    return shares * X[rows] + (1 - shares) * X[distances.argmin(axis=1)[rows]]


def judge(found: Formula, data: Dataset, entry: dict) -> dict:
    start = {f"c{index}": value for index, value in enumerate(entry["law_constants"], 1)}
    losses = ("squared", "relative")[: 1 + bool(data.y.all())]
    fits = [
        solve(pose(data, Settings(form=entry["law"], start=start, loss=loss))).chosen
        for loss in losses
    ]
    law, excess = fits[0], find_bic(found, data) - min(find_bic(fit, data) for fit in fits)
    X = draw_between(data.X)
    X = X[np.isfinite(law.evaluate(X)[0])]
    truth, spread = law.evaluate(X)[0], np.ptp(data.y)
    bent = descend_model(Model.of(loosen(found.expression)), SampleSet(X, truth, np.ones(len(X))))
    numbers, theirs = (len(each.uncertainty.errors) for each in (found, law))
    has_new_wave = found.expression.has(sympy.sin, sympy.cos) > law.expression.has(
        sympy.sin, sympy.cos
    )
    longest = law.complexity if entry.get("by") else 2 * law.complexity + 2
    if (
        numbers <= theirs + (not entry.get("by"))
        and root_mean_square(bent.values(X) - truth) < 1e-7 * spread
    ):
        outcome = "the law"
    elif excess > 6 or complexity(found.expression) > longest:
        outcome = "worse"
    else:
        strays = not np.abs(found.evaluate(X)[0] - truth).max() < spread / 4
        outcome = "odd" if has_new_wave or (strays and not entry.get("by")) else "as good"
    return {"outcome": outcome, "bic_above_law": round(excess, 1)}


def score_held_out(law: Law, seen: Dataset, unseen: Dataset) -> dict:
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.geomspace(1e-3, 1e4, 15)))
    values = law.predict(unseen.X)
    r2 = max(r2_score(unseen.y, values), 0.0) if np.isfinite(values).all() else 0.0
    theirs = max(ridge.fit(seen.X, seen.y).score(unseen.X, unseen.y), 0.0)
    return {"outcome": "no law", "r2": round(r2, 4), "ridge": round(theirs, 4)}


def attempt(arguments: argparse.Namespace, entry: dict) -> dict:
    warnings.simplefilter("ignore")
    data = seen = read_table(arguments.index.parent, entry)
    is_seen = np.random.default_rng(arguments.seed).permutation(len(data.y)) % 4 > 0
    if not entry["law"]:
        seen = data.take(is_seen)
    settings = Settings(
        arguments.time,
        seed=arguments.seed,
        search=arguments.search,
        checkpoint=arguments.checkpoint,
        handbook=arguments.handbook,
    )
    law = solve(pose(seen, settings))
    with np.errstate(all="ignore"):
        if entry["law"]:
            try:
                verdict, *others = (judge(each, data, entry) for each in (law.chosen, *law.models))
            except InputError:
                verdict, others = {"outcome": "unread"}, []
            verdict["listed"] = any(each["outcome"] == "the law" for each in (verdict, *others))
        else:
            verdict = score_held_out(law, seen, data.take(~is_seen))
    names = [f"x{index + 1}" for index in range(len(data.inputs))]
    return {
        "file": entry["file"],
        **verdict,
        "size": law.chosen.complexity,
        "seconds": round(law.seconds, 2),
        "formula": to_code(law.chosen.keep_names(), names),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("index", type=Path)
    parser.add_argument("--kind", choices=("laws", "groups", "lawless"), default="laws")
    parser.add_argument("--time", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--checkpoint", type=Path)
    parser.add_argument("--no-search", dest="search", action="store_false")
    parser.add_argument("--no-handbook", dest="handbook", action="store_false")
    arguments, results = parser.parse_args(), []
    entries = [
        entry
        for entry in map(json.loads, arguments.index.read_text("utf-8").splitlines())
        if arguments.kind
        == ("groups" if entry.get("by") else "laws" if entry["law"] else "lawless")
    ]
    with start_workers(arguments.jobs) as workers:
        for result in workers.map(partial(attempt, arguments), entries):
            results.append(result)
            print(json.dumps(result), flush=True)
    totals: dict = Counter(result["outcome"] for result in results)
    totals["listed"] = sum(result.get("listed", False) for result in results)
    if arguments.kind == "lawless":
        totals = {key: mean(each[key] for each in results) for key in ("r2", "ridge", "size")}
    print(json.dumps(totals))


if __name__ == "__main__":
    main()
