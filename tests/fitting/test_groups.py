"""One law for several runs."""

import csv
import io
import json
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import least_squares
from strategies import SAMPLES

from sr import SymbolicRegressor
from sr._errors import InputError

HEIGHTS = dict(zip("abcdef", [2.0, 3.1, 4.5, 5.2, 7.0, 9.3]))


def decays(noise=0.02, rows=7):
    """Each run has its own height and its own times."""
    generator = np.random.default_rng(0)
    runs = [(run, t) for run in HEIGHTS for t in np.sort(generator.uniform(0, 4, rows))]
    frame = pd.DataFrame(runs, columns=["run", "t"])
    y = frame.run.map(HEIGHTS) * np.exp(-0.6 * frame.t)
    return frame, (y * (1 + noise * generator.normal(size=len(y)))).rename("y")


def by_run(**options):
    options = {"time_limit": None, "max_evaluations": 150, "random_state": 0, "by": "run"} | options
    return SymbolicRegressor(**options)


@pytest.fixture(scope="module")
def model():
    return by_run().fit(*decays())


def test_the_search_finds_the_law_and_which_constant_is_shared(model):
    result = model.summary()
    assert model.sympy().free_symbols == set(sympy.symbols("t amplitude"))
    heights = {run: own["constants"][0]["value"] for run, own in result["groups"].items()}
    assert heights == pytest.approx(HEIGHTS, rel=0.04)
    assert float(model.sympy(group="e").subs("t", 1)) == pytest.approx(7 * np.exp(-0.6), rel=0.03)


def test_constants_and_errors_are_those_of_one_dense_fit():
    frame, y = decays()
    result = by_run(form="a*exp(-k*t)", loss="squared").fit(frame, y).summary()
    runs = pd.factorize(frame.run)[0]
    dense = least_squares(lambda c: c[runs] * np.exp(-c[-1] * frame.t) - y, np.ones(7), xtol=1e-14)
    errors = np.sqrt(
        np.diag(np.linalg.inv(dense.jac.T @ dense.jac)) * 2 * dense.cost / (len(y) - 7)
    )
    ours = [own["constants"][0] for own in result["groups"].values()] + result["constants"][1:]
    assert [constant["value"] for constant in ours] == pytest.approx(dense.x, rel=1e-6)
    assert [constant["standard_error"] for constant in ours] == pytest.approx(errors, rel=1e-4)


def test_groups_that_are_alike_share_everything():
    frame, _ = decays()
    y = 3 * np.exp(-0.6 * frame.t) + np.random.default_rng(1).normal(0, 0.02, len(frame))
    assert by_run(form="a*exp(-k*t)").fit(frame, y).sympy().free_symbols == {sympy.Symbol("t")}


