"""sr bench"""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from sr._cli import options, terminal
from sr._files import check_figure, check_writable
from sr._settings import Settings

app = Typer(help="Run a benchmark.", no_args_is_help=True, rich_markup_mode=None)

_COMPARED = "dfs,bfs,prim,kmst,kmst-dfs,kmst-bfs,kmst-prim,assignment,exact"


@app.command()
def noise(
    cases: Annotated[int, Option(min=1, help="Trees for each cell of the table.")] = 2000,
    figure_cases: Annotated[
        int, Option(min=0, help="Trees for each point of the figure; 0 for none.")
    ] = 200,
    seed: Annotated[int, Option(min=0, help="The random seed.")] = 0,
    reconstructors: Annotated[str, Option(metavar="A,B", help="Their names.")] = _COMPARED,
    figure: Annotated[Path, Option(metavar="FILE", help="A .png, .svg or .pdf.")] = Path(
        "noise.png"
    ),
    as_json: options.AsJson = False,
) -> None:
    """The paper's experiment: reconstruct random trees from noisy matrices."""
    from sr._evaluation.figures import draw_noise
    from sr._evaluation.noise import FIGURE_LEVELS, TABLE_LEVELS, noise_experiment
    from sr._reconstructors.registry import get_reconstructor

    methods = {name: get_reconstructor(name) for name in reconstructors.split(",")}
    if figure_cases:
        check_figure(figure)
    with terminal.status(f"Reconstructing {cases} trees at each noise"):
        rows = noise_experiment(methods, TABLE_LEVELS, cases, seed)
    if as_json:
        print(json.dumps({name: row.as_dict() for name, row in rows.items()}))
    else:
        print(f"Shares of exact reconstructions in {cases} cases, with 95 % intervals.")
        terminal.print_table(
            ["noise", *(f"{level:.2f}" for level in TABLE_LEVELS), "µs a case"],
            [
                [name, *row.accuracy.values(), round(1e6 * row.seconds_a_case)]
                for name, row in rows.items()
            ],
        )
    if figure_cases:
        with terminal.status("Drawing the figure"):
            draw_noise(
                noise_experiment(methods, FIGURE_LEVELS, min(figure_cases, cases), seed), figure
            )
        terminal.tell([f"The figure is in {figure}."])


@app.command()
def recovery(
    suite: Annotated[Path, Argument(help="A JSON object on each line: name, formula, variables.")],
    noise: Annotated[float, Option(min=0, help="Against the target's root mean square.")] = 0.0,
    rows: Annotated[int, Option(min=3, help="For each problem.")] = 1000,
    units: Annotated[
        bool, Option("--units", help="Give the suite's units, and allow only pure numbers.")
    ] = False,
    sources: Annotated[
        bool, Option("--sources", help="Also print what proposed the recovered laws.")
    ] = False,
    time: options.Time = None,
    evaluations: options.Evaluations = None,
    seed: options.Seed = 0,
    predictor: options.Predictor = "network",
    checkpoint: options.Checkpoint = None,
    search: options.Search = True,
    jobs: options.Jobs = -1,
    scheduler: options.Scheduler = None,
    save: options.Journal = None,
    as_json: options.AsJson = False,
) -> None:
    """Count the laws of a suite that are recovered, each on one core."""
    from statistics import median

    from sr._evaluation.suites import read_suite

    seconds = terminal.time_limit(time, evaluations)
    settings = Settings(
        seconds,
        evaluations,
        seed,
        predictor=predictor,
        search=search,
        checkpoint=checkpoint,
        dimensionless=units,
    )
    check_writable([save], inputs=[suite, checkpoint])
    problems = read_suite(suite)

    from sr._evaluation.recovery import Protocol, count_sources, recover
    from sr._workers import start_workers

    results, width = [], max(len(problem.name) for problem in problems)
    with start_workers(jobs, scheduler) as helpers:
        for result in recover(problems, Protocol(settings, rows, noise), helpers, save):
            results.append(result)
            if not as_json:
                name, outcome, _, formula, spent, *_ = result
                line = f"{name:{width}}  {outcome:13}{spent:6.1f} s  {formula}"
                print(terminal.printable(line), flush=True)
    terminal.tell(helpers.notes)
    hits = [result for result in results if result.outcome == "recovered"]
    tidy = sum(hit.tidy for hit in hits)
    if as_json:
        totals: dict[str, object] = {"problems": len(results), "recovered": len(hits), "tidy": tidy}
        totals |= {"sources": count_sources(hits)}
        print(json.dumps(totals | {"results": [result._asdict() for result in results]}))
    else:
        speed = f", in a median of {median(hit.seconds for hit in hits):.2f} s" if hits else ""
        print(f"\n{len(hits)} of {len(results)} recovered{speed}; {tidy} tidy")
        if sources:
            shares = [(name, f"{share:.0%}") for name, share in count_sources(hits).items()]
            terminal.print_table(("source", "share"), shares)
