"""Errors under noise that is not the same on every row, or not independent."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import linregress
from strategies import fitted

from sr import SymbolicRegressor
from sr._fitting.judging import Judge
from sr._fitting.losses import Loss
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.tree import rooted, variable

LEVELS = np.array([0.1, 0.1, 0.1, 1.0])


def runs(levels, rows=60, seed=0):
    """Lines with their own slopes and one intercept."""
    X = np.column_stack([np.tile(np.linspace(1, 10, rows), 4), np.repeat(np.arange(4), rows)])
    truth = (X[:, 1] + 1) * X[:, 0] + 2
    return X, np.random.default_rng(seed).normal(truth, np.repeat(levels, rows))


def test_each_group_weighs_by_its_own_noise(tmp_path):
    X, y = runs(LEVELS)
    model = fitted(X, y, form="a*x0 + b", by=1)
    design = np.column_stack([X[:, :1] * (X[:, 1:] == np.arange(4)), np.ones(len(y))])
    known = sm.WLS(y, design, np.repeat(LEVELS**-2, 60)).fit()
    summary = model.summary()
    found = [own["constants"][0] for own in summary["groups"].values()] + summary["constants"][1:]
    assert np.all(np.abs([each["value"] for each in found] - known.params) < 0.3 * known.bse)
    np.testing.assert_allclose([each["standard_error"] for each in found], known.bse, rtol=0.2)
    assert any("as large for 3" in note for note in summary["notes"])

    model.save(tmp_path / "runs.json")
    low, high = SymbolicRegressor.load(tmp_path / "runs.json").predict_interval(X[30::60])
    np.testing.assert_allclose(high - low, 2 * 2 * LEVELS, rtol=0.25)


def test_a_noisy_group_does_not_hide_a_term_that_the_others_show():
    generator, x = np.random.default_rng(0), np.tile(np.linspace(0.3, 6, 12), 4)
    run = np.repeat(np.arange(4), 12)
    y = generator.normal(generator.uniform(2, 4, 4)[run] * x + 0.25, np.where(run < 3, 0.02, 0.6))
    model = fitted(np.column_stack([x, run]), y, by=1, max_evaluations=60)
    assert model.summary()["noise_kind"] == "by group"
    assert model.predict([[0, 0], [0, 3]]) == pytest.approx([0.25, 0.25], abs=0.02)


def test_a_blank_group_of_zeros_has_no_say_in_the_noise():
    X, y = runs(np.full(4, 0.3))
    summary = fitted(X, y * (X[:, 1] > 0), form="a*x0 + b", by=1).summary()
    assert summary["noise_kind"] != "by group"


def test_groups_with_one_noise_are_seldom_given_their_own():
    tables = (runs(np.full(4, 0.3), 10, seed) for seed in range(20))
    assert sum(bool(fitted(*each, form="a*x0 + b", by=1).summary()["notes"]) for each in tables) < 2


@pytest.mark.parametrize("follows", ["input", "prediction", "group"])
def test_the_interval_of_a_new_row_follows_the_error_bars(follows, tmp_path):
    generator = np.random.default_rng(0)
    X = np.column_stack([generator.uniform(1, 10, (600, 2)), np.arange(600) % 2])
    truth = X[:, 0] + X[:, 1] + X[:, 2] * (follows == "group")
    bars = {"input": X[:, 0] ** 2, "prediction": truth**2, "group": 1 + 9 * X[:, 2]}[follows] / 100
    model = SymbolicRegressor(form="a*x0 + b*x1 + c", by=2 if follows == "group" else None)
    model.fit(X, generator.normal(truth, bars), bars**-2).save(tmp_path / "bars.json")
    low, high = SymbolicRegressor.load(tmp_path / "bars.json").predict_interval(X)
    np.testing.assert_allclose(np.quantile((high - low) / (3.92 * bars), [0.1, 0.9]), 1, atol=0.2)


def test_copied_rows_count_once():
    x = np.arange(14.0)
    y = 2 * x + 1 + np.resize([0.5, -0.5], 14)
    summary = fitted(x.repeat(4), y.repeat(4), form="a*x0 + b").summary()
    assert summary["constants"][0]["standard_error"] == pytest.approx(linregress(x, y).stderr)
    assert summary["rows"] == 56
    assert any("about 4 times" in note for note in summary["notes"])


def test_readings_of_one_preparation_count_as_its_mean():
    generator, x = np.random.default_rng(1), np.arange(12.0)
    y = generator.normal(generator.normal(2 * x + 1, 1.5).repeat(5), 0.2)
    with pytest.warns(UserWarning, match="Replicates agree better"):
        summary = fitted(x.repeat(5), y, form="a*x0 + b").summary()
    known = linregress(x, y.reshape(-1, 5).mean(axis=1))
    assert (summary["noise_kind"], summary["noise"]) == ("replicates", "absolute")
    assert summary["constants"][0]["standard_error"] == pytest.approx(known.stderr, rel=0.15)


@pytest.mark.filterwarnings("ignore")
def test_a_search_does_not_follow_the_noise_that_replicates_share():
    generator, x = np.random.default_rng(0), np.array([0, 1, 2, 5, 10.0])
    y = generator.normal(2 * x + [0.8, -0.7, 0.6, -0.9, 0.3], 0.05, (6, 5)).ravel()
    assert fitted(np.tile(x, 6), y, max_evaluations=100).summary()["complexity"] <= 5


def test_rows_that_differ_in_an_unread_column_are_no_replicates():
    X = np.column_stack([np.arange(6.0).repeat(5), np.tile(np.arange(5.0), 6)])
    y = np.random.default_rng(0).normal(X[:, 0] ** 2, 0.1)
    line, scales = rooted(variable(0)), plain_scales(y)
    with_both, with_one = (
        Judge(SampleSet(X, y, scales), Loss(), conditions=each).score(line).fit.cost
        for each in (X, X[:, :1])
    )
    assert with_one < with_both - 50


@pytest.mark.parametrize(("rows", "share"), [(28, 0.0), (28, 0.6), (100, 0.8)])
def test_intervals_cover_under_drift_at_uneven_times(rows, share):
    generator, held = np.random.default_rng(0), []
    for _ in range(40):
        x = np.sort(generator.uniform(0, 10, rows))
        noise = lfilter([1], [1, -share], generator.normal(size=rows + 50))[50:]
        with warnings.catch_warnings(action="ignore"):
            slope = fitted(x, 2 * x + noise, form="a*x0 + b").summary()["constants"][0]
        held.append(slope["interval"][0] < 2 < slope["interval"][1])
    assert np.mean(held) >= 0.85


def test_groups_that_share_every_constant_keep_their_own_noise():
    X, y = runs(LEVELS)
    model = fitted(X, y - X[:, 0] * X[:, 1], form="a*x0 + b", by=1)
    assert not model.summary()["by_group"]
    low, high = model.predict_interval(X[30::60])
    np.testing.assert_allclose(high - low, 2 * 2 * LEVELS, rtol=0.25)


def test_a_smooth_misfit_at_uneven_times_is_no_drift():
    x = np.sort(np.random.default_rng(0).uniform(0, 10, 30))
    with pytest.warns(UserWarning, match="show a pattern"):
        fitted(x, x**2, form="a*x0 + b")
