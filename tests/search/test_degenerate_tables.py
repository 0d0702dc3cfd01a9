"""Awkward but ordinary tables."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy
from strategies import SYMBOLS, fitted, points, sympy_values

from sr._data.dataset import Dataset
from sr._data.relevance import select_columns
from sr._fitting.losses import Loss
from sr._search.view import View

x, y, z = SYMBOLS


def test_copies_of_a_column_are_left_out_with_a_note():
    X = points(rows=60)
    model = fitted(np.column_stack([X[:, :2], -3 * X[:, 0], np.ones(60)]), X[:, 0] * X[:, 1] ** 2)
    assert model.sympy() == x * y**2
    assert model.summary()["notes"] == [
        "Left out as constant: x3.",
        "Left out as a copy or multiple: x2 (of x0).",
    ]


def test_single_precision_and_whole_numbers_past_64_bits():
    X = points(rows=100)
    values = X[:, 0] * np.exp(-X[:, 1])
    assert fitted(X.astype("f4"), values.astype("f4")).sympy() == x * sympy.exp(-y)
    whole = np.array([count * 10**22 for count in range(1, 30)], dtype=object)
    assert fitted(whole, 3 * whole**2).sympy() == 3 * x**2


@pytest.mark.parametrize(
    ("origin", "span", "law"),
    [
        (1950, 70, 3 * sympy.exp(0.017 * x)),
        (1_700_000_000, 3600, 5 * sympy.exp(-x / 900)),
        (1_700_000_000, 3600, 2 + sympy.sin(x / 200)),
        (0, 10, 3 * sympy.sin(37 * x)),
        (0, 10, x + sympy.sin(40 * x)),
    ],
)
def test_large_offsets_and_fast_waves(sr, origin, span, law):
    t = np.append(0, np.random.default_rng(0).uniform(0, span, 400)).round(3)[:, None]
    model = fitted(origin + t, sympy_values(law, t, [x]))
    model.save("m.json")
    beyond = np.array([[1.25 * span]])
    expected = sympy_values(law, beyond, [x])
    assert sympy_values(model.sympy(), origin + beyond, [x]) == pytest.approx(expected, rel=1e-6)
    Path("t.csv").write_text(f"x0\n{origin + 1.25 * span}\n")
    assert float(sr("predict", "m.json", "t.csv").out.split(",")[-1]) == pytest.approx(
        expected[0], rel=1e-6
    )


def test_a_narrow_column_keeps_its_zero_where_the_law_needs_it():
    kelvins = np.linspace(280, 340, 50)
    assert sympy.nsimplify(fitted(kelvins, 7 * np.exp(-900 / kelvins)).sympy()) == 7 * sympy.exp(
        -900 / x
    )


def test_a_rate_is_found_although_one_row_lies_far_from_the_rest():
    t = np.array([-5000.0, *range(1, 10)])
    assert fitted(t, 3 + np.exp(t / 2)).sympy() == 3 + sympy.exp(x / 2)


@pytest.mark.parametrize(
    ("law", "columns"),
    [
        (lambda X: X[:, 17] * X[:, 133], [17, 133]),
        (lambda X: np.sin(X[:, 17] + 2 * X[:, 133]), [17, 133]),
        (lambda X: X[:, 1] * X[:, 50] * X[:, 99], [1, 50, 99]),
        (lambda X: np.exp(2 * X[:, 3]) + X[:, 77] / 100, [3, 77]),
    ],
)
def test_the_columns_that_matter_are_found_among_200(law, columns):
    X = np.random.default_rng(0).uniform(-2, 2, (500, 200))
    model = fitted(X, law(X))
    assert {symbol.name for symbol in model.sympy().free_symbols} == {f"x{c}" for c in columns}
    assert model.score(2 * X, law(2 * X)) == pytest.approx(1)


def test_a_product_of_powers_is_found_in_a_short_wide_table():
    X = np.random.default_rng(0).uniform(1, 5, (40, 60))
    values = X[:, 1] * X[:, 12] * X[:, 53] / X[:, 5] / X[:, 7]
    assert sorted(select_columns(X, values, 10)) == [1, 5, 7, 12, 53]


def test_no_column_of_pure_noise_is_taken():
    tables = np.random.default_rng(0).normal(size=(10, 200, 51))
    assert not any(select_columns(table[:, 1:], table[:, 0], 10) for table in tables)


def test_copies_of_rows_are_no_evidence():
    table = np.random.default_rng(0).uniform(1, 2, (12, 3)).repeat(6, axis=0)
    model = fitted(table[:, :2], table[:, 2], max_evaluations=200)
    assert float(model.sympy()) == pytest.approx(table[:, 2].mean())


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_formula_reads_more_columns_than_p_where_the_table_needs_them(noise):
    generator = np.random.default_rng(0)
    X, weights = generator.normal(size=(300, 20)), generator.uniform(1, 3, 14)
    model = fitted(X, generator.normal(X[:, :14] @ weights, noise), max_evaluations=150)
    assert {symbol.name for symbol in model.sympy().free_symbols} == {f"x{i}" for i in range(14)}
    assert model.summary()["rmse"] <= 1.05 * noise + 1e-9


def test_origins_that_cancel_are_not_written():
    X = np.random.default_rng(0).uniform(40, 42, (20, 2))
    view = replace(View.of(Dataset(["a", "b"], X, "y", X[:, 0]), Loss(), 2), shifted=True)
    assert view.origins == [40, 40]
    assert view.to_table_columns(sympy.cos(x - y)).form == sympy.cos(x - y)
    assert view.to_table_columns(sympy.cos(x + y)).values(X) == pytest.approx(np.cos(X.sum(1) - 80))
