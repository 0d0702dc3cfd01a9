"""Units, and constraints on a formula's shape."""

import warnings
from pathlib import Path

import numpy as np
import pint
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import fitted

from sr._errors import InputError

X = np.random.default_rng(0).uniform(1, 4, (80, 3))
REGISTRY = pint.UnitRegistry()
MECHANICS = {"x0": "m", "x1": "s", "x2": "m/s^2", "y": "m/s"}


def wiggle(seed, t):
    """A rising curve that a free formula would follow down here and there."""
    generator = np.random.default_rng(seed)
    return t + generator.uniform(0.3, 1) * np.sin(3 * t) + generator.normal(0, 0.1, len(t))


def list_members(model):
    result = model.summary()
    return range(len(result["front"]) + len(result["rivals"]))


def find_unit(expression, units):
    """By pint, which raises where units do not agree."""
    if not expression.args:
        return units.get(expression, REGISTRY.Quantity(1.0))
    first, *others = (find_unit(argument, units) for argument in expression.args)
    if expression.is_Mul:
        return first * find_unit(sympy.Mul(*expression.args[1:], evaluate=False), units)
    if expression.is_Pow and expression.exp.is_number:
        return first ** float(expression.exp)
    for other in others if expression.is_Add else ():
        other.to(first.units)
    is_linear = expression.is_Add or expression.func == sympy.Abs
    return first if is_linear else REGISTRY.Quantity(1.0, first.to("").units)


@settings(max_examples=2)
@given(st.integers(0, 999))
def test_no_member_breaks_its_constraints(seed):
    t, grid = np.linspace(0, 4, 40), np.linspace(0, 4, 3001)[:, None]
    options = {"increasing": True, "through": {"x0": 0, "y": 0}, "max_nesting": 1}
    with warnings.catch_warnings(action="ignore"):
        model = fitted(t, wiggle(seed, t), max_evaluations=180, **options)
    assert model.summary()["r2"] > 0.6
    for member in list_members(model):
        values, calls = model.predict(grid, member), model.sympy(member).atoms(sympy.Function)
        assert abs(values[0]) < 1e-8
        assert np.diff(values).min() > -1e-9
        assert not any(argument.has(sympy.Function) for call in calls for argument in call.args)


@settings(max_examples=2)
@given(st.integers(0, 999))
def test_every_member_is_positive_decreasing_and_reads_what_it_must(seed):
    y = 3 / X[:, 0] ** 3 + np.random.default_rng(seed).normal(0, 0.2, 80)
    with warnings.catch_warnings(action="ignore"):
        model = fitted(X, y, max_evaluations=250, positive=True, decreasing=[0], require="x0,x2")
    points = np.random.default_rng(1).uniform(X.min(axis=0), X.max(axis=0) - 0.1, (3000, 3))
    for member in list_members(model):
        values = model.predict(points, member)
        assert values.min() > 0
        assert (model.predict(points + np.array([0.1, 0, 0]), member) <= values + 1e-12).all()
        assert model.sympy(member).free_symbols >= set(sympy.symbols("x0 x2"))


def test_a_form_is_pulled_through_a_point():
    y = 2 * X[:, 0] + 0.3 + np.random.default_rng(0).normal(0, 0.1, 80)
    model = fitted(X[:, 0], y, form="a + b*x0", through="x0=1,y=2")
    slope = (X[:, 0] - 1) @ (y - 2) / np.square(X[:, 0] - 1).sum()
    assert model.predict([[1], [2]]) == pytest.approx([2, 2 + slope])


@settings(max_examples=2)
@given(st.integers(0, 999))
def test_with_pure_numbers_every_member_has_the_targets_unit(seed):
    y = np.sqrt(X[:, 0] * X[:, 2]) + 0.5 * X[:, 1] * X[:, 2]
    y += np.random.default_rng(seed).normal(0, 0.1, 80)
    model = fitted(X, y, max_evaluations=400, units=MECHANICS, dimensionless=True)
    units = {sympy.Symbol(name): REGISTRY.Quantity(1.0, text) for name, text in MECHANICS.items()}
    assert model.summary()["rmse"] < 0.12
    for member in list_members(model):
        assert find_unit(model.sympy(member), units).check("[length]/[time]")


def test_every_constant_gets_its_unit(sr):
    t = np.linspace(0, 9, 30)
    y = 5.3 * np.exp(-t / 2.7) + np.random.default_rng(0).normal(0, 0.02, 30)
    Path("t.csv").write_text("t (min),h (cm)\n" + "".join(f"{a},{b}\n" for a, b in zip(t, y)))
    line = sr("fit", "t.csv", "--evaluations", 200).out.splitlines()[1]
    assert line.split()[6] == "cm,"
    assert line.endswith(" 1/min")


def test_a_number_with_a_unit_is_not_rounded_away():
    model = fitted(X[:, :2], X[:, 0] + X[:, 1], units={"x0": "m", "x1": "s", "y": "m"})
    assert "m/s" in [constant["unit"] for constant in model.summary()["constants"]]


@pytest.mark.parametrize(
    ("units", "law"),
    [
        ("x0=km,x1=m,y=m", "1000*x0 + x1"),
        ("x0=degC,x1=J/K,y=J", "x1*(x0 + 273.15)"),
        ("x0=deg,x1=m,y=m", "x1*sin(pi*x0/180)"),
    ],
)
def test_mixed_units_celsius_and_degrees_are_understood(units, law):
    table = X[:, :2] * [25, 1]
    truth = sympy.lambdify(sympy.symbols("x0 x1"), sympy.sympify(law))
    model = fitted(table, truth(*table.T), units=units, dimensionless=True)
    assert sympy.simplify(model.sympy() - sympy.sympify(law)) == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"units": MECHANICS | {"x0": "blorp"}}, "'blorp' of 'x0' is unknown"),
        ({"units": MECHANICS | {"x0": "m**9**9**9"}}, "is unknown"),
        ({"units": {"x0": "m"}}, "'x1' has no unit"),
        ({"units": MECHANICS | {"y": "kg"}, "dimensionless": True}, "No product of the inputs"),
        ({"increasing": "x0", "decreasing": "x0"}, "both rise and fall"),
        ({"decreasing": "x0"}, "plainly rises"),
        ({"positive": True, "through": "x0=0,y=-1"}, "cannot be positive"),
        ({"through": "x0=0"}, "A point needs"),
        ({"require": "x0,x1,x2", "max_size": 3}, "so small"),
        ({"require": "x7"}, "no input 'x7'"),
    ],
)
def test_contradictions_are_refused_before_the_search(options, words):
    with pytest.raises(InputError, match=words):
        fitted(X, X[:, 0], **options)
