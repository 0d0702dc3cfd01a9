"""Counts, classes, quantiles, a loss of one's own, uncertain inputs and drifting noise."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import nbinom, norm, poisson
from sklearn.metrics import mean_pinball_loss
from sklearn.utils.estimator_checks import parametrize_with_checks
from strategies import fitted

from sr import SymbolicClassifier, SymbolicRegressor
from sr._errors import InputError
from sr._fitting.likelihoods import Poisson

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


def test_uncertain_inputs_give_the_orthogonal_line():
    generator, truth = np.random.default_rng(1), np.linspace(0, 2, 60)
    x, y = generator.normal(truth, 0.1), generator.normal(2 + 3 * truth, 0.2)

    def misses(c):  # in the two constants and every row's true input
        return np.append((c[0] + c[1] * c[2:] - y) / 0.2, (c[2:] - x) / 0.1)

    dense = least_squares(misses, np.append([2, 3], x), xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.diag(np.linalg.inv(dense.jac.T @ dense.jac))[:2] * 2 * dense.cost / 58)
    model = SymbolicRegressor(form="a + b*x0").fit(x[:, None], y, 1 / 0.2**2, input_sigma=0.1)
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


@pytest.mark.slow
def test_a_searched_quantile_has_its_share_of_the_rows_below_it():
    model = fitted(X, SKEWED, loss="quantile:0.9", max_evaluations=200)
    assert np.mean(model.predict(X) >= SKEWED) == pytest.approx(0.9, abs=0.02)


@pytest.mark.slow
def test_a_loss_in_python_runs_on_two_jobs_and_is_not_needed_to_load(tmp_path):
    y = 3 * X[:, 0] + np.random.default_rng(5).standard_cauchy(300) / 20
    one, two = (
        fitted(
            X,
            y,
            loss=lambda y, prediction: np.abs(y - prediction),
            max_evaluations=80,
            handbook=False,
            n_jobs=jobs,
        )
        for jobs in (1, 2)
    )
    assert one.front() == two.front()
    assert one.predict([[1.0, 2.0]]) == pytest.approx(3, abs=0.02)
    one.save(tmp_path / "m.json")
    assert SymbolicRegressor.load(tmp_path / "m.json").sympy() == one.sympy()


def test_the_square_as_a_loss_in_python_is_least_squares_with_whites_errors():
    theirs = sm.OLS(SKEWED, DESIGN).fit(cov_type="HC1")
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


@pytest.mark.slow
@parametrize_with_checks([classifier(max_evaluations=1, handbook=False)])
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
    run = sr("fit", "t.csv", "--target", "kind", "--evaluations", 30, "--save", "m.json")
    assert run.out.startswith("log-odds(kind=high) = ")
    header, row = sr("predict", "m.json", "-", stdin=b"size\n1.5\n").out.splitlines()
    chances = dict(zip(header.split(","), map(float, row.split(","))))
    assert chances["kind=middle_predicted"] > 0.8
    assert sum(list(chances.values())[-3:]) == pytest.approx(1)


def drift(seed, rows=200):
    return lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=rows + 50))[50:]


@given(st.integers(0, 10**6))
def test_counts_with_extra_scatter_cost_what_the_negative_binomial_law_says(seed):
    generator = np.random.default_rng(seed)
    means, factors = 10 ** generator.uniform(-2, 4, 20), 1 + 10 ** generator.uniform(-4, 3, 20)
    law = nbinom(means / (factors - 1), 1 / factors)
    counts, exposures = law.rvs(random_state=generator), generator.uniform(0.5, 2, 20)
    nats = Poisson()._price_rows(counts / exposures, means / exposures, exposures, factors)
    truth = poisson.logpmf(counts, counts) - law.logpmf(counts)
    np.testing.assert_allclose(nats, truth, atol=1e-5)


def test_a_burst_among_sparse_counts_gets_no_spike():
    generator = np.random.default_rng(1)
    x = generator.uniform(0, 10, 150)
    counts = generator.negative_binomial(0.5, 0.5 / (0.5 + 0.2 * np.exp(0.3 * x)))
    curve = fitted(x, counts, loss="poisson", max_evaluations=200).predict(np.sort(x)[:, None])
    assert (np.diff(curve) >= 0).all()
    assert curve[-1] == pytest.approx(0.2 * np.exp(3), rel=0.5)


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
    with pytest.warns(UserWarning, match="noise may drift"):
        model = fitted(t, 5 + 0.1 * t + drift(1), max_evaluations=500)
    assert model.summary()["complexity"] <= 5


def test_errors_in_an_input_leave_no_bias_on_a_bend():
    generator, truth = np.random.default_rng(0), np.linspace(0, 12, 3000)
    x, y = generator.normal(truth, 0.3), generator.normal(3 * np.sin(truth), 0.2)
    model = SymbolicRegressor(form="a*sin(x0)").fit(x[:, None], y, 0.2**-2, input_sigma=0.3)
    assert constants_of(model)[0, 0] == pytest.approx(3, abs=0.035)  # the nearest points give 3.1


def test_a_form_under_relative_noise_is_weighed_unless_squares_are_asked_for():
    x = np.linspace(1, 100, 40)
    y = 2.3 * x * np.random.default_rng(0).normal(1, 0.05, 40)
    for loss, weights in (("auto", x**-2), ("squared", 1.0)):
        theirs = sm.WLS(y, x, weights).fit()
        ours = constants_of(fitted(x, y, form="a*x0", loss=loss))
        np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=0.02)


def measure_log_ratio(y, prediction):
    return np.square(np.log(y) - np.log(prediction))


def test_a_loss_of_logarithms_is_a_regression_of_them():
    x = np.linspace(0.1, 8, 40)
    y = 20 * np.exp(-0.6 * x) * np.random.default_rng(0).lognormal(0, 0.05, 40)
    theirs = sm.OLS(np.log(y), sm.add_constant(x)).fit(cov_type="HC1")
    ours = constants_of(fitted(x, y, form="exp(a + b*x0)", loss=measure_log_ratio))
    np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=0.03)
    found = fitted(x, y, loss=measure_log_ratio, max_evaluations=60).summary()
    assert [shape["name"] for shape in found["shapes"]] == ["exponential decay"]


def test_a_quantile_of_relative_noise_has_the_errors_of_theory_and_no_interval():
    x, z = np.linspace(1, 100, 2000), norm.ppf(0.9)
    model = fitted(
        x, x * np.random.default_rng(0).normal(1, 0.3, 2000), form="a*x0", loss="quantile:0.9"
    )
    error = 0.3 * np.sqrt(0.09) / norm.pdf(z) * np.sqrt(x @ x) / x.sum()
    assert constants_of(model)[1, 0] == pytest.approx(error, rel=0.2)
    with pytest.raises(InputError, match="no interval"):
        model.predict_interval([[3.0]])


@pytest.mark.parametrize(("scale", "growth"), [(2.5, 0), (1, 0.1)])
def test_counts_that_scatter_more_get_wider_errors_and_intervals(scale, growth, tmp_path):
    x = np.linspace(1, 100, 1000)
    variances = 30 * x * (scale + growth * 30 * x)
    y = np.random.default_rng(0).negative_binomial(
        (30 * x) ** 2 / (variances - 30 * x), 30 * x / variances
    )
    fitted(x, y, form="a*x0", loss="poisson").save(tmp_path / "m.json")
    model = SymbolicRegressor.load(tmp_path / "m.json")
    assert constants_of(model)[1, 0] == pytest.approx(np.sqrt(variances.sum()) / x.sum(), rel=0.1)
    assert model.predict([[100]], return_std=True)[1] == pytest.approx(
        variances[-1] ** 0.5, rel=0.1
    )


def test_counts_out_of_trials_are_statsmodels_regression(sr):
    dose, trials = np.arange(1.0, 13), np.arange(20, 32)
    dead = np.random.default_rng(0).binomial(trials, expit(0.8 * dose - 5))
    np.savetxt("t.csv", np.c_[dose, dead, trials], "%d", ",", header="dose,dead,n", comments="")
    design, family = sm.add_constant(dose), sm.families.Binomial()
    theirs = sm.GLM(np.c_[dead, trials - dead], design, family).fit()
    result = json.loads(sr("fit", "t.csv", "--trials", "n", "--form", "a + b*dose", "--json").out)
    ours = [
        [constant[key] for constant in result["constants"]] for key in ("value", "standard_error")
    ]
    np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=1e-5)
    assert sr("fit", "t.csv", "--target", "dead", "--loss", "binomial").refused("--trials")
    assert sr("fit", "t.csv", "--target", "n", "--trials", "dead").refused("'dead'")
    assert sr("fit", "t.csv", "--loss", "poisson", "--sigma", "n").refused("--sigma")

    shares = dead / trials
    theirs = sm.GLM(shares, design, family).fit(scale="X2")
    ours = constants_of(fitted(dose, shares, form="a + b*x0", loss="binomial"))
    np.testing.assert_allclose(ours, [theirs.params, theirs.bse], rtol=1e-5)


def test_a_search_on_zeros_and_ones_gives_the_probabilities_of_its_form():
    x = np.linspace(-20, 20, 200)
    y = 1.0 * (np.random.default_rng(1).random(200) < expit(0.7 * x))
    found, typed = fitted(x, y, max_evaluations=40), fitted(x, y, form="a*x0", loss="binomial")
    np.testing.assert_allclose(found.predict(x[:, None]), typed.predict(x[:, None]), atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_outcomes_that_are_sorted_show_no_pattern():
    chances = expit(np.arange(8.0)[:, None] - 3.5)
    y = np.sort(np.random.default_rng(0).random((8, 25)) < chances).ravel()
    fitted(np.repeat(np.arange(8.0), 25), y, form="a*x0 + b", loss="binomial")
