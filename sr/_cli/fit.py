"""sr fit"""

import json
import signal
import sys
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit

from sr._cli import options, terminal
from sr._cli.options import join
from sr._cli.results import print_law
from sr._errors import InputError
from sr._files import check_figure, check_writable
from sr._settings import (
    DEFAULT_RECONSTRUCTOR,
    Settings,
    read_log_axes,
    read_number,
    read_pairs,
)
from sr._stopping import Stop

if TYPE_CHECKING:
    from sr._jobs import Job
    from sr._laws.law import Decoding, Law
    from sr._search.problem import Problem

COMPILING = "Compiling the kernel, which takes most of a minute on a first run."

Files = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="CSV or other text, Excel or Parquet; - for standard input."),
]


def fit(
    files: Files,
    target: options.Target = None,
    columns: options.Columns = None,
    by: options.By = None,
    leave_out: options.LeaveOut = None,
    parts: options.Complex = None,
    polar: options.Polar = None,
    implicit: options.Implicit = False,
    sigma: options.Sigma = None,
    sigma_of: options.SigmaOf = None,
    trials: options.Trials = None,
    loss: options.Loss = "auto",
    form: options.Form = None,
    model: options.NamedModel = None,
    handbook: options.Handbook = None,
    template: options.Template = None,
    guess: options.Guess = None,
    define: options.Define = None,
    start: options.Start = None,
    bounds: options.Bounds = None,
    fix: options.Fix = None,
    share: options.Share = None,
    own: options.Own = None,
    units: options.Units = None,
    dimensionless: options.Dimensionless = False,
    operators: options.Operators = None,
    max_size: options.MaxSize = None,
    max_nesting: options.MaxNesting = None,
    increasing: options.Increasing = None,
    decreasing: options.Decreasing = None,
    positive: options.Positive = False,
    through: options.Through = None,
    require: options.Require = None,
    time: options.Time = None,
    evaluations: options.Evaluations = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    reconstructor: options.Reconstructor = DEFAULT_RECONSTRUCTOR,
    predictor: options.Predictor = "network",
    checkpoint: options.Checkpoint = None,
    search: options.Search = True,
    stop_early: options.StopEarly = True,
    resume: options.Resume = None,
    derive: options.Derive = None,
    as_json: options.AsJson = False,
    table: options.Table = None,
    save: options.Save = None,
    save_every: options.SaveEvery = 60,
    report: options.Report = None,
    plot: options.Plot = None,
    log: options.Log = "auto",
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    names: options.Names = None,
    date_order: options.DateOrder = None,
    transpose: options.Transpose = None,
) -> None:
    """Find the formula behind a table. Several files are several groups.

    \b
    sr fit data.csv                         the last column, from the others
    sr fit data.csv --target y --sigma dy   another column, with its error bars
    sr fit data.csv --model hill            a named model; see `sr models`
    sr fit data.csv --form "a*exp(-k*t)"    a formula of your own
    sr fit data.csv --report report.html    with a page that shows the fit
    """
    from sr._data.tables.options import Options
    from sr._laws.store import load_laws
    from sr._laws.tables import write_table
    from sr._reading import Wanted, announce, count_shares, read_files

    if trials and loss not in ("auto", "binomial"):
        raise InputError("--trials goes with the binomial loss. Leave out --loss.")
    if sigma and (trials or loss in ("poisson", "binomial")):
        raise InputError("The noise of counts follows from their size. Leave out --sigma.")
    loss, sigma = ("binomial", [trials]) if trials else (loss, sigma)
    settings = Settings(
        time_limit=terminal.time_limit(time, evaluations), max_evaluations=evaluations, seed=seed,
        n_jobs=jobs, scheduler=scheduler, predictor=predictor, reconstructor=reconstructor,
        search=search, checkpoint=checkpoint, loss=loss, operators=operators, max_size=max_size,
        guess=guess, form=form, start=read_starts(start),
        template=template, define=define, units=join(units), dimensionless=dimensionless,
        bounds=join(bounds), fix=join(fix), increasing=join(increasing),
        decreasing=join(decreasing), positive=positive, through=through, require=join(require),
        max_nesting=max_nesting, model=model, stop_early=stop_early, derive=derive, share=share,
        own=own, handbook=options.choose_handbook(handbook),
    )  # fmt: skip
    check_writable(
        [save, table, report, plot], inputs=[*files, checkpoint, *map(Path, settings.handbooks)]
    )
    read_log_axes(log)
    if plot:
        check_figure(plot)
    earlier = load_laws(resume) if resume else []
    reading = Options(encoding, separator, decimal, header, sheet, names, date_order, transpose)
    bars = read_pairs(join(sigma_of), "x=dx")
    named = Wanted(target or [], columns or [], sigma or [], by, bars, leave_out or [])
    wanted = named.complete(form or [], parts, polar, implicit)
    datasets, notes = read_files(files, reading, wanted, earlier)
    datasets = list(map(count_shares, datasets)) if trials else datasets

    from sr._jobs import plan

    with terminal.status("Loading"):
        job = plan(datasets, settings, earlier, implicit)
    terminal.tell([*notes, *(announce(data, implicit) for data in job.datasets)])
    stop = Stop()
    with stop.listening():
        laws = _solve_all(job, earlier, save, save_every, stop)
        print_laws(laws, as_json)
        if table:
            write_table(table, laws)
        if report or plot:
            from sr._laws.report import Section, write_figure, write_report

            sections = [Section(law, data, log=log) for law, data in zip(laws, job.datasets)]
            if plot:
                write_figure(plot, sections)
            if report:
                decodings = map(_decode, job.problems) if job.problems else repeat(None)
                sections = [s._replace(decoding=d) for s, d in zip(sections, decodings)]
                write_report(report, name_source(files), sections, notes)
    terminal.exit_if_terminated(stop)


