"""Matplotlib's panels as plotly's figures, so that the page shows what the report does."""

from collections.abc import Iterator
from html import escape
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

_SYMBOLS = {"o": "circle", "s": "square", "x": "x-thin-open", "^": "triangle-up", "D": "diamond"}


def to_chart(panel: Axes, has_rows: bool = True) -> dict[str, Any]:
    """Without rows, the marks that stand for them are left out."""
    traces, layout = list(_list_areas(panel)), {"xaxis": _lay_axis(panel.xaxis, panel.get_xlim())}
    for key, own in zip(("yaxis", "yaxis2"), cast(list[Axes], [panel, *panel.child_axes])):
        layout[key] = _lay_axis(own.yaxis, own.get_ylim() if has_rows else None)
        lines = (line for line in own.lines if has_rows or line.get_linestyle() != "None")
        traces += [_trace_line(line, own) | {"yaxis": key.replace("axis", "")} for line in lines]
    if panel.child_axes:
        layout["yaxis2"] |= {
            "overlaying": "y",
            "side": "right",
            "showgrid": False,
            "tickmode": "auto",
        }
        layout["yaxis2"].pop("range", None)
    if panel.get_aspect() == 1:
        layout["yaxis"] |= {"scaleanchor": "x"}
    legend = panel.get_legend()
    named = {trace["name"] for trace in traces}
    for mark, text in zip(legend.legend_handles, legend.get_texts()) if legend else ():
        if isinstance(mark, Line2D) and escape(text.get_text()) not in named and has_rows:
            traces.append(_style_line(mark, text.get_text()) | {"x": [None], "y": [None]})
    return {"data": traces, "layout": layout, "caption": panel.get_title("right") * has_rows}


def _lay_axis(axis: Axis, limits: tuple[float, float] | None) -> dict[str, Any]:
    """plotly has no axis that is logarithmic but for zero, so that one is laid out here."""
    laid: dict[str, Any] = {"title": {"text": escape(axis.get_label_text())}}
    if axis.get_scale() == "log":
        return laid | {"type": "log", "range": limits and np.log10(limits).tolist()}
    if axis.get_scale() == "symlog":
        ticks = np.asarray(axis.get_majorticklocs())
        laid |= {"tickvals": _place(axis, ticks), "ticktext": [f"{tick:g}" for tick in ticks]}
    return laid | {"range": limits and _place(axis, np.array(limits))}


def _place(axis: Axis, values: np.ndarray) -> list[float | None]:
    is_bent = axis.get_scale() == "symlog"
    return to_numbers(axis.get_transform().transform(values) if is_bent else values)


def to_numbers(values: np.ndarray) -> list[float | None]:
    """As JSON can hold them."""
    return [value if np.isfinite(value) else None for value in np.ravel(values).tolist()]


def _trace_line(line: Line2D, panel: Axes) -> dict[str, Any]:
    x, y = np.asarray(line.get_xydata()).T
    if line.get_transform() != panel.transData:  # it runs across the whole panel
        x = np.array(panel.get_xlim())
    return _style_line(line, str(line.get_label())) | {
        "x": _place(panel.xaxis, x),
        "y": _place(panel.yaxis, y),
        "text": [f"{a:.5g}, {b:.5g}" for a, b in zip(x, y)],
        "hoverinfo": "text",
    }


def _style_line(line: Line2D, label: str) -> dict[str, Any]:
    colour, has_line = to_hex(line.get_color()), line.get_linestyle() != "None"
    symbol = _SYMBOLS.get(str(line.get_marker()), "triangle-down")
    return {
        "name": escape(label),
        "showlegend": not label.startswith("_child"),
        "mode": "lines" if has_line else "markers",
        "line": {"color": colour, "width": 1.8, "dash": "dash" * (line.get_linestyle() == "--")},
        "marker": {"color": colour, "size": line.get_markersize() + 2, "symbol": symbol},
        "opacity": max(line.get_alpha() or 1.0, 0.7),
    }


def _list_areas(panel: Axes) -> Iterator[dict[str, Any]]:
    """The bands, and the curves of implicit laws."""
    for area in panel.collections:
        rings = []
        for path in area.get_paths():
            path.should_simplify = False  # which takes the data's units for pixels
            rings += path.to_polygons(closed_only=False)
        x, y = np.vstack([*(np.vstack([r, [np.nan] * 2]) for r in rings), np.empty((0, 2))]).T
        label = str(area.get_label())
        trace = {
            "x": _place(panel.xaxis, x),
            "y": _place(panel.yaxis, y),
            "name": escape(label),
            "showlegend": label[0] != "_",
            "mode": "lines",
            "hoverinfo": "skip",
        }
        if isinstance(area, ContourSet):
            yield trace | {"line": {"color": to_hex(np.ravel(area.get_edgecolor())[:3].tolist())}}
        else:
            *colour, share = np.ravel(area.get_facecolor()).tolist()
            fill = f"rgba({', '.join(str(round(255 * part)) for part in colour)}, {share})"
            yield trace | {"fill": "toself", "fillcolor": fill, "line": {"width": 0}}
