"""The data with the fit, and the residuals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sr._laws.law import Law

_MOST_POINTS = 600
_POINT_COLOUR, _LINE_COLOUR = "#2b6cb0", "#c05621"


def draw_fit(
    panels: Sequence[Axes], law: Law, X: np.ndarray, y: np.ndarray, index: int | None
) -> None:
    """A formula in one variable is drawn along it; any other, as observed against predicted."""
    shown = np.random.default_rng(0).permutation(len(y))[:_MOST_POINTS]
    X, y = X[shown], y[shown]
    predicted, used = law.predict(X, index), law.columns(law.member(index))
    if len(used) == 1 or len(law.inputs) == 1:
        column = used[0] if used else 0
        along, label = X[:, column], law.inputs[column]
        spaced = np.geomspace if _spans_decades(along) else np.linspace
        line_x = spaced(along.min(), along.max(), 400)
        line_y = law.predict(np.repeat(line_x[:, None], X.shape[1], axis=1), index)
    else:
        along, label = predicted, f"predicted {law.target}"
        line_x = line_y = np.array([np.nanmin(along), np.nanmax(along)])

    fit, residuals = panels
    dots = {"color": _POINT_COLOUR, "linestyle": "", "marker": "o", "markeredgewidth": 0}
    dots |= {"markersize": 6, "alpha": 0.9} if len(y) < 60 else {"markersize": 3.5, "alpha": 0.55}
    fit.plot(along, y, label="data", **dots)  # type: ignore[arg-type]
    fit.plot(line_x, line_y, color=_LINE_COLOUR, linewidth=1.3, label="formula")
    fit.legend(frameon=False)
    if _spans_decades(y) and _spans_decades(along):
        fit.set_yscale("log")
    residuals.plot(along, y - predicted, **dots)  # type: ignore[arg-type]
    residuals.axhline(0, color=_LINE_COLOUR, linewidth=1.3)
    for panel, vertical in ((fit, law.target), (residuals, "residual")):
        panel.set_xscale("log" if _spans_decades(along) else "linear")
        panel.set_xlabel(label, parse_math=False)
        panel.set_ylabel(vertical, parse_math=False)
        panel.spines[["top", "right"]].set_visible(False)


def _spans_decades(values: np.ndarray) -> bool:
    return bool(
        values.min() > 0
        and np.median(values) < values.max() / 8
        and values.max() > 50 * values.min()
    )
