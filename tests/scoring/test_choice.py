"""Tables on which a careless score chooses the wrong formula."""

import numpy as np
import pytest
import sympy
from strategies import fitted

x = sympy.Symbol("x0")


def shapes_of(model):
    return sorted(shape["name"] for shape in model.summary()["shapes"])


def lorentzian(t, height, centre, half_width):
    return height / (1 + ((t - centre) / half_width) ** 2)


@pytest.mark.slow
def test_the_intercepts_error_allows_for_a_slope_that_may_be_rounded():
    t, held, rounded = np.linspace(10, 30, 30), [], 0
    for generator in map(np.random.default_rng, range(40)):
        y = generator.normal(1.01 * t + 2.4, 0.2)
        model = fitted(t[:, None], y, guess="x0 + 2", max_evaluations=1, handbook=False)
        constants = model.summary()["constants"]
        low, high = max(constants, key=lambda each: each["value"])["interval"]
        held.append(low < 2.4 < high)
        rounded += len(constants) == 1
    assert rounded >= 3
    assert np.mean(held) >= 0.9


def test_a_width_that_trends_across_groups_is_each_groups_own():
    t, generator = np.linspace(0, 400, 80), np.random.default_rng(0)
    widths = np.linspace(22.5, 26.3, 20)
    y = np.concatenate([generator.normal(lorentzian(t, 180, 200, w), 6) for w in widths])
    X = np.column_stack([np.tile(t, 20), np.arange(20).repeat(80)])
    model = fitted(X, y, by=1, form="h/(1 + ((x0 - m)/w)^2)", start={"h": 150, "m": 190, "w": 20})
    assert list(model.summary()["by_group"].values()) == ["w"]


@pytest.mark.slow
def test_hill_curves_keep_the_plateau_that_differs():
    doses = np.append(0, np.geomspace(3e-10, 3e-5, 11)).repeat(3)
    runs = [(100, 3e-8, 1), (100, 2e-7, 1), (100, 1.5e-6, 1.8), (62, 8e-8, 1)]
    y = np.concatenate([5 + (top - 5) * doses**n / (k**n + doses**n) for top, k, n in runs])
    X = np.column_stack([np.tile(doses, 4), np.arange(4).repeat(len(doses))])
    model = fitted(X, np.random.default_rng(0).normal(y, 3), by=1, max_evaluations=100)
    assert shapes_of(model) == ["four-parameter logistic"]
    np.testing.assert_allclose(
        model.predict([[1, run] for run in range(4)]), [100] * 3 + [62], 0.05
    )


@pytest.mark.slow
def test_a_wave_shows_in_a_few_clustered_rows():
    generator = np.random.default_rng(0)
    t = np.sort((generator.uniform(0, 200, (6, 1)) + generator.uniform(0, 5, (6, 4))).ravel())
    y = generator.normal(7 + 30 * np.sin(1.7 * t + 1), 3)
    model = fitted(t[:, None] + 13_000, y, max_evaluations=500)
    assert model.summary()["models"][0]["name"] == "wave + constant"
    [wave] = model.sympy().atoms(sympy.sin)
    assert abs(float(wave.args[0].diff(x))) == pytest.approx(1.7, abs=0.01)


def test_twelve_rows_that_rise_slowly_and_fall_steeply_get_a_peak():
    t = np.arange(1.0, 13)
    y = np.random.default_rng(0).normal(np.exp(0.25 * t) / (1 + np.exp(1.6 * (t - 10))), 0.5)
    values = fitted(t[:, None], y, max_evaluations=600).predict(t[:, None])
    assert values.argmax() in (7, 8)
    assert values[0] < values.max() / 2 > values[-1]


@pytest.mark.slow
@pytest.mark.parametrize("origin", [0, 273.15])
def test_the_origin_does_not_change_the_law(origin):
    t = np.linspace(0, 60, 16)
    y = np.random.default_rng(0).normal(21 + 63 * np.exp(-0.044 * t), 0.4)
    model = fitted(t[:, None] + origin, y, max_evaluations=400)
    assert shapes_of(model) == ["exponential approach"]


@pytest.mark.parametrize("seed", [1, 2])
def test_an_idle_column_is_left_out(seed):
    generator = np.random.default_rng(seed)
    X = generator.uniform([15, 20, 1], [300, 100, 2], (23, 3))
    y = 29 * (X[:, 0] + 12) / X[:, 1] * generator.normal(1, 0.04, 23)
    assert {str(each) for each in fitted(X, y).sympy().free_symbols} == {"x0", "x1"}


