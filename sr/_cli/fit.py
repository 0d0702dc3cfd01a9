"""sr fit"""

import json
import sys
from pathlib import Path
from typing import Annotated, cast

from typer import Argument, Option

from sr._cli import terminal
from sr._cli.results import print_law
from sr._errors import InputError
from sr._files import check_writable
from sr._settings import DEFAULT_RECONSTRUCTOR, Settings, check_rows

COMPILING = "Compiling the kernel, which takes half a minute on a first run."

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
    sigma: Annotated[
        Names, Option(metavar="COLUMN", help="The target's error bars, which weigh the rows.")
    ] = None,
    loss: Annotated[
        str, Option(metavar="NAME", help="auto, squared, relative, or robust against outliers.")
    ] = "auto",
    operators: Annotated[
        str | None, Option(metavar="A,B", help='The only ones to use, such as "+,*,/,exp".')
    ] = None,
    max_size: Annotated[int | None, Option(metavar="N", help="The greatest complexity.")] = None,
    guess: Annotated[
        Names, Option(metavar="FORMULA", help='One to search on from, such as "a*x/(b+x)".')
    ] = None,
    form: Annotated[
        str | None, Option(metavar="FORMULA", help="Fit only this formula's parameters.")
    ] = None,
    start: Annotated[
        Names, Option(metavar="a=2,b=0.1", help="Starting values for a form or a guess.")
    ] = None,
    time: terminal.Time = None,
    evaluations: terminal.Evaluations = None,
    seed: terminal.Seed = 0,
    jobs: terminal.Jobs = 1,
    scheduler: terminal.Scheduler = None,
    reconstructor: Annotated[
        str, Option(metavar="NAME", help="Such as beam, prim, bfs, kmst-bfs or exact.")
    ] = DEFAULT_RECONSTRUCTOR,
    predictor: terminal.Predictor = "network",
    checkpoint: terminal.Checkpoint = None,
    search: terminal.Search = True,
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
    from sr._laws.law import Law
    from sr._laws.store import load_laws, save_laws
    from sr._tables.cells import Options
    from sr._tables.long import read_numbers

    seconds = terminal.time_limit(time, evaluations)
    settings = Settings(
        time_limit=seconds,
        max_evaluations=evaluations,
        seed=seed,
        n_jobs=jobs,
        scheduler=scheduler,
        predictor=predictor,
        reconstructor=reconstructor,
        search=search,
        checkpoint=checkpoint,
        loss=loss,
        operators=operators,
        max_size=max_size,
        guess=guess,
        form=form,
        start=_starts(start or []),
        interruptible=True,
    )
    check_writable([save, report], inputs=[file, checkpoint])
    earlier = load_laws(resume) if resume else []
    table = read_numbers(file, Options(encoding, separator, decimal, header, sheet))
    selections = table.select(
        target or [law.target for law in earlier],
        columns or (earlier[0].inputs if earlier else []),
        sigma or [],
    )
    for selection in selections:
        check_rows(len(selection.y), table.notes[-1] if len(selection.y) < len(table.lines) else "")

    notes = table.notes
    del table  # and with it a second copy of the inputs

    from sr._jit import announcing
    from sr._solvers.dispatch import solver_for
    from sr._solvers.observer import Observer

    laws: list[Law] = []

    def save_so_far(interim: Law) -> None:
        fresh = {law.target: law for law in (*earlier, *laws, interim)}
        save_laws(cast(Path, save), list(fresh.values()))

    with terminal.status("Loading") as say, announcing(lambda: terminal.tell([COMPILING])):
        observer = Observer(lambda text: say(f"Searching: {text}"), save_so_far if save else None)
        solver = solver_for(settings, earlier, observer)
        for selection in selections:
            solver.check(selection)
        terminal.tell(notes)
        for selection in selections:
            laws.append(solver.run(selection))
    terminal.tell(note for law in laws for note in law.notes)

    if as_json:
        summaries = [law.summary() for law in laws]
        print(json.dumps(summaries[0] if len(laws) == 1 else {"results": summaries}))
    else:
        for index, law in enumerate(laws):
            print(end="\n" * bool(index))
            print_law(law)
    sys.stdout.flush()
    terminal.tell(f"Warning: {warning}" for law in laws for warning in law.warnings)
    if save:
        save_laws(save, laws)
    if report:
        from sr._report.page import Section, write_report

        sections = [Section(law, s.X, s.y, solver.decoding(s)) for law, s in zip(laws, selections)]
        write_report(report, "standard input" if str(file) == "-" else file.name, sections, notes)


def _starts(entries: list[str]) -> dict[str, float]:
    starts = {}
    for entry in filter(str.strip, ",".join(entries).split(",")):
        name, _, value = entry.partition("=")
        try:
            starts[name.strip()] = float(value)
        except ValueError as error:
            raise InputError(f"Cannot read the start {entry!r}. Write it as a=2,b=0.1.") from error
    return starts
