"""The score's parts, against integrals by brute force and dense linear algebra."""

import math
import runpy

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, poisson
from strategies import ROOT, SYMBOLS

from sr._fitting.judging import Judge
from sr._fitting.likelihoods import Poisson
from sr._fitting.losses import AutoLoss
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import from_sympy
from sr._scoring import habits
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.drift import Drift
from sr._scoring.noise.last_digit import find_rounding
from sr._scoring.prior import PRIOR
from sr._scoring.round_numbers import list_round_numbers
from sr._scoring.score import list_noises
from sr._scoring.sharing import price_own_constants
from sr._scoring.surprises import price_surprises
from sr._scoring.verdict import Verdict, reach_verdict

x = sympy.Symbol("x0")
T = np.linspace(1, 9, 60)


def tree_of(expression):
    return normal_form(from_sympy(expression, [x]))


def touch(design, y, width=1e3, t=None):
    """The tangent of a linear model, which is the model itself."""
    values = design @ np.linalg.lstsq(design, y)[0]
    X = (np.arange(len(y), dtype=float) if t is None else t)[:, None]
    widths = np.full(design.shape[1], width / PRIOR.width)
    return Tangent(X, y, values, np.ones(len(y)), design, widths, find_rounding(y), X[:, 0])


def integrate(design, y, width, correlation):
    """The nats of y, with Gaussian constants and a noise level that is even in its logarithm."""
    covariances = (
        level**2 * correlation + width**2 * design @ design.T for level in np.geomspace(0.1, 9, 90)
    )
    return -logsumexp([multivariate_normal.logpdf(y, cov=each) for each in covariances])


def test_the_evidence_is_the_integral_over_the_constants_and_the_noise():
    generator = np.random.default_rng(0)
    design = generator.normal(size=(25, 4))
    y = design @ [2, 1, 0.5, 0] + generator.normal(size=25)
    ours = [touch(design[:, :count], y, 100).price() for count in range(1, 5)]
    truths = [integrate(design[:, :count], y, 100, np.eye(25)) for count in range(1, 5)]
    np.testing.assert_allclose(np.diff(ours), np.diff(truths), atol=0.02)


def test_the_evidence_for_drift_is_the_integral_over_its_correlation_too():
    generator = np.random.default_rng(0)
    design, y = generator.normal(size=(20, 2)), generator.normal(size=20).cumsum()
    lags, shares = np.abs(np.arange(20) - np.arange(20)[:, None]), np.arange(1, 50) / 50
    drifting = [integrate(design, y, 100, share**lags / (1 - share**2)) for share in shares]
    truth = -logsumexp(-np.array(drifting), b=1 / 49) - integrate(design, y, 100, np.eye(20))
    independent = Noise(touch(design, y, 100))
    assert Drift(independent).nats - independent.nats - PRIOR.drift == pytest.approx(
        truth, abs=0.02
    )


def test_a_groups_own_constant_costs_what_a_normal_spread_says():
    values, error = np.random.default_rng(0).normal(0, 3, 40), 1.0
    [nats] = price_own_constants(values[None, :, None], np.array([[True]]), np.ones((1, 40, 1, 1)))
    # Against each group's best value, whose likelihood has the peak of a normal of this error.
    spread = values.std(ddof=1)
    truth = 39 * (math.log(spread / error) + 0.5)
    assert nats - PRIOR.by_group == pytest.approx(truth, abs=0.01)


def draw_noise(kind, generator):
    fresh = generator.normal(0, 0.05, 200)
    if kind == "drift":
        return np.convolve(generator.normal(0, 0.05, 400), 0.8 ** np.arange(201), "valid")
    return fresh / 10 + 0.1 * np.sin(np.arange(200) / 17) if kind == "misfit" else fresh


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [("constant", Verdict.NOISE), ("drift", Verdict.NOISE), ("misfit", Verdict.MISFIT)],
)
def test_each_kind_of_noise_wins_on_its_own_tables(kind, verdict):
    t, hits = np.linspace(0, 10, 200), 0
    for generator in map(np.random.default_rng, range(20)):
        fit = touch(np.vander(t, 2), 3 * t + 1 + draw_noise(kind, generator), t=t)
        noise = min(list_noises(Noise(fit)), key=lambda each: each.nats)
        hits += (noise.name, reach_verdict(noise, fit.X)) == (kind, verdict)
    assert hits >= 18


@pytest.mark.parametrize(
    ("y", "kind", "verdict"),
    [
        (math.e * T + 1, "constant", Verdict.EXACT),
        ((math.e * T + 1).round(3), "last digit", Verdict.EXACT),
        (T**3, "misfit", Verdict.APPROXIMATION),
    ],
)
def test_a_line_is_exact_to_the_last_digit_or_an_approximation(y, kind, verdict):
    fit = touch(np.vander(T, 2), y, t=T)
    noise = min(list_noises(Noise(fit), math.inf), key=lambda each: each.nats)
    assert (noise.name, reach_verdict(noise, fit.X)) == (kind, verdict)


@given(st.integers(2, 8), st.integers(0, 99))
def test_the_rounding_of_decimals_and_of_significant_digits_is_found(digits, seed):
    y = np.exp(np.random.default_rng(seed).uniform(0, 7, 400))
    for written in (y.round(digits), np.array([float(f"{v:.{digits + 3}g}") for v in y])):
        assert np.std((written - y) / find_rounding(written)) == pytest.approx(1, abs=0.1)
    assert not find_rounding(y).any()


