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

import csv
from collections import Counter
from functools import partial
from statistics import mean, median

import numpy as np
import sympy
from sklearn.linear_model import RidgeCV
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.run import Run, Table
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

#: The folders of tables that have a law.
FOLDERS = {
    "curves": "simulated laboratory curves of 12 to 250 noisy rows",
    "measured": "tables of first principles, and NIST's nonlinear problems",
    "field": "measured tables from many sciences",
    "textbook": "measured tables with an accepted model",
}


def list_tables(run: Run, *folders: str, has_groups: bool = False) -> list[dict]:
    entries = (entry for folder in folders for entry in run.read(f"{folder}/index.jsonl"))
    return [entry for entry in entries if entry["law"] and bool(entry.get("by")) == has_groups]


def read_table(entry: dict) -> Dataset:
    with (entry["folder"] / entry["file"]).open(encoding="utf-8") as file:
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


def attempt(settings: Settings, entry: dict) -> dict:
    data = seen = read_table(entry)
    is_seen = np.random.default_rng(settings.seed).permutation(len(data.y)) % 4 > 0
    if not entry["law"]:
        seen = data.take(is_seen)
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


def measured_tables(run: Run) -> Table:
    kinds = {name: (title, list_tables(run, name)) for name, title in FOLDERS.items()}
    grouped = list_tables(run, "field", "textbook", has_groups=True)
    kinds["groups"] = "tables of the last two kinds with groups", grouped
    table: Table = [["tables", "count", "the law", "that or as good", "listed", "median time"]]
    for name, (title, entries) in kinds.items():
        results = run.map(name, partial(attempt, Settings()), entries)
        outcomes = Counter(each["outcome"] for each in results)
        count, laws = len(results) - outcomes["unread"], outcomes["the law"]
        listed, seconds = sum(r["listed"] for r in results), median(r["seconds"] for r in results)
        table.append([title, count, laws, laws + outcomes["as good"], listed, f"{seconds:.1f} s"])
    return table


def lawless_tables(run: Run) -> Table:
    entries = run.read("lawless/index.jsonl")
    by_seed = [
        run.map(f"lawless {seed}", partial(attempt, Settings(seed=seed)), entries)
        for seed in range(3)
    ]
    ours, ridge, sizes = (
        np.mean([[each[key] for each in results] for results in by_seed], axis=0)
        for key in ("r2", "ridge", "size")
    )
    header = ["tables", "mean R²", "of ridge regression", "the worst lag behind that", "symbols"]
    shares = (f"{share:.3f}" for share in (mean(ours), mean(ridge), max(ridge - ours)))
    return [header, [len(ours), *shares, f"{mean(sizes):.0f}"]]
