import pickle

import matplotlib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks
from strategies import points

from sr import SymbolicRegressor

matplotlib.use("agg")

X = points(rows=60)
y = 3 * X[:, 0] / X[:, 1]
NAMES = ["mass (kg)", "E", "lambda"]


def quick(**options):
    return SymbolicRegressor(time_limit=None, max_evaluations=8, random_state=0).set_params(
        **options
    )


@parametrize_with_checks([quick(max_evaluations=36, handbook=False)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frames_columns_keep_their_names(frame):
    table = frame(dict(zip(NAMES, X.T)))
    model = quick().fit(table, y)
    assert model.sympy() == 3 * sympy.Symbol("mass (kg)") / sympy.Symbol("E")
    assert model.latex() == r"\frac{3 \text{mass (kg)}}{E}"
    assert model.score(table, y) == pytest.approx(1)
    assert list(frame(model.front()).columns) == ["formula", "complexity", "rmse", "r2", "chosen"]


def test_it_works_in_a_pipeline_and_a_grid_search_and_pickles():
    pipeline = make_pipeline(FunctionTransformer(np.square), quick())
    grid = GridSearchCV(pipeline, {"symbolicregressor__predictor": ["prior", "network"]}, cv=2)
    again = pickle.loads(pickle.dumps(grid.fit(X, y)))
    np.testing.assert_allclose(again.predict(X), y)
    with pytest.raises(NotFittedError):
        clone(grid.best_estimator_[-1]).sympy()


@pytest.mark.parametrize("table", [X, pd.DataFrame(X, columns=NAMES)])
def test_save_and_load(tmp_path, table):
    model = quick().fit(table, y + np.sin(9 * X[:, 2]) / 50)
    model.save(tmp_path / "model.json")
    loaded = SymbolicRegressor.load(tmp_path / "model.json")
    assert loaded.summary() == model.summary()
    assert np.array_equal(loaded.predict(table), model.predict(table))


def test_several_targets_give_a_formula_each():
    model = quick().fit(X, pd.DataFrame({"u": y, "v": X[:, 2] ** 2}))
    assert [str(model.sympy(target=name)) for name in ("u", 1)] == ["3*x0/x1", "x2**2"]
    assert model.predict(X).shape == (60, 2)
    with pytest.raises(ValueError, match="several targets"):
        model.sympy()


def test_a_warm_start_keeps_what_was_found():
    values = X[:, 2] * np.exp(-X[:, 0] / X[:, 1])
    model = quick(max_evaluations=500, warm_start=True).fit(X, values)
    found = model.sympy()
    assert model.set_params(max_evaluations=1, predictor="prior").fit(X, values).sympy() == found
    assert model.set_params(warm_start=False).fit(X, values).sympy() != found


def test_it_plots_itself_and_is_typeset_in_a_notebook():
    assert "text/html" in quick()._repr_mimebundle_()
    model = quick().fit(X, y)
    assert model._repr_mimebundle_()["text/latex"] == r"$$y = \frac{3 x_{0}}{x_{1}}$$"
    assert model._repr_html_() is None
    fit, residuals = model.plot(X, y).axes
    assert sorted(fit.lines[0].get_ydata()) == sorted(y)
    assert np.abs(residuals.lines[0].get_ydata()).max() < 1e-12


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": -1}, "time limit"),
        ({"max_evaluations": None}, "never end"),
        ({"predictor": "oracle"}, "network or prior"),
        ({"reconstructor": object()}, "sr.Reconstructor"),
        ({"n_jobs": 0}, "jobs"),
    ],
)
def test_bad_options_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        quick(**options).fit(X, y)
