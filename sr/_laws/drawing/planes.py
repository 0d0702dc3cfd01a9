"""The figures of laws that lie in a plane: complex ones, and implicit ones."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from sr._laws.drawing import plots
from sr._laws.drawing.axes import Scale
from sr._laws.drawing.plots import draw_legend, dress_panel, label_axis, pick_rows, style_points
from sr._laws.law import COMPLEX, IMPLICIT, Law


def draw_law(
    panels: Sequence[Axes],
    law: Law,
    X: np.ndarray,
    y: np.ndarray,
    index: int | None,
    groups: np.ndarray | None = None,
    log: str = "auto",
) -> None:
    """Draw any kind of law on two panels."""
    if law.kind not in (COMPLEX, IMPLICIT):
        plots.draw_fit(panels, law, X, y, index, groups, log)
        return
    series, thinning = pick_rows(len(y), groups if law.grouping else None)
    for place, (group, rows) in enumerate(series.items()):
        own = (
            law.in_group(law.grouping.labels[group]) if law.grouping and group is not None else law
        )
        name = law.grouping.labels[group] if law.grouping and group is not None else "data"
        draw = _draw_complex if law.kind == COMPLEX else _draw_implicit
        draw(
            panels,
            own,
            X[rows],
            y[rows],
            index,
            style_points(f"C{place}", len(y)) | {"label": name},
        )
    panels[0].set_title(thinning, fontsize="small", loc="right")
    marks = [line for line in panels[0].lines if line.get_marker() == "o"]
    draw_legend(panels[0], marks, law.grouping and law.grouping.name)


def _draw_complex(
    panels: Sequence[Axes], law: Law, X: np.ndarray, y: np.ndarray, index: int | None, style: dict
) -> None:
    """Nyquist's plot; and Bode's, with the modulus in dots and the phase in crosses."""
    (nyquist, bode), column = panels, [*law.columns(law.member(index)), 0][0]
    across, colour = Scale.of(X[:, column], None), style["color"]
    line = (
        np.tile(across.fill()[:, None], X.shape[1])
        if X.shape[1] == 1
        else X[np.argsort(X[:, column])]
    )
    real, imaginary = (part.predict(line, index) for part in law.split_parts())
    phase = cast(Axes, bode.child_axes[0]) if bode.child_axes else _add_twin(bode)
    for values, at, marks in ((y, X, "oox"), (real + 1j * imaginary, line, ("-", "-", "--"))):
        look: dict[str, Any] = style if at is X else {"color": colour, "linewidth": 1.1}
        nyquist.plot(values.real, -values.imag, marks[0], **look)
        bode.plot(at[:, column], np.abs(values), marks[1], **look)
        look = look | {"markeredgewidth": 0.8}
        phase.plot(at[:, column], np.angle(values, True), marks[2], **look)
    name = label_axis(law, law.target)
    nyquist.set_aspect("equal", "datalim")
    dress_panel(nyquist, f"Re {name}", f"−Im {name}")
    dress_panel(bode, label_axis(law, law.inputs[column]), f"modulus of {name}, •", across)
    bode.set_yscale("log")


def _add_twin(panel: Axes) -> Axes:
    twin = panel.inset_axes((0, 0, 1, 1), sharex=panel, facecolor="none")
    twin.tick_params(which="both", left=False, labelleft=False, bottom=False, labelbottom=False)
    twin.tick_params(axis="y", right=True, labelright=True)
    twin.yaxis.set_label_position("right")
    twin.set_ylabel("phase (°), ×")
    twin.spines["top"].set_visible(False)
    return twin


def _draw_implicit(
    panels: Sequence[Axes], law: Law, X: np.ndarray, _: np.ndarray, index: int | None, style: dict
) -> None:
    """The first two columns that it reads, with its curve if those are all; and what it leaves."""
    (plane, residuals), read = panels, law.columns(law.member(index))
    first, second = [*read, 0, 1][:2]
    plane.plot(X[:, first], X[:, second], "o", **style)
    residuals.plot(X[:, first], law.predict(X, index), "o", **style)
    if len(read) == 2:
        margins = 0.1 * np.ptp(X[:, read], axis=0)
        ends = X[:, read].min(axis=0) - margins, X[:, read].max(axis=0) + margins
        mesh, grid = np.meshgrid(*np.linspace(*ends, 200).T), np.zeros((200**2, X.shape[1]))
        grid[:, read] = np.reshape(mesh, (2, -1)).T
        values = law.predict(grid, index).reshape(200, 200)
        plane.contour(*mesh, values, [0], colors=style["color"], linewidths=1.1)
    dress_panel(plane, label_axis(law, law.inputs[first]), label_axis(law, law.inputs[second]))
    dress_panel(residuals, label_axis(law, law.inputs[first]), "the formula less its level")
