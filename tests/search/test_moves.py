"""The questions that are put to P for what its polynomials cannot see."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import SYMBOLS, fitted, situation_of, sympy_values

from sr._fitting.sample import SampleSet, Scaling, plain_scales
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import from_sympy
from sr._formula.tree import evaluate
from sr._search.moves import MOVES, Agenda
from sr._search.moves.cut_parent import cut_parent
from sr._search.moves.separate_part import separate_part
from sr._search.moves.split_ratio import list_numerators, split_hole
from sr._search.moves.transforms import put_under_logarithm, rank_transforms
from sr._search.moves.waves import ask_with_waves

x, y, z = SYMBOLS
X = np.random.default_rng(0).uniform(-2, 2, (600, 3))


def sample_of(values, X=X):
    return SampleSet(X, values, plain_scales(values), signed_columns(X))


@given(st.integers(0, 10**6), st.integers(0, 4), st.integers(1, 4))
def test_over_a_denominator_stands_the_numerator(seed, top, bottom):
    generator = np.random.default_rng(seed)
    above = np.polyval(generator.uniform(0.5, 2, top + 1), X[:, 0]) + X[:, 1] * X[:, 2]
    below = np.polyval(generator.uniform(0.5, 2, bottom + 1), X[:, 1])
    holes = list_numerators(sample_of(above / below))
    whole = holes[0].sample.y
    np.testing.assert_allclose(whole / above, whole[0] / above[0], rtol=1e-6)
    for hole in holes:
        filled = evaluate(hole.frame, np.column_stack([X, hole.sample.y * hole.unit]))
        np.testing.assert_allclose(filled, above / below)


@pytest.mark.parametrize("part", [sympy.sin(y), sympy.cos(x), sympy.exp(z)])
def test_a_ratio_may_hold_a_function_of_one_column(part):
    above, below = sympy_values(x * part + 3 * z, X), sympy_values(20 + y * part, X)
    sample = sample_of(above / below)
    assert not list_numerators(sample, frozenset({"log"}))
    whole = list_numerators(sample, frozenset({"sin", "cos", "exp"}))[0].sample.y
    np.testing.assert_allclose(whole / above, whole[0] / above[0], rtol=1e-6)


@pytest.mark.parametrize("part", [y, sympy.cos(y)])
def test_columns_that_are_mere_factors_leave_room_for_a_higher_degree(part):
    table = np.random.default_rng(0).uniform(1, 3, (600, 7))
    above = table[:, 3] ** 3 * table[:, 4] / table[:, 5] ** 2 * (4 - table[:, 0])
    below = sympy_values((4 + x * part) ** 2, table[:, :3])
    whole = list_numerators(sample_of(above / below, table), frozenset({"cos"}))[0].sample.y
    # Powers of y and of its cosine are nearly dependent, which costs the linear test some digits.
    np.testing.assert_allclose(whole / above, whole[0] / above[0], rtol=1e-4)


def test_a_denominator_is_found_under_a_logarithm_too():
    below = 5 + X[:, 0] * X[:, 1]
    values = np.log((3 + X[:, 2] ** 2) / below)
    situation = situation_of(sample := sample_of(values))
    hole = split_hole(put_under_logarithm(sample, 1.0), situation)
    filled = evaluate(hole.frame, np.column_stack([X, hole.sample.y * hole.unit]))
    np.testing.assert_allclose(filled, values, atol=1e-9)
    ratios = [hole.sample.y / (3 + X[:, 2] ** 2), hole.sample.X[:, -1] / below]
    assert min(np.ptp(ratio) for ratio in ratios) < 1e-6


def test_a_part_is_asked_about_in_its_own_columns():
    table = np.random.default_rng(0).uniform([1, 1, 4], [2, 3, 6], (200, 3))
    ratio = table[:, 1] / table[:, 2]
    sample = sample_of(table[:, 0] * np.arcsin(ratio) / ratio, table)
    series = normal_form(from_sympy(x * sympy.exp((y / z) ** 2 / 5), SYMBOLS))
    hole = separate_part(situation_of(sample, series))
    np.testing.assert_array_equal(hole.sample.X, table[:, 1:])
    np.testing.assert_allclose(hole.sample.y * hole.unit, np.arcsin(ratio) / ratio)


def test_a_move_that_wins_comes_sooner_and_one_that_fails_later():
    def count_firsts():
        generator = np.random.default_rng(0)
        return sum(agenda.draw(generator)[0][0] == "cut_parent" for _ in range(2000))

    agenda = Agenda()
    usual = 2000 * MOVES[cut_parent] / sum(MOVES.values())
    assert count_firsts() == pytest.approx(usual, rel=0.2)
    agenda.tries["cut_parent"] = 5
    assert count_firsts() < usual / 5
    agenda.wins["cut_parent"] = 20
    assert count_firsts() == pytest.approx(usual, rel=0.2)


def test_a_derived_column_knows_the_tables_own_units():
    table = np.random.default_rng(0).uniform(1, 2, (50, 3)) * [1e3, 0.02, 7]
    sample = Scaling.of(table, table[:, 0]).sample(table, table[:, 0])
    derived = sample.with_inputs([from_sympy(law, SYMBOLS).edges[0].child for law in (x / z**2, y)])
    expected = np.column_stack([table[:, 0] / table[:, 2] ** 2, table[:, 1]])
    np.testing.assert_allclose(derived.X * derived.units, expected)


def test_beside_high_powers_stand_the_low_ones():
    low = 3 * X[:, 1] - X[:, 0] ** 2
    [hole] = list_numerators(sample_of(low + 0.2 * X[:, 0] ** 5 - 0.1 * X[:, 0] ** 7))
    np.testing.assert_allclose(hole.sample.y / low, hole.sample.y[0] / low[0], rtol=1e-6)


@pytest.mark.parametrize("base", [np.e, 10])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_argument_of_a_logarithm_is_asked_about_with_either_sign(base, sign):
    argument = 1 + X[:, 0] ** 2
    sample = sample_of(sign * np.log(argument) / np.log(base))
    holes = rank_transforms(sample, 1.0, frozenset({"log"}))
    ratios = [hole.sample.y / (1 + hole.sample.X[:, 0] ** 2) for hole in holes]
    assert min(np.std(ratio) / abs(np.mean(ratio)) for ratio in ratios) < 1e-6


@pytest.mark.parametrize("outer", [np.sqrt, np.log, np.reciprocal, lambda u: u**-0.5])
def test_the_transform_that_leaves_a_plain_sum_is_asked_about_first(outer):
    def find_sum(X):
        return 9 + X[:, 0] * X[:, 1] + 2 * X[:, 2] ** 2

    sample = sample_of(outer(find_sum(X)))
    first = rank_transforms(sample, 1.0, frozenset({"exp", "log", "sin"}))[0].sample
    ratio = first.y / find_sum(first.X)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("outer", [lambda u: u, sympy.log])
def test_a_curve_is_tested_for_a_long_polynomial_in_the_first_moves(outer):
    law, table = outer(2 * x**9 + 3 * x**7 + x**6 + 4 * x**3 + x + 5), np.abs(X)
    model = fitted(table[:, :1], sympy_values(law, table), max_evaluations=200)
    np.testing.assert_allclose(model.predict(5 * table[:, :1]), sympy_values(law, 5 * table))


@pytest.mark.parametrize("law", [x**3 - y * z, sympy.exp(x * y), sympy.Abs(x) / (2 + y**2)])
def test_other_laws_have_no_denominator(law):
    assert not list_numerators(sample_of(sympy_values(law, X)), frozenset({"sin", "exp"}))


def test_a_product_of_fast_waves_gives_both_as_columns():
    factors = np.sin(31 * X[:, 0] + 0.4), np.cos(17 * X[:, 2])
    situation = situation_of(sample_of(5 + factors[0] * factors[1]), most_columns=3)
    found = ask_with_waves(situation).sample.X[:, 1:]
    likeness = np.abs(np.corrcoef([*factors, *found.T])[:2, 2:])
    assert likeness.max(axis=1) == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize(
    "law",
    [
        (x**2 + 3 * x) / (x**4 - 2 * x**3 + x + 7),
        x**10 - 3 * x**7 + 2 * x**4 + x - 5,
        3 * sympy.sin(23 * x) * sympy.sin(37 * y),
    ],
)
def test_the_search_finds_such_laws(law):
    model = fitted(X[:, :2], sympy_values(law, X), max_evaluations=2500)
    np.testing.assert_allclose(model.predict(2 * X[:, :2]), sympy_values(law, 2 * X), atol=1e-8)
