"""Derived quantities and their intervals, against lmfit, brute force and simulation."""

import json

import lmfit
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar
from strategies import fitted

from sr import SymbolicRegressor
from sr._errors import InputError
from sr._formula.model import Model
from sr._handbook.records import list_built_in

S = np.geomspace(0.1, 3, 9)
FORM = {"form": "v*x0/(k + x0)", "loss": "squared"}


def rates(seed, noise=0.35, v=10.0, k=2.0):
    return np.random.default_rng(seed).normal(v * S / (k + S), noise)


def numbers(model):
    summary = model.summary()
    return {each["name"]: each for each in summary["constants"] + summary["quantities"]}


def fit_by_lmfit(residuals, **starts):
    minimizer = lmfit.Minimizer(
        lambda p: residuals(**p.valuesdict()), lmfit.create_params(**starts)
    )
    result = minimizer.minimize()
    ends = lmfit.conf_interval(minimizer, result, sigmas=[0.95])
    return result, {name: (own[0][1], own[-1][1]) for name, own in ends.items()}


@pytest.mark.parametrize("seed", range(3))
def test_errors_covariance_and_profile_intervals_are_those_of_lmfit(seed):
    y = rates(seed, noise=0.25)
    model = fitted(S, y, derive="ratio = v/k", **FORM)
    result, ends = fit_by_lmfit(lambda v, k: v * S / (k + S) - y, v=10, k=2)
    other, more = fit_by_lmfit(lambda ratio, k: ratio * k * S / (k + S) - y, ratio=5, k=2)
    found = numbers(model)
    for name, theirs in (ends | more).items():
        assert found[name]["is_profiled"]
        assert found[name]["interval"] == pytest.approx(theirs, rel=3e-3)
    assert found["ratio"]["standard_error"] == pytest.approx(other.params["ratio"].stderr, rel=1e-3)
    np.testing.assert_allclose(model.summary()["covariance"], result.covar, rtol=1e-3)
    assert model.summary()["correlations"][0][1] == pytest.approx(
        result.params["v"].correl["k"], 1e-4
    )


def test_a_linear_model_keeps_its_linear_intervals():
    found = numbers(fitted(S, rates(0), form="a + b*x0", derive=["sum = a + b", "root = -a/b"]))
    assert [each["is_profiled"] for each in found.values()] == [False, False, False, True]


@pytest.mark.slow
def test_the_intervals_of_quantities_hold_the_truth():
    truths, held = {"ratio": 5.0, "k": 2.0}, []
    for seed in range(200):
        found = numbers(
            fitted(S, rates(seed), derive="ratio = v/k", start={"v": 9, "k": 1}, **FORM)
        )
        ends = (found[name]["interval"] for name in truths)
        held.append([(a or 0) < t < (b or np.inf) for (a, b), t in zip(ends, truths.values())])
    assert 0.92 <= np.mean(held, axis=0).min() <= np.mean(held, axis=0).max() <= 0.98


def test_a_constant_with_a_limit_on_one_side_only_is_said_to_be_so(sr):
    np.savetxt("t.csv", np.c_[S, rates(1, 0.3, 40, 18)], delimiter=",", header="s,y", comments="")
    run = sr("fit", "t.csv", "--model", "michaelis-menten", "--loss", "squared", "--save", "m.json")
    assert "(not determined: above " in run.out
    assert "The data do not determine plateau, half_point:" in run.err
    found = numbers(SymbolicRegressor.load("m.json"))
    assert (found["plateau"]["interval"][1], found["plateau"]["is_determined"]) == (None, False)
    assert found["initial_slope"]["is_determined"]


def test_an_interval_ends_at_a_bound():
    y = np.random.default_rng(3).normal(2 * S + 0.1, 0.3)
    low, high = numbers(fitted(S, y, form="a*x0 + b", bounds="b=0:"))["b"]["interval"]
    assert 0 == low < high


def test_a_quantity_has_the_unit_that_follows_from_the_columns():
    derive = ["ratio = v/k", "odd = v + k", "twice = 2*ratio"]
    found = numbers(fitted(S, rates(0), derive=derive, units="x0=mM,y=mol/s", **FORM))
    assert [found[name]["unit"] for name in ("ratio", "odd")] == ["mol/(s*mM)", None]
    assert found["twice"]["value"] == pytest.approx(2 * found["v"]["value"] / found["k"]["value"])


def test_a_column_without_a_unit_leaves_the_other_constants_theirs(sr):
    np.savetxt("t.csv", np.c_[S, rates(0)], delimiter=",", header="s (mM),y", comments="")
    constants = json.loads(sr("fit", "t.csv", "--form", "v*s/(k + s)", "--json").out)["constants"]
    assert [each["unit"] for each in constants] == [None, "mM"]


@pytest.mark.parametrize(
    ("text", "words"),
    [("v/k", "ratio=v/k"), ("r = v/", "Cannot read the formula"), ("r = v[A]", "there are none")],
)
def test_a_quantity_that_cannot_be_read_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        fitted(S, rates(0), derive=text, **FORM)


def test_a_quantity_of_an_unknown_constant_costs_only_itself():
    with pytest.warns(UserWarning, match="'z' in 'r' is no constant .* Choose among: v, k"):
        assert "s" in numbers(fitted(S, rates(0), derive=["r = v/z", "s = v*k"], **FORM))


@pytest.mark.parametrize(
    "record",
    [each for each in list_built_in() if {"FWHM", "area"} & each.quantities.keys()],
    ids=lambda record: record.key,
)
def test_a_peaks_width_and_area_are_those_of_its_curve(record):
    sizes = dict(zip(record.parsed.parameters, [1.3, 0.7, 0.9, 1.7])) | {"centre": 3.0}
    sizes |= {"share": 0.3, "exponent": 1.6, "width": 0.4}
    model = Model(record.parsed.expression, tuple(map(sizes.get, record.parsed.parameters)))
    left = 1e-9 if "log(x" in record.form else -np.inf

    def curve(x):
        return np.nan_to_num(model.values(np.array([[x]]))[0])

    top = minimize_scalar(lambda x: -curve(x), bounds=(2, 4)).x
    halves = [brentq(lambda x: curve(x) - curve(top) / 2, top, end) for end in (max(left, -9), 30)]
    area = quad(curve, left, top)[0] + quad(curve, top, np.inf)[0]
    truths = {"FWHM": np.ptp(halves), "area": area, "height": curve(top)}
    for name, (form, words) in record.parsed_quantities.items():
        [value] = Model(form, tuple(map(sizes.get, words))).values(np.zeros((1, 1)))
        assert value == pytest.approx(truths[name], rel=5e-4), name
