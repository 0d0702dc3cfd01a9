"""How many laws of a suite the whole system recovers."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sr._errors import InputError
from sr._evaluation.equivalence import verdict
from sr._evaluation.suites import Problem
from sr._files import atomic
from sr._fitting.spelling import complexity
from sr._laws.printing import to_code
from sr._search.discovery import Discovery
from sr._search.settings import Settings
from sr._tables.table import Selection
from sr._workers import Workers

FORMAT = 1
_TIDY = 1.25


class Protocol(NamedTuple):
    settings: Settings
    rows: int
    noise: float

    def as_dict(self) -> dict[str, Any]:
        plain = json.loads(json.dumps(asdict(self.settings), default=str))
        keys = ("time_limit", "max_evaluations", "seed", "predictor", "search", "checkpoint")
        return {key: plain[key] for key in keys} | {"rows": self.rows, "noise": self.noise}


class Result(NamedTuple):
    name: str
    outcome: str
    #: Recovered, and at most a quarter longer than the law.
    tidy: bool
    formula: str
    seconds: float
    evaluations: int


def recover(
    problems: Sequence[Problem], protocol: Protocol, workers: Workers, log: Path | None
) -> Iterator[Result]:
    """In the suite's order. Results in `log` are not worked out again, and new ones join them."""
    done = _logged(log, protocol) if log and log.exists() else {}
    fresh = workers.map(partial(_attempt, protocol), [p for p in problems if p.name not in done])
    for problem in problems:
        if problem.name not in done:
            done[problem.name] = next(fresh)
            if log:
                _write_log(log, protocol, list(done.values()))
        yield done[problem.name]


def _attempt(protocol: Protocol, problem: Problem) -> Result:
    X, y = problem.measured(protocol.rows, protocol.settings.seed, protocol.noise)
    names = [f"x{index + 1}" for index in range(X.shape[1])]
    law = Discovery(protocol.settings).run(Selection(names, X, "y", y))
    found = law.chosen.expression
    outcome = verdict(found, problem, protocol.noise)
    tidy = outcome == "recovered" and complexity(found) <= _TIDY * complexity(problem.law)
    return Result(problem.name, outcome, tidy, to_code(found, names), law.seconds, law.evaluations)


def _write_log(path: Path, protocol: Protocol, results: list[Result]) -> None:
    document = {
        "sr_recovery_format": FORMAT,
        "protocol": protocol.as_dict(),
        "results": [result._asdict() for result in results],
    }
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(document, indent=1), encoding="utf-8")


def _logged(path: Path, protocol: Protocol) -> dict[str, Result]:
    try:
        document = json.loads(path.read_bytes())
        is_ours = (document["sr_recovery_format"], document["protocol"]) == (
            FORMAT,
            protocol.as_dict(),
        )
        results = {entry["name"]: Result(**entry) for entry in document["results"]}
    except (OSError, KeyError, TypeError, ValueError):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} holds something other than a run with these options. Name a new file."
        )
    return results
