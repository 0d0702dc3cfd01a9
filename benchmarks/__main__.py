"""Measure every figure of docs/benchmarks.md and the model card, and write them into those pages.

It takes about three core-hours, and wants a quiet machine. Results are kept for each commit of the
product, so a stopped run goes on where it was. docs/benchmarks.md says what DATA must hold.
"""

import argparse
import subprocess
import warnings
from pathlib import Path

from benchmarks import (
    coverage,
    handbook,
    implicit,
    losses,
    many_files,
    nist,
    predictor,
    recovery,
    series,
    speed,
    stability,
    systems,
    tables,
    uncertainty,
)  # fmt: skip
from benchmarks.pages import ROOT, to_markdown, write_table
from benchmarks.run import Run
from sr._workers import start_workers

#: Each gives the table that its name marks in a page.
SECTIONS = {
    measure.__name__: measure
    for measure in (
        recovery.suites, recovery.control, recovery.noisy_laws, recovery.without_search,
        tables.measured_tables, tables.lawless_tables, stability.changes, handbook.named_fits,
        handbook.named_ranks, uncertainty.pure_noise, nist.certified_values,
        uncertainty.predictions, coverage.coverage, losses.groups_and_counts,
        many_files.many_files, systems.systems, series.series, implicit.implicit_laws,
        predictor.exact_structure, predictor.reconstructors, predictor.paper, speed.ratios,
    )
}  # fmt: skip
PRODUCT = "sr", "checkpoints", "conf"


def ask_git(*words: str) -> str:
    command = ["git", *words, "--", *PRODUCT]
    return subprocess.check_output(command, cwd=ROOT, text=True).strip()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of suites and tables")
    parser.add_argument("sections", nargs="*", help=f"by default all: {', '.join(SECTIONS)}")
    parser.add_argument("--every", type=int, default=1, help="a trial on a slice, only printed")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"There is no section {min(unknown)}. Choose among {', '.join(SECTIONS)}.")
    is_trial = arguments.every > 1 or bool(ask_git("status", "--porcelain"))
    commit = ask_git("log", "-1", "--format=%h")
    folder = None if is_trial else ROOT / "runs" / "figures" / commit
    if is_trial:
        print("This is a slice, or the product has changes. So nothing is kept or written.")
    warnings.simplefilter("ignore")
    with start_workers(arguments.jobs) as workers:
        run = Run(arguments.data, folder, workers, arguments.every)
        for name in arguments.sections or SECTIONS:
            table = to_markdown(SECTIONS[name](run))
            print(f"\n{name}\n{table}", flush=True)
            if not is_trial:
                write_table(name, table, commit)


if __name__ == "__main__":
    main()
