"""The short sums of power products that P is shown."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from sr._predictor.descriptors import describe
from sr._predictor.exponents import descend_exponents
from sr._predictor.power_sums import POWERS, TERMS

X = np.random.default_rng(0).uniform(1, 5, (200, 4))
a, b, c, d = X.T


def read(X, y):
    """The terms' exponents as a set, and those of the factor before the sum."""
    described = describe(X, y)
    exponents = described.terms.T.astype(float).round(2)
    return set(map(tuple, exponents[: int(described.overview[:TERMS].sum())])), exponents[TERMS]


@pytest.mark.parametrize(
    ("y", "terms", "factor"),
    [
        (a * b**2 + 3 * c / d, {(1, 2, 0, 0), (0, 0, 1, -1)}, [0, 0, 0, 0]),
        (d * (1 + a**1.37 - 0.4 * b), {(0, 0, 0, 0), (1.37, 0, 0, 0), (0, 1, 0, 0)}, [0, 0, 0, 1]),
        (c / (1 + 2 * a / b), {(1, 0, 0, 0), (0, 1, 0, 0)}, [0, 1, 1, 0]),
        (np.sqrt(a**2 + b * c) / d, {(2, 0, 0, 0), (0, 1, 1, 0)}, [0, 0, 0, -1]),
    ],
    ids=["a sum", "a real exponent", "a fraction in a denominator", "a root"],
)
def test_the_terms_are_those_of_the_normal_form(y, terms, factor):
    found, before = read(X, y)
    assert found == terms
    assert before.tolist() == factor


def test_a_term_may_change_its_sign_with_several_columns():
    a, b, c, d = (signed := X - 3).T
    assert read(signed, a * b * c + d**2)[0] == {(1, 1, 1, 0), (0, 0, 0, 2)}


@settings(max_examples=10)
@given(st.sampled_from(POWERS), st.floats(0.3, 3), st.permutations(range(4)))
def test_the_terms_follow_the_columns_under_any_power_and_scale(power, scale, order):
    y = (a * b + scale * c**2) ** (1 / power)
    terms = {tuple(np.array(term)[order]) for term in [(1, 1, 0, 0), (0, 0, 2, 0)]}
    assert read(X[:, order] * [1e-9, scale, 1, 1e9], y)[0] == terms


def test_the_fitted_exponents_are_scipys():
    logs = np.log(X.T[:2].copy())
    y = a**2 + 4 * b / a + np.random.default_rng(1).normal(0, 0.1, len(a))
    exponents = np.array([[1.7, 0.2], [-0.6, 0.8]])
    theirs = least_squares(
        lambda p: p[:2] @ np.exp(p[2:].reshape(2, 2) @ logs) - y, [1, 1, *exponents.ravel()]
    )
    residuals = np.empty(len(y))
    descend_exponents(exponents, logs, np.ones((2, len(y))), y, np.empty((6, len(y))), residuals)
    np.testing.assert_allclose(exponents.ravel(), theirs.x[2:], atol=1e-3)
    np.testing.assert_allclose(residuals, -theirs.fun, atol=1e-3)


@pytest.mark.parametrize("variables", [1, 3, 10])
@pytest.mark.parametrize("rows", [3, 40])
def test_awkward_tables_have_terms(rows, variables):
    X = np.random.default_rng(0).normal(size=(rows, variables))
    for table in (0 * X, 1.0 * (X > 0), 1e200 * X, np.exp(100 * X)):
        for y in (table.sum(axis=1), np.zeros(rows)):
            assert describe(table, y).overview[0] == 1
