"""Long laws: trimmed fits, terms and bends, and waves along several columns."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import SYMBOLS, fitted, situation_of, sympy_values

from sr._constraints.base import Operators
from sr._constraints.dimensions import list_mismatches
from sr._fitting.fits import fit_plainly
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import from_sympy
from sr._formula.tree import Edge, columns, evaluate, replace_subtree, vertex
from sr._growing.assembling import Assembler, Rules
from sr._growing.dictionaries.products import Products, gather_parts
from sr._growing.phases import find_phase, swings_like_a_wave
from sr._growing.pruning import prune
from sr._growing.slopes import differentiate
from sr._search.moves.transforms import transform_residual
from sr._workers import single_threaded

x, y, z = SYMBOLS
X = np.random.default_rng(0).uniform(-3, 3, (300, 3))


@pytest.fixture(autouse=True)
def quietly():
    with single_threaded():
        yield


def tree_of(law):
    return normal_form(from_sympy(law, SYMBOLS), signed_columns(X))


def sample_of(law):
    values = sympy_values(law, X)
    kept = np.isfinite(values)
    return SampleSet(X[kept], values[kept], plain_scales(values[kept]), signed_columns(X))


def products_of(sample, operators=None):
    return Products(sample, gather_parts([], sample, Operators(operators).names))


def assemble(start, law, operators=None, is_trimmed=True):
    sample = sample_of(law).with_trimming() if is_trimmed else sample_of(law)
    assembler = Assembler(
        sample, [], Rules(Operators(operators), largest=36), np.random.default_rng(0)
    )
    return assembler.assemble(tree_of(start), 12)


@pytest.mark.parametrize(
    ("law", "start"),
    [
        (z + 2 / (x * y - 0.7), 1.1 * z + 1.5 / (x * y - 0.2)),
        (z + sympy.log(x + 0.5 * y + 2), z + sympy.log(x + 0.3 * y + 1.5)),
    ],
)
def test_only_a_trimmed_fit_moves_a_pole_or_an_edge_through_the_rows(law, start):
    sample = sample_of(law)
    assert fit_plainly(tree_of(start), sample).error > 1e-3
    trimmed = fit_plainly(tree_of(start), sample.with_trimming())
    np.testing.assert_allclose(evaluate(trimmed.tree, sample.X), sample.y, rtol=1e-7)


def test_the_slopes_by_the_numbers_match_differences():
    law = 2 * x * sympy.sin(0.7 * y + z) + 3 / (1.5 + x**2) + 0.4 * (2 + y**2) ** 0.37
    tree, sample = tree_of(law), sample_of(law + 1)
    [slopes] = differentiate(tree, sample)
    trust = slopes.residuals / sample.scales  # every row misses by 1
    assert len(slopes.numbers) == 8
    for site, found in zip(slopes.numbers, slopes.jacobian):
        edges = list(site.parent.edges)
        edges[site.path[-1]] = Edge(site.child, site.weight + 1e-7)
        nudged = replace_subtree(tree, site.path[:-1], vertex(site.parent.head, edges))
        expected = (evaluate(nudged, X) - evaluate(tree, X)) / 1e-7 * sample.scales * trust
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_dictionary_has_the_values_of_its_atoms():
    products = products_of(sample_of(x))
    expected = [evaluate(products.get_atom(index), X) for index in range(len(products.values))]
    np.testing.assert_allclose(products.values * products.sizes[:, None], expected, rtol=1e-9)


@settings(max_examples=15)
@given(
    st.sets(
        st.sampled_from([x, y * z, z**2, x * y**2, sympy.cos(y), x * y * z]), min_size=2, max_size=3
    )
)
def test_a_short_sum_of_plain_terms_is_assembled_from_a_constant(terms):
    law = sum((1.5 + 0.3 * place) * term for place, term in enumerate(sorted(terms, key=str)))
    last = assemble(sympy.Float(1), law, is_trimmed=False)[-1]
    np.testing.assert_allclose(evaluate(last.tree, 2 * X), sympy_values(law, 2 * X), atol=1e-6)


@pytest.mark.parametrize(
    ("law", "start"),
    [
        (z**2 + sympy.sqrt(2 + x - 0.6 * y * z), z**2 + sympy.sqrt(4 + x)),
        (x * (z + 2 * y) / (3 + y**2 + 0.5 * z**2), x * y / (3 + y**2)),
        (z**2 + sympy.sqrt(2 + x + y), z**2 + 4 - 20 / (9 + x + y)),
        (z + 2 * sympy.log(1 + x * y), z + sympy.sqrt(3 + x * y)),
        (z + 2 * sympy.cos(0.7 * (x - y)), z + 2 - 0.2 * (x - y) ** 2),
    ],
    ids=[
        "under a root",
        "above and below",
        "a root for a fraction",
        "a logarithm for a root",
        "a wave for a parabola",
    ],
)
def test_a_near_formula_becomes_the_law(law, start):
    last, sample = assemble(start, law)[-1], sample_of(law)
    np.testing.assert_allclose(evaluate(last.tree, sample.X), sample.y, rtol=1e-6)
    assert last.size <= fit_plainly(tree_of(law), sample).size + 1


@pytest.mark.parametrize(
    "line", [lambda u: 1e5 * sympy.exp(u / 1e5) - 1e5, lambda u: 2e3 * sympy.sqrt(1e6 + u) - 2e6]
)
def test_a_function_that_hardly_bends_is_pruned_to_a_line(line):
    sample = sample_of(z / (4 + x + 0.2 * y**2))
    pruned = prune(fit_plainly(tree_of(z / (4 + line(x) + 0.2 * y**2)), sample, 1), sample)
    assert pruned.tree.structure == tree_of(z / (4 + x + 0.2 * y**2)).structure


def test_noise_gets_no_terms():
    sample = sample_of(x)
    noisy = SampleSet(X, np.random.default_rng(1).normal(sample.y), sample.scales, sample.signed)
    assembler = Assembler(noisy, [], Rules(Operators(None), is_wide=True), np.random.default_rng(0))
    assert not assembler.assemble(tree_of(x), 12)


def test_with_dimensions_only_terms_that_agree_are_assembled():
    dimensions = np.array([[1.0, 0], [0, 1], [1, -1], [1, 0]])  # a length, a time, a speed; y's
    sample = sample_of(law := x + 0.3 * y * z + 0.05 * x**2 / (y * z))
    assembler = Assembler(sample, [], Rules(Operators(None), dimensions), np.random.default_rng(0))
    steps = assembler.assemble(tree_of(x), 12)
    np.testing.assert_allclose(evaluate(steps[-1].tree, X), sympy_values(law, X), rtol=1e-6)
    assert not any(list_mismatches(step.tree, dimensions) for step in steps)


def test_only_the_named_operators_are_assembled():
    steps = assemble(x, x + y * z + sympy.sin(y) + 1 / (4 + z), "+,*")
    assert steps
    assert all(Operators("+,*").allows(step.tree) for step in steps)


def test_beside_the_plain_terms_the_argument_of_a_root_is_asked_about():
    law = 5 * y * z + sympy.sqrt(4 + x + y**2)
    situation = situation_of(sample_of(law), tree_of(law))
    rows = [transform_residual(situation).sample for _ in range(12)]
    ratios = [each.y / (4 + each.X[:, 0] + each.X[:, 1] ** 2) for each in rows]
    assert min(np.ptp(ratio) for ratio in ratios) < 1e-6


@pytest.mark.parametrize(
    ("carrier", "phase"), [(1, 7.3 * x - y + 0.4), (z, x * y + z), (1, 2.6 * y**2 + x - z)]
)
def test_a_wave_along_several_columns_is_found(carrier, phase):
    sample = sample_of(carrier * sympy.sin(phase))
    generator = np.random.default_rng(0)
    waves = [find_phase(products_of(sample), sample.y, generator) for _ in range(4)]
    found = [evaluate(wave.carrier, X) * np.sin(evaluate(wave.phase, X)) for wave in waves]
    assert np.corrcoef(sample.y, found)[0, 1:].max() > 0.7


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["normal", "uniform", "laplace"]))
def test_noise_is_no_wave(seed, kind):
    generator = np.random.default_rng(seed)
    table, noise = generator.uniform(1, 3, (400, 2)), getattr(generator, kind)(0, 1, 400)
    assert not swings_like_a_wave(table, noise - noise.mean())
    assert find_phase(products_of(sample_of(x)), noise[: len(X)], generator) is None


def test_a_wave_on_a_carrier_is_seen_though_its_offset_is_a_little_off():
    table = np.random.default_rng(0).uniform(-9, 9, (400, 2))
    assert swings_like_a_wave(table, table[:, 0] * np.cos(917 * np.prod(table, axis=1)) + 0.08)


def test_an_exact_wave_that_is_too_fast_to_find_is_not_called_noise():
    table = np.random.default_rng(0).uniform(1, 9, (500, 2))
    values = 3 * table[:, 0] + np.cos(917 * np.prod(table, axis=1) ** 2.5)
    assert (
        fitted(table, values, max_evaluations=300, handbook=False).summary()["stopped"]
        == "evaluation limit"
    )


def test_an_exact_term_that_shows_only_at_its_poles_is_not_called_noise():
    generator = np.random.default_rng(0)
    table = generator.uniform(1, 9, (500, 2))
    poles, noise = np.tan(917 * np.prod(table, axis=1) ** 2.5), generator.standard_t(3, 500)
    targets = [(3 * table[:, 0] + 1e-3 * rest).round(9) for rest in (poles, noise)]
    stops = [
        fitted(table, each, max_evaluations=250, handbook=False).summary()["stopped"]
        for each in targets
    ]
    assert stops == ["evaluation limit", "only noise left"]


def test_a_search_finds_a_travelling_wave_on_a_trend():
    table = np.random.default_rng(0).uniform(0, 20, (500, 2))
    values = 0.5 * table[:, 0] + 0.8 * np.sin(2.7 * table[:, 0] - 4.1 * table[:, 1])
    assert fitted(table, values).score(table, values) > 1 - 1e-12


def test_a_template_whose_parts_could_cancel_is_filled():
    table = np.random.default_rng(0).uniform(-4, 4, (600, 2))
    table = table[3 + table[:, 0] + 0.7 * table[:, 1] > 0]
    values = table[:, 0] * table[:, 1] + 2 * np.sqrt(3 + table[:, 0] + 0.7 * table[:, 1])
    model = fitted(table, values, template="f(x0, x1) + a*sqrt(g(x0, x1))")
    assert model.summary()["parts"]["f"] == "x0*x1"
    assert model.score(table, values) > 1 - 1e-12


def test_in_noise_a_small_term_is_added_and_none_is_made_up():
    rows = np.random.default_rng(1).uniform(1, 3, (1000, 3))
    noise = np.random.default_rng(2).normal(0, 0.4, 1000)
    start = normal_form(from_sympy(x * y, SYMBOLS))
    for law in (x * y, x * y + 0.3 / z**2):
        values = sympy_values(law, rows) + noise
        sample = SampleSet(rows, values, plain_scales(values))
        in_noise, exactly = (
            Assembler(sample, [], Rules(Operators(None), is_noisy=flag), np.random.default_rng(0))
            for flag in (True, False)
        )
        assert any(2 in columns(fit.tree) for fit in in_noise.assemble(start, 3)) == law.has(z)
        assert not exactly.assemble(start, 12)


@pytest.mark.slow
def test_a_computed_term_that_is_too_fast_to_see_is_not_called_noise():
    X = np.random.default_rng(0).uniform(1, 3, (600, 2))
    values = X[:, 0] + (1e4 * X[:, 1] ** 2 % 1) ** 2 / 50
    stops = [
        fitted(X, each, max_evaluations=250, handbook=False).summary()["stopped"]
        for each in (values, values.round(4))
    ]
    assert stops == ["evaluation limit", "only noise left"]
