import numpy as np
import pytest
import sympy
from hypothesis import assume, given
from hypothesis import strategies as st
from strategies import SYMBOLS, formulas, is_tame, points

from sr._errors import InputError
from sr._formula.model import Model, evaluate_expression
from sr._formula.parser import parse_form
from sr._formula.symbolic import to_sympy
from sr._formula.tree import evaluate
from sr._laws.printing import to_display

NAMES = ["mass (kg)", "E", "sin θ"]


@given(formulas)
def test_a_printed_formula_reads_back(formula):
    expression, values = to_sympy(formula, SYMBOLS), evaluate(formula, points())
    assume(is_tame(values).all() and not expression.has(sympy.zoo, sympy.nan, sympy.I, sympy.re))
    form = parse_form(to_display(expression, NAMES, 17), NAMES)
    assert not form.parameters
    np.testing.assert_allclose(evaluate_expression(form.expression, points()), values, 1e-7, 1e-7)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 0.125),
        ("12/x/2 − 1", 1),
        ("v = `x` × 1e-1", 0.3),
        ("e^x * exp[-x]", 1),
        ("log10(x + 97) + tan(pi*x/12) + cosh(x - 3)", 4),
        ("abs(1 - exp(x))", np.exp(3) - 1),
    ],
)
def test_precedence_and_spellings(text, value):
    expression = parse_form(text, ["x"], "v").expression
    assert evaluate_expression(expression, np.array([[3.0]])) == pytest.approx(value)


def test_other_words_are_parameters_and_may_be_shared():
    form = parse_form("lambda*x/(e + I*x) + lambda", ["x"])
    assert form.parameters == ("lambda", "e", "I")
    assert Model(form.expression, (2, 1, 5)).values(np.array([[3.0]])) == 2 * 3 / 16 + 2


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("a*(x + 1", 3, "never closed"),
        ("a*x)", 4, "never opened"),
        ("2x", 2, "operator is missing"),
        ("a*x +", 6, "missing"),
        ("", 1, "missing"),
        ("zeta(x)", 1, "no function"),
        ("sin*x", 1, "is a function"),
        ("v*x", 1, "explain itself"),
        ("w = x", 1, "target"),
        ("x/(1 - 1)", 2, "divides by zero"),
        ("1e-999/1e-99999", 7, "divides by zero"),
        ("x*sqrt(-1)", 3, "not real"),
        ("x*9^9^9^9", 6, "too large"),
        ("((2*x)^60)^60", 11, "too large"),
        ("__import__('os').system('x')", 12, "no number, name or operator"),
        ("(" * 99 + "x" + ")" * 99, 42, "nested"),
    ],
)
def test_errors_point_at_the_place(text, place, cause):
    with pytest.raises(InputError, match=f"character {place},.*{cause}"):
        parse_form(text, ["x"], "v")


def test_a_function_of_a_huge_number_is_worked_out():
    value = parse_form("x*asin(sin(1e308/pi))", ["x"]).expression.subs("x0", 1)
    assert abs(value) <= np.pi / 2


def test_a_very_long_formula_is_refused():
    with pytest.raises(InputError, match="Shorten"):
        parse_form("x+" * 3000 + "x", ["x"])


@given(
    st.lists(st.sampled_from([*"ax01.()[]+-*/^e =", "exp(", "log(", "abs(", "1e308"]), max_size=12)
)
def test_any_text_is_read_or_refused(pieces):
    try:
        form = parse_form("".join(pieces), ["x"])
    except InputError:
        return
    model = Model(form.expression, (1.0,) * len(form.parameters))
    assert model.values(np.ones((2, 1))).shape == (2,)


@given(formulas)
def test_slopes_are_those_of_sympy(formula):
    expression, X = to_sympy(formula, SYMBOLS), points()
    assume(not expression.has(sympy.zoo, sympy.nan, sympy.I) and "abs" not in formula.structure)
    model = Model.of(expression)
    values, slopes = model.values_and_slopes(X)
    constants = sympy.symbols(f"c:{len(model.constants)}")
    for constant, found in zip(constants, slopes.T):
        slope = sympy.lambdify([*SYMBOLS, *constants], model.form.diff(constant))
        with np.errstate(all="ignore"):
            expected = np.broadcast_to(slope(*X.T, *np.array(model.constants)), len(X))
        rows = is_tame(values) & is_tame(expected)
        np.testing.assert_allclose(found[rows], expected[rows], 1e-6, 1e-8)
