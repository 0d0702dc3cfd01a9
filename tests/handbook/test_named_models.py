"""Named models in a search and by name: their odds, their constants, and their uses."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy.optimize import curve_fit
from scipy.special import voigt_profile
from strategies import fitted

from sr import SymbolicRegressor
from sr._fitting.fits import Fit
from sr._fitting.judging import Scored
from sr._fitting.sample import SampleSet
from sr._formula.graph import Graph
from sr._formula.matrix import from_matrix, to_matrix
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, rooted
from sr._handbook.named import find_record
from sr._handbook.records import list_built_in
from sr._reconstructors.handbook import Handbook
from sr._reconstructors.source import FixedMatrix
from sr._search.finalists.named_models import _comes_near

DOSES = np.append(0, np.geomspace(0.03, 100, 13))
SHIFTS = np.linspace(1200, 1700, 300)
PEAKS = [(9000, 1330, 14, 10), (6000, 1395, 9, 14), (12000, 1590, 12, 8)]


def noisy(values, size, seed=0):
    return np.random.default_rng(seed).normal(values, size)


def hill(x, bottom, top, half_point, steepness):
    return bottom + (top - bottom) * x**steepness / (half_point**steepness + x**steepness)


def spectrum():
    return noisy(40 + sum(a * voigt_profile(SHIFTS - c, s, g) for a, c, s, g in PEAKS), 1.2)


def values_of(model):
    return {each["name"]: each["value"] for each in model.summary()["constants"]}


@pytest.mark.parametrize("name", ["Arrhenius", "Gaussian", "Ricker", "competitive inhibition"])
def test_the_reconstructor_gives_the_listed_tree_that_a_matrix_shows(name):
    tree = find_record(name, list_built_in()).tree
    graph = Graph.of_formulas({"sum": 3, "product": 4, "exp": 2, "log": 1, "sin": 1}, 2)
    source = FixedMatrix(graph, np.where(to_matrix(tree, graph), 0.95, 0.002))
    found = Handbook().trees(source, graph.no_edges(), 12)
    assert tree.structure in [normal_form(from_matrix(each, graph)).structure for each in found]


def test_a_named_model_has_scipys_constants_and_errors():
    y = noisy(hill(DOSES, 12, 95, 2.2, 1.6), 2)
    expected, covariance = curve_fit(hill, DOSES, y, [10, 100, 2, 1])
    constants = fitted(DOSES, y, model="4PL", loss="squared").summary()["constants"]
    assert [each["name"] for each in constants] == ["bottom", "top", "half_point", "steepness"]
    np.testing.assert_allclose([each["value"] for each in constants], expected, rtol=1e-5)
    errors = [each["standard_error"] for each in constants]
    np.testing.assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=1e-3)


def test_a_named_model_takes_fixed_values_groups_units_and_losses():
    X = np.column_stack([np.tile(DOSES, 3), np.arange(3).repeat(len(DOSES))])
    y = noisy(hill(X[:, 0], 0, 90, 0.3 * 7 ** X[:, 1], 1), 1.5)
    result = fitted(X, y, model="hill", by=1, fix={"steepness": 1}).summary()
    halves = [group["constants"] for group in result["groups"].values()]
    assert [own["value"] for [own] in halves] == pytest.approx([0.3, 2.1, 14.7], rel=0.15)
    t = np.linspace(0, 8, 40)
    counts = np.random.default_rng(0).poisson(300 * np.exp(-0.6 * t))
    model = fitted(t, counts, model="Radioactive-decay", loss="poisson", units="x0=s,y=1")
    [_, rate] = model.summary()["constants"]
    assert (rate["value"], rate["unit"]) == (pytest.approx(0.6, rel=0.05), "1/s")


def test_a_sum_of_voigt_peaks_is_fitted_saved_and_exported(tmp_path):
    fitted(SHIFTS, spectrum(), model="line + 3*voigt").save(tmp_path / "m.json")
    model = SymbolicRegressor.load(tmp_path / "m.json")
    values, X = values_of(model), SHIFTS[:, None]
    for number, (area, centre, *_) in enumerate(PEAKS, 1):
        assert values[f"centre{number}"] == pytest.approx(centre, abs=0.5)
        assert values[f"area{number}"] == pytest.approx(area, rel=0.05)
    exec(model.export("python"), scope := {})
    np.testing.assert_allclose(scope["predict"](X), model.predict(X))
    written = sympy.sympify(model.export("sympy")).subs("x0", 1400).evalf()
    assert complex(written) == pytest.approx(model.predict([[1400]])[0])
    with pytest.raises(ValueError, match="c has no voigt"):
        model.export("c")


@pytest.mark.slow
def test_a_search_finds_three_voigt_peaks():
    assert fitted(SHIFTS, spectrum(), max_evaluations=45).summary()["name"] == "3*Voigt + constant"


def test_a_models_inputs_are_found_among_the_columns():
    X = np.random.default_rng(0).uniform(0.1, 9, (40, 3))
    y = noisy(7 * X[:, 2] / (1.5 * (1 + X[:, 0] / 2) + X[:, 2]), 0.02)
    model = fitted(X, y, model="competitive inhibition")
    assert "In the model, S is 'x2', I is 'x0'." in model.summary()["notes"]
    assert list(values_of(model).values()) == pytest.approx([7, 1.5, 2], rel=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--model", "gausian"], ["Did you mean 'Gaussian'"]),
        (["--model", "0*hill"], ["Cannot read the model"]),
        (["--model", "hill +"], ["Cannot read the model"]),
        (["--model", "plane"], ["2 inputs"]),
        (["--model", "BET"], ["x from 0 to 1"]),
        (["--model", "logarithm"], ["undefined on some row"]),
        (["--model", "9*voigt"], ["Too few rows"]),
        (["--model", "hill", "--fix", "n=2"], ["'n'", "steepness"]),
        (["--model", "hill", "--template", "f(x)"], ["only one"]),
        (["--handbook", "absent.toml"], ["Cannot read absent.toml"]),
    ],
)
def test_a_model_that_cannot_be_fitted_gets_one_message(options, words, sr):
    Path("t.csv").write_text("x,y\n" + "".join(f"{x},{x / (2 + x)}\n" for x in DOSES))
    run = sr("fit", "t.csv", *options)
    assert run.status == 2
    assert all(word in run.err.splitlines()[-1] for word in words)


@pytest.mark.slow
def test_the_listed_models_have_odds_and_can_be_picked(sr):
    y = noisy(60 * DOSES / (3 + DOSES), 2.5)
    Path("t.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(DOSES, y)))
    options = "--evaluations", 200, "--save", "m.json", "--report", "r.html", "--json"
    result = json.loads(sr("fit", "t.csv", *options).out)
    first, *others = result["models"]
    assert (first["name"], first["odds"]) == ("Michaelis-Menten", pytest.approx(1, abs=0.5))
    assert 1 <= len(others) <= 4
    assert result["evaluations"] < 120
    for model in others:
        assert model["odds"] < first["odds"]
        assert sr("export", "m.json", "--member", model["member"]).out.strip() == model["formula"]
        lines = sr("predict", "m.json", "t.csv", "--member", model["member"]).out.splitlines()[1:]
        misses = [float(line.split(",")[-1]) for line in lines] - y
        assert np.sqrt(np.mean(misses**2)) == pytest.approx(model["rmse"])
        assert f"{model['name']}, at odds of" in Path("r.html").read_text("utf-8")


def test_a_new_law_beats_the_named_ones_and_none_is_listed():
    x = np.linspace(0.2, 5, 120)
    result = fitted(x, noisy(x * np.sin(x**2), 0.02), max_evaluations=600).summary()
    assert (result["name"], result["models"], result["verdict"]) == (None, [], "only noise left")
    assert "No named model of the handbook fits these rows." in result["notes"]


def test_without_the_handbook_or_the_early_stop_the_search_goes_on():
    y = noisy(60 * DOSES / (3 + DOSES), 2.5)
    assert fitted(DOSES, y, handbook=False, max_evaluations=30).summary()["models"] == []
    assert fitted(DOSES, y, stop_early=False, max_evaluations=150).summary()["evaluations"] == 150


def draw_flow():
    """A drag coefficient that is a power of Reynolds's number, in columns of mixed units."""
    ends = np.log([[0.3, 2, 700, 0.4], [9, 60, 1300, 8]])
    X = np.exp(np.random.default_rng(0).uniform(*ends, (80, 4)))
    speed, diameter, density, viscosity = (X * [1, 1e-3, 1, 1e-3]).T
    reynolds = density * speed * diameter / viscosity
    return X, 0.6 * reynolds**-0.27 * density * speed**2 * diameter**2 * noisy(np.ones(80), 0.03)


