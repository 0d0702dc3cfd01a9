"""Laws of many terms: sparse regression among terms that look alike, and the room that they get."""

import numpy as np
import pytest
import sympy
from strategies import SYMBOLS, fitted, points, sympy_values

from sr._constraints.base import Operators
from sr._fitting.fits import Fit, fit_plainly
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import from_sympy
from sr._formula.tree import ONE, evaluate, rooted
from sr._growing.assembling import Assembler, Rules
from sr._growing.carriers import list_carriers
from sr._growing.dictionaries.products import Products
from sr._growing.pruning import prune
from sr._growing.selection import Selection, pursue
from sr._growing.whitening import select_whitened
from sr._search.size_limit import SizeLimit
from sr._workers import single_threaded

x, y, z = SYMBOLS


@pytest.fixture(autouse=True)
def quietly():
    with single_threaded():
        yield


def sample_of(X, values):
    return SampleSet(X, values, plain_scales(values), signed_columns(X))


def test_whitening_tells_apart_the_terms_that_a_greedy_choice_mixes_up():
    generator = np.random.default_rng(0)
    X = generator.uniform(1, 3, (256, 4))
    curves, terms = Products(sample_of(X, X[:, 0]), []).values, [3, 17, 40, 41, 88, 120, 150, 201]
    target = generator.uniform(0.3, 1, len(terms)) @ curves[terms]
    assert sorted(select_whitened(curves, target, curves[:1], 1e-6)) == terms
    assert not set(pursue(Selection.begin(curves, target), 2 * len(terms)).picks) >= set(terms)
    assert select_whitened(curves, generator.normal(size=256), curves[:1], 1e-3) == []


def test_a_series_is_not_taken_for_a_long_sum():
    X = np.random.default_rng(0).uniform(1, 2, (256, 2))
    sample = sample_of(X, np.sqrt(3 + X[:, 0] + X[:, 1]))
    for seed in range(4):
        assembler = Assembler(
            sample, [], Rules(Operators("+,*,/,^"), is_wide=True), np.random.default_rng(seed)
        )
        assert all(step.size < 40 for step in assembler.assemble(rooted(ONE), 1))


def test_a_law_of_fourteen_terms_is_found_without_a_larger_limit():
    X = np.random.default_rng(0).uniform(1, 4, (600, 5))

    def law(a, b, c, d, e):
        terms = [a * b, c**2 / d, np.sin(e), a / e, b * c * d, a * np.exp(-c), e**2 * a, d / b]
        terms += [d * np.log(c), a**2 * d, 1 / (b * e), c * np.cos(a), b**3, np.sqrt(d) * e]
        return np.linspace(0.7, 3.3, len(terms)) @ terms

    model = fitted(X, law(*X.T), max_evaluations=110, random_state=1)
    np.testing.assert_allclose(model.predict(3 * X), law(*3 * X.T), rtol=1e-8)
    assert len(sympy.expand(model.sympy()).args) == 14


def test_past_the_limit_only_a_leap_to_an_exact_fit_is_kept():
    limit, law = SizeLimit(42), Fit(ONE, 1e-30, 90, 0.0)
    rough, series = Fit(ONE, 1e-3, 30, 0.0), Fit(ONE, 1e-19, 42, 0.0)
    assert limit.holds(law, rough)
    assert not limit.holds(law, series)
    assert not limit.holds(law._replace(error=1e-9), rough)
    assert limit.widen_for(law).holds(law._replace(error=1e-9), rough)


def test_pruning_finds_a_product_that_was_multiplied_out():
    X = np.random.default_rng(0).uniform(-3, 3, (300, 3))
    short = (2 + z - 3 * z**2) * (x + 4 * x * y + y**2)
    sample = sample_of(X, sympy_values(short, X))
    first, expected = (
        fit_plainly(normal_form(from_sympy(each, SYMBOLS), sample.signed), sample)
        for each in (sympy.expand(short), short)
    )
    pruned = prune(first, sample)
    assert pruned.error < 1e-24
    assert pruned.size <= expected.size < first.size


def test_an_angle_is_asked_about_by_its_cosine():
    X = points(rows=300)
    law = sympy.acos((x - 2 * y) / (x + 2 * y + z))
    model = fitted(X, sympy_values(law, X))
    np.testing.assert_allclose(model.predict(2 * X + 1), sympy_values(law, 2 * X + 1), rtol=1e-8)


def test_the_term_with_poles_shows_in_the_largest_values():
    X = np.random.default_rng(0).uniform(-3, 3, (400, 4))
    term = X[:, 0] ** 3 * X[:, 1] / (X[:, 2] ** 4 * X[:, 3])
    np.testing.assert_allclose(evaluate(list_carriers(X, term + 5 + X[:, 1])[-1], X), term)
