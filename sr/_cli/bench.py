"""sr bench"""

import json
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from sr._cli import terminal
from sr._errors import InputError
from sr._files import check_writable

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
    as_json: terminal.AsJson = False,
) -> None:
    """The paper's experiment: reconstruct random trees from noisy matrices."""
    from sr._evaluation.noise import FIGURE_LEVELS, TABLE_LEVELS, draw_figure, noise_experiment
    from sr._reconstructors.registry import reconstructor_of

    methods = {name: reconstructor_of(name) for name in reconstructors.split(",")}
    if figure_cases:
        if figure.suffix not in (".png", ".svg", ".pdf"):
            raise InputError(f"Cannot draw to {figure}. End its name in .png, .svg or .pdf.")
        check_writable([figure])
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
            draw_figure(
                noise_experiment(methods, FIGURE_LEVELS, min(figure_cases, cases), seed), figure
            )
        terminal.tell([f"The figure is in {figure}."])
