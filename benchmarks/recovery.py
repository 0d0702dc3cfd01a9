"""Suites of known laws, by the rules of `sr bench recovery`: with P, with less, and with noise."""

from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.run import Run, Table
from sr import Reconstructor
from sr._evaluation.recovery import Protocol, Result, recover
from sr._evaluation.suites import read_suite
from sr._settings import Settings

SUITES = {
    "feynman": "Feynman",
    "srsd": "SRSD",
    "srsd-dummy": "SRSD with columns that do not matter",
    "odebench": "ODEBench's right-hand sides",
    "strogatz": "Strogatz",
    "classic": "Nguyen, Keijzer, Korns and others",
    "livermore2": "Livermore2",
    "soose": "half of SOOSE with constants",
    "textbook_laws": "laws of chemistry, biology, engineering and economics",
}


class FirstVariable(Reconstructor):
    """Whatever the matrix says. Naming a reconstructor also silences the handbook."""

    def tree(self, source, fixed):
        tree = np.zeros_like(fixed)
        tree[0, source.graph.rows + 1] = 1
        return tree

    def trees(self, source, fixed, count, generator=None):
        yield self.tree(source, fixed)


METHODS = {
    "sr": Settings(),
    "prior": Settings(predictor="prior"),
    "control": Settings(predictor="prior", reconstructor=FirstVariable()),
    "sr alone": Settings(search=False),
    "prior alone": Settings(predictor="prior", search=False),
}


def run_suite(run: Run, suite: str, method: str = "sr", noise: float = 0.0) -> list[Result]:
    own = Path(__file__).with_name(f"{suite}.jsonl")
    problems = read_suite(own if own.exists() else run.data / "suites" / own.name)[:: run.every]
    journal = run.find_journal(f"{suite} {method} {noise}")
    return list(recover(problems, Protocol(METHODS[method], 1000, noise), run.workers, journal))


def count(results: list[Result]) -> str:
    """How many are recovered, and in what median time."""
    seconds = [each.seconds for each in results if each.outcome == "recovered"]
    return f"{len(seconds)}, in {median(seconds):.2f} s" if seconds else "0"


def suites(run: Run) -> Table:
    table: Table = [["suite", "problems", "recovered, in a median time", "tidy"]]
    for suite, title in SUITES.items():
        results = run_suite(run, suite)
        table.append([title, len(results), count(results), sum(each.tidy for each in results)])
    return table


def compare(run: Run, suites: list[str], methods: dict[str, str]) -> Table:
    """A row for each suite, and a column for each method under its title."""
    table: Table = [["suite", *methods.values()]]
    for suite in suites:
        found = [run_suite(run, suite, method) for method in methods]
        table.append([f"{SUITES[suite]}, of {len(found[0])}", *map(count, found)])
    return table


def control(run: Run) -> Table:
    methods = {"sr": "with P", "prior": "with the prior", "control": "the control"}
    return compare(run, ["feynman", "livermore2"], methods)


def noisy_laws(run: Run) -> Table:
    rows = ([noise, count(run_suite(run, "feynman", noise=noise))] for noise in (0.01, 0.1))
    return [["`--noise`", "Feynman laws recovered"], *rows]


def without_search(run: Run) -> Table:
    methods = {"sr alone": "with P", "prior alone": "with the prior"}
    return compare(run, ["feynman", "classic"], methods)
