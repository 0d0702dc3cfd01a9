"""Counts, classes, quantiles, a loss of one's own, uncertain inputs and drifting noise."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import sympy
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.metrics import mean_pinball_loss
from sklearn.utils.estimator_checks import parametrize_with_checks
from strategies import fitted

from sr import SymbolicClassifier, SymbolicRegressor
from sr._errors import InputError

GENERATOR = np.random.default_rng(0)
X = GENERATOR.uniform(0, 3, (300, 2))
DESIGN, LINE = sm.add_constant(X), "a + b*x0 + c*x1"
COUNTS = GENERATOR.poisson(np.exp(-1 + X[:, 0] - 0.5 * X[:, 1]))
CHOICES = GENERATOR.random(300) < expit(0.5 + 1.5 * X[:, 0] - 2 * X[:, 1])
SKEWED = 1 + 2 * X[:, 0] - X[:, 1] + GENERATOR.exponential(size=300)


def constants_of(model):
    constants = model.summary()["constants"]
    return np.array(
        [[constant[key] for constant in constants] for key in ("value", "standard_error")]
    )


def classifier(**options):
    return SymbolicClassifier(time_limit=None, max_evaluations=150, random_state=0).set_params(
        **options
    )


def test_a_poisson_form_is_statsmodels_regression():
    theirs = sm.GLM(COUNTS, DESIGN, sm.families.Poisson()).fit(tol=1e-13)
    ours = constants_of(fitted(X, COUNTS, form=f"exp({LINE})", loss="poisson"))
    np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=1e-6)


def test_a_binomial_form_is_statsmodels_regression():
    theirs = sm.Logit(CHOICES, DESIGN).fit(disp=0)
    model = fitted(X, CHOICES, form=LINE, loss="binomial")
    np.testing.assert_allclose(constants_of(model), [theirs.params, theirs.bse], rtol=1e-6)
    np.testing.assert_allclose(model.predict(X), theirs.predict(), rtol=1e-6)


@pytest.mark.parametrize(("loss", "share"), [("absolute", 0.5), ("quantile:0.9", 0.9)])
def test_a_quantile_form_is_statsmodels_regression(loss, share):
    theirs = sm.QuantReg(SKEWED, DESIGN).fit(share, vcov="iid")
    values, errors = constants_of(fitted(X, SKEWED, form=LINE, loss=loss))
    ours, least = (
        mean_pinball_loss(SKEWED, DESIGN @ each, alpha=share) for each in (values, theirs.params)
    )
    assert ours < least * (1 + 1e-6)
    assert (np.abs(values - theirs.params) < 0.1 * theirs.bse).all()
    np.testing.assert_allclose(errors, theirs.bse, rtol=0.03)


def test_uncertain_inputs_give_the_orthogonal_fit():
    generator, truth = np.random.default_rng(1), np.linspace(0, 2, 60)
    x, y = generator.normal(truth, 0.1), generator.normal(2 * np.exp(0.8 * truth), 0.2)

    def misses(c):  # in the two constants and every row's true input
        return np.append((c[0] * np.exp(c[1] * c[2:]) - y) / 0.2, (c[2:] - x) / 0.1)

    dense = least_squares(misses, np.append([2, 0.8], x), xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(dense.jac.T @ dense.jac))[:2] * 2 * dense.cost / 58)
    model = SymbolicRegressor(form="a*exp(k*x0)").fit(x[:, None], y, 1 / 0.2**2, input_sigma=0.1)
    np.testing.assert_allclose(constants_of(model), [dense.x[:2], errors], rtol=1e-4)


def test_errors_in_an_input_do_not_flatten_the_slope(sr):
    generator = np.random.default_rng(2)
    truth = generator.normal(0, 1, 500)
    rows = zip(generator.normal(truth, 0.6), generator.normal(3 * truth, 0.5))
    Path("t.csv").write_text("x,dx,y\n" + "".join(f"{x},0.6,{y}\n" for x, y in rows))
    plain, aware = (
        json.loads(sr("fit", "t.csv", "--columns", "x", "--form", "a*x", "--json", *more).out)
        for more in ([], ["--sigma-of", "x=dx"])
    )
    assert plain["constants"][0]["value"] < 2.4
    assert aware["constants"][0]["value"] == pytest.approx(3, abs=0.2)


def test_counts_with_many_zeros_give_their_law():
    t = np.random.default_rng(3).uniform(0, 10, 400)
    counts = np.random.default_rng(4).poisson(12 * np.exp(-0.7 * t))
    model = fitted(t, counts, loss="poisson", max_evaluations=300)
    assert [shape["name"] for shape in model.summary()["shapes"]] == ["exponential decay"]
    assert constants_of(model)[0] == pytest.approx([12, 0.7], rel=0.15)
    values, deviations = model.predict([[1.0]], return_std=True)
    assert deviations == pytest.approx(np.sqrt(values), rel=0.05)


def test_a_searched_quantile_has_its_share_of_the_rows_below_it():
    model = fitted(X, SKEWED, loss="quantile:0.9", max_evaluations=200)
    assert np.mean(model.predict(X) >= SKEWED) == pytest.approx(0.9, abs=0.02)


def test_a_loss_in_python_runs_on_two_jobs_and_is_not_needed_to_load(tmp_path):
    y = 3 * X[:, 0] + np.random.default_rng(5).standard_cauchy(300) / 20
    one, two = (
        fitted(
            X,
            y,
            loss=lambda y, prediction: np.abs(y - prediction),
            max_evaluations=150,
            n_jobs=jobs,
        )
        for jobs in (1, 2)
    )
    assert one.front() == two.front()
    assert one.predict([[1.0, 2.0]]) == pytest.approx(3, abs=0.02)
    one.save(tmp_path / "m.json")
    assert SymbolicRegressor.load(tmp_path / "m.json").sympy() == one.sympy()


def test_the_square_as_a_loss_in_python_is_least_squares():
    theirs = sm.OLS(SKEWED, DESIGN).fit()
    ours = constants_of(fitted(X, SKEWED, form=LINE, loss=lambda y, p: (y - p) ** 2))
    np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=1e-4)


@pytest.mark.parametrize(
    ("y", "loss", "words"),
    [
        (COUNTS - 1, "poisson", "no count"),
        (COUNTS, "binomial", "both 0 and 1"),
        (SKEWED, "quantile:1.5", "quantile:0.9"),
        (SKEWED, lambda y, p: np.mean((y - p) ** 2), "a number for each row"),
        (SKEWED, lambda y, p: np.log(-p), "NaN"),
    ],
)
def test_a_loss_that_does_not_suit_is_refused(y, loss, words):
    with pytest.raises(InputError, match=words):
        fitted(X, y, loss=loss)


@parametrize_with_checks([classifier(max_evaluations=3)])
def test_scikit_learns_checks(estimator, check):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        check(estimator)


def test_a_classifier_finds_the_log_odds_and_is_saved(tmp_path):
    labels = np.where(CHOICES, "yes", "no")
    model = classifier().fit(X, labels)
    assert model.sympy().free_symbols == set(sympy.symbols("x0 x1"))
    truth = expit(0.5 + 1.5 * X[:, 0] - 2 * X[:, 1])
    assert np.abs(model.predict_proba(X)[:, 1] - truth).mean() < 0.06
    model.save(tmp_path / "m.json")
    assert (SymbolicClassifier.load(tmp_path / "m.json").predict(X) == model.predict(X)).all()


def test_the_command_classifies_a_target_of_labels(sr):
    kinds = np.array(["low", "middle", "high"])[np.digitize(X[:120, 0], [1, 2])]
    Path("t.csv").write_text("size,kind\n" + "".join(f"{x},{k}\n" for x, k in zip(X[:, 0], kinds)))
    run = sr("fit", "t.csv", "--target", "kind", "--evaluations", 150, "--save", "m.json")
    assert run.out.startswith("log-odds(kind=high) = ")
    header, row = sr("predict", "m.json", "-", stdin=b"size\n1.5\n").out.splitlines()
    chances = dict(zip(header.split(","), map(float, row.split(","))))
    assert chances["kind=middle_predicted"] > 0.8
    assert sum(list(chances.values())[-3:]) == pytest.approx(1)


def drift(seed, rows=200):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=rows + 50))[50:]


def test_drifting_noise_widens_the_errors_until_they_cover():
    t = np.arange(200.0)
    with warnings.catch_warnings(action="ignore"):
        slopes = [
            fitted(t, 0.1 * t + drift(s), form="a + b*x0").summary()["constants"][1]
            for s in range(60)
        ]
    assert np.mean([low < 0.1 < high for low, high in (s["interval"] for s in slopes)]) > 0.85


def test_drifting_noise_is_not_taken_for_structure():
    t = np.arange(200.0)
    with pytest.warns(UserWarning, match="drifting noise"):
        model = fitted(t, 5 + 0.1 * t + drift(1), max_evaluations=500)
    assert model.summary()["complexity"] <= 5
