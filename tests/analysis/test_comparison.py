"""Comparing given models, editing found ones, and the figures of classifiers."""

import json
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.metrics import accuracy_score, confusion_matrix, roc_auc_score
from strategies import fitted

from sr import SymbolicClassifier, SymbolicRegressor

T = np.linspace(0.5, 9, 25)
POLYNOMIALS = ["a + b*x0", "a + b*x0 + c*x0^2", "a + b*x0 + c*x0^2 + d*x0^3"]


def standings(model):
    return {each["name"]: each for each in model.summary()["comparison"]}


def test_criteria_and_f_tests_are_those_of_statsmodels():
    y = np.random.default_rng(0).normal(1 + T + 0.1 * T**2, 0.4)
    found = standings(fitted(T, y, form=POLYNOMIALS, loss="squared"))
    theirs = [sm.OLS(y, np.vander(T, count)).fit() for count in (2, 3, 4)]
    assert next(iter(found)) == POLYNOMIALS[1]
    for wide, narrow in ((1, 0), (2, 0), (2, 1)):
        ours, other = found[POLYNOMIALS[wide]], found[POLYNOMIALS[narrow]]
        [test] = [each for each in ours["tests"] if each["against"] == POLYNOMIALS[narrow]]
        assert (test["f"], test["p"]) == pytest.approx(
            theirs[wide].compare_f_test(theirs[narrow])[:2]
        )
        assert ours["bic"] - other["bic"] == pytest.approx(theirs[wide].bic - theirs[narrow].bic)
        aicc = [sm.tools.eval_measures.aicc(fit.llf, 25, fit.df_model + 2) for fit in theirs]
        assert ours["aicc"] - other["aicc"] == pytest.approx(aicc[wide] - aicc[narrow])


def test_only_a_special_case_is_tested_against():
    y = np.random.default_rng(0).normal(8 * np.exp(-1.2 * T) + 3 * np.exp(-0.15 * T), 0.05)
    names = ["exponential decay", "2*exponential decay", "power law", "cubic"]
    model = fitted(T, y, model=names, loss="squared")
    tests = {name: [t["against"] for t in own["tests"]] for name, own in standings(model).items()}
    assert tests == {name: [] for name in names} | {names[1]: [names[0]]}
    assert model.summary()["name"] == names[1]
    member = standings(model)["cubic"]["member"]
    cubic = np.polyval(np.polyfit(T, y, 3), T)
    np.testing.assert_allclose(model.predict(T[:, None], member), cubic, rtol=1e-6)


def test_counts_are_compared_by_their_likelihood_ratio():
    y = np.random.default_rng(4).poisson(np.exp(1 + 0.3 * T - 0.01 * T**2))
    forms = [f"exp({text})" for text in POLYNOMIALS[:2]]
    theirs = [sm.GLM(y, np.vander(T, n), sm.families.Poisson()).fit() for n in (2, 3)]
    assert theirs[0].deviance < 25  # or the extra scatter is allowed for
    [test] = standings(fitted(T, y, form=forms, loss="poisson"))[forms[1]]["tests"]
    assert test["p"] == pytest.approx(stats.chi2.sf(2 * (theirs[1].llf - theirs[0].llf), 1), 1e-4)


def test_rare_bursts_of_counts_are_no_evidence_of_a_trend():
    t, y = np.linspace(0, 1, 200), np.zeros(200)
    y[[70, 150, 170, 190]] = 7
    flat, rising = (sm.GLM(y, np.vander(t, n), sm.families.Poisson()).fit() for n in (1, 2))
    assert rising.llf - flat.llf > 7  # for counts that came one by one
    forms = ["a", "exp(a + b*x0)"]
    assert standings(fitted(t, y, form=forms, loss="poisson"))[forms[0]]["odds"] > 0.2


def test_models_with_groups_count_each_groups_constants():
    X = np.column_stack([np.tile(T, 3), np.arange(3).repeat(25)])
    y = np.random.default_rng(0).normal(2 * X[:, 0] + 4 * X[:, 1], 0.3)
    found = standings(fitted(X, y, form=POLYNOMIALS[:2], by=1, own="a"))
    assert [each["constants"] for each in found.values()] == [4, 5]
    assert found[POLYNOMIALS[1]]["tests"][0]["p"] > 0.01


