import numba
import numpy as np
import pytest
import sympy
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from strategies import SYMBOLS, VARIABLES, formulas, is_tame, points, sympy_values

from sr._fitting.fits import screen
from sr._fitting.fitter import descend_model
from sr._fitting.kernel import vector_math
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.kernel.program import FIXED, flatten
from sr._fitting.refitting import refit
from sr._fitting.rounding import anchor, recognise_numbers
from sr._fitting.sample import SampleSet, Scaling, plain_scales
from sr._formula.model import Model
from sr._formula.normal import normal_form, signed_columns
from sr._formula.spelling import shorten
from sr._formula.symbolic import from_sympy, to_sympy
from sr._formula.tree import evaluate
from sr._growing.identities import rewrite_vertex
from sr._growing.pruning import prune
from sr._growing.refining import free_exponents, refine_exponents, round_exponents

x, y, z = SYMBOLS


def tree(expression):
    return normal_form(from_sympy(expression, SYMBOLS))


def sample_of(expression, noise=0.0, X=None):
    X = points(rows=200) if X is None else X
    values = sympy_values(expression, X) + noise * np.random.default_rng(1).normal(size=len(X))
    return SampleSet(X, values, plain_scales(values), signed_columns(X))


def check_against_sympy(formula, X):
    program, rows = flatten(formula, VARIABLES), sample_of(x, X=X).rows
    values, jacobian = values_and_jacobian(*program[:2], rows.columns, rows.logs)
    moved = np.flatnonzero(program.roles != FIXED)
    parameters = sympy.symbols(f"c:{len(program.weights)}", real=True)
    numbers = [
        parameters[e] if e in moved else sympy.Rational(w) for e, w in enumerate(program.weights)
    ]
    variables = sympy.symbols(f"x:{VARIABLES}", real=True)
    expression = to_sympy(formula, variables, numbers)
    table = np.column_stack([X, np.tile(program.weights, (len(X), 1))])
    derivatives = [expression.diff(parameters[edge]) for edge in moved]
    if any(part.has(sympy.Derivative, sympy.re, sympy.zoo) for part in (expression, *derivatives)):
        reject()  # sympy has left the real numbers
    defined = is_tame(evaluate(formula, X))
    for ours, theirs in zip([values, *jacobian[moved]], [expression, *derivatives]):
        expected = sympy_values(theirs, table, [*variables, *parameters])
        tame = defined & is_tame(expected)
        np.testing.assert_allclose(ours[tame], expected[tame], rtol=1e-7, atol=1e-8)


@settings(max_examples=120)
@given(formulas)
def test_the_kernels_values_and_jacobian_are_sympys(formula):
    check_against_sympy(normal_form(formula, [0]), points(signed=[0]))


def test_the_jacobian_is_right_where_a_factor_is_zero():
    X = points()
    X[:5, 0], X[3:8, 1] = 0, 0
    check_against_sympy(tree(sympy.sin(2.5 * x) * (x + 3 * y) ** 2 * z**0.7), X)


@pytest.mark.parametrize("name", vector_math.REPLACEMENTS)
def test_the_vectorised_functions_are_numpys(name):
    ours, function = getattr(vector_math, name), getattr(np, name)
    sizes = 10 ** np.random.default_rng(0).uniform(-12, 2.8, 2000)
    arguments = np.concatenate([sizes, -sizes, [0, 1, 800, -800, 1e6, np.inf, -np.inf, np.nan]])
    values = numba.vectorize(["float64(float64)"])(lambda u: ours(u))
    with np.errstate(all="ignore"):
        floor = 0 if function in (np.exp, np.log) else 3e-16
        np.testing.assert_allclose(values(arguments), function(arguments), rtol=2e-15, atol=floor)


@pytest.mark.parametrize(
    "law",
    [
        3 * x / (0.4 + y),
        2 * sympy.exp(-1.7 * x / y) * z,
        sympy.sin(9 * x + 0.4) * y,
        x / sympy.sqrt(2.1 - y**2),
        0.3 * sympy.log(50 * x) + y**1.3,
        sympy.exp(-4 * (x - 0.7) ** 2),
    ],
)
def test_screening_finds_the_numbers_from_random_starts(law):
    assert screen(tree(law), sample_of(law), np.random.default_rng(0)).error < 1e-24


def test_a_formula_that_is_undefined_has_an_infinite_error():
    sample = sample_of(x, X=points(signed=[0]))
    assert screen(tree(sympy.log(x)), sample, np.random.default_rng(0)).error == np.inf


def test_scipys_fit_is_that_of_linear_regression():
    X = points(rows=200)
    values = 2.3 * X[:, 0] - 0.7 + np.random.default_rng(0).normal(0, 0.1, 200)
    sample = SampleSet(X, values, plain_scales(values), frozenset())
    intercept, slope = descend_model(Model.of(1.5 * x + 0.5), sample).constants
    assert [slope, intercept] == pytest.approx(np.polyfit(X[:, 0], values, 1))


