"""The data with the fit, and the residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from matplotlib.axes import Axes

from sr._formula.model import evaluate_expression
from sr._laws.law import Law
from sr._laws.uncertainty import CONFIDENCE

_MOST_POINTS = 600
_MOST_CURVES = 30
_COLOURS = 10
_POINT_COLOUR, _LINE_COLOUR, _TERM_COLOUR = "#2b6cb0", "#c05621", "#5a6678"


def draw_fit(
    panels: Sequence[Axes],
    law: Law,
    X: np.ndarray,
    y: np.ndarray,
    index: int | None,
    groups: np.ndarray | None = None,
) -> None:
    """Draw a formula in one variable along it, and any other as observed against predicted."""
    shown = np.random.default_rng(0).permutation(len(y))[:_MOST_POINTS]
    X, y, groups = X[shown], y[shown], None if groups is None else groups[shown]
    predicted, used = law.predict(X, index, groups), law.columns(law.member(index))
    fit, residuals = panels
    column = (used or [0])[0] if len(used) == 1 or len(law.inputs) == 1 else None
    along = predicted if column is None else X[:, column]
    size, alpha = (6, 0.9) if len(y) < 60 else (3.5, 0.55)
    for place, group in enumerate([None] if groups is None else np.unique(groups)):
        rows = slice(None) if groups is None else groups == group
        colour = _POINT_COLOUR if group is None else f"C{group % _COLOURS}"
        style: dict[str, Any] = {
            "color": colour,
            "markersize": size,
            "alpha": alpha,
            "markeredgewidth": 0,
        }
        name = None if place else "data"
        if law.grouping and group is not None and len(law.grouping.labels) <= _COLOURS:
            name = law.grouping.labels[group]
        fit.plot(along[rows], y[rows], "o", label=name, zorder=3, **style)
        residuals.plot(along[rows], (y - predicted)[rows], "o", **style)
    if column is None:
        label = f"predicted {_label(law, law.target)}"
        # Only one of the axes may be logarithmic, and the line then bends.
        equal = _fill_range(along[np.isfinite(along)])
        fit.plot(equal, equal, color=_LINE_COLOUR, linewidth=1.3, label="formula")
    else:
        label = _label(law, law.inputs[column])
        _draw_curves(fit, law, index, _fill_range(along), groups, not _spans_decades(y))
    residuals.axhline(0, color=_LINE_COLOUR, linewidth=1.3)
    for text in fit.legend(frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    if _spans_decades(y):
        fit.set_yscale("log")
        fit.set_ylim(y.min() / 3, y.max() * 3)
    for panel, vertical in ((fit, _label(law, law.target)), (residuals, "residual")):
        panel.set_xscale("log" if _spans_decades(along) else "linear")
        panel.set_xlabel(label, parse_math=False)
        panel.set_ylabel(vertical, parse_math=False)
        panel.spines[["top", "right"]].set_visible(False)


def _draw_curves(
    panel: Axes,
    law: Law,
    index: int | None,
    line: np.ndarray,
    groups: np.ndarray | None,
    shows_terms: bool,
) -> None:
    """The formula with its band and its terms; or with groups, a curve for each."""
    X, formula = np.repeat(line[:, None], len(law.inputs), axis=1), law.member(index)
    if groups is not None and formula.by_group:
        for group in np.unique(groups)[:_MOST_CURVES]:
            panel.plot(
                line,
                law.predict(X, index, np.full(len(X), group)),
                f"C{group % _COLOURS}",
                linewidth=1,
            )
        return
    panel.plot(line, law.predict(X, index), color=_LINE_COLOUR, linewidth=1.3, label="formula")
    if law.loss.startswith(("binomial", "quantile")):
        return
    low, high = law.find_intervals(X, CONFIDENCE, None if index == law.choice else index)
    band = f"{CONFIDENCE:.0%} of new measurements"
    panel.fill_between(line, low, high, color=_LINE_COLOUR, alpha=0.13, linewidth=0, label=band)
    # Terms are drawn on the formula's offset, and one that cancels another must not set the scale.
    terms, limits = sympy.Add.make_args(formula.expression), panel.get_ylim()
    offset = sum(float(term) for term in terms if term.is_number)
    curves = [offset + evaluate_expression(term, X) for term in terms if not term.is_number]
    for place, curve in enumerate(curves if len(curves) > 1 and shows_terms else ()):
        panel.plot(
            line, curve, "--", color=_TERM_COLOUR, linewidth=0.8, label=None if place else "terms"
        )
        if np.ptp([*limits, np.nanmin(curve), np.nanmax(curve)]) > 2 * np.ptp(limits):
            panel.set_ylim(limits)


def _fill_range(values: np.ndarray) -> np.ndarray:
    space = np.geomspace if _spans_decades(values) else np.linspace
    return space(values.min(), values.max(), 400)


def _label(law: Law, name: str) -> str:
    unit = law.units.get(name, "")
    return f"{name} ({unit})" if unit and unit not in name[1:] else name


def _spans_decades(values: np.ndarray) -> bool:
    return bool(
        values.min() > 0
        and np.median(values) < values.max() / 8
        and values.max() > 50 * values.min()
    )
