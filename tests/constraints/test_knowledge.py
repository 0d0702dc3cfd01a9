"""What the user already knows: a form, a guess, the operators, the size."""

import json
from pathlib import Path

import numpy as np
import pytest
import sympy
from strategies import SYMBOLS, fitted, points, sympy_values

x, y, z = SYMBOLS
X = 2 * points(rows=120)
VALUES = X[:, 0] * np.exp(-X[:, 1]) + X[:, 2]
#: BoxBOD of NIST's Statistical Reference Datasets, with its certified constants and errors.
OXYGEN = "day,demand\n1,109\n2,149\n3,149\n5,191\n7,213\n10,224\n"
CERTIFIED = {"b1": (213.80940889, 12.354515176), "b2": (0.54723748542, 0.10455993237)}


@pytest.mark.parametrize("start", [[], ["--start", "b1=1,b2=1"], ["--start", "b2=0.75"]])
def test_a_form_gets_the_certified_constants_and_errors(sr, start):
    Path("t.csv").write_text(OXYGEN)
    run = sr("fit", "t.csv", "--form", "b1*(1 - exp(-b2*day))", *start, "--json")
    for constant in json.loads(run.out)["constants"]:
        found = constant["value"], constant["standard_error"]
        assert found == pytest.approx(CERTIFIED[constant["name"]], rel=1e-6)


def test_a_form_is_printed_saved_and_reported_as_it_was_typed(sr):
    Path("t.csv").write_text(OXYGEN)
    form = ["--form", "b1*(1 - exp(-b2*day))"]
    lines = sr("fit", "t.csv", *form, "--save", "m.json", "--report", "r.html").out.splitlines()
    assert lines[:3] == [
        "demand = 214*(1 - exp(-0.547*day))",
        "    b1 = 214 ± 12 (95%: 181 to 259)",
        "    b2 = 0.55 ± 0.10 (95%: 0.303 to 1.07)",
    ]
    assert "b1 = 214 ± 12" in Path("r.html").read_text("utf-8")
    last = sr("predict", "m.json", "t.csv").out.splitlines()[-1].split(",")[-1]
    assert float(last) == pytest.approx(213.80940889 * (1 - np.exp(-5.4723748542)))


def test_shared_parameters_and_peaks_are_found_without_starts():
    t = np.linspace(200, 900, 150)
    values = 3e-8 * np.exp(-(((t - 340) / 25) ** 2)) + 7e-8 * np.exp(-(((t - 720) / 25) ** 2))
    model = fitted(t, values, form="a*exp(-((x0 - p)/w)^2) + b*exp(-((x0 - q)/w)^2)")
    found = {constant["name"]: constant["value"] for constant in model.summary()["constants"]}
    assert [found["w"], *sorted([found["p"], found["q"]])] == pytest.approx([25, 340, 720])


def test_parameters_that_the_data_cannot_part_are_named():
    with pytest.warns(UserWarning, match="does not determine a, b"):
        model = fitted(X, 6 * X[:, 0] + 1, form="a*b*x0 + c")
    errors = [constant["standard_error"] for constant in model.summary()["constants"]]
    assert errors == [None, None, pytest.approx(0, abs=1e-12)]


def test_a_guess_seeds_the_search():
    weak = {"max_evaluations": 1, "predictor": "prior"}
    law = sympy.log(x + sympy.exp(-y * z))
    values, guesses = sympy_values(law, X), ["a*x0", "a*log(x0 + b*exp(c*x1*x2)) + d"]
    assert fitted(X, values, **weak).sympy() != law
    assert fitted(X, values, guess=guesses, **weak).sympy() == law


@pytest.mark.parametrize("operators", ["+,*", ["+", "*", "/", "sqrt"], "cos", "*,/,^"])
def test_only_the_operators_named_are_used(operators):
    model = fitted(X, VALUES + np.sin(2 * X[:, 0]), operators=operators, max_evaluations=50)
    assert model.summary()["r2"] > 0.3
    for member in range(len(model.front())):
        formula = model.sympy(member)
        assert {type(call).__name__ for call in formula.atoms(sympy.Function)} <= {str(operators)}
        exponents = [power.exp for power in formula.atoms(sympy.Pow) if power.free_symbols]
        assert operators != "+,*" or all(e.is_Integer and e > 0 for e in exponents)
        assert operators != "*,/,^" or not formula.atoms(sympy.Add)


@pytest.mark.parametrize("size", [1, 5, 8])
def test_no_formula_is_longer_than_the_largest_size(size):
    model = fitted(X, VALUES, max_size=size, max_evaluations=60)
    assert max(member["complexity"] for member in model.front()) <= size
    assert (model.sympy() == x * sympy.exp(-y) + z) == (size == 8)


def test_options_that_make_no_sense_are_refused(sr):
    Path("t.csv").write_text(OXYGEN)
    assert sr("fit", "t.csv", "--form", "a*Day").refused("reads no column", "day")
    assert sr("fit", "t.csv", "--guess", "a*day)").refused("character 6")
    assert sr("fit", "t.csv", "--form", "a*day", "--start", "b=1").refused("'b'", "among: a")
    assert sr("fit", "t.csv", "--form", "a*day", "--start", "a").refused("a=2")
    assert sr("fit", "t.csv", "--form", "a*day", "--max-size", 5).refused("without a search")
    undefined = sr("fit", "t.csv", "--form", "a*log(-day)")
    assert (undefined.status, undefined.out) == (2, "")
    assert undefined.err.splitlines()[-1].startswith("sr: The formula is undefined")
    assert sr("fit", "t.csv", "--form", "a+b+c+d+f+g+h*day").refused("Too few rows")
    assert sr("fit", "t.csv", "--start", "a=1").refused("need a form")
    assert sr("fit", "t.csv", "--operators", "zeta").refused("zeta", "tanh")
    assert sr("fit", "t.csv", "--max-size", 0).refused("above zero")
    assert sr("fit", "t.csv", "--loss", "hinge").refused("robust")
