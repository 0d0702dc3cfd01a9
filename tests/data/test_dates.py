"""Dates and times as inputs: the fit, the saved model and every export count from one origin."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from strategies import SAMPLES

from sr import SymbolicRegressor

DAYS = pd.date_range("2023-01-01", periods=8, freq="7D")
LATER = pd.Timestamp("2023-03-02 12:00")  # 60.5 days on


def run_export(model, language, X):
    module = {}
    exec(model.export(language), module)
    return float(module["predict"](X)[0])


def test_the_commands_use_the_saved_origin(sr):
    pd.DataFrame({"date": DAYS, "y": 3 + 14.0 * np.arange(8)}).to_csv("t.csv", index=False)
    run = sr("fit", "t.csv", "--evaluations", 20, "--save", "m.json")
    assert run.out.startswith("y = 2*date + 3\n")
    assert "date is counted in days since 2023-01-01." in run.out
    assert sr("predict", "m.json", "-", stdin=b"date\n2 Mar 2023 12:00\n").out.endswith(",1,124\n")
    assert sr("predict", "m.json", "-", stdin=b"date\n44987\n").refused("holds numbers", "dates")
    assert "since 2023-01-01" in sr("export", "m.json").err
    Path("later.csv").write_text("date,y\n2023-02-01,65\n2023-02-02,67\n2023-02-05,73\n")
    resumed = sr("fit", "later.csv", "--resume", "m.json", "--evaluations", 8, "--json")
    assert json.loads(resumed.out)["formula"] == "2*date + 3"


@pytest.mark.parametrize(
    "frame",
    [
        lambda dates: pd.DataFrame({"date": dates}),
        lambda dates: pd.DataFrame({"date": dates.as_unit("ns").tz_localize("UTC")}),
        lambda dates: pd.DataFrame({"date": dates.astype(str)}),
        lambda dates: pl.DataFrame({"date": dates.to_numpy()}),
        lambda dates: dates.to_numpy()[:, None],
    ],
)
def test_dates_in_frames_and_arrays(frame):
    model = SymbolicRegressor(time_limit=None, max_evaluations=20, random_state=0)
    model.fit(frame(DAYS), 3 + 14.0 * np.arange(8))
    [origin] = model.summary()["origins"].values()
    assert (origin["start"][:10], origin["unit"]) == ("2023-01-01", "day")
    assert model.predict(frame(pd.DatetimeIndex([LATER]))) == pytest.approx(124)
    with pytest.raises(ValueError, match="fitted to dates"):
        model.predict(np.array([[60.5]]))


def test_the_exports_of_a_saved_model_count_from_its_origin():
    model = SymbolicRegressor.load(SAMPLES / "model-2.json")
    assert model.summary()["units"] == {"y": "mm"}
    assert run_export(model, "python", [[LATER]]) == pytest.approx(124)
    assert run_export(model, "torch", [[LATER.timestamp()]]) == pytest.approx(124)
    [c_formula] = re.findall(r"return (.*);", model.export("c"))
    assert eval(c_formula, {"x": [LATER.timestamp()]}) == pytest.approx(124)
    assert eval(model.export("excel")[1:], {"A2": 44987.5}) == pytest.approx(124)


def test_clock_times_and_durations():
    clock = pd.DataFrame({"t": ["23:50:00", "23:55:00", "00:05:00", "00:20:00"]})
    model = SymbolicRegressor(form="a*t").fit(clock, [0, 10, 30, 60])
    assert model.predict(pd.DataFrame({"t": ["00:30"]})) == pytest.approx(80)
    assert run_export(model, "python", [["00:30:00"]]) == pytest.approx(80)
    durations = pd.DataFrame({"t": pd.to_timedelta([0, 2, 5, 9], unit="h")})
    model.fit(durations, [0, 4, 10, 18])
    assert run_export(model, "python", durations[-1:]) == pytest.approx(18)
