"""Noise, error bars, outliers, and what a result says of its own doubts."""

import json

import numpy as np
import pytest
from scipy import stats
from strategies import fitted, points

from sr._laws.uncertainty import Constant
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.misfit import Misfit


@pytest.fixture
def normal():
    return np.random.default_rng(0).standard_normal


def save(**columns):
    np.savetxt(
        "t.csv", np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns)
    )
    return "t.csv"


def test_errors_intervals_and_held_out_rows_are_those_of_linear_regression(normal):
    t = np.linspace(0, 9, 25)
    values = 2.37 * t + 7.7 + 0.4 * normal(25)
    model, line = fitted(t, values, max_evaluations=60), stats.linregress(t, values)
    slope, intercept = model.summary()["constants"]
    assert (slope["value"], slope["standard_error"]) == pytest.approx((line.slope, line.stderr))
    reach = stats.t.ppf(0.975, 23) * line.intercept_stderr
    assert intercept["interval"] == pytest.approx((line.intercept - reach, line.intercept + reach))

    def without(row):
        return np.polyval(np.polyfit(np.delete(t, row), np.delete(values, row), 1), t[row])

    misses = values - [without(row) for row in range(25)]
    assert model.summary()["held_out_rmse"] == pytest.approx(np.sqrt(np.mean(misses**2)))
    variance = np.sum((values - line.slope * t - line.intercept) ** 2) / 23
    expected = np.sqrt(variance * (1 + 1 / 25 + (20 - t.mean()) ** 2 / (25 * t.var())))
    chosen = [member["chosen"] for member in model.front()].index(True)
    assert model.predict([[20.0]], chosen, return_std=True)[1] == pytest.approx(expected)


def test_error_bars_give_weighted_least_squares(sr, normal):
    t, bars = np.linspace(1, 9, 40), np.geomspace(3, 0.03, 40)
    values = 2.37 * t**2 + bars * normal(40)
    run = sr("fit", save(t=t, v=values, dv=bars), "--sigma", "DV", "--evaluations", 60, "--json")
    result, weights = json.loads(run.out), bars**-2
    expected = weights @ (t**2 * values) / (weights @ t**4)
    chi_square = weights @ (values - expected * t**2) ** 2 / 39
    [constant] = result["constants"]
    assert (result["target"], result["noise"]) == ("v", "given")
    assert result["reduced_chi_square"] == pytest.approx(chi_square)
    assert constant["value"] == pytest.approx(expected, rel=1e-9)
    assert constant["standard_error"] == pytest.approx(np.sqrt(chi_square / (weights @ t**4)))
    [again] = fitted(t, values, weights, max_evaluations=60).summary()["constants"]
    assert again["value"] == pytest.approx(expected, rel=1e-9)


def test_bad_error_bars_are_refused(sr):
    file = save(t=[1, 2, 3, 4], v=[0, 2, 3, 4], dv=[1, 0, 1, 1], w=[1, 1, 1, 1])
    assert sr("fit", file, "--sigma", "dv").refused("zero or negative", "line 3")
    assert sr("fit", file, "--sigma", "v", "--target", "v").refused("error bars")
    assert sr("fit", file, "--sigma", "w", "--loss", "relative").refused("only one")
    assert sr("fit", file, "--target", "v", "--loss", "relative").refused("zero")


@pytest.mark.parametrize(("loss", "power"), [("squared", 0), ("relative", 2)])
def test_a_named_loss_holds(loss, power, normal):
    t = np.geomspace(1, 1000, 40)
    values = 2.37 * t * (1 + 0.05 * normal(40))
    [constant] = fitted(t, values, loss=loss, form="a*x0").summary()["constants"]
    assert constant["value"] == pytest.approx(np.average(values / t, weights=t ** (2 - power)))


def test_a_target_of_ten_decades_is_fitted_at_its_small_end(normal):
    t = np.linspace(0, 23, 200)
    law = np.exp(-t) + 3e-9
    model = fitted(t, law * (1 + 0.02 * normal(200)), max_evaluations=400)
    values, deviations = model.predict(t[:, None], return_std=True)
    np.testing.assert_allclose(values, law, rtol=0.02)
    np.testing.assert_allclose(deviations, 0.02 * law, rtol=0.3)


@pytest.mark.parametrize("options", [["--evaluations", 200], ["--form", "k*a/b + m*c"]])
def test_the_robust_loss_lists_the_outliers_lines(sr, options, normal):
    a, b, c = points(rows=120).T
    values = a / b + 3 * c + 0.01 * normal(120)
    values[[5, 50, 70, 71, 119]] += [40, -3, 1e6, 0.5, -20]
    run = sr("fit", save(a=a, b=b, c=c, v=values), "--loss", "robust", *options)
    assert "outliers (5): line 7, 52, 72, 73, 121" in run.out
    assert "R² 0.999" in run.out


def test_pure_noise_gives_a_constant_and_a_warning(normal):
    with pytest.warns(UserWarning, match="Nothing found explains 'y'"):
        model = fitted(points(rows=60), 5 + normal(60), max_evaluations=400)
    assert model.sympy().is_number


@pytest.mark.parametrize(("pole", "is_inside"), [(1.7001, True), (5.0, False)])
def test_a_pole_among_the_rows_gets_a_warning(pole, is_inside):
    t = np.linspace(0, 4, 81)
    model = fitted(t, t / (t - pole))
    assert model.predict([[9.0]]) == pytest.approx(9 / (9 - pole))
    assert any("pole" in warning for warning in model.summary()["warnings"]) == is_inside


def test_a_few_rows_get_a_warning_and_rivals(sr):
    run = sr("fit", save(t=[10, 11, 12, 13], v=[10.5, 12.2, 13.5, 15.6]), "--evaluations", 200)
    assert "4 rows are too few to decide" in run.err
    assert run.out.partition("Named models that fit or come near")[2].count(": v = ") == 5


def test_a_wrong_form_is_called_an_approximation():
    t = np.linspace(0, 4, 80)
    with pytest.warns(UserWarning, match="show a pattern"):
        fitted(t, t**2, form="a*x0")


def test_equal_coefficients_become_one_constant(normal):
    X = points(rows=200)
    model = fitted(X, 7.31 * (X[:, 0] - X[:, 1]) + 0.02 * normal(200), max_evaluations=40)
    [constant] = model.summary()["constants"]
    assert abs(constant["value"]) == pytest.approx(7.31, abs=0.01)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (365.1412, 0.0537, "365.141 ± 0.054"),
        (0.99996, 0.0996, "1.00 ± 0.10"),
        (-6.6743e-11, 1.5e-15, "(-6.67430 ± 0.00015)e-11"),
        (123456.0, 789.0, "(1.2346 ± 0.0079)e+05"),
        (0.3, 1e-17, "0.3"),
    ],
)
def test_a_constant_has_the_digits_that_its_error_justifies(value, error, text):
    assert Constant(None, value, error, None).text() == text


def test_errors_that_have_overflowed_are_not_widened():
    t = np.linspace(0, 10, 60)
    fit = Tangent(t[:, None], np.sin(t), 0 * t, np.ones(60), np.vander(t, 2), np.ones(2))
    root = np.array([[np.inf, 0.0], [0.0, 1.0]])
    with np.errstate(all="ignore"):
        assert Misfit(Noise(fit)).widen(root) is root
