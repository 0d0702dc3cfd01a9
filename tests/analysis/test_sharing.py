"""Groups under the user's control: what they share, how they compare, and their table."""

import csv
import json
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from strategies import fitted

from sr import SymbolicRegressor
from sr._errors import InputError

T = np.linspace(0, 6, 12)
X = np.column_stack([np.tile(T, 3), np.arange(3).repeat(12)])
DECAY = {"form": "a*exp(-k*x0)", "by": 1, "loss": "squared"}


def decays(seed, heights=(5, 8, 12), rates=(0.5, 0.5, 0.5), noise=0.3):
    values = np.concatenate([a * np.exp(-k * T) for a, k in zip(heights, rates)])
    return np.random.default_rng(seed).normal(values, noise)


@pytest.mark.parametrize(
    ("options", "own"),
    [({}, ["a"]), ({"own": "k"}, ["a", "k"]), ({"share": "a"}, ["k"]), ({"share": "all"}, []),
     ({"own": "all", "share": ["k"]}, ["a"]), ({"own": "all", "fix": "k=0.5"}, ["a"])],
)  # fmt: skip
def test_the_user_decides_what_is_shared_and_the_score_the_rest(options, own):
    assert list(fitted(X, decays(0), **DECAY, **options).summary()["by_group"].values()) == own


@pytest.mark.parametrize(
    ("options", "words"),
    [({"own": "z"}, "Choose among: a, k"), ({"own": "a", "share": "a"}, "both"),
     ({"own": "a", "by": None}, "--by"), ({"own": "a", "form": None}, "need a form")],
)  # fmt: skip
def test_sharing_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        fitted(X, decays(0), **DECAY | options)


@pytest.mark.parametrize("slope", ["share", "own"])
def test_the_test_of_sharing_is_the_analysis_of_covariance(slope):
    y = np.random.default_rng(0).normal(X[:, 1] + (2 + 0.1 * X[:, 1]) * X[:, 0], 0.5)
    options = {"share": "b", "own": "a"} if slope == "share" else {"own": "all"}
    summary = fitted(X, y, form="a + b*x0", by=1, loss="squared", **options).summary()
    frame = pd.DataFrame({"t": X[:, 0], "run": X[:, 1], "y": y})
    table = anova_lm(*(ols(text, frame).fit() for text in ("y ~ C(run) + t", "y ~ C(run)*t")))
    assert summary["sharing"]["b"] == pytest.approx(table["Pr(>F)"][1], rel=1e-4)


@pytest.mark.slow
def test_the_test_of_sharing_raises_a_false_alarm_once_in_twenty():
    model = {"form": "a*exp(-k*x0)", "by": 1, "start": {"a": 8, "k": 0.5}}
    values = [fitted(X, decays(seed), **model).summary()["sharing"]["k"] for seed in range(240)]
    assert 0.025 <= np.mean(np.array(values) < 0.05) <= 0.08


def test_a_ratio_between_groups_allows_for_what_they_share():
    y, derive = decays(1, noise=0.8), ["ratio = a[2]/a[0]", "relative = a/a[0]", "time = 1/k"]
    summary = fitted(X, y, own="a", share="k", derive=derive, **DECAY).summary()
    found = {(each["name"], each["group"]): each for each in summary["quantities"]}

    def miss(p):
        heights = p["a"].value * np.array([1, p["middle"].value, p["ratio"].value])
        return heights[X[:, 1].astype(int)] * np.exp(-p["k"] * X[:, 0]) - y

    minimizer = lmfit.Minimizer(miss, lmfit.create_params(a=5, middle=1.6, ratio=2.4, k=0.5))
    result = minimizer.minimize()
    ends = lmfit.conf_interval(minimizer, result, ["ratio"], sigmas=[0.95])["ratio"]
    for ours in (found["ratio", None], found["relative", "2"]):
        assert ours["standard_error"] == pytest.approx(result.params["ratio"].stderr, rel=1e-3)
        assert ours["interval"] == pytest.approx((ends[0][1], ends[-1][1]), rel=2e-3)
    assert (found["relative", "0"]["value"], found["relative", "0"]["standard_error"]) == (1, 0)
    assert ("time", None) in found


