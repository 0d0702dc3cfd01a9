"""Noise that drifts within each group, or that a group's replicates share."""

import numpy as np
import pytest
import sympy
from scipy.linalg import block_diag
from scipy.signal import lfilter
from scipy.special import logsumexp
from strategies import fitted

from sr._scoring.evidence import Tangent
from sr._scoring.noise.kinship import Series, find_kinship
from sr._scoring.noise.within_groups import WithinGroups
from sr._scoring.prior import PRIOR


def runs(x, noise):
    """Lines with their own slopes and one intercept, from a row of noise for each."""
    X = np.column_stack([np.tile(x, len(noise)), np.arange(len(noise)).repeat(len(x))])
    return X, (X[:, 1] + 1) * X[:, 0] + 2 + noise.ravel()


def drifting_runs(generator, rows=20, share=0.8):
    noise = lfilter([1], [1, -share], generator.normal(0, 0.1, (4, rows + 50)))[:, 50:]
    return runs(np.linspace(1, 10, rows), noise)


def replicated_runs(generator):
    shared = generator.normal(0, 0.3, (4, 8)).repeat(3, axis=1)
    return runs(np.arange(1.0, 9).repeat(3), generator.normal(shared, 0.1))


def fit_lines(X, y, **options):
    summary = fitted(X, y, form="a*x0 + b", by=1, **options).summary()
    constants = summary["groups"]["0"]["constants"] + summary["constants"]
    return summary, next(each for each in constants if each["name"] == "b")


@pytest.mark.parametrize("readings", [1, 3])
def test_the_evidence_and_the_covariance_are_those_of_dense_matrices(readings):
    generator, sizes = np.random.default_rng(0), [1, 4, 7]
    x = np.concatenate([np.arange(1.0, size + 1) for size in sizes]).repeat(readings)
    groups, counts = np.arange(3).repeat(sizes).repeat(readings), np.arange(len(x)) != 7
    slopes, misses = np.column_stack([np.ones(len(x)), x]), generator.normal(size=len(x)).cumsum()
    kinship = find_kinship(x[:, None], groups, counts)
    fit = Tangent(x[:, None], misses, 0 * x, 1.0 * counts, slopes, np.ones(2))
    design = np.column_stack([slopes[:, 0], x[:, None] * (groups[:, None] == np.arange(3))])[counts]

    def find_covariance(strength):
        if readings > 1:
            is_kin = (x == x[:, None]) & (groups == groups[:, None])
            return (np.eye(len(x)) + strength * is_kin)[counts][:, counts]
        places = (np.arange(size) for size in np.bincount(groups[counts]))
        return block_diag(*(strength ** abs(p - p[:, None]) for p in places)) / (1 - strength**2)

    def price(covariance):
        root = np.linalg.cholesky(covariance)
        white = np.linalg.solve(root, np.column_stack([design, misses[counts]]))
        *lengths, misfit = np.log(np.abs(np.linalg.qr(white, "r").diagonal()))
        return sum(lengths) + (len(design) - 4) * misfit + np.log(root.diagonal()).sum()

    nats = np.array([price(find_covariance(each)) for each in kinship.strengths])
    truth = PRIOR.drift - logsumexp(-nats, b=1 / len(nats)) - price(np.eye(len(design)))
    noise = WithinGroups(fit, kinship, np.array([False, True]))
    assert noise.nats == pytest.approx(truth, abs=1e-4)

    strength, identity = kinship.strengths[20], np.diag(1.0 * counts)
    half = kinship.carry(1.0 * (kinship.strengths == strength), identity)[counts][:, counts]
    np.testing.assert_allclose(half + half.T, find_covariance(strength), atol=1e-9)
    white = kinship.whiten(strength, identity)[counts][:, counts]
    np.testing.assert_allclose(white @ (half + half.T) @ white.T, np.eye(len(white)), atol=1e-9)


def test_a_formula_without_constants_has_nothing_to_carry():
    carried = Series([np.arange(80)]).carry(np.ones(len(Series.strengths)), np.zeros((80, 0)))
    assert carried.shape == (80, 0)


@pytest.mark.parametrize("draw", [drifting_runs, replicated_runs])
def test_a_constant_that_all_groups_have_is_shared_and_its_interval_holds(draw):
    generator = np.random.default_rng(0)
    fits = [fit_lines(*draw(generator)) for _ in range(40)]
    assert np.mean([own["interval"][0] < 2 < own["interval"][1] for _, own in fits]) >= 0.85
    assert np.mean(["b" in summary["by_group"] for summary, _ in fits]) <= 0.15
    assert np.mean([summary["sharing"]["b"] < 0.05 for summary, _ in fits]) <= 0.15
    assert all(summary["sharing"]["a"] < 1e-6 for summary, _ in fits)


def test_errors_under_drift_are_those_of_the_true_covariance():
    rows, share, generator = 600, 0.8, np.random.default_rng(0)
    X, y = drifting_runs(generator, rows, share)
    design = np.column_stack([np.ones(len(y)), X[:, :1] * (X[:, 1:] == np.arange(4))])
    lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    weights = np.linalg.pinv(design)[0].reshape(4, rows)
    truth = 0.1 * np.sqrt(np.sum(weights @ share**lags * weights) / (1 - share**2))
    order = generator.permutation(len(y))
    summary, intercept = fit_lines(X[order], y[order])
    assert summary["noise_kind"] == "drift"
    assert intercept["standard_error"] == pytest.approx(truth, rel=0.1)
    assert fit_lines(X, y, loss="squared", share="b")[1]["standard_error"] < truth / 2


def test_a_search_adds_no_term_for_the_drift():
    X, y = drifting_runs(np.random.default_rng(2))
    model = fitted(X, y, by=1, max_evaluations=60)
    assert sympy.degree(model.sympy(group=0)) == 1
    assert len(model.summary()["by_group"]) == 1
