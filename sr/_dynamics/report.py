"""A system's page: its equations, its course over the data, the phase plane, and residuals."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sr._data.sampling import space_rows
from sr._dynamics.series import Series, Trajectory
from sr._dynamics.system import Dynamics
from sr._laws.drawing.plots import draw_legend, dress_panel, style_points
from sr._laws.report import embed_figure, save_figure, typeset, write_page
from sr._laws.tables import list_tables, tabulate_comparison

_POINTS = 600
_MOST_STRETCHES = 40
_MARKERS = "os^Dv<>P"  # one for each run that is drawn


def write_system_report(
    path: Path, source: str, dynamics: Dynamics, series: Series, notes: Sequence[str]
) -> None:
    figures = [Figure(figsize=(4.6, 3.4), layout="constrained") for _ in range(3)]
    draw_system([figure.subplots() for figure in figures], dynamics, series)
    equations = [(law, typeset(law, law.chosen)) for law in dynamics.laws]
    first = dynamics.laws[0]
    tables = [
        *list_tables(first, first.chosen),
        *[tabulate_comparison(first)] * bool(first.comparison),
    ]
    write_page(
        path,
        "system.html",
        source=source,
        equations=equations,
        dynamics=dynamics,
        tables=tables,
        notes=notes,
        plots=list(map(embed_figure, figures)),
    )


def write_system_figure(path: Path, dynamics: Dynamics, series: Series) -> None:
    figure = Figure(figsize=(13, 3.4), layout="constrained")
    draw_system(figure.subplots(1, 3), dynamics, series)
    save_figure(path, figure)


def draw_system(panels: Sequence[Axes], dynamics: Dynamics, series: Series) -> None:
    """Draw the states against time; the second against the first, or a lone one's rate; and the
    residuals. A colour stands for a state, and a marker for a run."""
    (course, plane, residuals), frame = panels, dynamics.frame
    series = series.select(frame.states, frame.inputs)
    runs = series.runs[: len(_MARKERS)]
    for run, marker in zip(runs, _MARKERS):
        _draw_run(panels, dynamics.in_run(run.label), run, len(series.states), marker)
    states = [Line2D([], [], color=f"C{i}", label=name) for i, name in enumerate(series.states)]
    marks = [
        Line2D([], [], color="#5a6678", marker=marker, linestyle="", markersize=4, label=run.label)
        for run, marker in zip(runs, _MARKERS if len(runs) > 1 else "")
    ]
    draw_legend(course, states + marks)
    if len(runs) < len(series.runs):
        thinning = f"{len(runs)} of {len(series.runs)} runs are drawn"
        course.set_title(thinning, fontsize="small", loc="right")
    elif max(len(run.t) for run in runs) > _POINTS:
        course.set_title(f"{_POINTS} rows of a run are drawn", fontsize="small", loc="right")
    residuals.axhline(0, color="#5a6678", linewidth=0.8)
    dress_panel(course, frame.time, "")
    dress_panel(plane, frame.states[0], (*frame.states, dynamics.laws[0].target)[1])
    dress_panel(residuals, frame.time, "residual")


def _draw_run(
    panels: Sequence[Axes], dynamics: Dynamics, run: Trajectory, measured: int, marker: str
) -> None:
    (course, plane, residuals), some = panels, space_rows(len(run.t), _POINTS)
    times, values, dots = (
        run.t[some],
        run.values[some],
        [style_points(f"C{s}", _POINTS) for s in range(measured)],
    )
    for state, style in enumerate(dots):
        course.plot(times, values[:, state], marker, **style)
    if measured > 1:
        plane.plot(*values[:, :2].T, marker, **dots[0])
    for t, states in _simulate_run(dynamics, run, measured, times):
        rows = (t[0] <= times) & (times <= t[-1])
        for state, style in enumerate(dots):
            course.plot(t, states[:, state], f"C{state}", linewidth=1.2)
            misses = values[rows, state] - states[t.searchsorted(times[rows]), state]
            residuals.plot(times[rows], misses, marker, **style)
        if states.shape[1] > 1:
            plane.plot(*states[:, :2].T, color="#c05621", linewidth=1.2)
        else:
            drive = dynamics.frame.make_drive(run.t, run.values[:, 1:])(t)
            rates = dynamics.laws[0].predict(np.column_stack([states, drive, t]))
            plane.plot(states[:, 0], rates, color="#c05621")


def _simulate_run(
    dynamics: Dynamics, run: Trajectory, measured: int, times: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The times and states of each fitted stretch of a run. They include these times."""
    stretches = [each for each in dynamics.frame.stretches if each[0] == run.label]
    ends, courses = [*(first for _, first, _ in stretches[1:]), run.t[-1]], []
    for (_, first, start), last in list(zip(stretches, ends))[:_MOST_STRETCHES]:
        t = np.linspace(first, last, max(_POINTS // len(stretches), 30))
        t = np.union1d(t, times[(first <= times) & (times <= last)])
        drive = dynamics.frame.make_drive(run.t, run.values[:, measured:])
        courses.append((t, dynamics.simulate(np.array(start), t, drive)))
    return courses
