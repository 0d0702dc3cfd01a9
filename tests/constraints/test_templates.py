"""Templates, and functions that a user defines."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import SYMBOLS, fitted, formulas, is_tame, points, sympy_values

from sr import SymbolicRegressor
from sr._errors import InputError
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.sample import SampleSet
from sr._formula.definitions import read_definitions
from sr._formula.matching import match_template
from sr._formula.model import Model
from sr._formula.normal import normal_form
from sr._formula.parser import parse_form
from sr._formula.symbolic import from_sympy
from sr._formula.template import Template
from sr._formula.tree import evaluate, weights, with_weights

x, y, z = SYMBOLS
X = np.random.default_rng(0).uniform(0.5, 3, (200, 3))
SIGMOID = "sigmoid(u) = 1/(1 + exp(-u))"


def part_of(model, name):
    return sympy.sympify(model.summary()["parts"][name])


def test_each_part_is_found_on_its_own_arguments():
    law = sympy.log(x) + y**2 * sympy.exp(-0.7 * z)
    model = fitted(X, sympy_values(law, X), template="f(x0) + g(x1)*exp(-k*x2)")
    assert model.summary()["stopped"] == "law found"
    assert (part_of(model, "f"), part_of(model, "g")) == (sympy.log(x), y**2)
    [rate] = model.summary()["constants"]
    assert (rate["name"], rate["value"]) == ("k", pytest.approx(0.7))


def test_a_named_factor_takes_its_parts_scale():
    model = fitted(X, 2.7 * X[:, 0] ** 3 + X[:, 1], template="a*f(x0) + x1")
    assert part_of(model, "f") == x**3
    assert model.summary()["constants"][0]["value"] == pytest.approx(2.7)


def test_a_part_may_appear_twice_and_is_saved(tmp_path):
    model = fitted(X, 3 / X[:, 0] ** 2 - 3 / X[:, 1] ** 2, template="f(x0) - f(x1)")
    model.save(tmp_path / "m.json")
    again = SymbolicRegressor.load(tmp_path / "m.json")
    assert part_of(again, "f") == 3 / sympy.Symbol("u") ** 2
    assert again.predict([[1, 3, 0]]) == pytest.approx(3 - 1 / 3)


@given(st.integers(0, 10**6))
def test_the_kernel_ties_what_a_template_and_a_definition_repeat(seed):
    [own] = read_definitions(["h(u) = u*exp(-u)"], [])
    form, names = parse_form("k*f(x0) - f(k*x1)", ["x0", "x1"], has_parts=True)
    template = Template.of(Model(form, (1.0,) * len(names)), 2)
    part = from_sympy(parse_form("1.5*h(0.7*v) + v^1.3", ["v"], calls={"h": own.to_call()})[0], [x])
    tree = template.bundle([part], [1.2])
    sample = SampleSet(X[:9, :2], X[:9, 0], X[:9, 0], template=template)
    numbers = weights(tree) * np.random.default_rng(seed).uniform(0.8, 1.2, len(weights(tree)))
    tree = with_weights(tree, numbers)
    program = sample.flatten(tree)
    values, slopes = values_and_jacobian(*program[:2], *sample.rows[:2])
    np.testing.assert_allclose(values, sample.evaluate(tree), rtol=1e-12)
    for place, edge in enumerate(program.own):
        nudged = with_weights(tree, weights(tree) + 1e-7 * np.eye(len(numbers))[place])
        np.testing.assert_allclose(
            slopes[edge], (sample.evaluate(nudged) - values) / 1e-7, 1e-4, 1e-5
        )


def template_of(text):
    form, names = parse_form(text, ["x0", "x1", "x2"], has_parts=True)
    return Template.of(Model(form, (1.0,) * len(names)), 3)


def match(text, law):
    return match_template(template_of(text), normal_form(from_sympy(law, SYMBOLS)), ())


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("f(x0, x1) + a*sqrt(g(x0, x1))", x * y + x - 2 * sympy.sqrt(3 + x + y)),
        ("f(x0)/g(x1) + h(x0, x1)", 2 * x / (3 + y) + x * y**2),
        ("f(x2)*cos(g(x0, x1))", 3 * z**2 * sympy.sin(2 * x * y + 1)),
        ("f(x0) + g(x1)*exp(-k*x2)", sympy.log(x) + y**2 * sympy.exp(-0.7 * z)),
        ("x0*f(x1) + g(x2)", x * y + 2 * x * y**2 + z + 4),
        ("f(x0) - f(x1)", 3 / x**2 - 3 / y**2),
        ("x0/(1 + a*f(x1))", x / (1 + 3 * y**2)),
    ],
)
def test_a_formula_is_matched_to_a_template_of_its_shape(text, law):
    formula = template_of(text).fill(match(text, law))
    np.testing.assert_allclose(evaluate(formula, X), sympy_values(law, X))


@given(formulas, formulas)
def test_any_two_parts_are_matched_to_the_template_that_they_fill(first, second):
    template = template_of("f(x0, x1, x2) + j0(g(x0, x1, x2))")
    whole = normal_form(template.fill(template.bundle([first, second], [])))
    values = evaluate(whole, points())
    assume(is_tame(values).all() and "j0" in whole.structure)
    found = template.fill(match_template(template, whole, ()))
    np.testing.assert_allclose(evaluate(found, points()), values, atol=1e-7)


@pytest.mark.parametrize("text", ["f(x0) + a*sqrt(g(x0, x1))", "f(x0)*sin(g(x1))", "f(x0)*g(x2)"])
def test_a_formula_of_another_shape_is_not_matched(text):
    assert match(text, x * y**2) is None


def test_a_wave_that_a_template_names_is_found():
    values = X[:, 0] + 0.5 * np.sin(7 * X[:, 1] + 1)
    model = fitted(X, values, template="f(x0) + a*sin(g(x1))")
    assert model.summary()["stopped"] == "law found"
    assert abs(part_of(model, "g").diff(y)) == pytest.approx(7)


def test_bounds_and_fixed_values_hold_in_forms_and_templates():
    values = 2 * X[:, 0] ** 1.5 - 0.3
    form = fitted(X, values, form="a*x0^n + b", fix={"n": 2}, bounds="b=:0").summary()["constants"]
    slope = X[:, 0] ** 2 @ values / (X[:, 0] ** 4).sum()
    assert [c["value"] for c in form] == pytest.approx([slope, 2, 0], abs=1e-7)
    assert form[1]["standard_error"] == 0
    model = fitted(
        X, X[:, 0] - X[:, 1], template="f(x0) + k*x1", bounds={"k": (0, None)}, max_evaluations=100
    )
    for member in model.summary()["front"]:
        assert next(c["value"] for c in member["constants"] if c["name"] == "k") >= 0


@pytest.mark.slow
def test_a_template_works_with_groups_weights_units_and_counts(tmp_path):
    generator, run = np.random.default_rng(1), np.repeat([1, 2, 3, 4], 50)
    frame = pd.DataFrame({"t": X[:, 0], "run": run})
    counts = generator.poisson(40 * run * X[:, 0] ** 2)
    model = SymbolicRegressor(
        template="a*f(t)", by="run", loss="poisson", units={"t": "s", "y": "1"}, increasing="t",
        time_limit=None, max_evaluations=60, random_state=0,
    ).fit(frame, counts, np.ones(200))  # fmt: skip
    model.save(tmp_path / "m.json")
    result = SymbolicRegressor.load(tmp_path / "m.json").summary()
    assert result["parts"] == {"f": "t**2"}
    own = [group["constants"][0] for group in result["groups"].values()]
    assert [c["value"] for c in own] == pytest.approx([40, 80, 120, 160], rel=0.04)
    assert own[0]["unit"] == "1/s^2"


def test_a_defined_function_is_found_printed_saved_and_exported(sr):
    values = 4 * X[:, 1] * np.sinc(2 * X[:, 0] / np.pi) / (1 + 2 * X[:, 0])
    Path("t.csv").write_text(
        "a,b,y\n" + "".join(f"{a},{b},{v}\n" for (a, b, _), v in zip(X, values))
    )
    definition = ["--define", "fade(u) = sin(u)/(u*(1 + u))"]
    lines = sr(
        "fit", "t.csv", *definition, "--evaluations", 1500, "--save", "m.json"
    ).out.splitlines()
    assert lines[:2] == ["y = 4*b*fade(2*a)", "    fade(u) = sin(u)/(u*(u + 1))"]
    exec(sr("export", "m.json", "--to", "python").out, scope := {})
    np.testing.assert_allclose(scope["predict"](X[:, :2]), values, atol=1e-12)
    typed = json.loads(sr("fit", "t.csv", *definition, "--form", "h*b*fade(k*a)", "--json").out)
    assert [c["value"] for c in typed["constants"]] == pytest.approx([4, 2])


def test_definitions_may_build_on_each_other_and_take_several_arguments():
    define = [SIGMOID, "gate(u, v) = u*sigmoid(v)"]
    values = 2 * X[:, 0] / (1 + np.exp(-(X[:, 1] ** 2)))
    model = fitted(X, values, define=define, template="gate(a*x0, f(x1))", n_jobs=2)
    assert part_of(model, "f") == y**2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"define": "exp(u) = u"}, "is taken"),
        ({"define": "f(u) = a*u"}, "'a' is no argument"),
        ({"define": "f(u) = __import__('os')"}, "Cannot read"),
        ({"define": "f = 3"}, "Write it as"),
        ({"template": "f(g(x0))"}, "no unknown function"),
        ({"template": "f(x0) + f(x0, x1)"}, "two numbers of arguments"),
        ({"template": "f(x0)", "form": "a*x0"}, "only one"),
        ({"template": "f(x0)", "require": "x1"}, "lacks a column"),
        ({"template": "a*f(x0)", "bounds": "b=0:"}, "no parameter"),
        ({"form": "a*x0", "bounds": "a=2:1"}, "above its upper"),
        ({"form": "a*x0", "bounds": "a=0:1", "fix": "a=2"}, "outside its bounds"),
        ({"fix": "a=2"}, "need a form"),
    ],
)
def test_what_makes_no_sense_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        fitted(X, X[:, 0], **options)


@pytest.mark.parametrize("law", ["3*sigmoid(2*x0 - 3)", "x1*sigmoid(-x0)"])
def test_a_defined_function_is_preferred_to_its_own_body(law):
    names = {"sigmoid": sympy.Lambda(y, 1 / (1 + sympy.exp(-y)))}
    values = sympy.lambdify(sympy.symbols("x0 x1"), sympy.sympify(law, names))(*X[:, :2].T)
    found = fitted(X[:, :2], values, define=SIGMOID)._laws[0]
    assert found.equation(found.chosen) == f"y = {law}"
