"""sr ode"""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sr._cli import options, terminal
from sr._cli.fit import COMPILING, name_source, read_starts
from sr._cli.options import join
from sr._cli.results import print_text_table
from sr._files import check_figure, check_writable
from sr._settings import Settings
from sr._stopping import Stop

if TYPE_CHECKING:
    from sr._dynamics.series import Series
    from sr._dynamics.system import Dynamics

_SYSTEM = "The system"


def ode(
    file: Annotated[Path, Argument(help="A table with a row for each time; - for standard input.")],
    time_column: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The times; by default the first column.",
            rich_help_panel=_SYSTEM,
        ),
    ] = None,
    columns: Annotated[
        options.Texts,
        Option(
            metavar="A,B", help="The states; by default all other numbers.", rich_help_panel=_SYSTEM
        ),
    ] = None,
    inputs: Annotated[
        options.Texts,
        Option(metavar="A,B", help="Measured columns that drive it.", rich_help_panel=_SYSTEM),
    ] = None,
    order: Annotated[
        int,
        Option(
            metavar="N", help="2 for accelerations, from positions alone.", rich_help_panel=_SYSTEM
        ),
    ] = 1,
    uses_time: Annotated[
        bool,
        Option(
            "--uses-time", help="The equations may read the time itself.", rich_help_panel=_SYSTEM
        ),
    ] = False,
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="Labels that tell several runs apart.", rich_help_panel=_SYSTEM
        ),
    ] = None,
    leave_out: options.LeaveOut = None,
    form: Annotated[
        options.Texts,
        Option(
            metavar="SYSTEM",
            help="""Fit only this, such as "A' = -k*A" or "A -> B". Several are compared.""",
            rich_help_panel=_SYSTEM,
        ),
    ] = None,
    start: options.Start = None,
    bounds: options.Bounds = None,
    fix: options.Fix = None,
    share: options.Share = None,
    own: options.Own = None,
    derive: options.Derive = None,
    loss: Annotated[
        str,
        Option(
            metavar="NAME", help="For a form: auto, squared or relative.", rich_help_panel=_SYSTEM
        ),
    ] = "auto",
    operators: options.Operators = None,
    define: options.Define = None,
    units: options.Units = None,
    dimensionless: options.Dimensionless = False,
    max_size: options.MaxSize = None,
    max_nesting: options.MaxNesting = None,
    increasing: options.Increasing = None,
    decreasing: options.Decreasing = None,
    positive: options.Positive = False,
    require: options.Require = None,
    time: options.Time = None,
    evaluations: options.Evaluations = None,
    seed: options.Seed = 0,
    jobs: options.Jobs = 1,
    checkpoint: options.Checkpoint = None,
    as_json: options.AsJson = False,
    save: options.Save = None,
    report: options.Report = None,
    plot: options.Plot = None,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    names: options.Names = None,
    date_order: options.DateOrder = None,
    transpose: options.Transpose = None,
) -> None:
    """Find the differential equations behind a time series."""
    from sr._data.tables.options import Options
    from sr._data.tables.reader import open_table
    from sr._dynamics.reading import read_series
    from sr._dynamics.series import LEAST_ROWS, check_series
    from sr._dynamics.system import save_dynamics

    settings = Settings(
        time_limit=terminal.time_limit(time, evaluations), max_evaluations=evaluations, seed=seed,
        n_jobs=jobs, checkpoint=checkpoint, operators=operators, max_size=max_size, define=define,
        units=join(units), dimensionless=dimensionless, increasing=join(increasing),
        decreasing=join(decreasing), positive=positive, require=join(require),
        max_nesting=max_nesting, form=form, start=read_starts(start), bounds=join(bounds),
        fix=join(fix), share=share, own=own, derive=derive, loss=loss,
    )  # fmt: skip
    check_writable([save, report, plot], inputs=[file, checkpoint])
    if plot:
        check_figure(plot)
    # Naming the time among the inputs says the same as --uses-time.
    drives = [name for entry in inputs or () for name in entry.split(",")]
    uses_time, drives = uses_time or time_column in drives, [d for d in drives if d != time_column]
    with open_table(
        file, Options(encoding, separator, decimal, header, sheet, names, date_order, transpose)
    ) as table:
        series = read_series(table, time_column, columns or [], drives, by, leave_out or ())
    check_series(series, 0 if form else LEAST_ROWS)

    from sr._jit import announcing
    from sr._jobs import plan_system
    from sr._search.solve import Observer

    stop = Stop()
    with stop.listening():
        with terminal.status("Loading") as say, announcing(lambda: terminal.tell([COMPILING])):
            solve = plan_system(series, settings, order, uses_time)
            terminal.tell([*table.notes, _announce(series)])
            observer = Observer(lambda text: say(f"Searching: {text}"), stop=stop)
            dynamics = solve(observer)
        if save:
            save_dynamics(save, dynamics)
    if stop.is_asked:
        terminal.tell(["Stopped early, so this is only the best system so far."])
    terminal.tell(dynamics.laws[0].notes)
    if as_json:
        print(json.dumps(dynamics.summary()))
    else:
        _print_system(dynamics)
    sys.stdout.flush()
    terminal.tell(f"Warning: {warning}" for law in dynamics.laws for warning in law.warnings)
    if report or plot:
        from sr._dynamics.report import write_system_figure, write_system_report

        if plot:
            write_system_figure(plot, dynamics, series)
        if report:
            write_system_report(report, name_source([file]), dynamics, series, list(table.notes))
    terminal.exit_if_terminated(stop)


def _announce(series: "Series") -> str:
    inputs = f" Inputs: {', '.join(series.inputs)}." if series.inputs else ""
    rows, origin = sum(len(run.t) for run in series.runs), series.origin
    return (
        f"Time: {series.time}. States: {', '.join(series.states)}.{inputs} "
        f"Rows: {rows}. Runs: {len(series.runs)}."
        + (f" {origin.describe(series.time)}" if origin else "")
    )


def _print_system(dynamics: "Dynamics") -> None:
    from sr._laws.tables import list_tables, tabulate_comparison

    laws, first = dynamics.laws, dynamics.laws[0]
    # The equations of a form, and those that are tied, have constants in common.
    details = dict.fromkeys(line for law in laws for line in law.list_details(law.chosen))
    lines = [*(law.equation(law.chosen) for law in laws), *(f"    {each}" for each in details), ""]
    for name, law in zip(dynamics.frame.states, laws):
        if name not in dynamics.frame.hidden:
            fit = f"RMSE {law.chosen.rmse:.4g}, R² {law.chosen.r2:.7g}"
            lines.append(f"The trajectory of {name}: {fit}; {law.verdict}")
    for run, start in () if dynamics.is_given else dynamics.summary()["starts"].items():
        values = ", ".join(f"{name} = {value:.5g}" for name, value in start.items())
        lines.append(f"Fitted start of {run}: {values}")
    for law in laws:
        lines += [f"The data cannot tell it from {law.equation(rival)}" for rival in law.rivals]
    print(*map(terminal.printable, lines), sep="\n")
    for table in (
        *list_tables(first, first.chosen),
        *[tabulate_comparison(first)] * bool(first.comparison),
    ):
        print()
        print_text_table(table)
