"""What a result offers for a paper, and for the next measurement."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import sympy
from strategies import fitted

from sr._formula.model import Model
from sr._laws.cautions import find_poles
from sr._laws.latex import to_latex
from sr._laws.printing import list_constants_in_order

T = np.linspace(1, 4, 12)
Y = 2 + 3 * T + np.random.default_rng(0).normal(0, 0.3, 12)


@pytest.fixture(scope="module")
def doubtful():
    """A saturating curve, measured only before it levels off."""
    return fitted(
        T, 10 * T / (4 + T) + np.random.default_rng(1).normal(0, 0.1, 12), max_evaluations=500
    )


def test_a_lines_interval_is_the_textbooks():
    theirs = sm.OLS(Y, sm.add_constant(T)).fit().get_prediction([[1, 2], [1, 9]])
    ours = fitted(T, Y, form="a + b*x0", loss="squared").predict_interval([[2], [9]], 0.9)
    np.testing.assert_allclose(np.transpose(ours), theirs.conf_int(obs=True, alpha=0.1))


def test_intervals_widen_where_the_rivals_part(doubtful):
    chosen = next(i for i, member in enumerate(doubtful.front()) if member["chosen"])
    mixed, alone = (
        np.ptp(doubtful.predict_interval([[2.5], [30]], member=m), axis=0) for m in (None, chosen)
    )
    assert mixed[0] == pytest.approx(alone[0], rel=0.2)
    assert mixed[1] > 2 * alone[1]


def test_points_are_suggested_where_the_rivals_part_or_a_line_is_settled(doubtful):
    assert doubtful.suggest({"x0": (1, 30)}, 1)[0] == pytest.approx(30)
    line = fitted(T, Y, form="a + b*x0")
    assert set(line.suggest({"x0": (-5, 10)}, 4).ravel()) == {-5, 10}


def test_found_constants_are_named_in_the_formulas_order():
    X = np.random.default_rng(0).uniform(1, 3, (60, 2))
    result = fitted(
        X,
        7.3117 * X[:, 0] - 0.41377 * X[:, 1] ** 2 + 1e-3 * np.sin(1e4 * X[:, 0]),
        max_evaluations=200,
    ).summary()
    printed = [float(number) for number in re.findall(r"\d+\.\d+", result["formula"])]
    assert [(c["name"], abs(c["value"])) for c in result["constants"]] == list(
        zip(["c1", "c2"], printed)
    )


def test_the_commands_give_an_equation_intervals_points_and_a_figure(sr):
    Path("t.csv").write_text("t,speed\n" + "".join(f"{t},{y}\n" for t, y in zip(T, Y)))
    sr("fit", "t.csv", "--form", "v0 + alpha*t", "--save", "m.json", "--plot", "fit.pdf")
    assert Path("fit.pdf").read_bytes().startswith(b"%PDF")
    equation = sr("export", "m.json", "--to", "latex-equation").out
    value = r"\d\.\d+ \\pm 0\.\d+"
    assert re.fullmatch(
        rf"\\mathrm{{speed}} = \\alpha t \+ v_\{{0\}}, \\quad v_\{{0\}} = {value}, "
        rf"\\quad \\alpha = {value}\n",
        equation,
    )
    row = next(csv.DictReader(io.StringIO(sr("predict", "m.json", "t.csv", "--interval").out)))
    assert float(row["speed_low"]) < float(row["speed_predicted"]) < float(row["speed_high"])
    points = sr("suggest", "m.json", "--range", "t=0:20", "--count", 1).out.splitlines()
    assert (points[0], points[1].split(",")[0]) == ("t,speed_predicted", "20")
    assert sr("suggest", "m.json", "--range", "t=5:1").refused("empty")
    assert sr("fit", "t.csv", "--plot", "fit.doc").refused("fit.doc")


def test_a_whole_number_beside_a_constant_does_not_upset_their_order():
    assert list_constants_in_order(Model(sympy.sympify("(c0 + 3)*x0"), (1.5,))) == [0]


def test_a_plot_names_the_groups(sr):
    rows = [
        (run, s, top * s / (0.9 + s) + 0.05 * (-1) ** place)
        for run, top in (("a$^$", 8.4536), ("second", 3.7))
        for place, s in enumerate((0.2, 0.5, 1, 2, 4, 8, 16))
    ]
    Path("t.csv").write_text("\n".join(["run,s,v", *(",".join(map(str, row)) for row in rows)]))
    form = ["--by", "run", "--form", "V*s/(K + s)", "--save", "m.json", "--plot", "m.svg"]
    assert sr("fit", "t.csv", *form).status == 0
    assert "second" in Path("m.svg").read_text("utf-8")


def test_rounded_latex_shows_no_binary_digits():
    s = sympy.Symbol("s")
    assert to_latex(8.4536277 * s / (s + 0.9126792), 3) == r"\frac{8.45 s}{s + 0.913}"


@pytest.mark.parametrize(
    ("formula", "poles"),
    [
        ("1/(1 + (2/x0)**1.3)", []), ("sin(x0 - 1.3)/(x0 - 1.3)", []), ("exp(-1/x0**2)", []),
        ("0.001/(x0 - 1.3) + x0", ["x0 - 1.3"]), ("1/(x0 - 1.3)**2", ["x0 - 1.3"]),
        ("1/(1 - (2.1/x0)**1.3)", ["1 - (2.1/x0)**1.3"]),
    ],
)  # fmt: skip
def test_a_denominators_zero_is_a_pole_only_if_the_formula_has_no_bound_there(formula, poles):
    found = find_poles(sympy.sympify(formula), np.linspace(0, 4, 9)[:, None])
    assert found == list(map(sympy.sympify, poles))


def test_the_line_of_equality_passes_through_equal_values_on_any_axes():
    X = np.random.default_rng(0).uniform(0, 4, (200, 2))
    y = np.random.default_rng(1).normal(np.exp(X.sum(axis=1)), 9)
    panel = fitted(X, y, form="a*exp(x0 + x1)").plot(X, y).axes[0]
    assert (panel.get_xscale(), panel.get_yscale()) == ("log", "linear")
    drawn = panel.transData.transform(panel.lines[-1].get_xydata())
    halfway = panel.transData.inverted().transform((drawn[1:] + drawn[:-1]) / 2)
    np.testing.assert_allclose(*halfway.T, rtol=1e-3)


def test_a_forms_constants_are_in_the_order_in_which_it_names_them():
    assert [c["name"] for c in fitted(T, Y, form="z*x0 + a").summary()["constants"]] == ["z", "a"]
