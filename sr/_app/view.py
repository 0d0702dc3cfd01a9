"""A result as the page and the notebook show it: plain values, in which all names are text."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sr._app.charts import to_chart
from sr._data.dataset import Dataset
from sr._dynamics.report import draw_system
from sr._dynamics.series import Series
from sr._dynamics.system import Dynamics
from sr._laws import tables
from sr._laws.drawing.planes import draw_law
from sr._laws.drawing.plots import draw_effect
from sr._laws.editing import to_form
from sr._laws.formula import Formula
from sr._laws.law import NONE_FOUND, Law
from sr._laws.report import shorten_names, typeset

_MOST_EFFECTS, _MOST_TABLE_ROWS = 6, 200
_DRAWING = threading.Lock()  # matplotlib draws one figure at a time


class Result(NamedTuple):
    """Laws with the rows that they are for, if those are known; or a system with its series."""

    laws: Sequence[Law]
    datasets: Sequence[Dataset] = ()
    dynamics: Dynamics | None = None
    series: Series | None = None

    def find_data(self, law: Law) -> Dataset | None:
        """The rows of a law's target, if they have its columns and groups."""
        layout = law.target, law.inputs, law.grouping and law.grouping.labels
        for data in self.datasets:
            if (data.target, tuple(data.inputs), data.grouping and data.grouping.labels) == layout:
                return data
        return None

    def describe(self) -> list[dict[str, Any]]:
        """For each target, or for the system, all that does not depend on the member."""
        return [self._describe_law(law) for law in self.laws[: 1 if self.dynamics else None]]

    def describe_member(self, target: int, number: int, log: str) -> dict[str, Any]:
        law = self.laws[target]
        formula = law.member(number)
        shown = [(each, each.chosen) for each in self.laws] if self.dynamics else [(law, formula)]
        if law.stopped == NONE_FOUND:
            return {"equations": [], "details": [law.equation(formula)], "tables": [], "charts": []}
        with _DRAWING, np.errstate(all="ignore"):
            charts = self._draw_system() if self.dynamics else self._draw(law, number, log)
        return {
            "equations": [typeset(*each)._asdict() for each in shown],
            "details": list(
                dict.fromkeys(line for own, f in shown for line in own.list_details(f))
            ),
            "tables": [
                table._replace(rows=table.rows[:_MOST_TABLE_ROWS])._asdict()
                for table in tables.list_tables(law, formula)
            ],
            "charts": charts,
            **self._make_editable(shown),
        }

    def _describe_law(self, law: Law) -> dict[str, Any]:
        odds, short = {number: own for number, _, own in law.list_models()}, shorten_names(law)
        roles = [("front", law.front), ("rival", law.rivals), ("model", law.models)]
        members = [(role, formula) for role, part in roles for formula in part]
        extras = [tables.tabulate_comparison(law)] if law.comparison else []
        extras += [tables.tabulate_confusion(law)] if law.confusion else []
        frame = self.dynamics and self.dynamics.frame
        return {
            "target": "the system" if frame else law.target,
            **{key: getattr(law, key) for key in ("choice", "stopped", "rows", "seconds", "kind")},
            **{key: getattr(law, key) for key in ("verdict", "noise_kind", "notes", "warnings")},
            "inputs": [*frame.states, frame.time] if frame else law.inputs,
            "groups": law.grouping.labels if law.grouping else [],
            "tables": [table._asdict() for table in extras],
            "fits": [
                f"{name}: RMSE {own.chosen.rmse:.4g}, R² {own.chosen.r2:.5g}"
                for name, own in zip(frame.states if frame else (), self.laws)
                if frame and name not in frame.hidden
            ],
            "members": [
                {
                    "role": role,
                    "name": formula.name,
                    "odds": odds.get(number),
                    "complexity": formula.complexity,
                    "rmse": formula.rmse,
                    "measures": formula.spell_measures(),
                    "text": short.equation(formula),
                }
                for number, (role, formula) in enumerate(members[: 1 if frame else None])
            ],
        }

    def _make_editable(self, shown: Sequence[tuple[Law, Formula]]) -> dict[str, str]:
        if not self.dynamics:
            form, start = to_form(*shown[0])
            return {"form": form, "start": ",".join(f"{n}={v:.6g}" for n, v in start.items())}
        if self.dynamics.is_given:
            return {"form": shown[0][1].name, "start": ""}
        frame, sides = self.dynamics.frame, [to_form(*each, frees=False).form for each in shown]
        primes = "'" * frame.order
        return {
            "form": "; ".join(f"{n}{primes} = {s}" for n, s in zip(frame.states, sides)),
            "start": "",
        }

    def _draw(self, law: Law, number: int, log: str) -> list[dict[str, Any]]:
        data, read = self.find_data(law), law.columns(law.member(number))
        X, y, groups = (data.X, data.y, data.groups) if data else _imagine_rows(law)
        panels = list(Figure().subplots(1, 2))
        draw_law(panels, law, X, y, number, groups, log)
        if not data:
            panels = panels[: len(read) < 2 or bool(law.kind)]
        for column in read[:_MOST_EFFECTS] if read[1:] and not (law.kind or law.classes) else ():
            panels.append(Figure().subplots())
            draw_effect(panels[-1], law, X, y, number, groups, column, log)
        return [to_chart(panel, has_rows=data is not None) for panel in panels]

    def _draw_system(self) -> list[dict[str, Any]]:
        if not (self.dynamics and self.series):
            return []
        draw_system(panels := list(Figure().subplots(1, 3)), self.dynamics, self.series)
        return list(map(to_chart, panels))


def _imagine_rows(law: Law) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Rows without a target all over the fitted ranges, along which a formula can be drawn."""
    count = len(law.grouping.labels) if law.grouping else 1
    lows, highs = np.array(law.ranges).T
    X = np.linspace(lows, highs, 20).repeat(count, axis=0)
    return X, np.full(len(X), np.nan), np.arange(len(X)) % count if law.grouping else None