@pytest.mark.parametrize(
    "law",
    [
        lambda t: 2 + 5 * sympy.exp(-0.4 * t),
        lambda t: 3 * sympy.exp(-((t - 4.5) ** 2) / 2.2),
        lambda t: 4 / (1 + 50 * sympy.exp(-0.9 * t)),
        lambda t: 1 + 2 * sympy.sin(2.3 * t + 0.4),
    ],
    ids=["decay", "peak", "logistic", "wave"],
)
def test_a_score_hardly_depends_on_the_inputs_unit_or_origin(law):
    y = np.random.default_rng(0).normal(sympy.lambdify(x, law(x))(T), 0.05)
    scores = []
    for unit, origin in ((1, 0), (1000, 0), (1, 20), (0.01, 50)):
        X = unit * (T[:, None] + origin)
        judge = Judge(SampleSet(X, y, plain_scales(y), signed_columns(X)), AutoLoss())
        scores.append(judge.score(tree_of(law(x / unit - origin))).fit.cost)
    assert np.ptp(scores) < 1


@pytest.mark.parametrize(
    ("shown", "unseen"),
    [
        (sympy.sin(2.3 * x + 1), sympy.sin(0.3 * x + 1)),
        (sympy.sin(2.3 * x + 1), sympy.sin(92.3 * x + 1)),
        (1 / (x + 4.4), 1 / (x - 4.4)),
        (sympy.Abs(x - 4.4), sympy.Abs(x - 14.4)),
        (sympy.exp(-((x - 4.4) ** 2)), sympy.exp(-((x - 10.4) ** 2) / 20)),
        (x + sympy.exp(-((x - T[9]) ** 2)), x + sympy.exp(-900 * (x - T[9]) ** 2)),
    ],
    ids=["slow wave", "fast wave", "pole", "kink", "centre", "spike"],
)
def test_a_feature_that_the_rows_do_not_show_is_a_surprise(shown, unseen):
    first, second = (
        price_surprises(tree_of(each), T[:, None], sympy.lambdify(x, each)(T))
        for each in (shown, unseen)
    )
    assert first < 1 < PRIOR.unseen <= second


@pytest.mark.parametrize("noise", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("gap", [0.1, 0.01, 0.001])
def test_a_decay_is_likelier_than_two_that_mimic_it(noise, gap):
    y = np.random.default_rng(0).normal(3 * np.exp(-0.4 * T), noise)
    judge = Judge(SampleSet(T[:, None], y, plain_scales(y)), AutoLoss())
    twins = sympy.exp(-(0.4 + 2 * gap) * x) + 2 * sympy.exp(-(0.4 - gap) * x)
    one, two = (judge.score(tree_of(each)).fit.cost for each in (3 * sympy.exp(-0.4 * x), twins))
    assert one + 1 < two


def test_measured_constants_seldom_pass_for_round_ones():
    values = np.exp(np.random.default_rng(0).uniform(-3, 3, 500))
    for precision in (0.1, 1e-2, 1e-4, 1e-8):
        assert np.mean([any(list_round_numbers(v, precision, False)) for v in values]) < 0.05
    assert next(list_round_numbers(1.5002, 1e-4, False)).number == sympy.S(3) / 2


def test_habits_are_counted_by_their_surroundings():
    x, y, _ = SYMBOLS
    laws = [x * sympy.sin(y**2), sympy.exp(x * sympy.cos(y))]
    counts = habits.count_habits(normal_form(from_sympy(law, SYMBOLS)) for law in laws)
    assert counts["outside"] == {"product": 1, "variable": 1, "sin": 1, "exp": 1}
    assert counts["in a function"] == {"product": 1, "variable": 1, "cos": 1}
    assert counts["in a wave"] == {"product": 1, "variable": 2}
    assert counts["exponents"] == {"1": 4, "2": 1}


def test_the_prior_of_a_tree_has_the_frequencies_of_the_corpus():
    counts = runpy.run_path(ROOT / "scripts" / "count_habits.py")["count"](250)
    outside, exponents = counts["outside"], counts["exponents"]
    for name in ("exp", "sin"):
        nats = math.log(outside.total() / outside[name])
        assert habits.price_function(name) == pytest.approx(nats, abs=0.5)
    nats = math.log(exponents["1"] / exponents["-1"])
    assert habits.price_exponent(-1.0) == pytest.approx(nats, abs=0.3)


def test_the_nats_of_counts_differ_as_their_log_likelihoods_do():
    y, ones = np.random.default_rng(0).poisson(4, 400).astype(float), np.ones(400)
    errors = [Poisson().find_error(y, mean * ones, ones, 399) for mean in (4.0, 4.2)]
    truths = [-poisson.logpmf(y, mean).sum() for mean in (4.0, 4.2)]
    assert 200 * np.log(errors[1] / errors[0]) == pytest.approx(truths[1] - truths[0], rel=0.05)


@pytest.mark.parametrize("factor", [0.001, 30])
def test_counts_in_another_unit_tell_as_much_as_they_did(factor):
    y, ones = np.random.default_rng(0).poisson(40, 400).astype(float), np.ones(400)
    errors = [
        Poisson().find_error(factor * y, factor * mean * ones, ones, 399) for mean in (40, 41)
    ]
    truths = [-poisson.logpmf(y, mean).sum() for mean in (40, 41)]
    assert 200 * np.log(errors[1] / errors[0]) == pytest.approx(truths[1] - truths[0], rel=0.2)


def test_a_close_approximation_on_few_rows_is_not_called_exact():
    x = np.linspace(0, 1, 12)
    design, y = np.vander(x, 7), np.exp(x)
    fit = Tangent(x[:, None], y, design @ np.linalg.lstsq(design, y)[0], 1 + 0 * x, design, y[:7])
    assert fit.miss < 1e-6
    assert reach_verdict(Noise(fit), fit.X) is Verdict.TOO_FEW_ROWS
