"""The data with the fit, and the residuals; or for classes the probability, and the ROC curve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes
from scipy.special import expit

from sr._formula.model import evaluate_expression
from sr._laws.drawing.axes import Scale
from sr._laws.law import Law
from sr._laws.roc import trace_roc
from sr._laws.uncertainty import CONFIDENCE
from sr._settings import read_log_axes

_MOST_POINTS, _MOST_GROUPS, _BINS = 1000, 10, 10
_POINT_COLOUR, _LINE_COLOUR, _TERM_COLOUR = "#2b6cb0", "#c05621", "#5a6678"
_LINE: dict[str, Any] = {"color": _LINE_COLOUR, "linewidth": 1.3}


def draw_fit(
    panels: Sequence[Axes],
    law: Law,
    X: np.ndarray,
    y: np.ndarray,
    index: int | None,
    groups: np.ndarray | None = None,
    log: str = "auto",
) -> None:
    """Draw a formula in one variable along it, and any other as observed against predicted."""
    (fit, other), formula, (log_x, log_y) = panels, law.member(index), read_log_axes(log)
    values, used = formula.evaluate(X, groups)[0], law.columns(formula)
    predicted = law.predict(X, index, groups)
    column = (used or [0])[0] if len(used) == 1 or len(law.inputs) == 1 else None
    along = (values if formula.hits else predicted) if column is None else X[:, column]
    across, up = Scale.of(along, log_x), Scale.of(y, log_y and not formula.hits, may_be_zero=False)
    series, thinning = pick_rows(len(y), groups)
    marks = []
    for place, (group, rows) in enumerate(series.items()):
        name = law.grouping.labels[group] if law.grouping and group is not None else "data"
        style = style_points(_POINT_COLOUR if group is None else f"C{place}", len(y))
        marks += fit.plot(along[rows], y[rows], "o", label=name, zorder=3, **style)
        if not formula.hits:
            other.plot(along[rows], (y - predicted)[rows], "o", **style)
    line = across.fill()
    if column is None:
        label = law.left_side if formula.hits else f"predicted {label_axis(law, law.target)}"
        fit.plot(line, expit(line) if formula.hits else line, label="formula", **_LINE)
    else:
        label, line = label_axis(law, law.inputs[column]), np.tile(line[:, None], len(law.inputs))
        _draw_curves(fit, law, index, line, list(series), shows_terms=not up.floor)
    dress_panel(fit, label, label_axis(law, law.target), across)
    up.apply(fit, "y")
    if formula.hits:
        _draw_classes(panels, along, values, y, formula.hits[1])
    else:
        other.axhline(0, **_LINE)
        dress_panel(other, label, "residual", across)
    fit.set_title(thinning, fontsize="small", color=_TERM_COLOUR, loc="right")
    title = law.grouping.name if law.grouping and groups is not None else None
    draw_legend(fit, list(dict.fromkeys([*marks, *fit.get_legend_handles_labels()[0]])), title)


def draw_effect(
    panel: Axes,
    law: Law,
    X: np.ndarray,
    y: np.ndarray,
    index: int | None,
    groups: np.ndarray | None,
    column: int,
    log: str,
) -> None:
    """The formula along one input with the others at their medians, and the rows moved there."""
    series, across = pick_rows(len(y), groups)[0], Scale.of(X[:, column], read_log_axes(log)[0])
    line = np.tile(np.median(X, axis=0), (len(across.fill()), 1))
    line[:, column] = across.fill()
    for place, (group, rows) in enumerate(series.items()):
        own, moved = None if groups is None else groups[rows], np.tile(line[0], (len(rows), 1))
        moved[:, column] = X[rows, column]
        values = y[rows] - law.predict(X[rows], index, own) + law.predict(moved, index, own)
        colour = _POINT_COLOUR if group is None else f"C{place}"
        panel.plot(X[rows, column], values, "o", **style_points(colour, len(y)))
        curve = law.predict(line, index, None if group is None else np.full(len(line), group))
        style = _LINE if group is None else _LINE | {"color": colour}
        panel.plot(line[:, column], curve, **style)
    panel.set_title("with the other inputs at their medians", loc="right")
    dress_panel(panel, label_axis(law, law.inputs[column]), label_axis(law, law.target), across)


def draw_legend(panel: Axes, marks: Sequence[Any], title: str | None = None) -> None:
    """A label is plain text, even if it has a $ in it or an underscore in front."""
    legend = panel.legend(
        marks, [" "] * len(marks), title=title, frameon=False, fontsize="small",
        title_fontsize="small", ncols=1 + (len(marks) > 6), labelspacing=0.3, columnspacing=0.8,
    )  # fmt: skip
    for text, mark in zip(legend.get_texts(), marks):
        text.set(text=mark.get_label(), parse_math=False)
    legend.get_title().set_parse_math(False)


def pick_rows(count: int, groups: np.ndarray | None) -> tuple[dict[int | None, np.ndarray], str]:
    """The rows to draw, by group; and what is to be said if those are not all."""
    labels = np.zeros(count, dtype=int) if groups is None else groups
    known = np.unique(labels)
    picked = known[np.unique(np.linspace(0, len(known) - 1, _MOST_GROUPS).round().astype(int))]
    rows = np.flatnonzero(np.isin(labels, picked))
    rows = np.random.default_rng(0).permutation(rows)[:_MOST_POINTS]
    parts = [(len(picked), len(known), "groups"), (len(rows), count, "rows")]
    shown = " and ".join(
        f"{some:,} of {every:,} {noun}" for some, every, noun in parts if some < every
    )
    series = {None if groups is None else g: rows[labels[rows] == g] for g in picked.tolist()}
    return series, shown and f"{shown} are drawn"


def style_points(colour: str, count: int) -> dict[str, Any]:
    size, alpha = (6, 0.9) if count < 60 else (3.5, 0.55)
    return {"color": colour, "markersize": size, "alpha": alpha, "markeredgewidth": 0}


def _draw_curves(
    panel: Axes,
    law: Law,
    index: int | None,
    X: np.ndarray,
    groups: Sequence[int | None],
    shows_terms: bool,
) -> None:
    """The formula with its bands and its terms; or with groups, a curve and a band for each."""
    formula, line, member = law.member(index), X[:, 0], None if index == law.choice else index
    limits, band = panel.get_ylim(), f"{CONFIDENCE:.0%} band of the curve"
    if formula.by_group and groups != [None]:
        for place, group in enumerate(groups):
            own, colour = np.full(len(X), group), f"C{place}"
            panel.plot(line, law.predict(X, index, own), color=colour, linewidth=1)
            ends = law.find_bands(X, CONFIDENCE, member, own)
            panel.fill_between(line, *ends, color=colour, alpha=0.2, linewidth=0)
        _hold_limits(panel, limits)
        return
    panel.plot(line, law.predict(X, index), label="formula", **_LINE)
    shade: dict[str, Any] = {"color": _LINE_COLOUR, "linewidth": 0}
    panel.fill_between(line, *law.find_bands(X, CONFIDENCE, member), alpha=0.3, label=band, **shade)
    if not law.loss.startswith(("binomial", "quantile")):
        ends, band = law.find_intervals(X, CONFIDENCE, member), f"{CONFIDENCE:.0%} of new rows"
        panel.fill_between(line, *ends, alpha=0.11, label=band, **shade)
        # Terms are drawn on the formula's offset.
        terms = sympy.Add.make_args(formula.expression)
        offset = sum(float(term) for term in terms if term.is_number)
        curves = [offset + evaluate_expression(term, X) for term in terms if not term.is_number]
        for place, curve in enumerate(curves if len(curves) > 1 and shows_terms else ()):
            label = None if place else "terms"
            panel.plot(line, curve, "--", color=_TERM_COLOUR, linewidth=0.8, label=label)
    _hold_limits(panel, limits)


def _hold_limits(panel: Axes, limits: tuple[float, float]) -> None:
    """A band that is very wide, or a term that cancels another, must not set the scale."""
    (low, high), reach = panel.get_ylim(), np.ptp(limits) / 3
    panel.set_ylim(max(low, limits[0] - reach), min(high, limits[1] + reach))


def _draw_classes(
    panels: Sequence[Axes], along: np.ndarray, log_odds: np.ndarray, y: np.ndarray, area: float
) -> None:
    """Add the share of yeses in each tenth of the rows, and draw the ROC curve."""
    (fit, roc), tenths = panels, np.array_split(np.argsort(along), min(_BINS, len(y)))
    middles, shares = [np.median(along[t]) for t in tenths], [y[t].mean() for t in tenths]
    fit.plot(middles, shares, "s", color=_TERM_COLOUR, markersize=4, label="share in each tenth")
    false, true = trace_roc(np.nan_to_num(log_odds), y, np.ones(len(y)))
    some = np.linspace(0, len(true) - 1, min(len(true), _MOST_POINTS)).round().astype(int)
    [curve] = roc.plot(false[some], true[some], label=f"AUC {area:.3f}", **_LINE)
    [chance] = roc.plot([0, 1], "--", color=_TERM_COLOUR, linewidth=0.8, label="chance")
    dress_panel(roc, "false positive rate", "true positive rate")
    draw_legend(roc, [curve, chance])


def dress_panel(panel: Axes, horizontal: str, vertical: str, across: Scale | None = None) -> None:
    if across:
        across.apply(panel, "x")
    panel.set_xlabel(horizontal, parse_math=False)
    panel.set_ylabel(vertical, parse_math=False)
    panel.spines[["top", "right"]].set_visible(False)


def label_axis(law: Law, name: str) -> str:
    unit = law.units.get(name, "")
    return f"{name} ({unit})" if unit and unit not in name[1:] else name
