"""Results that were once wrong or lost without a word."""

import copy
import json
import os
import pickle
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf
from sklearn.metrics import r2_score
from strategies import SAMPLES, fitted, points

from sr import SymbolicRegressor
from sr._files import atomic

YEARS = np.linspace(2000, 2020, 41)[:, None]
DECAY = 5 * np.exp(-0.61 * (YEARS[:, 0] - 2000))
SECONDS = 1_700_000_000 + 15.0 * np.arange(50)
ARC = (
    3
    + 0.02 * (u := SECONDS - SECONDS[0])
    - 2e-5 * u**2
    + np.random.default_rng(0).normal(0, 0.05, 50)
)
ARC_RMSE = np.std(ARC - np.polyval(np.polyfit(u, ARC, 2), u))


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
)
def test_a_copy_predicts_what_the_model_does(duplicate):
    model = fitted(YEARS, DECAY)
    again = duplicate(model)
    np.testing.assert_allclose(again.predict(YEARS), DECAY)
    assert again.summary() == model.summary()


def test_a_pickle_of_the_first_release_opens_with_its_origin():
    model = pickle.loads((SAMPLES / "estimator-1.pickle").read_bytes())
    np.testing.assert_allclose(model.predict(YEARS), DECAY)
    assert model.summary()["stopped"] == "law found"
    assert model.set_params(max_evaluations=8).fit(YEARS, 2 * YEARS[:, 0]).predict([[4.0]]) == 8


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_curve_in_timestamps_is_found(seed):
    model = fitted(SECONDS, ARC, random_state=seed, max_evaluations=300)
    assert np.std(model.predict(SECONDS[:, None]) - ARC) < 1.1 * ARC_RMSE
    assert "x0 - 1700000000" in str(model.sympy())


def test_a_form_in_timestamps_is_fitted_or_the_offset_is_named():
    model = fitted(SECONDS, ARC, form="a + b*x0 + c*x0^2")
    assert model.summary()["rmse"] == pytest.approx(ARC_RMSE, rel=0.05)
    warnings = fitted(SECONDS, ARC + 1e-7 * u**3, form="a + b*x0 + c*x0^2 + d*x0^3").summary()[
        "warnings"
    ]
    assert any("Write (x0 - 1700000000)" in warning for warning in warnings)


def test_a_law_is_found_only_if_it_holds_on_all_rows():
    X = np.random.default_rng(0).uniform(1, 5, (5000, 2))
    values = X[:, 0] * X[:, 1]
    values[[11, 700, 2020]] *= 10
    result = fitted(X, values, max_evaluations=100, loss="squared").summary()
    assert result["stopped"] == "evaluation limit"
    assert any("Most of the misfit" in warning for warning in result["warnings"])
    result = fitted(X, values, max_evaluations=100).summary()
    assert (result["formula"], result["outliers"]) == ("x0*x1", [11, 700, 2020])


@pytest.mark.parametrize("rows", [8, 12, 20])
@pytest.mark.parametrize("curve", [np.square, np.exp, np.sqrt])
def test_a_line_through_a_few_rows_of_a_curve_gets_a_warning(rows, curve):
    t = np.linspace(1, 3, rows)
    # Eight rows cannot tell a smooth misfit from drifting noise.
    with pytest.warns(UserWarning, match="show a pattern" if rows > 8 else "term may be missing"):
        fitted(t, curve(t), form="a*x0 + b")


def test_noise_on_a_few_rows_is_seldom_called_a_pattern():
    t, noises = np.linspace(1, 3, 12), np.random.default_rng(0).normal(0, 0.1, (60, 12))
    results = [fitted(t, t + noise, form="a*x0 + b").summary() for noise in noises]
    assert sum("pattern" in " ".join(result["warnings"]) for result in results) <= 1


def test_a_few_exact_rows_are_not_said_to_leave_only_noise():
    t = np.linspace(0.1, 2, 12)
    result = fitted(t, erf(t), operators="+,*,/,exp,tanh", max_evaluations=200).summary()
    assert result["stopped"] != "only noise left"
    assert "too few to test" in " ".join(result["notes"]) or "pattern" in " ".join(
        result["warnings"]
    )


@pytest.mark.parametrize(
    ("form", "base"), [("a*x0^x1", -np.linspace(1, 2, 12)), ("a*(-1)^x1", -1.0)]
)
def test_a_negative_base_has_whole_powers_in_the_fit_and_after(tmp_path, form, base):
    X = np.column_stack([np.broadcast_to(base, 12), np.arange(12) % 4])
    values = 3 * X[:, 0] ** X[:, 1]
    fitted(X, values, form=form).save(tmp_path / "m.json")
    np.testing.assert_allclose(SymbolicRegressor.load(tmp_path / "m.json").predict(X), values)


