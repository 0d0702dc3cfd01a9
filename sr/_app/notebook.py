"""The page's view of a result, as a widget for a notebook."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from sr._app.server import PAGE, find_plotly
from sr._app.view import Result
from sr._base import LawHolder, TableEstimator
from sr._data.dataset import Dataset
from sr._data.grouping import spell_label
from sr._errors import InputError
from sr._ode import SymbolicODE, read_runs


def explore(model: LawHolder, X: Any = None, y: Any = None) -> Any:
    """A widget in which to click through a fitted estimator's formulas.

    Give it the first two arguments of `fit` to see the rows and the residuals too.
    """
    try:
        import anywidget
        import traitlets
    except ImportError as error:
        raise InputError("explore needs anywidget. Install sr[notebook].") from error

    class Explorer(anywidget.AnyWidget):
        _esm = "\n".join((PAGE / name).read_text("utf-8") for name in ("view.js", "widget.js"))
        _css = (PAGE / "view.css").read_text("utf-8")
        content, plotly = (traitlets.Unicode().tag(sync=True) for _ in range(2))

    result = _gather(model, X, y)
    targets = result.describe()
    members = [
        [result.describe_member(place, number, "auto") for number in range(len(own["members"]))]
        for place, own in enumerate(targets)
    ]
    content = json.dumps({"targets": targets, "members": members})
    return Explorer(content=content, plotly=find_plotly().read_text("utf-8"))


def _gather(model: LawHolder, X: Any, y: Any) -> Result:
    model._law(0)  # which refuses one that is not fitted
    if isinstance(model, SymbolicODE):
        series = None if X is None else read_runs(X, y, None)
        return Result(model._laws, (), model._dynamics, series)
    if X is None or not isinstance(model, TableEstimator):
        return Result(model._laws)
    targets, datasets = np.reshape(np.zeros(len(X)) if y is None else y, (len(X), -1)), []
    for place, (law, table, groups) in enumerate(model._read_inputs(X)):
        own = targets[:, place % targets.shape[1]]
        own = np.array([spell_label(each) == law.outcome for each in own]) if law.classes else own
        data = Dataset(list(law.inputs), table, law.target, 1.0 * own)
        datasets.append(replace(data, grouping=law.grouping, groups=groups))
    return Result(model._laws, datasets)