def test_a_power_law_is_found_in_dimensionless_groups_with_pure_constants():
    units = "x0=m/s,x1=mm,x2=kg/m^3,x3=mPa*s,y=N"
    result = (model := fitted(*draw_flow(), units=units, max_evaluations=60)).summary()
    assert result["pi_groups"] == ["Π0 = 1e+06*y/(x0*x1*x3)", "Π1 = x0*x1*x2/x3"]
    assert values_of(model) == pytest.approx({"amplitude": 0.6, "exponent": 0.73}, rel=0.04)
    assert [each["unit"] for each in result["constants"]] == ["", ""]


def test_a_power_law_in_many_columns_is_found_without_units():
    X, y = draw_flow()
    model, start = fitted(X, y, max_evaluations=60), np.array([[2.0, 9, 900, 2]])
    powers = np.log2(model.predict(start * (1 + np.eye(4))) / model.predict(start))
    assert powers == pytest.approx([1.73, 1.73, 0.73, 0.27], abs=0.06)
    assert model.sympy().is_Mul
    assert not model.sympy().atoms(sympy.Function, sympy.Add)


def test_a_model_whose_values_dwarf_the_rows_is_not_near():
    y, fit = np.arange(1.0, 9), Fit(rooted(ONE), 1.0, 1, 0.0)
    huge, close = (SampleSet(y[:, None], y, np.full(8, scale)) for scale in (1e-200, 0.2))
    assert not _comes_near(Scored(fit, huge), Scored(fit._replace(error=0.01), close))


def test_noise_lists_only_models_that_rival_the_constant():
    noise = np.random.default_rng(1).normal(5, 1, 60)
    summary = fitted(np.linspace(1, 9, 60), noise, max_evaluations=30).summary()
    assert summary["r2"] == pytest.approx(0, abs=1e-3)
    assert all(model["odds"] > 1 / 60 for model in summary["models"])


def test_the_built_in_models_are_listed_without_a_file(sr):
    assert "Gaussian" in sr("models", "peak", "--handbook", "none").out
