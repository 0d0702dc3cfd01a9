"""Functions of a small argument, which show only as a correction to a power law."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import SYMBOLS, fitted, sympy_values

from sr._data.dataset import Dataset
from sr._fitting.fits import descend
from sr._fitting.kernel.program import FREE
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form
from sr._formula.symbolic import from_sympy
from sr._formula.tree import ONE, evaluate, rooted
from sr._growing.series import list_summed_series
from sr._search.archive import Archive
from sr._search.finalists.ranking import Ranker
from sr._search.finalists.rounded import Rounder
from sr._search.problem import pose
from sr._search.track import Track
from sr._search.view import View
from sr._settings import Settings
from sr._tuning import TUNING, vary
from sr._workers import Deadline, single_threaded

x, y, z = SYMBOLS
X = np.random.default_rng(0).uniform(1, 3, (160, 3))


def tree_of(law):
    return normal_form(from_sympy(law, SYMBOLS))


def problem_and_view(values):
    table = Dataset(["x", "y", "z"], X, "w", values)
    problem = pose(table, Settings(loss="squared"))
    return problem, View.of(table, problem.loss, 3)


@settings(max_examples=10)
@given(st.sampled_from([x / y, x**2 / z**2, y**4]), st.sampled_from([-1e-6, 1e-6]))
def test_every_function_begins_with_the_two_terms(term, weight):
    correction = weight * sympy_values(term, X)
    trees = list(list_summed_series(tree_of(2 * z * (1 + weight * term)), X))
    assert len(trees) == (9 if term == x / y else 12)
    for tree in trees:
        np.testing.assert_allclose(evaluate(tree, X) / (2 * X[:, 2]) - 1, correction, rtol=5e-3)


@pytest.mark.parametrize("law", [x + y, x * y, sympy.exp(x) + y / 100, (99 + x) * (99 + y)])
def test_only_a_power_law_with_a_small_correction_is_a_series(law):
    assert not list(list_summed_series(tree_of(law), X))


@pytest.mark.parametrize(
    ("law", "start"),
    [
        (z * sympy.log(1 + x / y / 500), x * z / y / 500 * (1 - x / y / 1000)),
        (z * sympy.tanh(x * y / 200), x * y * z / 200 * (1 - x**2 * y**2 / 120_000)),
        (z / sympy.sin(x / 30), 30 * z / x * (1 + x**2 / 5400)),
    ],
)
def test_two_terms_lead_to_their_function(law, start):
    problem, view = problem_and_view(sympy_values(law, X))
    with single_threaded():
        track = Track(view, problem, np.random.default_rng(0), rooted(ONE), Deadline())
        track.keeper.consider(refit(view.to_tree(start), track.keeper.screening))
    best = track.archive.best.tree
    assert best.structure == tree_of(law).structure
    np.testing.assert_allclose(view.predict(best, 10 * X), sympy_values(law, 10 * X), rtol=1e-3)


def test_a_number_that_only_repeats_the_others_costs_nothing():
    """The sum's two coefficients and the whole formula's scale are only two numbers."""
    law = z / (sympy.exp(x / y / 30_000) - 1)
    sample = SampleSet(X, values := sympy_values(law, X), plain_scales(values))
    program = sample.flatten(tree_of(law))
    in_sum = np.flatnonzero((np.abs(program.weights) == 1) & (program.roles == FREE))
    digits = []
    for scale in np.linspace(1, 2, 12):
        weights = program.weights.copy()
        weights[[*in_sum, -1]] *= scale
        digits.append(descend(program._replace(weights=weights), sample, 0)[2])
    assert np.ptp(digits) < 0.5


def test_a_series_that_creeps_to_twelve_digits_is_no_law():
    law = sympy.exp(x / 2) + sympy.exp(-x / 2)
    problem, view = problem_and_view(sympy_values(law, X))
    with single_threaded(), vary(shrinking_a_symbol=0):
        track = Track(view, problem, np.random.default_rng(0), rooted(ONE), Deadline())
        for order in (8, 12):
            track.keeper.seed(view.to_tree(law.series(x, 0, order + 1).removeO()), "guess")
        assert track.archive.best.error < TUNING.exact
        assert track.judge() is None
        track.keeper.seed(view.to_tree(law), "guess")
        assert track.judge() == "law found"


def test_the_rounding_of_floats_is_not_called_noise():
    model = fitted(X, (X[:, 0] / X[:, 1] + 3e6) - 3e6)
    assert model.summary()["stopped"] == "law found"


def test_luck_in_that_rounding_does_not_choose_the_series():
    rate = np.e * 1e-5
    problem, view = problem_and_view(X[:, 2] / np.log(1 + rate * X[:, 0]))
    law, series = z / sympy.log(1 + 1.001 * rate * x), z / (rate * x) + z / 2 - rate * x * z / 12
    with single_threaded():
        fits = [refit(view.to_tree(each), view.sample, 150) for each in (series, law)]
        archive = Archive(fits[0])
        archive.add(fits[1])
        ranker = Ranker(problem, view, archive, np.random.default_rng(0))
        ranked = ranker.rank(Deadline())
        drafts = Rounder(ranker, ranked[0]).round_contenders(ranked, Deadline())
    assert archive.best.tree == fits[0].tree
    assert "log" in drafts[0].tree.structure
