"""Fit NIST's nonlinear reference problems as forms, and count the certified digits that agree."""

import re
from pathlib import Path

import numpy as np

from benchmarks.run import Run, Table
from sr import SymbolicRegressor


def count_digits(path: Path, has_starts: bool) -> tuple[float, float]:
    """The fewest right digits among the constants, and among their standard errors."""
    text = path.read_text("utf-8")
    left, form = re.search(r"^\s+(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.M | re.S).groups()
    form = re.sub(r"\bx(\d?)\b", lambda x: f"x{int(x[1] or 1) - 1}", " ".join(form.split()))
    lines = re.findall(r"^\s+(b\d+)\s+=\s+(\S+)\s+\S+\s+(\S+)\s+(\S+)", text, re.M)
    table = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:])
    start = {name: float(value) for name, value, *_ in lines} if has_starts else None
    model = SymbolicRegressor(form=form, start=start, loss="squared", random_state=0)
    result = model.fit(table[:, 1:], table[:, 0] if left == "y" else np.log(table[:, 0])).summary()
    if not has_starts:  # equal terms may swap their constants, so the minimum itself is compared
        least = float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1])
        miss = (len(table) * result["rmse"] ** 2 - least) / (least + 1e-14 * table[:, 0].var())
        return -np.log10(abs(miss) + 1e-16), np.nan
    ours = {c["name"]: (c["value"], c["standard_error"] or 0) for c in result["constants"]}
    misses = [np.divide(ours[name], np.array(theirs, float)) - 1 for name, _, *theirs in lines]
    return tuple(-np.log10(np.abs(misses).max(axis=0) + 1e-16))


def count_all_digits(path: Path) -> list[float]:
    return [*count_digits(path, True), count_digits(path, False)[0]]


def certified_values(run: Run) -> Table:
    digits = np.array(run.map("nist", count_all_digits, sorted(run.data.glob("nist/*.dat"))))
    header = ["problems", "all constants", "all standard errors", "the minimum, with no starts"]
    return [header, [len(digits), *(digits >= 6).sum(axis=0)]]
