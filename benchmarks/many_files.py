"""Fit and table many spectra, with `sr fit` and with a loop over lmfit, and compare the times.

Each side is one process that reads the files, fits four Lorentzians on a line to each, and writes
every centre, FWHM and area with its error. lmfit gets starts near the truth, and sr gets none.
"""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from benchmarks.run import Run, Table

SHIFTS = np.linspace(400, 900, 400)
#: Heights, centres and half-widths.
PEAKS = np.array([(260, 520, 22), (150, 578, 20), (380, 760, 16), (170, 797, 14)])


def simulate(folder: Path, count: int) -> np.ndarray:
    """Write spectra whose peaks drift and broaden, and give their centres."""
    generator, centres = np.random.default_rng(0), []
    for number, share in enumerate(np.linspace(0, 1, count)):
        peaks = PEAKS * [1 - 0.3 * share, 1, 1 + 0.2 * share] - [0, 6 * share, 0]
        values = 30 + 0.04 * SHIFTS + sum(h / (1 + ((SHIFTS - c) / w) ** 2) for h, c, w in peaks)
        rows = np.column_stack([SHIFTS, generator.normal(values, 4)])
        np.savetxt(folder / f"run{number:03}.csv", rows, "%.6g", ",", header="x,y", comments="")
        centres.append(peaks[:, 1])
    return np.array(centres)


def loop_over_lmfit(files: list[Path], table: Path) -> None:
    from lmfit.models import LinearModel, LorentzianModel

    model = sum((LorentzianModel(prefix=f"p{n}_") for n in range(1, 5)), LinearModel())
    parameters, records = model.make_params(slope=0, intercept=50), []
    for number, (height, centre, width) in enumerate(PEAKS, 1):
        starts = {"amplitude": 3 * height * width, "center": centre - 3, "sigma": 1.1 * width}
        for name, value in starts.items():
            parameters[f"p{number}_{name}"].set(value)
    for file in files:
        x, y = np.loadtxt(file, delimiter=",", skiprows=1).T
        found = model.fit(y, parameters, x=x).params
        record = {name: each.value for name, each in found.items()}
        records.append(record | {f"{name}_error": each.stderr for name, each in found.items()})
    with table.open("w", newline="") as output:
        writer = csv.DictWriter(output, records[0])
        writer.writeheader()
        writer.writerows(records)


def measure(command: list[object], table: Path, key: str, centres: np.ndarray) -> dict[str, float]:
    began = time.perf_counter()
    subprocess.run([sys.executable, *map(str, command)], check=True, capture_output=True)
    seconds, rows = (
        time.perf_counter() - began,
        list(csv.DictReader(table.read_text().splitlines())),
    )
    found = np.array([[row[key.format(n)] for n in range(1, 5)] for row in rows], dtype=float)
    return {"seconds": round(seconds, 2), "rms_miss": round(np.std(found - centres), 4)}


def compare(count: int) -> "Table":
    with tempfile.TemporaryDirectory() as folder:
        centres = simulate(Path(folder), count)
        files, table = sorted(Path(folder).glob("*.csv")), Path(folder) / "table.txt"
        ours = ["-m", "sr", "fit", "--model", "4*lorentzian + line", "--table", table]
        measure([*ours, *files[:3]], table, "centre{}", centres[:3])  # which compiles the kernel
        results = {
            "lmfit": measure(["-m", __name__, table, *files], table, "p{}_center", centres),
            "`sr`": measure([*ours, *files], table, "centre{}", centres),
            "`sr --own all`": measure([*ours, "--own", "all", *files], table, "centre{}", centres),
        }
    unit = results["lmfit"]["seconds"]
    return [[name, f"{r['seconds'] / unit:.2f}", r["rms_miss"]] for name, r in results.items()]


def many_files(run: "Run") -> "Table":
    header = ["method", "time, against lmfit's", "the centres' typical miss"]
    return [header, *run.once("many files", lambda: compare(max(200 // run.every, 3)))]


if __name__ == "__main__":  # lmfit's side, which must not pay for importing sr
    loop_over_lmfit(list(map(Path, sys.argv[2:])), Path(sys.argv[1]))
