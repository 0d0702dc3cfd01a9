"""A system's page: its equations, its trajectories over the data, and the phase plane."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sr._data.sampling import space_rows
from sr._dynamics.series import Series, Trajectory
from sr._dynamics.system import Dynamics
from sr._laws.report import embed_figure, save_figure, typeset, write_page

_POINTS = 600
_MOST_STRETCHES = 40
_DOTS: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 3.5,
    "alpha": 0.55,
    "markeredgewidth": 0,
}


def write_system_report(
    path: Path, source: str, dynamics: Dynamics, series: Series, notes: Sequence[str]
) -> None:
    figures = [Figure(figsize=(4.6, 3.4), layout="constrained") for _ in range(2)]
    draw_system([figure.subplots() for figure in figures], dynamics, series)
    equations = [(law, typeset(law, law.chosen)) for law in dynamics.laws]
    write_page(
        path,
        "system.html",
        source=source,
        equations=equations,
        notes=notes,
        plots=list(map(embed_figure, figures)),
    )


def write_system_figure(path: Path, dynamics: Dynamics, series: Series) -> None:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    draw_system(figure.subplots(1, 2), dynamics, series)
    save_figure(path, figure)


def draw_system(panels: Sequence[Axes], dynamics: Dynamics, series: Series) -> None:
    """Draw the states against time, and the second against the first; or a lone one's rate."""
    (course, plane), frame, measured = panels, dynamics.frame, len(series.states)
    lines = []
    for run in series.runs:
        some = space_rows(len(run.t), _POINTS)
        for state in range(measured):
            course.plot(run.t[some], run.values[some, state], color=f"C{state}", **_DOTS)
        if measured > 1:
            plane.plot(*run.values[some, :2].T, color="C0", **_DOTS)
        for t, states in _simulate_run(dynamics, run, measured):
            lines = [
                course.plot(t, states[:, s], f"C{s}", linewidth=1.2)[0] for s in range(measured)
            ]
            if states.shape[1] > 1:
                plane.plot(*states[:, :2].T, color="#c05621", linewidth=1.2)
            else:
                columns = np.column_stack(
                    [states, frame.make_drive(run.t, run.values[:, 1:])(t), t]
                )
                plane.plot(states[:, 0], dynamics.laws[0].predict(columns), color="#c05621")
    for text in course.legend(lines, series.states, frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    course.set_xlabel(frame.time, parse_math=False)
    plane.set_xlabel(frame.states[0], parse_math=False)
    plane.set_ylabel((*frame.states, dynamics.laws[0].target)[1], parse_math=False)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)


def _simulate_run(
    dynamics: Dynamics, run: Trajectory, measured: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The times and states of each fitted stretch of a run."""
    stretches = [each for each in dynamics.frame.stretches if each[0] == run.label]
    ends, courses = [*(first for _, first, _ in stretches[1:]), run.t[-1]], []
    for (_, first, start), last in list(zip(stretches, ends))[:_MOST_STRETCHES]:
        t = np.linspace(first, last, max(_POINTS // len(stretches), 30))
        drive = dynamics.frame.make_drive(run.t, run.values[:, measured:])
        courses.append((t, dynamics.simulate(np.array(start), t, drive)))
    return courses
