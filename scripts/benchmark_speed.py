"""Ratios of time and memory. Run it on a quiet machine; the memory figures need Linux."""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from pyarrow import csv, table
from scipy.special import jv

from sr import SymbolicODE, SymbolicRegressor
from sr._constraints.base import Constraint, Operators
from sr._fitting.fits import screen
from sr._fitting.sample import Scaling
from sr._formula.tree import ONE
from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import Predictor
from sr._search.proposing import Proposer, Question, Scope
from sr._settings import Settings
from sr._workers import Deadline, single_threaded

SR = [sys.executable, "-m", "sr"]
GENERATOR = np.random.default_rng(0)


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    def once() -> float:
        began = time.perf_counter()
        call()
        return time.perf_counter() - began

    call()
    return float(np.median([once() for _ in range(repeats)]))


def run(*command: object) -> Callable[[], object]:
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


def start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        torch = seconds(run(sys.executable, "-c", "import torch"))
        fit = seconds(run(*SR, "fit", write(folder, law(200, 0))))
        usage = seconds(run(*SR, "--help"))
    print(f"Against importing torch: sr fit {fit / torch:.2f}, sr --help {usage / torch:.2f}")


def jobs() -> None:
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
    print(f"The coordinator takes {own / (own + theirs):.1%} of the processor time")
    print(f"Two jobs are {search(1, **limits) / two:.2f} times as fast as one")


def count_processor_time() -> np.ndarray:
    """The seconds so far of this process, and of its children."""
    lists = Path("/proc/self/task").glob("*/children")
    children = [child for path in lists for child in path.read_text().split()]
    stats = [Path(f"/proc/{child}/stat").read_text().rpartition(")")[2] for child in children]
    ticks = sum(int(field) for stat in stats for field in stat.split()[11:13])
    return np.array([time.process_time(), ticks / os.sysconf("SC_CLK_TCK")])


def compiling() -> None:
    with tempfile.TemporaryDirectory() as folder:
        fit = run("env", f"NUMBA_CACHE_DIR={folder}", *SR, "fit", write(folder, law(200, 0)))
        began = time.perf_counter()
        fit()
        first = time.perf_counter() - began
        print(f"The first sr fit takes {first / seconds(fit, 3):.1f} times as long as a later one")


def matrix() -> None:
    X, y = np.split(law(1000, 0), [5], axis=1)
    sample = Scaling.of(X, y[:, 0]).sample(X, y[:, 0])
    with single_threaded():
        first = seconds(lambda: Predictor(load_network(None))(sample.X, sample.y).matrix(), 21)
        proposer = Proposer(Scope(Settings(), Constraint(), Operators(None), sample), Deadline())
        trees = proposer.answer(Question(ONE, sample, GENERATOR, likeliest=32)).trees
        rows = sample.at_most(64, GENERATOR)
        fit = seconds(lambda: [screen(tree, rows, GENERATOR) for tree in trees]) / len(trees)
    print(f"The first matrix costs as much as {first / fit:.0f} screening fits")


def memory() -> None:
    peaks = []
    threading.Timer(60, lambda: peaks.append(peak_bytes())).start()
    SymbolicRegressor(time_limit=600, random_state=0).fit(*endless())
    last = peak_bytes()
    print(
        f"Peak after ten minutes: {last / 1e6:.0f} MB, {last / peaks[0]:.2f} times that after one"
    )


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


def predict() -> None:
    copy = "import sys, pyarrow.csv as c; c.write_csv(c.read_csv(sys.argv[1]), sys.stdout.buffer)"
    with tempfile.TemporaryDirectory() as folder:
        model, output = Path(folder, "model.json"), Path(folder, "output.csv")
        run(*SR, "fit", write(folder, law(200, 0)), "--save", model)()
        for count in (10**6, 10**7):
            file = write(folder, law(count, 0.01))
            ours, peak = watch([*SR, "predict", model, file], output)
            theirs, _ = watch([sys.executable, "-c", copy, file], output)
            print(
                f"{count:>10,} rows: {ours / theirs:.2f} times pyarrow's time, {peak / 1e6:.0f} MB"
            )


def rows() -> None:
    def measured(count: int) -> tuple[float, int, str]:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "output.txt")
            spent, peak = watch([*SR, "fit", write(folder, law(count, 0.01))], output)
            lines = output.read_text().splitlines()
        summary = next(line for line in lines if "candidates" in line)
        return spent, peak, f"{lines[0]}; {summary}"

    baseline = measured(1000)[1]
    for count in (10**5, 10**6, 10**7):
        spent, peak, found = measured(count)
        extra = peak - baseline
        print(
            f"{count:>10,} rows: {spent:.1f} s in all, {extra / 1e6:.0f} MB more than for 1,000, ",
            end="",
        )
        print(f"{extra / (48 * count):.1f} times the table; {found}", flush=True)


def series() -> None:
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
    print(
        f"Ten times the rows of a series: {spent:.1f} times the time, {peak:.1f} times the memory"
    )


if __name__ == "__main__":
    benchmarks = {
        each.__name__: each
        for each in (start, compiling, jobs, matrix, rows, predict, series, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=benchmarks)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().names:
        benchmarks[name]()
