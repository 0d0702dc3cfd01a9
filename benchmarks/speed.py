"""Ratios of time and memory. Run it on a quiet machine; the memory figures need Linux."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyarrow import csv, table
from scipy.special import jv

from benchmarks.run import Run, Table
from sr import SymbolicODE, SymbolicRegressor

SR = [sys.executable, "-m", "sr"]
GENERATOR = np.random.default_rng(0)


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    work()
    return float(np.median([once() for _ in range(repeats)]))


def call(*command: object) -> Callable[[], object]:
    return lambda: subprocess.run(list(map(str, command)), capture_output=True, check=True)


def law(rows: int, noise: float) -> np.ndarray:
    X = GENERATOR.uniform(1, 5, (rows, 5))
    y = 2.37 * X[:, 0] * X[:, 1] / (X[:, 2] + X[:, 3] * X[:, 4])
    return np.column_stack([X, GENERATOR.normal(y, noise * y.std())])


def endless() -> tuple[np.ndarray, np.ndarray]:
    """A smooth law that the primitives cannot express, so that only a limit ends the search."""
    X = GENERATOR.uniform(1, 5, (1000, 3))
    return X, jv(X[:, 0], X[:, 1] * X[:, 2])


def write(folder: str, values: np.ndarray) -> Path:
    path = Path(folder, "table.csv")
    csv.write_csv(table(dict(zip("abcdey", values.T))), path)
    return path


def peak_bytes(process: int | str = "self") -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def start() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        torch = seconds(call(sys.executable, "-c", "import torch"))
        fit = seconds(call(*SR, "fit", write(folder, law(200, 0))))
        usage = seconds(call(*SR, "--help"))
    return {
        "a warm `sr fit` of an easy table, against `import torch`": fit / torch,
        "`sr --help`, likewise": usage / torch,
    }


def jobs() -> dict[str, float]:
    """The same 10,000 candidates with one job and with two. It needs Linux."""

    def search(count: int, **limits: float | None) -> float:
        summary = SymbolicRegressor(n_jobs=count, random_state=0, **limits).fit(X, y).summary()
        assert summary["stopped"].endswith("limit")
        return summary["seconds"]

    X, y = endless()
    search(2)  # starts the workers
    limits, before = {"max_evaluations": 10_000, "time_limit": None}, count_processor_time()
    two = search(2, **limits)
    own, theirs = count_processor_time() - before
    return {
        "the coordinating process's share of a long search's processor time": own / (own + theirs),
        "the speed of two jobs on that search, against one": search(1, **limits) / two,
    }


def count_processor_time() -> np.ndarray:
    """The seconds so far of this process, and of its children."""
    lists = Path("/proc/self/task").glob("*/children")
    children = [child for path in lists for child in path.read_text().split()]
    stats = [Path(f"/proc/{child}/stat").read_text().rpartition(")")[2] for child in children]
    ticks = sum(int(field) for stat in stats for field in stat.split()[11:13])
    return np.array([time.process_time(), ticks / os.sysconf("SC_CLK_TCK")])


def compiling() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        fit = call("env", f"NUMBA_CACHE_DIR={folder}", *SR, "fit", write(folder, law(200, 0)))
        began = time.perf_counter()
        fit()
        first = time.perf_counter() - began
        later = seconds(fit, 3)
    return {"the first `sr fit`, which compiles the kernel, against a later one": first / later}


def watch(command: list[object], output: Path) -> tuple[float, int]:
    """A command's seconds and its peak memory."""
    began, peak = time.perf_counter(), 0
    with output.open("wb") as file, subprocess.Popen(command, stdout=file) as process:
        while process.poll() is None:
            with suppress(IndexError, OSError):  # it has just ended
                peak = peak_bytes(process.pid)
            time.sleep(0.02)
    assert process.returncode == 0
    return time.perf_counter() - began, peak


def predict() -> dict[str, float]:
    copy = "import sys, pyarrow.csv as c; c.write_csv(c.read_csv(sys.argv[1]), sys.stdout.buffer)"
    with tempfile.TemporaryDirectory() as folder:
        model, output = Path(folder, "model.json"), Path(folder, "output.csv")
        call(*SR, "fit", write(folder, law(200, 0)), "--save", model)()
        _, small = watch([*SR, "predict", model, write(folder, law(10**6, 0.01))], output)
        file = write(folder, law(10**7, 0.01))
        ours, peak = watch([*SR, "predict", model, file], output)
        theirs, _ = watch([sys.executable, "-c", copy, file], output)
    return {
        "`sr predict` on ten million rows, against pyarrow copying the file": ours / theirs,
        "its peak memory, against that on a million rows": peak / small,
    }


def series() -> dict[str, float]:
    def measured(count: int) -> tuple[float, int]:
        t = np.linspace(0, 20, count)
        X = np.exp(-0.1 * t)[:, None] * np.column_stack([np.cos(t), np.sin(t)])
        model = SymbolicODE(None, 0, max_evaluations=200)
        spent = seconds(lambda: model.fit(t, np.random.default_rng(0).normal(X, 0.01)), 1)
        tracemalloc.start()
        model.fit(t, np.random.default_rng(0).normal(X, 0.01))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return spent, peak

    spent, peak = np.divide(measured(10_000), measured(1000))
    return {"the time of `sr ode` on 10,000 rows, against 1,000": spent, "its memory": peak}


def ratios(run: Run) -> Table:
    parts = (start, compiling, jobs, predict, series)[:: run.every]
    found = (each for part in parts for each in run.once(f"speed {part.__name__}", part).items())
    return [["measure", "ratio"], *([title, f"{ratio:.2f}"] for title, ratio in found)]
