"""sr fit"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sr._cli import terminal
from sr._files import check_writable
from sr._search.settings import DEFAULT_RECONSTRUCTOR, DEFAULT_SECONDS, Settings, check_rows

if TYPE_CHECKING:
    from sr._laws.law import Law

Names = list[str] | None


def fit(
    file: Annotated[
        Path, Argument(help="CSV or other text, Excel or Parquet; - for standard input.")
    ],
    target: Annotated[
        Names,
        Option(
            metavar="COLUMN",
            help="What to explain; by default the last column. Repeat it for several.",
        ),
    ] = None,
    columns: Annotated[
        Names, Option(metavar="A,B", help="The inputs; by default all other columns of numbers.")
    ] = None,
    time: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help=f"The limit for each target; by default {DEFAULT_SECONDS:g}."
        ),
    ] = None,
    evaluations: Annotated[
        int | None,
        Option(
            metavar="N", help="A limit on candidates in place of the time: one seed, one answer."
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The random seed.")] = 0,
    jobs: Annotated[int, Option(metavar="N", help="Threads; -1 for one a core.")] = 1,
    reconstructor: Annotated[
        str, Option(metavar="NAME", help="Such as beam, prim, bfs, kmst-bfs or exact.")
    ] = DEFAULT_RECONSTRUCTOR,
    predictor: Annotated[
        str, Option(metavar="NAME", help="network, or prior: the control that ignores the data.")
    ] = "network",
    checkpoint: Annotated[
        Path | None, Option(metavar="FILE", help="A network from `sr train`.")
    ] = None,
    search: Annotated[
        bool, Option(help="--no-search is the paper's method: at most 100 trees, fitted.")
    ] = True,
    as_json: terminal.AsJson = False,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the whole front as JSON.")
    ] = None,
    resume: Annotated[
        Path | None, Option(metavar="FILE", help="Search on from a saved front.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write an HTML page on the result.")
    ] = None,
    encoding: terminal.Encoding = None,
    separator: terminal.Separator = None,
    decimal: terminal.Decimal = None,
    header: terminal.Header = None,
    sheet: terminal.Sheet = None,
) -> None:
    """Find the formula behind a table."""
    from sr._laws.store import load_laws, save_laws
    from sr._tables.cells import Options
    from sr._tables.table import Table

    seconds = DEFAULT_SECONDS if time is None and evaluations is None else time
    settings = Settings(
        time_limit=seconds,
        max_evaluations=evaluations,
        seed=seed,
        n_jobs=jobs,
        predictor=predictor,
        reconstructor=reconstructor,
        search=search,
        checkpoint=checkpoint,
        interruptible=True,
    )
    check_writable([save, report], inputs=[file, checkpoint])
    earlier = load_laws(resume) if resume else []
    table = Table(file, Options(encoding, separator, decimal, header, sheet))
    selections = table.select(
        target or [law.target for law in earlier], columns or (earlier[0].inputs if earlier else [])
    )
    for selection in selections:
        check_rows(len(selection.y), table.notes[-1] if len(selection.y) < len(table.lines) else "")

    from sr._search.discovery import Discovery

    with terminal.status("Loading. A first run also compiles, for half a minute.") as say:
        discovery = Discovery(settings, earlier, lambda text: say(f"Searching: {text}"))
        for selection in selections:
            discovery.check(selection)
        terminal.tell(table.notes)
        laws = [discovery.run(selection) for selection in selections]

    if as_json:
        summaries = [law.summary() for law in laws]
        print(json.dumps(summaries[0] if len(laws) == 1 else {"results": summaries}))
    else:
        for index, law in enumerate(laws):
            print(end="\n" * bool(index))
            _print_law(law)
    sys.stdout.flush()
    if save:
        save_laws(save, laws)
    if report:
        from sr._report.page import Section, write_report

        sections = [
            Section(law, s.X, s.y, discovery.decoding(s)) for law, s in zip(laws, selections)
        ]
        write_report(
            report, "standard input" if str(file) == "-" else file.name, sections, table.notes
        )


def _print_law(law: "Law") -> None:
    chosen = law.chosen
    print(terminal.printable(law.equation(chosen)), end="\n\n")
    print(f"RMSE {chosen.rmse:.4g}, R² {chosen.r2:.7g} on {law.rows} rows")
    print(
        f"{law.evaluations} candidates in {law.seconds:.1f} s; stopped: {law.stopped}", end="\n\n"
    )
    rows = [
        (
            f"{'>' * (f is chosen)} {index}",
            f.complexity,
            f"{f.rmse:.4g}",
            f"{f.r2:.7g}",
            law.equation(f),
        )
        for index, f in enumerate(law.front)
    ]
    terminal.print_table(("member", "complexity", "RMSE", "R²", "formula"), rows, left=4)