def test_the_command_compares_and_names_a_model_that_cannot_be_fitted(sr):
    y = np.random.default_rng(0).normal(3 * T / (2 + T), 0.05)
    np.savetxt("t.csv", np.c_[T, y], delimiter=",", header="s,v", comments="")
    given = ["--model", "hill", "--form", "a*s/(b + s)", "--model", "oswin", "--save", "m.json"]
    run = sr("fit", "t.csv", *given, "--report", "r.html")
    assert "'oswin' could not be fitted. The model needs x from 0 to 1" in run.err
    assert [line.split()[0] for line in run.out.splitlines()[-3:]] == ["model", "a*s/(b", "Hill"]
    assert "AICc" in Path("r.html").read_text("utf-8")
    saved = SymbolicRegressor.load("m.json").summary()["comparison"]
    assert saved == json.loads(sr("fit", "t.csv", *given, "--json").out)["comparison"]


@pytest.mark.parametrize(
    ("law", "count"),
    [(lambda t: 2 * t**1.5, 2), (lambda t: 3 * np.exp(-2 * t) + 1, 3), (lambda t: 0 * t + 4, 1)],
)
def test_a_found_formula_can_be_fitted_again_with_its_numbers_free(law, count):
    options = fitted(T, law(T), max_evaluations=200).as_form()
    assert len(options["start"]) == count
    other = 1.1 * law(1.05 * T)
    np.testing.assert_allclose(fitted(T, other, **options).predict(T[:, None]), other, rtol=1e-6)


def test_every_member_is_a_form_that_the_command_reads(sr):
    y = np.random.default_rng(0).normal(5 * np.exp(-((T - 4) ** 2) / 2) + 1, 0.1)
    np.savetxt("t.csv", np.c_[T, y], delimiter=",", header="time (s),y", comments="")
    summary = json.loads(sr("fit", "t.csv", "--evaluations", 60, "--save", "m", "--json").out)
    for number, member in enumerate(summary["front"]):
        run = sr("export", "m", "--to", "form", "--member", number)
        options = ["--form", run.out.strip(), "--start", run.err.split()[-1], "--loss", "squared"]
        assert (
            json.loads(sr("fit", "t.csv", *options, "--json").out)["rmse"] < 1.001 * member["rmse"]
        )


@pytest.mark.parametrize("count", [2, 3])
def test_a_classifiers_figures_are_those_of_scikit_learn(count, tmp_path):
    generator = np.random.default_rng(0)
    X = generator.uniform(0, 3, (150, 1)).round(1)
    y = np.array(["a", "b", "c"])[np.digitize(generator.normal(X[:, 0], 0.5), [1, 2][: count - 1])]
    SymbolicClassifier(form="a + b*x0 + c*x0^2").fit(X, y).save(tmp_path / "m")
    model = SymbolicClassifier.load(tmp_path / "m")
    summary, last = model.summary(count - 1 if count > 2 else None), model.classes_[-1]
    assert summary["confusion"]["counts"] == confusion_matrix(y, model.predict(X)).tolist()
    odds = np.polyval([each["value"] for each in summary["constants"]][::-1], X[:, 0])
    assert summary["auc"] == pytest.approx(roc_auc_score(y == last, odds))
    assert summary["accuracy"] == pytest.approx(accuracy_score(y == last, odds > 0))
    roc = model.plot(X, y, target=count - 1 if count > 2 else None).axes[1]
    assert np.trapezoid(*roc.lines[0].get_data()[::-1]) == pytest.approx(summary["auc"])


def test_the_command_prints_a_classifiers_figures_in_place_of_the_rmse(sr):
    kinds = np.where(np.random.default_rng(0).normal(T, 1.5) > 5, "sick", "well")
    Path("t.csv").write_text("t,kind\n" + "".join(f"{t},{k}\n" for t, k in zip(T, kinds)))
    options = "--evaluations", 5, "--handbook", "none", "--report", "r.html"
    out = sr("fit", "t.csv", "--target", "kind", *options).out
    for text in (out, Path("r.html").read_text("utf-8")):
        assert "RMSE" not in text
        assert all(word in text for word in ("AUC", "as sick", "as well"))