@pytest.mark.slow
def test_a_sloping_baseline_is_no_further_peak():
    t = np.linspace(1200, 1700, 300)
    peaks = [(300, 1350, 25), (180, 1420, 22), (420, 1580, 17)]
    y = 0.05 * t - 20 + sum(lorentzian(t, *peak) for peak in peaks)
    model = fitted(t[:, None], np.random.default_rng(0).normal(y, 3), max_evaluations=700)
    assert shapes_of(model) == ["Lorentzian"] * 3


def test_a_small_misfit_is_named_and_widens_the_errors():
    t = np.linspace(0, 10, 300)
    y = np.random.default_rng(0).normal(2 * t + 1 + 0.1 * np.sin(t**1.3), 0.005)
    ours, plain = (
        fitted(t[:, None], y, form="a*x0 + b", loss=loss).summary() for loss in ("auto", "squared")
    )
    assert (ours["verdict"], ours["noise_kind"]) == ("small misfit", "misfit")
    assert (plain["verdict"], plain["noise_kind"]) == ("small misfit", "constant")
    for (mine, theirs), truth in zip(zip(ours["constants"], plain["constants"]), (2, 1)):
        assert mine["interval"][0] < truth < mine["interval"][1]
        assert not theirs["interval"][0] < truth < theirs["interval"][1]


def test_under_a_small_misfit_both_the_plain_law_and_the_closest_formula_are_shown():
    t = np.linspace(0, 10, 300)
    generator = np.random.default_rng(0)
    ripples = np.convolve(generator.normal(size=379), np.hanning(80), "valid")
    y = generator.normal(5 * np.exp(-0.3 * t) + 0.004 * ripples, 0.001)
    summary = fitted(t[:, None], y, max_evaluations=300).summary()
    [note] = [note for note in summary["notes"] if "plain law" in note]
    plain, closest = (summary["front"][int(word)] for word in note.split() if word.isdigit())
    assert summary["verdict"] == "small misfit"
    assert [shape["name"] for shape in plain["shapes"]] == ["exponential decay"]
    assert closest["rmse"] < plain["rmse"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "tables"), [(6, 10), (30, 3)])
def test_pure_noise_seldom_gets_a_formula(rows, tables):
    found = 0
    for generator in map(np.random.default_rng, range(tables)):
        X, y = (
            generator.uniform(1, 5, (rows, 1)),
            generator.normal(generator.choice([0, 9]), 1, rows),
        )
        found += not fitted(X, y, max_evaluations=30).sympy().is_number
    assert found <= tables // 10


def test_the_order_of_the_rows_changes_nothing():
    generator = np.random.default_rng(0)
    X = generator.uniform(1, 5, (40, 2))
    y, order = generator.normal(np.sqrt(X[:, 0] + X[:, 1] ** 3), 0.3), generator.permutation(40)
    first, second = (
        fitted(X[rows], y[rows], max_evaluations=200).front() for rows in (slice(None), order)
    )
    assert [each["rmse"] for each in first] == pytest.approx([each["rmse"] for each in second])


def test_errors_allow_for_drift_along_a_column_that_the_formula_does_not_read():
    generator = np.random.default_rng(0)
    X = np.column_stack([np.arange(200.0), np.sin(np.arange(200) / 9)])
    noise = np.convolve(generator.normal(0, 0.05, 400), 0.8 ** np.arange(201), "valid")
    assert fitted(X, 3 * X[:, 1] + noise, form="a*x1").summary()["noise_kind"] == "drift"


@pytest.mark.slow
def test_neither_a_unit_nor_an_idle_column_has_a_say_among_rivals():
    generator = np.random.default_rng(4)
    X = generator.uniform(1, 9, (20, 3)).round(2)
    y = generator.normal(X[:, 0] * np.tanh(X[:, 1] / 4) / (2 + X[:, 0]), 0.02).round(3)
    tables = X[:, :2], X[:, :2] * [4, 1], X[:, [2, 0, 1]]
    plain, scaled, wider = (fitted(table, y, handbook=False) for table in tables)
    assert scaled.summary()["evaluations"] == plain.summary()["evaluations"]
    assert [each["rmse"] for each in wider.front()] == [each["rmse"] for each in plain.front()]
