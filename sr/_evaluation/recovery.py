"""How many laws of a suite the whole system recovers."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sr._data.dataset import Dataset
from sr._evaluation.equivalence import verdict
from sr._evaluation.journal import Journal
from sr._evaluation.suites import Problem
from sr._formula.spelling import complexity
from sr._laws.printing import to_code
from sr._search.problem import pose
from sr._search.solve import solve
from sr._settings import Settings
from sr._workers import Workers

_TIDY = 1.25


class Protocol(NamedTuple):
    settings: Settings
    rows: int
    noise: float

    def as_dict(self) -> dict[str, Any]:
        plain = json.loads(json.dumps(asdict(self.settings), default=str))
        keys: tuple[str, ...] = (
            "time_limit",
            "max_evaluations",
            "seed",
            "predictor",
            "search",
            "checkpoint",
        )
        keys += ("dimensionless",) * self.settings.dimensionless
        return {key: plain[key] for key in keys} | {"rows": self.rows, "noise": self.noise}


class Result(NamedTuple):
    name: str
    outcome: str
    #: Recovered, and at most a quarter longer than the law.
    tidy: bool
    formula: str
    seconds: float
    evaluations: int
    #: What proposed the formula. Older results lack it.
    source: str = ""


def recover(
    problems: Sequence[Problem], protocol: Protocol, workers: Workers, log: Path | None
) -> Iterator[Result]:
    """In the suite's order. Results in `log` are not worked out again, and new ones join them."""
    with Journal(
        log, "recovery", protocol.as_dict(), Result._asdict, lambda entry: Result(**entry)
    ) as journal:
        done = {result.name: result for result in journal.entries}
        waiting = [problem for problem in problems if problem.name not in done]
        fresh = workers.map(partial(_attempt, protocol), waiting)
        for problem in problems:
            if problem.name not in done:
                done[problem.name] = next(fresh)
                journal.add(done[problem.name])
            yield done[problem.name]


def _attempt(protocol: Protocol, problem: Problem) -> Result:
    X, y = problem.measured(protocol.rows, protocol.settings.seed, protocol.noise)
    names = [f"x{index + 1}" for index in range(X.shape[1])]
    units = dict(zip([*names, "y"], problem.units)) if protocol.settings.dimensionless else {}
    law = solve(pose(Dataset(names, X, "y", y, units=units), protocol.settings))
    found = law.chosen.expression
    outcome = verdict(found, problem, protocol.noise)
    tidy = outcome == "recovered" and complexity(found) <= _TIDY * complexity(problem.law)
    spent = law.seconds, law.evaluations
    return Result(problem.name, outcome, tidy, to_code(found, names), *spent, law.chosen.source)


def count_sources(results: Sequence[Result]) -> dict[str, float]:
    """The share of some results that each move or edit had the last hand in, the largest first."""
    counts = Counter(part for result in results for part in result.source.split(" + ") if part)
    return {source: count / len(results) for source, count in counts.most_common()}
