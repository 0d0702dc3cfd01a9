"""Implicit laws and conserved quantities."""

import json

import numpy as np
import pytest
import sympy

from sr import SymbolicRelation
from sr._data.dataset import Dataset
from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.parser import parse_form
from sr._implicit.cloud import Cloud

ANGLES = np.random.default_rng(0).uniform(0, 2 * np.pi, 90)


def related(X, **options):
    options = {"time_limit": None, "max_evaluations": 8, "random_state": 0} | options
    return SymbolicRelation(**options).fit(X)


def ellipse(seed, noise=0.02):
    X = np.column_stack([0.7 + 2.5 * np.cos(ANGLES), 1.6 * np.sin(ANGLES)])
    return np.random.default_rng(seed).normal(X, noise * X.std(axis=0))


def test_an_exact_circle_gets_round_numbers(tmp_path):
    related(np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]) * 2).save(tmp_path / "m.json")
    model = SymbolicRelation.load(tmp_path / "m.json")
    assert model.summary()["equation"] == "x0^2 + x1^2 = 4"
    assert model.latex(equation=True) == "x_{0}^{2} + x_{1}^{2} = 4.0"
    assert model.predict([[0, 2], [0, 0]]) == pytest.approx([0, -4], abs=1e-6)


@pytest.mark.slow
def test_an_ellipse_is_found_with_errors_that_hold():
    truths, held = [-1.4, (2.5 / 1.6) ** 2, 2.5**2 - 0.49], []
    for seed in range(4):
        constants = related(ellipse(seed)).summary()["constants"]
        held += [
            c["interval"][0] < t < c["interval"][1] for c, t in zip(constants, truths, strict=True)
        ]
    assert np.mean(held) >= 0.8


@pytest.mark.slow
def test_the_command_finds_the_energy_of_each_swing(sr):
    generator, widest = np.random.default_rng(0), np.repeat([1.0, 1.8, 2.6], 30)
    angle = widest * np.sin(ANGLES)
    speed = np.sign(np.cos(ANGLES)) * np.sqrt(13 * (np.cos(angle) - np.cos(widest)))
    table = np.column_stack([widest, *generator.normal([angle, speed], [[0.01], [0.03]])])
    np.savetxt("t.csv", table, delimiter=",", header="run,a,w", comments="")
    options = ["--implicit", "--by", "run", "--evaluations", 8]
    assert sr("fit", "t.csv", *options, "--report", "r.html").out.startswith("w^2 - 12.9")
    summary = json.loads(sr("fit", "t.csv", *options, "--json").out)
    levels = [own["constants"][0]["value"] for own in summary["groups"].values()]
    assert levels == pytest.approx(-13 * np.cos([1.0, 1.8, 2.6]), abs=0.1)


def test_a_law_with_a_constant_inside_a_function_comes_from_the_search():
    x = np.random.default_rng(0).uniform(0, 3, 90)
    X = np.column_stack([x, 2 * np.sin(7.3 * x)])
    assert related(X, max_evaluations=150).sympy().atoms(sympy.sin, sympy.cos)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lognormal", "poisson"])
def test_independent_columns_give_none(sr, kind):
    X = getattr(np.random.default_rng(0), kind)(size=(60, 3))
    np.savetxt("t.csv", X, delimiter=",", header="a,b,c", comments="")
    run = sr(
        "fit", "t.csv", "--implicit", "--evaluations", 6, "--handbook", "none", "--plot", "p.png"
    )
    assert (run.status, run.out) == (0, "A relation between a, b, c: none found\n")


@pytest.mark.parametrize("text", ["sin(x)^2 + cos(x)^2 + 1e-9*y", "x*(x - 1)", "sin(90*x*y)"])
def test_a_surface_that_lies_near_any_rows_gains_nothing(text):
    generator = np.random.default_rng(0)
    X = np.column_stack([generator.integers(2, size=100), generator.normal(size=100)])
    cloud = Cloud(Dataset(["x", "y"], X, "", np.zeros(100)), False, generator)
    assert cloud.price(cloud.lay(Model(parse_form(text, "xy").expression, ())), 0) > 0


def test_a_column_that_is_constant_by_itself_is_refused():
    with pytest.raises(InputError, match="'x1' is constant by itself"):
        related(np.column_stack([ANGLES, 0 * ANGLES]))


@pytest.mark.parametrize("slip", [0.6, 4.0])
def test_a_wild_row_is_named_and_bends_no_surface(slip):
    X = np.column_stack([2 * np.cos(ANGLES), np.sin(ANGLES)])
    X = np.random.default_rng(0).normal(X, 0.01)
    X[13] *= 1 + slip
    summary = related(X).summary()
    assert summary["outliers"] == [13]
    assert [each["value"] for each in summary["constants"]] == pytest.approx([4, 4], rel=0.02)
