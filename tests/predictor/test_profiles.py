"""What P is shown of a curve, the curves that it learns from, and what it makes of them."""

from itertools import islice

import numpy as np
import pytest
import sympy

from sr import SymbolicRegressor
from sr._config import load_config
from sr._fitting.fits import screen
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form
from sr._formula.symbolic import from_sympy
from sr._formula.tree import evaluate, rooted
from sr._predictor.profiles import POINTS, trace_profiles
from sr._training.corpus.pairs import Corpus

T = np.linspace(0, 1, 256)


def peak(centre, width):
    return np.exp(-0.5 * ((T - centre) / width) ** 2)


def draw(count, **shares):
    corpus = load_config("generate")["corpus"] | shares
    return list(islice(Corpus(**corpus).test_pairs(0), count))


def test_a_profile_peaks_where_y_does_wherever_the_column_starts():
    y = peak(20.5 / POINTS, 0.02)
    near, far = (trace_profiles((T + start)[None], y, y)[0][0] for start in (0, 1000))
    assert near[0].argmax() == 20
    np.testing.assert_allclose(near, far, atol=1e-6)


@pytest.mark.parametrize("cycles", [3, 11.5, 24])
def test_the_spectrum_has_a_place_for_each_half_cycle(cycles):
    y = np.sin(2 * np.pi * cycles * T)
    assert trace_profiles(T[None], y, y)[1][0, :POINTS].argmax() + 1 == 2 * cycles


@pytest.mark.parametrize("family", ["curve", "measured", "brief", "intricate"])
def test_each_family_of_pairs_holds_its_formula_and_its_noise(family):
    for X, y, formula, noise, _ in draw(60, **{f"{family}_share": 1.0}):
        values = evaluate(formula, X)
        assert np.abs(y - values).max() <= (6 * noise + 1e-5) * np.abs(values).max()
        assert family == "intricate" or 6 <= len(y) <= 300


def test_an_imperfect_frame_leaves_errors_that_neighbours_share():
    shared = []
    for X, y, formula, *_ in draw(200, imperfect_share=1.0):
        if X.shape[1] == 1 and len(y) > 100:
            misses = np.sign(y - evaluate(formula, X))[X[:, 0].argsort()]
            shared.append(np.mean(misses[1:] == misses[:-1]))
    assert np.mean(shared) > 0.7  # independent errors give a half


def test_three_peaks_are_placed_from_random_starts():
    x = sympy.Symbol("x0")
    form = sum(1.1 * sympy.exp(-0.7 * (x - c) ** 2) for c in (1.1, 2.2, 3.3)) + 0.3
    tree = normal_form(rooted(from_sympy(form, [x]).edges[0].child))
    y = peak(0.2, 0.03) + 2 * peak(0.5, 0.04) + 0.7 * peak(0.8, 0.02) + 0.5
    sample = SampleSet(T[:, None] + 0.5, y, plain_scales(y), frozenset())
    errors = [screen(tree, sample, np.random.default_rng(seed)).error for seed in range(10)]
    assert np.median(errors) < 1e-6


@pytest.mark.parametrize(
    ("y", "names"),
    [
        (3 * peak(0.3, 0.05) + 2 * peak(0.7, 0.08), ["Gaussian", "Gaussian"]),
        (1 + 4 / (1 + ((T - 0.6) / 0.05) ** 2), ["Lorentzian"]),
    ],
)
def test_the_network_names_peaks_without_the_search(y, names):
    noise = 0.03 * np.random.default_rng(0).normal(size=len(y))
    model = SymbolicRegressor(random_state=0, search=False).fit(T[:, None], y + noise)
    assert [shape["name"] for shape in model.summary()["shapes"]] == names
