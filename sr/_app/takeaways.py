"""What the page makes of a result on request: answers for typed values, and files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sr._analysis.inverse import SOLVED, find_unknown, solve_for
from sr._app.workspace import Outcome
from sr._dynamics.report import write_system_figure, write_system_report
from sr._dynamics.system import Dynamics
from sr._errors import InputError
from sr._laws.export import export
from sr._laws.law import Law, list_classes, scale_chances
from sr._laws.report import Section, write_figure, write_report
from sr._laws.tables import write_table
from sr._laws.uncertainty import CONFIDENCE
from sr._settings import read_number

_ENDINGS = {"python": "py", "torch": "py", "solve_ivp": "py", "c": "c", "latex-equation": "tex"}


def answer(outcome: Outcome, target: int, member: int, request: Mapping[str, Any]) -> list[str]:
    """Predict for some `values`; or with an `unknown`, solve for it from a `measured` value."""
    laws, values, unknown = outcome.result.laws, request["values"], request.get("unknown")
    if dynamics := outcome.result.dynamics:
        return _simulate(dynamics.in_run(request.get("group") or None), values)
    law, *others = (
        each.in_group(request.get("group")) if each.grouping else each
        for each in list_classes(laws[target], laws)
    )
    read = set(law.columns(law.member(member))).union(*(o.columns(o.chosen) for o in others))
    row = [
        read_number(values.get(name), name) if column in read and name != unknown else 0.0
        for column, name in enumerate(law.inputs)
    ]
    X, index = np.array([row]), None if member == law.choice else member
    if unknown:
        y = np.array([read_number(request.get("measured"), law.target)])
        found = solve_for(law, find_unknown(law, unknown, index), X, y, CONFIDENCE, index)
        value, low, high, status = (part[0] for part in found)
        return [
            f"{unknown} = {value:.6g}{_spell_ends(low, high)}"
            if status == SOLVED
            else f"No {unknown}: {status}."
        ]
    if law.classes:
        raw = [law.predict(X, index), *(other.predict(X) for other in others)]
        chance = scale_chances([law, *others], raw)[0]
        return [f"The probability of {law.target} is {chance[0]:.4g}."]
    lines = [_predict(part, X, index) for part in law.split_parts()]
    return lines + ["This is outside the fitted range."] * bool(law.outside(X, index)[0])


def _predict(law: Law, X: np.ndarray, index: int | None) -> str:
    is_measured = not (law.kind or law.loss.startswith(("binomial", "quantile")))
    low, high = (law.find_intervals if is_measured else law.find_bands)(X, CONFIDENCE, index)
    return f"{law.target} = {law.predict(X, index)[0]:.6g}{_spell_ends(low[0], high[0])}"


def _spell_ends(low: float, high: float) -> str:
    ends = (f"{end:.5g}" if np.isfinite(end) else "no limit" for end in (low, high))
    return f" ({CONFIDENCE:.0%}: {' to '.join(ends)})"


def _simulate(dynamics: Dynamics, values: Mapping[str, Any]) -> list[str]:
    frame = dynamics.frame
    if frame.inputs:
        raise InputError("A driven system needs its inputs over time. Simulate it in Python.")
    *start, end = (read_number(values.get(name), name) for name in (*frame.states, frame.time))
    states = dynamics.simulate(np.array(start), np.linspace(0, end), lambda _: np.empty(0))
    last = states[-1] if end >= 0 else np.nan * states[-1]
    return [f"{name} = {value:.6g}" for name, value in zip(frame.states, last)]


def write_download(
    outcome: Outcome, what: str, target: int, member: int, log: str, path: Path
) -> Path:
    """Write a file under `path` with the right ending, and give it."""
    laws, _, dynamics, series = result = outcome.result
    law = laws[target]
    if what == "model":
        return outcome.path
    if what == "constants":
        write_table(path := path.with_suffix(".csv"), laws[: 1 if dynamics else None])
    elif what == "table":
        (path := path.with_suffix(".csv")).write_text(outcome.sheet.write(), "utf-8", "replace")
    elif what in ("report", "figure"):
        path = path.with_suffix(".html" if what == "report" else ".pdf")
        sections = [Section(own, data, log=log) for own in laws if (data := result.find_data(own))]
        if not (sections or series):
            raise InputError(f"The {what} needs the rows. Open the table that the model is for.")
        if dynamics and series and what == "report":
            write_system_report(path, "the table", dynamics, series, outcome.sheet.notes)
        elif dynamics and series:
            write_system_figure(path, dynamics, series)
        elif what == "report":
            write_report(path, "the table", sections, outcome.sheet.notes)
        else:
            shown = law._replace(front=(law.member(member),), choice=0, rivals=())
            write_figure(path, [sections[min(target, len(sections) - 1)]._replace(law=shown)])
    else:
        text = dynamics.in_run(None).export(what) if dynamics else export(law, what, member, laws)
        (path := path.with_suffix(f".{_ENDINGS.get(what, 'txt')}")).write_text(text + "\n", "utf-8")
    return path