def test_a_long_guess_is_kept():
    t = np.linspace(0, 20, 300)
    values = sum(np.sin(k * t) / k for k in range(1, 16)) + np.random.default_rng(0).normal(
        0, 0.01, 300
    )
    guess = " + ".join(f"a{k}*sin({k}*x0)" for k in range(1, 16))
    assert fitted(t, values, guess=guess, max_size=500, max_evaluations=8).summary()["rmse"] < 0.011
    with pytest.warns(UserWarning, match="The guess .* fits better"):
        fitted(t, values, guess=guess, max_size=9, max_evaluations=8)


def test_resuming_one_target_keeps_the_others(sr):
    a, b, _ = points().T
    frame = pd.DataFrame({"a": a, "b": b, "u": a * b, "v": a / b})
    frame.to_csv("both.csv", index=False)
    frame.drop(columns="v").to_csv("one.csv", index=False)
    quick = ["--evaluations", 8, "--save", "m.json", "--json"]
    sr("fit", "both.csv", "--target", "u", "--columns", "a,b", *quick)
    for arguments in (["both.csv", "--target", "u,v"], ["both.csv", "--target", "u"], ["one.csv"]):
        assert sr("fit", *arguments, "--resume", "m.json", *quick).status == 0
        assert [sr("export", "m.json", "--target", name).out for name in "uv"] == ["a*b\n", "a/b\n"]


def test_laws_of_one_model_may_have_different_inputs(sr):
    a, b, _ = points().T
    frame = pd.DataFrame({"a": a, "b": b, "u": 2 * a, "v": 3 * b})
    frame.to_csv("t.csv", index=False)
    quick = ["t.csv", "--evaluations", 8, "--save", "m.json"]
    sr("fit", *quick, "--target", "u", "--columns", "a")
    sr("fit", *quick, "--target", "v", "--columns", "b", "--resume", "m.json")
    np.testing.assert_allclose(
        SymbolicRegressor.load("m.json").predict(frame[["a", "b"]]), frame[["u", "v"]]
    )


def test_joblib_still_works_after_a_fit_on_two_processes():
    code = (
        "from sr._workers import start_workers; from joblib import Parallel, delayed\n"
        "with start_workers(2) as helpers: print(*helpers.map(abs, [-1]))\n"
        "print(*Parallel(2)(delayed(abs)(n) for n in [-2]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1", "2"]


def test_copies_of_rows_get_a_warning_under_plain_least_squares():
    t = np.arange(6.0).repeat(20)
    noise = np.random.default_rng(0).normal(0, 0.1, 120)
    with pytest.warns(UserWarning, match="about 20 times.*4.5 times as large"):
        fitted(t, t + noise[:6].repeat(20), form="a*x0", loss="squared")
    assert not fitted(t, t + noise, form="a*x0").summary()["warnings"]


@pytest.mark.parametrize("form", ["a*x0", "a"])
def test_r2_of_a_constant_target_is_scikit_learns(form):
    t, values = np.arange(1.0, 9.0)[:, None], np.full(8, 3.0)
    model = fitted(t, values, form=form)
    assert model.summary()["r2"] == r2_score(values, model.predict(t).round(12))


def test_a_failed_fit_leaves_the_estimator_as_it_was():
    first = pd.DataFrame({"t": [1.0, 2.0, 3.0, 4.0]})
    model = SymbolicRegressor(form="a*t").fit(first, 2 * first.t)
    with pytest.raises(ValueError, match="reads no column"):
        model.fit(pd.DataFrame(points(), columns=["p", "q", "r"]), points()[:, 0])
    assert list(model.feature_names_in_) == ["t"]
    np.testing.assert_allclose(model.predict(first), 2 * first.t)


def test_saving_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o640)
    link.symlink_to(real)
    with atomic(link) as scratch:
        scratch.write_text("new")
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (
        True,
        "new",
        0o640,
    )


@pytest.mark.parametrize("language", ["python", "sympy"])
def test_an_export_is_valid_source_in_any_code_page(sr, language):
    Path("t.csv").write_text("θ,T (°C),y\n1,1,2\n2,1,4\n3,2,12\n4,1,8\n", "utf-8")
    sr("fit", "t.csv", "--form", "a*θ*[T (°C)]", "--save", "m.json")
    command = [sys.executable, "-m", "sr", "export", "m.json", "--to", language]
    source = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert set(compile(source, "export", "exec").co_names) & {"predict", "θ"}


def test_what_was_understood_is_said_and_saved(sr):
    Path("t.csv").write_text("Time,mass (kg),Force\ns,,N\n1,2,2\n2,2,4\n3,1,3\n")
    run = sr("fit", "t.csv", "--form", "a*Time", "--json")
    assert "Target: Force (N). Inputs: Time (s), mass (kg). Rows: 3.\n" in run.err
    assert json.loads(run.out)["units"] == {"Time": "s", "mass (kg)": "kg", "Force": "N"}