def test_mending_retunes_the_power_of_a_sum():
    law = z / sympy.sqrt(2.5 - x**2)
    sample = sample_of(law)
    *_, last = refine_exponents(refit(tree(z / (3 - x**2)), sample), sample, widen=False)
    assert last.tree.structure == tree(law).structure


@pytest.mark.parametrize("widen", [False, True])
def test_only_widening_adds_a_variable(widen):
    law = x**2 * y + 3 * z
    fit = refit(free_exponents(tree(x + z), range(VARIABLES), widen), sample_of(law), 100)
    structure = normal_form(round_exponents(fit.tree, 0.01)).structure
    assert (structure == tree(law).structure) if widen else ("x1" not in structure)


def test_a_fit_follows_a_curved_valley_to_its_end():
    """Over so short a range, a sine and two powers can all but stand in for each other."""
    sample = sample_of(2 * x + x**3 + sympy.sin(x), X=points(rows=200) / points(rows=200).max())
    assert refit(tree(0.01 * x + x**3 + 4 * sympy.sin(0.7 * x)), sample, 30).error < 1e-26


def test_a_high_whole_power_takes_a_negative_base():
    sample = sample_of(2 * x**9 + y, X=points(rows=200) - points(rows=200).mean())
    assert refit(tree(x**9 + 3 * y), sample).error < 1e-26


@pytest.mark.parametrize(
    ("law", "bloated"),
    [
        (x * y, x * y**1.1 * z**0.1 + 0.01 * sympy.sin(z)),
        (sympy.cos(3 * x), sympy.sin(3 * x + 1.5)),
        (x + 2 * y, x + 200 * sympy.tanh(y / 100)),
    ],
)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_pruning_leaves_the_law(law, bloated, noise):
    sample = sample_of(law, noise)
    with np.errstate(all="ignore"):
        assert prune(refit(tree(bloated), sample), sample).tree.structure == tree(law).structure


@pytest.mark.parametrize(
    ("short", "long"),
    [
        (x * sympy.cos(y / 2), x * sympy.sqrt(0.5 + 0.5 * sympy.cos(y))),
        (x / sympy.sin(y / 2), x / sympy.sqrt(0.5 - 0.5 * sympy.cos(y))),
        ((x - 2) ** 3 + y, sympy.expand((x - 2) ** 3 + y)),
    ],
)
def test_pruning_knows_identities(short, long):
    sample = sample_of(short)
    with np.errstate(all="ignore"):
        assert prune(refit(tree(long), sample), sample).tree.structure == tree(short).structure


@given(st.lists(st.integers(1, 5), min_size=3, max_size=3))
def test_centring_keeps_the_values(numbers):
    a, b, c = numbers
    law = sympy.expand(a * (x - b) ** 3 + c * y)
    formula, X = tree(law), points()
    [(_, other)] = rewrite_vertex(formula.edges[0].child, X)
    values = formula.edges[0].weight * evaluate(other, X)
    np.testing.assert_allclose(values, sympy_values(law, X), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("number", "noise", "expected"),
    [
        (1 / (4 * np.pi), 0, 1 / (4 * sympy.pi)),
        (2 / 3, 1e-3, sympy.Rational(2, 3)),
        (0.35, 0, sympy.Float("0.35")),
        (9.81, 1e-2, None),
        (np.e, 0, None),
        (1.0, 3, None),  # too vague to be any form
    ],
)
def test_numbers_are_recognised_only_where_the_data_supports_it(number, noise, expected):
    rounding = recognise_numbers(tree(1.01 * number * x), sample_of(number * x, noise))
    assert rounding.recognised.get(0) == expected


@given(formulas)
def test_units_anchoring_and_spelling_keep_the_value(formula):
    X, units = points(signed=[0]), Scaling(np.array([3.0, 0.25, 7.0]), 5.0)
    expected = 5 * evaluate(formula, X)
    rows = is_tame(expected)
    restored = anchor(units.restore(formula, frozenset([0])))
    expression = to_sympy(restored, SYMBOLS)
    assume(rows.any() and not expression.has(sympy.zoo, sympy.nan, sympy.I))
    spelled = shorten(expression, {y, z})
    for values in (evaluate(restored, X * units.columns), sympy_values(spelled, X * units.columns)):
        np.testing.assert_allclose(values[rows], expected[rows], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("long", "short"),
    [
        (x * y + x * z + 1, x * (y + z) + 1),
        (sympy.sqrt(x) / sympy.sqrt(y), sympy.sqrt(x / y)),
        (x**2 + 2 * x * y + y**2, (x + y) ** 2),
        (y / 10 / (x**4 / 10 + 1), y / (x**4 + 10)),
        (4.75 * z * (10 * x / 19 + 2 * y / 19), 0.5 * z * (5 * x + y)),
    ],
)
def test_the_shorter_spelling_is_chosen(long, short):
    assert shorten(long, set(SYMBOLS)) == short
