import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import SYMBOLS, formulas, is_tame, points, sympy_values

from sr._formula.graph import Graph
from sr._formula.matrix import from_matrix, to_matrix
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import from_sympy, to_sympy
from sr._formula.tree import evaluate, from_lists, to_lists, weights

x, y, z = SYMBOLS
signs = st.sampled_from([(), (0,), (0, 1, 2)])


def structure(expression, signed=()):
    return normal_form(from_sympy(expression, SYMBOLS), signed).structure


@settings(max_examples=400)
@given(formulas, signs)
def test_normal_form_keeps_the_value(formula, signed):
    X = points(signed)
    before, after = evaluate(formula, X), evaluate(normal_form(formula, signed), X)
    rows = is_tame(before)
    np.testing.assert_allclose(after[rows], before[rows], rtol=1e-6, atol=1e-7)


@settings(max_examples=400)
@given(formulas, signs)
def test_normal_form_is_idempotent(formula, signed):
    once = normal_form(formula, signed)
    assume(np.isfinite(weights(once)).all())
    assert normal_form(once, signed).structure == once.structure


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (x * y + x * z, x * (y + z)),
        (x * (y + z) + 1, x * y + x * z + 1),
        (1 / (1 + y / x), x / (x + y)),
        (z / sympy.sqrt(1 - y**2 / x**2), z * x / sympy.sqrt(x**2 - y**2)),
        (sympy.exp(x) ** 2 * sympy.exp(y + 3), sympy.exp(y - x)),
        (sympy.cos(x + 0.3), sympy.sin(2 * x - 1)),
        ((x + y) / x, 1 + y / x),
    ],
)
def test_spellings_of_one_law_share_a_structure(first, second):
    assert structure(first) == structure(second)


@pytest.mark.parametrize(
    ("first", "second"),
    [(x**2, x**3), (x + y, x * y), (sympy.sin(x) + sympy.sin(2 * x), sympy.sin(x)), (x / y, y / x)],
)
def test_different_laws_differ_in_structure(first, second):
    assert structure(first) != structure(second)


def test_the_root_of_a_square_is_an_absolute_value_only_where_signs_change():
    assert structure(sympy.sqrt(x**2)) == "root(x0)"
    assert structure(sympy.sqrt(x**2), signed=[0]) == "root(abs(x0))"


@given(formulas)
def test_sympy_agrees_both_ways(formula):
    X = points()
    values = evaluate(formula, X)
    rows = is_tame(values)
    expression = to_sympy(formula, SYMBOLS)
    assume(rows.any() and not expression.has(sympy.zoo, sympy.nan, sympy.I, sympy.re))
    np.testing.assert_allclose(sympy_values(expression, X)[rows], values[rows], 1e-7, 1e-9)
    back = evaluate(from_sympy(expression, SYMBOLS), X)
    np.testing.assert_allclose(back[rows], values[rows], 1e-7, 1e-9)


def test_a_variable_exponent_is_read_through_exp_and_log():
    X = points()
    np.testing.assert_allclose(evaluate(from_sympy(x**y, SYMBOLS), X), X[:, 0] ** X[:, 1])


@given(formulas)
def test_lists_round_trip(formula):
    assert from_lists(to_lists(formula)) == formula


def test_matrices_round_trip(corpus, pairs):
    for pair in pairs:
        graph = corpus.graph(pair.X.shape[1])
        edges = to_matrix(pair.formula, graph)
        assert graph.admits(edges)
        back = normal_form(from_matrix(edges, graph), signed_columns(pair.X))
        assert back.structure == pair.formula.structure


def test_a_formula_with_too_many_vertices_has_no_matrix():
    graph = Graph.of_formulas({"sum": 1, "product": 1, "sin": 1}, 2)
    assert to_matrix(normal_form(from_sympy(sympy.sin(x) + sympy.sin(y), SYMBOLS)), graph) is None


@pytest.mark.parametrize(
    ("edges", "admissible"),
    [
        ([(0, 1), (1, 2), (1, 3), (2, 3)], True),
        ([(0, 1), (1, 3)], True),  # the variable fills both of its places
        ([(0, 1), (1, 2), (2, 3)], False),  # a place is left empty
        ([(0, 3), (1, 2), (1, 3), (2, 1)], False),  # a cycle off the root
        ([(0, 1), (0, 2), (1, 3), (2, 3)], False),  # the root has two arguments
        ([(0, 1), (1, 2), (1, 3), (2, 1)], False),  # two parents
        ([], False),
    ],
)
def test_admissibility(edges, admissible):
    graph = Graph.of_arities([1, 2, 1])
    matrix = graph.no_edges()
    for edge in edges:
        matrix[edge] = 1
    assert graph.admits(matrix) == admissible
