"""Rows that are far off, under the default loss."""

import numpy as np
import pytest
import sympy
from scipy.stats import linregress
from strategies import fitted

from sr import SymbolicRegressor
from sr._laws.cautions import find_poles

X = np.linspace(1, 10, 40)
NOISE = np.random.default_rng(3).normal(0, 0.05, 40)


def spoil(y, mishaps):
    y = y.copy()
    y[list(mishaps)] += list(mishaps.values())
    return y


@pytest.mark.parametrize("mishaps", [{17: -2.0}, {5: 3.0, 30: -400.0}])
def test_a_search_names_the_wild_rows_and_finds_the_law_of_the_others(mishaps):
    model = fitted(X, spoil(3 * np.log(X) + 2 + NOISE, mishaps), max_evaluations=200)
    between = np.linspace(1, 10, 1000)
    assert model.summary()["outliers"] == list(mishaps)
    np.testing.assert_allclose(model.predict(between[:, None]), 3 * np.log(between) + 2, atol=0.05)


@pytest.mark.parametrize("weights", [None, np.full(40, 4.0)])
def test_a_form_is_least_squares_on_the_other_rows(weights):
    y = spoil(2 * X + 1 + NOISE, {8: 5.0})
    summary = fitted(X, y, weights, form="a*x0 + b").summary()
    slope, known = summary["constants"][0], linregress(np.delete(X, 8), np.delete(y, 8))
    assert summary["outliers"] == [8]
    assert (slope["value"], slope["standard_error"]) == pytest.approx((known.slope, known.stderr))


def decays(levels=0.03):
    """Four short runs, each with its own height."""
    rows = np.column_stack([np.tile(X[::4], 4), np.arange(4).repeat(10)])
    truth = (rows[:, 1] + 2) * np.exp(-0.3 * rows[:, 0]) + 1
    return rows, truth, truth + levels * NOISE / 0.05


@pytest.mark.parametrize("options", [{"form": "a*exp(-k*x0) + b"}, {"max_evaluations": 40}])
def test_a_wild_row_is_not_left_to_its_group_s_own_constants(options):
    rows, truth, y = decays()
    model = fitted(rows, spoil(y, {12: 3.0, 35: -0.6}), by=1, **options)
    assert model.summary()["outliers"] == [12, 35]
    assert model.summary()["outlier_groups"] == ["1", "3"]
    np.testing.assert_allclose(model.predict(rows), truth, atol=0.08)


def test_a_noisy_group_has_no_wild_rows_and_hides_none():
    rows, _, y = decays(np.repeat([0.01, 0.01, 0.01, 0.2], 10))
    for mishaps in ({}, {14: 0.8}):
        summary = fitted(rows, spoil(y, mishaps), by=1, form="a*exp(-k*x0) + b").summary()
        assert summary["outliers"] == list(mishaps)


def test_a_template_is_filled_without_the_wild_row():
    y = spoil(3 * np.log(X) + 2 + NOISE, {17: -2.0})
    model = fitted(X, y, template="f(x0) + b", max_evaluations=60)
    assert model.summary()["outliers"] == [17]
    np.testing.assert_allclose(model.predict(X[:, None]), 3 * np.log(X) + 2, atol=0.08)


def test_with_errors_in_the_input_the_fit_is_that_of_the_other_rows():
    y, is_tame = spoil(2 * X + 1 + NOISE, {8: 5.0}), np.arange(40) != 8
    whole, tame = (
        SymbolicRegressor(form="a*x0 + b").fit(X[rows, None], y[rows], None, 0.01).summary()
        for rows in (slice(None), is_tame)
    )
    assert whole["outliers"] == [8]
    for key in ("value", "standard_error"):
        assert whole["constants"][0][key] == pytest.approx(tame["constants"][0][key], rel=1e-3)


@pytest.mark.parametrize("options", [{"form": "a*x0 + b"}, {"max_evaluations": 200}])
def test_a_slip_in_an_input_is_a_wild_row_too(options):
    y = 3 * X + 2 + NOISE
    model = fitted(spoil(X, {20: 50.0}), y, **options)
    line = np.polyfit(np.delete(X, 20), np.delete(y, 20), 1)
    assert model.summary()["outliers"] == [20]
    np.testing.assert_allclose(model.predict(X[:, None]), np.polyval(line, X), atol=0.02)


def test_a_far_row_that_the_law_reaches_counts():
    far = spoil(X, {39: 200.0})
    assert fitted(far, 3 * far + 2 + NOISE, form="a*x0 + b").summary()["outliers"] == []
    model = fitted(far, 9 * far / (20 + far) + NOISE, max_evaluations=200)
    assert model.summary()["outliers"] == []


def test_a_constant_that_the_rows_cannot_test_is_warned_of():
    levels, far = np.repeat([0.0, 1, 3], 10), spoil(X, {39: 200.0})
    for x, y, text in (
        (levels, np.repeat([1, 5, 2], 10) + NOISE[:30], "3 distinct inputs are too few"),
        (far, 9 * far / (200 + far) + NOISE / 10, "rests on row 39 alone"),
    ):
        assert text in " ".join(fitted(x, y, max_evaluations=100).summary()["warnings"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("y", "loss"),
    [
        (spoil(2 * X + NOISE, {8: 5.0}), "squared"),
        (2 * X + np.exp(np.random.default_rng(0).permutation(np.geomspace(0.1, 4, 40))), "auto"),
        (np.exp(X) + NOISE, "auto"),
        (spoil(2 * X + NOISE, {8: 3.0, 9: 5.0, 10: 3.0}), "auto"),
        (spoil(0 * X, {8: 3.0, 30: 5.0}), "auto"),
    ],
    ids=["the loss is named", "skewed noise", "a poor form", "a peak", "rare events"],
)
def test_every_row_counts(y, loss):
    assert fitted(X, y, form="a*x0 + b", loss=loss).summary()["outliers"] == []


def test_a_constant_form_is_the_mean_of_rare_events():
    assert fitted(X, spoil(0 * X, {39: 4.0}), form="a").predict([[1]]) == pytest.approx(0.1)


@pytest.mark.parametrize(("rows", "wild"), [(12, [3, 6]), (40, [20, 21]), (40, [7, 21, 22])])
def test_wild_rows_are_named_in_a_short_table_and_side_by_side(rows, wild):
    t = np.linspace(0, 60, rows)
    y = np.random.default_rng(0).normal(21 + 63 * np.exp(-0.044 * t), 0.4)
    y[wild] += [25, 40, 30][: len(wild)]
    summary = fitted(t, y, max_evaluations=200).summary()
    assert (summary["outliers"], summary["noise_kind"]) == (wild, "wild rows")
    assert [shape["name"] for shape in summary["shapes"]] == ["exponential approach"]


def test_a_narrow_peak_is_no_mishap():
    x = np.linspace(0, 10, 100)
    y = np.random.default_rng(0).normal(1 + 5 * np.exp(-((x - 4) ** 2) / 0.03), 0.05)
    model = fitted(x, y, max_evaluations=200)
    assert model.summary()["outliers"] == []
    assert model.predict([[4.0]]) == pytest.approx(6, abs=0.2)


def test_a_tangent_has_poles():
    x = sympy.Symbol("x0")
    assert find_poles(sympy.tan(x), X[:, None])
    assert not find_poles(sympy.tan(x / 10), X[:, None])