def print_laws(laws: "list[Law]", as_json: bool) -> None:
    """Print the results on standard output, with their notes and warnings on standard error."""
    from sr._laws.summary import summarise

    terminal.tell(note for law in laws for note in law.notes)
    if as_json:
        summaries = list(map(summarise, laws))
        print(json.dumps(summaries[0] if len(laws) == 1 else {"results": summaries}))
    for index, law in enumerate([] if as_json else laws):
        print(end="\n" * bool(index))
        print_law(law)
    sys.stdout.flush()
    terminal.tell(f"Warning: {warning}" for law in laws for warning in law.warnings)


def read_starts(texts: options.Texts) -> dict[str, float]:
    return {n: read_number(text, n) for n, text in read_pairs(join(texts), "a=2,b=0.1").items()}


def name_source(files: list[Path]) -> str:
    names = ["standard input" if str(file) == "-" else file.name for file in files]
    return ", ".join(names) if len(names) < 5 else f"{names[0]} and {len(names) - 1} more files"


def _solve_all(
    job: "Job", earlier: "list[Law]", save: Path | None, seconds: float, stop: Stop
) -> "list[Law]":
    """The law of each target in turn, up to a stop. Each is saved as soon as it is there."""
    from sr._analysis.classes import assess_classes
    from sr._jit import announcing
    from sr._laws.store import save_laws
    from sr._search.solve import Observer, solve

    laws: list[Law] = []

    def keep(*interim: "Law") -> None:
        """Of two laws for one target the later is saved, so a resumed model's others stay."""
        kept = list({law.target: law for law in (*earlier, *laws, *interim)}.values())
        if save and not _lacks_classes(kept):
            save_laws(save, kept)

    with terminal.status("Loading") as say, announcing(lambda: terminal.tell([COMPILING])):
        observer = Observer(
            lambda text: say(f"Searching: {text}"), keep if save else None, stop, seconds
        )
        if job.solve_at_once:
            laws += job.solve_at_once(observer)
            keep()
        for problem in job.problems:
            # A class's probability needs the formulas of all, however rough a stop leaves them.
            if stop.is_asked and not _lacks_classes(laws):
                break
            with suppress(KeyboardInterrupt):
                stop.is_watched = _lacks_classes(laws)
                laws.append(solve(problem, observer))
                stop.is_watched = True
                if not _lacks_classes(laws):
                    laws[:] = assess_classes(laws, job.datasets)
                keep()
    if not laws or _lacks_classes(laws):
        terminal.tell(["Stopped before any result."])
        raise Exit(128 + (stop.signal or signal.SIGINT))
    done = {law.target for law in laws}
    if lacking := [data.target for data in job.datasets if data.target not in done]:
        terminal.tell([f"Stopped before {', '.join(lacking)}."])
    return laws


def _lacks_classes(laws: "list[Law]") -> bool:
    from sr._laws.law import list_classes

    return any(2 < len(law.classes) > len(list_classes(law, laws)) for law in laws)


def _decode(problem: "Problem") -> "Decoding | None":
    """No one matrix leads to a template or a typed form, and the latter needs no torch."""
    if problem.given or problem.template:
        return None
    from sr._search.proposing import decode_first_tree

    return decode_first_tree(problem)
