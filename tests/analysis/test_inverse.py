"""The band of a curve, and reading the curve backwards."""

import io
from pathlib import Path

import lmfit
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq
from strategies import fitted

from sr._errors import InputError

DOSES = np.geomspace(5, 2000, 8).repeat(2)


def assay(dose):
    return 0.1 + 2.5 / (1 + (300 / dose) ** 1.2)


def test_the_band_of_a_curve_is_that_of_lmfit():
    y = np.random.default_rng(0).normal(9 * DOSES / (200 + DOSES), 0.3)
    result = lmfit.Model(lambda x, v, k: v * x / (k + x)).fit(y, x=DOSES, v=9, k=200)
    low, high = fitted(DOSES, y, form="v*x0/(k + x0)", loss="squared").predict_band(DOSES[:, None])
    np.testing.assert_allclose((high - low) / 2, result.eval_uncertainty(sigma=0.95), rtol=1e-3)


def test_the_band_of_a_group_is_that_of_statsmodels():
    t, runs = np.tile(np.arange(8.0), 2), np.repeat([0.0, 1.0], 8)
    y, X = np.random.default_rng(0).normal(2 * t + 5 * runs, 0.5), np.column_stack([t, runs])
    model = fitted(X, y, form="a + b*x0", by=1, own="a", share="b", loss="squared")
    theirs = sm.OLS(y, sm.add_constant(X)).fit().get_prediction().conf_int()
    np.testing.assert_allclose(np.transpose(model.predict_band(X)), theirs, rtol=1e-5)


def test_the_interval_of_a_solution_is_where_the_prediction_interval_holds_the_value():
    t = np.arange(10.0)
    y = np.random.default_rng(0).normal(20 - 1.5 * t, 1.0)
    line = sm.OLS(y, sm.add_constant(t)).fit()
    found = fitted(t, y, form="a + b*x0", loss="squared").solve_for("x0", [12.0, 7.5])

    def miss(x, side, measured):
        return line.get_prediction([1, x]).conf_int(obs=True)[0, side] - measured

    for measured, value, low, high, _ in zip([12.0, 7.5], *found):
        ends = [brentq(miss, -9, 20, (side, measured)) for side in (0, 1)]
        assert (low, high) == pytest.approx(ends)
        assert value == pytest.approx((measured - line.params[0]) / line.params[1])


@pytest.mark.slow
def test_the_intervals_of_solutions_hold_the_truth_under_relative_noise():
    unknowns, held = np.array([15.0, 100, 300, 900]).repeat(4), []
    for generator in map(np.random.default_rng, range(50)):
        y, measured = (assay(x) * generator.normal(1, 0.03, len(x)) for x in (DOSES, unknowns))
        found = fitted(DOSES, y, model="4pl").solve_for("x0", measured)
        held.append((found.low < unknowns) & ~(found.high < unknowns))
    assert 0.92 <= np.mean(held) <= 0.98


def test_a_value_without_one_solution_is_marked_and_not_guessed():
    t = np.linspace(-1, 3, 30)
    model = fitted(t, np.random.default_rng(0).normal(t**2, 0.02), form="a*x0^2 + b")
    found = model.solve_for("x0", [0.5, 4.0, 10.0, -1.0, np.nan])
    assert list(found.status) == ["several solutions", "solved", *["out of range"] * 2, "missing"]
    np.testing.assert_allclose(found.value, [np.nan, 2, np.nan, np.nan, np.nan], rtol=0.01)


def test_a_pole_is_no_solution():
    t = np.array([0.0, 0.3, 0.6, 0.8, 1.2, 1.5, 1.9, 2.4])
    model = fitted(t, 2 / (t - 1.01), form="a/(x0 - b)")
    assert list(model.solve_for("x0", [0.0, 4.0]).status) == ["out of range", "solved"]


def test_an_exact_law_is_solved_at_the_ends_of_its_range():
    found = fitted(DOSES, 2 * DOSES, form="2*x0").solve_for("x0", [10.0, 50.0, 4000.0])
    np.testing.assert_allclose([found.value, found.low, found.high], [[5, 25, 2000]] * 3)


def test_the_command_solves_with_groups_and_other_inputs(sr):
    generator = np.random.default_rng(0)
    frame = pd.DataFrame({"plate": ["a", "b"] * 20, "c": generator.uniform(0, 9, 40)})
    frame["path"] = generator.uniform(1, 2, 40)
    frame["OD"] = generator.normal(frame.c * frame.path * np.tile([0.2, 0.4], 20), 0.01)
    frame.to_csv("t.csv", index=False)
    sr("fit", "t.csv", "--by", "plate", "--form", "e*c*path", "--save", "m.json")
    Path("u.csv").write_text("plate,path,OD\na,1,1\nb,2,1\nb,1,50\nz,1,1\na,1,\n")
    run = sr("predict", "m.json", "u.csv", "--solve-for", "c")
    found = pd.read_csv(io.StringIO(run.out))
    assert list(found.c_status) == ["solved", "solved", "out of range", "missing", "missing"]
    np.testing.assert_allclose(found.c_solved, [5, 1.25, np.nan, np.nan, np.nan], rtol=0.01)
    assert (found.c_low < found.c_solved)[:2].all()
    assert "No c for line 4: out of range" in run.err.replace("1 row (line 4)", "line 4")
    banded = pd.read_csv(io.StringIO(sr("predict", "m.json", "t.csv", "--band", "--interval").out))
    ends = banded[["OD_low", "OD_band_low", "OD_predicted", "OD_band_high", "OD_high"]]
    assert (np.diff(ends) > 0).all()
    assert sr("predict", "m.json", "u.csv", "--solve-for", "OD").refused("input")


def test_the_dose_of_even_odds_has_fiellers_interval():
    x, trials = np.arange(1.0, 9), np.full(8, 200.0)
    dead = np.random.default_rng(0).binomial(200, 1 / (1 + np.exp(4 - 0.9 * x)))
    model = fitted(x, dead / trials, trials, form="a + b*x0", loss="binomial")
    [value], [low], [high], _ = model.solve_for("x0", [0.5])
    assert low < 4 / 0.9 < high < low + 0.5
    assert model.predict([[value]]) == pytest.approx(0.5)
    assert model.predict_band([[high]])[0] == pytest.approx(0.5)


def test_other_inputs_must_be_given():
    X = np.random.default_rng(0).uniform(1, 2, (20, 2))
    with pytest.raises(InputError, match="Pass X"):
        fitted(X, X.prod(axis=1), form="a*x0*x1").solve_for("x0", [2.0])
