"""sr fit"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

from typer import Argument, Option

from sr._cli import terminal
from sr._cli.results import print_law
from sr._errors import InputError
from sr._files import check_writable
from sr._settings import DEFAULT_RECONSTRUCTOR, Settings

if TYPE_CHECKING:
    from sr._data.dataset import Dataset
    from sr._data.tables.options import Options
    from sr._laws.law import Decoding, Law
    from sr._search.problem import Problem

COMPILING = "Compiling the kernel, which takes half a minute on a first run."

_ANNOUNCED_INPUTS = 30

Texts = list[str] | None


def fit(
    file: Annotated[
        Path, Argument(help="CSV or other text, Excel or Parquet; - for standard input.")
    ],
    target: Annotated[
        Texts,
        Option(
            metavar="COLUMN",
            help="What to explain; by default the last column. Repeat it for several.",
        ),
    ] = None,
    columns: Annotated[
        Texts, Option(metavar="A,B", help="The inputs; by default all other columns of numbers.")
    ] = None,
    sigma: Annotated[
        Texts, Option(metavar="COLUMN", help="The target's error bars, which weigh the rows.")
    ] = None,
    loss: Annotated[
        str, Option(metavar="NAME", help="auto, squared, relative, or robust against outliers.")
    ] = "auto",
    operators: Annotated[
        str | None, Option(metavar="A,B", help='The only ones to use, such as "+,*,/,exp".')
    ] = None,
    max_size: Annotated[int | None, Option(metavar="N", help="The greatest complexity.")] = None,
    guess: Annotated[
        Texts, Option(metavar="FORMULA", help='One to search on from, such as "a*x/(b+x)".')
    ] = None,
    form: Annotated[
        str | None, Option(metavar="FORMULA", help="Fit only this formula's parameters.")
    ] = None,
    start: Annotated[
        Texts, Option(metavar="a=2,b=0.1", help="Starting values for a form or a guess.")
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
    names: terminal.Names = None,
    date_order: terminal.DateOrder = None,
) -> None:
    """Find the formula behind a table."""
    from sr._data.tables.options import Options
    from sr._laws.store import load_laws, save_laws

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
    options = Options(encoding, separator, decimal, header, sheet, names, date_order)
    datasets, notes = _read(file, options, target or [], columns or [], sigma or [], earlier)

    from sr._jit import announcing
    from sr._search.problem import pose
    from sr._search.solve import Observer, solve

    laws: list[Law] = []

    def save_with(*fresh: "Law") -> None:
        """The resumed model's other targets stay in it."""
        by_target = {law.target: law for law in (*earlier, *laws, *fresh)}
        save_laws(cast(Path, save), list(by_target.values()))

    with terminal.status("Loading") as say, announcing(lambda: terminal.tell([COMPILING])):
        observer = Observer(lambda text: say(f"Searching: {text}"), save_with if save else None)
        problems = [pose(dataset, settings, earlier) for dataset in datasets]
        terminal.tell([*notes, *map(_announce, datasets)])
        for problem in problems:
            laws.append(solve(problem, observer))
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
        save_with()
    if report:
        from sr._laws.report import Section, write_report

        sections = [Section(law, p.data.X, p.data.y, _decode(p)) for law, p in zip(laws, problems)]
        write_report(report, "standard input" if str(file) == "-" else file.name, sections, notes)


def _decode(problem: "Problem") -> "Decoding | None":
    """No matrix leads to a typed form, and so torch need not load for its report."""
    if problem.form is not None:
        return None
    from sr._search.proposing import decode_first_tree

    return decode_first_tree(problem)


def _read(
    file: Path,
    options: "Options",
    targets: list[str],
    inputs: list[str],
    sigmas: list[str],
    earlier: "list[Law]",
) -> "tuple[list[Dataset], list[str]]":
    """Each target's dataset, and the notes on the file. A resumed model gives the defaults."""
    from sr._data.tables.bounds import check_file_size
    from sr._data.tables.reader import open_table
    from sr._data.tables.roles import assign_roles
    from sr._data.tables.selection import read_datasets

    if file.is_file():
        check_file_size(file, file.stat().st_size)
    with open_table(file, options) as table:
        if earlier:
            names = {column.name.casefold() for column in table.columns}
            present = [law for law in earlier if law.target.casefold() in names] or earlier
            targets = targets or [law.target for law in present]
            wanted = {
                name.strip().casefold() for entry in targets for name in (entry, *entry.split(","))
            }
            resumed = [law for law in earlier if law.target.casefold() in wanted] or earlier[:1]
            inputs = inputs or [name for law in resumed for name in law.inputs]
        origins = {name: origin for law in earlier for name, origin in law.origins.items()}
        datasets = read_datasets(table, assign_roles(table, targets, inputs, sigmas), origins)
    return datasets, list(table.notes)


def _announce(dataset: "Dataset") -> str:
    """What was understood, so that a wrong default is seen before the search."""

    def label(name: str) -> str:
        unit = dataset.units.get(name, "")
        return (
            f"{name} ({unit})"
            if unit and not name[:-1].endswith(f"({unit}") and not name.endswith(f"[{unit}]")
            else name
        )

    inputs = ", ".join(map(label, dataset.inputs[:_ANNOUNCED_INPUTS]))
    if (more := len(dataset.inputs) - _ANNOUNCED_INPUTS) > 0:
        inputs += f" and {more} more"
    sentence = f"Target: {label(dataset.target)}. Inputs: {inputs}. Rows: {len(dataset.y)}."
    return " ".join([sentence, *(origin.describe(n) for n, origin in dataset.origins.items())])


def _starts(entries: list[str]) -> dict[str, float]:
    starts = {}
    for entry in filter(str.strip, ",".join(entries).split(",")):
        name, _, value = entry.partition("=")
        try:
            starts[name.strip()] = float(value)
        except ValueError as error:
            raise InputError(f"Cannot read the start {entry!r}. Write it as a=2,b=0.1.") from error
    return starts