def test_a_groups_profile_among_many_is_that_of_its_own_fit():
    s, count = np.geomspace(0.1, 3, 9), 30
    table = np.column_stack([np.tile(s, count), np.arange(count).repeat(9)])
    y = np.random.default_rng(0).normal(10 * table[:, 0] / (2 + table[:, 0]), 0.3)
    options = {"form": "v*x0/(k + x0)", "loss": "squared"}
    ours = fitted(table, y, by=1, own="all", **options).table()[4]
    [alone] = fitted(s, y[36:45], **options).table()
    # The noise is better known from all groups, so only the interval's shape is the same.
    assert ours["k"] == pytest.approx(alone["k"], rel=1e-4)
    assert 1.2 < (ours["k_high"] - ours["k"]) / (ours["k"] - ours["k_low"]) < 2.5


def write_runs(count):
    for number in range(count):
        y = np.random.default_rng(number).normal((3 + number) * np.exp(-0.5 * T), 0.05)
        np.savetxt(f"r{number}.csv", np.c_[T, y], delimiter=",", header="t (s),y (V)", comments="")
    return [f"r{number}.csv" for number in range(count)]


@pytest.mark.parametrize(
    "content",
    [
        "",
        "\0\1\2",
        "t (s),y (V)\n1,2\n",
        "t (ms),y (V)\n1,2\n2,3\n3,4\n",
        "a,b\n1,2\n2,3\n3,4\n",
        None,
    ],
)
@pytest.mark.parametrize("place", [0, 3])
def test_a_bad_file_is_named_and_costs_only_its_row(sr, content, place):
    files = write_runs(5)
    Path(files[place]).unlink() if content is None else Path(files[place]).write_text(content)
    run = sr("fit", *files, "--form", "a*exp(-k*t)", "--table", "out.csv")
    assert run.status == 0
    assert f"Warning: r{place} is left out." in run.err
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    found = {row["file"]: float(row["a (V)"]) for row in rows}
    assert found == pytest.approx({f"r{n}": 3 + n for n in range(5) if n != place}, abs=0.15)


def test_a_file_of_mere_noise_leaves_the_other_rows_as_they_were(sr):
    files, tables = write_runs(8), []
    y = np.random.default_rng(0).normal(20, 10, len(T))
    np.savetxt("junk.csv", np.c_[T, y], delimiter=",", header="t (s),y (V)", comments="")
    for more in ([], ["junk.csv"]):
        run = sr("fit", *files, *more, "--form", "a*exp(-k*t)", "--table", "out.csv")
        tables.append(pd.read_csv("out.csv")[:8])
    assert "as large for junk" in run.err
    for name in ("a (V)", "k (1/s)"):
        np.testing.assert_allclose(tables[1][name], tables[0][name], rtol=0.03)


def test_the_table_is_the_input_of_the_next_fit(sr):
    temperatures = np.arange(280, 340, 10).repeat(len(T))
    t = np.tile(T, 6)
    y = np.random.default_rng(0).normal(5 * np.exp(-400 * np.exp(-2000 / temperatures) * t), 0.03)
    np.savetxt("t.csv", np.c_[temperatures, t, y], delimiter=",", header="T,t,y", comments="")
    sr(
        "fit",
        "t.csv",
        "--by",
        "T",
        "--model",
        "exponential decay",
        "--table",
        "k.csv",
        "--save",
        "m",
    )
    assert pd.read_csv("k.csv")["half_life"].tolist() == pytest.approx(
        [row["half_life"] for row in SymbolicRegressor.load("m").table()]
    )
    columns = ["--target", "rate", "--columns", "T", "--sigma", "rate_error"]
    summary = json.loads(sr("fit", "k.csv", *columns, "--model", "arrhenius", "--json").out)
    low, high = summary["constants"][1]["interval"]
    assert low < 2000 < high < 1.1 * low


def test_a_label_stays_text_in_the_table(sr):
    rows = "".join(
        f"{label},{t},{2 * t + i}\n" for i, label in enumerate(["=A1()", "b"]) for t in T
    )
    Path("t.csv").write_text("run,t,y\n" + rows)
    sr("fit", "t.csv", "--by", "run", "--form", "a*t + b", "--table", "out.csv")
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=A1(),")