def test_predicting_saving_and_pickling_know_the_groups(model, tmp_path):
    frame, y = decays()
    assert model.score(frame, y) > 0.99
    model.save(tmp_path / "m.json")
    for copy in (SymbolicRegressor.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(
            copy.predict(frame, return_std=True), model.predict(frame, return_std=True)
        )
    with pytest.raises(InputError, match=r"no constants for run 'z'\. Choose among a, b"):
        model.predict(frame.assign(run="z"))


def test_an_arrays_column_may_hold_the_groups():
    frame, y = decays()
    X = np.column_stack([pd.factorize(frame.run)[0] + 1, frame.t])
    model = by_run(by=0, form="a*exp(-k*x1)").fit(X, y)
    assert model.predict([[5, 0.0]]) == pytest.approx(model.sympy(group=5).subs("x1", 0))
    assert model.predict([[5, 0.0]]) == pytest.approx(7, rel=0.05)


def test_the_exports_know_the_groups(model, tmp_path):
    frame, _ = decays()
    expected = model.predict(frame)
    for language in ("python", "torch"):
        exec(model.export(language), scope := {})
        np.testing.assert_allclose(
            scope["predict"](frame[["t"]].values.copy(), frame.run), expected
        )
    assert 'MATCH(TRUE, EXACT(B2, {"a","b","c","d","e","f"}), 0)' in model.export("excel")
    if compiler := shutil.which("cc"):
        main = '\n#include <stdio.h>\nint main() { double t = 1; printf("%.12g", predict(&t, 4)); }'
        (tmp_path / "law.c").write_text(model.export("c") + main)
        subprocess.run([compiler, "law.c", "-lm", "-o", "law"], cwd=tmp_path, check=True)
        printed = subprocess.run(tmp_path / "law", capture_output=True, check=True).stdout
        assert float(printed) == pytest.approx(model.sympy(group="e").subs("t", 1))


def test_the_commands_take_a_column_or_several_files(sr):
    frame, y = decays()
    frame.assign(y=y).to_csv("all.csv", index=False)
    for run, own in frame.assign(y=y).groupby("run"):
        own[["t", "y"]].to_csv(f"{run}.csv", index=False)
    form = ["--form", "a*exp(-k*t)", "--json"]
    one = json.loads(sr("fit", "all.csv", "--by", "run", *form, "--save", "m.json").out)
    several = json.loads(sr("fit", *(f"{run}.csv" for run in HEIGHTS), *form).out)
    assert one["groups"] == several["groups"] != {}
    predicted = sr("predict", "m.json", "-", stdin=b"t,run\n0,f\n0,new\n")
    known, unknown = (row["y_predicted"] for row in csv.DictReader(io.StringIO(predicted.out)))
    assert (float(known), unknown) == (pytest.approx(9.3, rel=0.05), "")
    assert "no constants for run 'new'" in predicted.err
    assert sr("predict", "m.json", "a.csv").refused("--group a")
    assert sr("predict", "m.json", "a.csv", "--group", "a").status == 0
    out = sr("fit", "all.csv", "--by", "run", *form[:2], "--report", "r.html").out
    assert float(re.search(r"^f +(\S+) ±", out, re.MULTILINE)[1]) == pytest.approx(9.3, rel=0.05)
    assert ">f</span>" in Path("r.html").read_text("utf-8")


def test_a_column_that_splits_the_residuals_is_suggested(sr):
    frame, y = decays()
    frame.assign(y=y).to_csv("runs.csv", index=False)
    frame.assign(y=y / frame.run.map(HEIGHTS)).to_csv("alike.csv", index=False)
    assert "--by run" in sr("fit", "runs.csv", "--form", "a*exp(-k*t)").err
    assert "--by" not in sr("fit", "alike.csv", "--form", "a*exp(-k*t)").err


def test_a_label_in_one_row_only_is_refused(sr):
    frame, y = decays()
    frame.loc[3, "run"] = "typo"
    frame.assign(y=y).to_csv("t.csv", index=False)
    assert sr("fit", "t.csv", "--by", "run").refused("'typo' has one row only")


def test_a_stored_model_keeps_its_interval_under_relative_noise(tmp_path):
    text = (SAMPLES / "model-2-groups.json").read_text("utf-8")
    (path := tmp_path / "m.json").write_text(text.replace('"absolute"', '"relative"'), "utf-8")
    model, row = SymbolicRegressor.load(path), pd.DataFrame({"batch": ["old"], "substrate": [1]})
    (low, high), deviation = model.predict_interval(row), model.predict(row, return_std=True)[1]
    assert model.summary()["noise"] == "relative"
    assert (high - low) / 2 / deviation == pytest.approx(2.086, abs=1e-3)  # Student's, for 24 - 4


def test_a_stored_model_with_groups_and_units_opens():
    model = SymbolicRegressor.load(SAMPLES / "model-2-groups.json")
    rows = pd.DataFrame({"batch": ["fresh", "old"], "substrate": [1e6, 0.913]})
    assert model.predict(rows) == pytest.approx([8.454, 3.767 / 2], rel=1e-3)
    assert model.summary()["shapes"][0]["name"] == "Michaelis-Menten"
    assert model.summary()["groups"]["old"]["constants"][0]["unit"] == "µM/s"
