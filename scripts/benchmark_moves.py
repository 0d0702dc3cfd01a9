"""What each move and threshold of the search earns on a suite of known laws.

python scripts/benchmark_moves.py SUITE.jsonl                  # leaves out each move in turn
python scripts/benchmark_moves.py SUITE.jsonl refitted=3 ...   # changes each field of Tuning
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from sr._evaluation.recovery import Protocol, recover
from sr._evaluation.suites import Problem, read_suite
from sr._search.moves import MOVES
from sr._settings import Settings
from sr._tuning import vary
from sr._workers import start_workers


def report(label: str, problems: list[Problem]) -> None:
    with start_workers() as workers:
        results = list(
            recover(problems, Protocol(Settings(time_limit=5), 1000, 0.0), workers, None)
        )
    recovered = sum(result.outcome == "recovered" for result in results)
    seconds = sum(result.seconds for result in results)
    print(f"{label:30}{recovered:4} of {len(results)} in {seconds:.0f} s", flush=True)


def main(suite: str, *changes: str) -> None:
    problems = read_suite(Path(suite))
    report("as it is", problems)
    for change in changes:
        name, _, value = change.partition("=")
        with vary(**{name: json.loads(value)}):
            report(change, problems)
    for move in [] if changes else list(MOVES):
        with patch.dict(MOVES):
            del MOVES[move]
            report(f"without {move.__name__}", problems)


if __name__ == "__main__":
    main(*sys.argv[1:])
