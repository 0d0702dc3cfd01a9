"""Systems that are given as equations or reactions; and ties and missing states in a search."""

import json

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

from sr import SymbolicODE
from sr._dynamics.mechanisms.reading import read_mechanism
from sr._dynamics.series import Series, Trajectory
from sr._errors import InputError

T = np.linspace(0, 12, 20)


def chain(seed, first=1.0, k1=0.7, k2=0.25, noise=0.01):
    a, b = np.exp(-k1 * T), k1 / (k2 - k1) * (np.exp(-k1 * T) - np.exp(-k2 * T))
    values = np.random.default_rng(seed).normal(first * np.c_[a, b, 1 - a - b], noise)
    return pd.DataFrame(values, columns=list("ABC"))


def system(t, X, inputs=None, **options):
    return SymbolicODE(time_limit=None, max_evaluations=150, random_state=0, **options).fit(
        t, X, inputs
    )


def constants(model):
    return {each["name"]: each for each in model.summary()["constants"]}


def test_reactions_follow_mass_action():
    series = Series("t", ("S", "P"), (), (Trajectory("", T, np.ones((20, 2))),))
    mechanism = read_mechanism("E + S <-> ES -> E + P; 2 P ->", series, ())
    names = sympy.symbols([*mechanism.states, *(each.name for each in mechanism.sides[0].known)])
    s, p, e, es, k1, k1r, k2, k3 = sympy.symbols("S P E ES k1 k1r k2 k3")
    plain = sympy.symbols(f"x:4 c:{len(names) - 4}")
    rates = [side.form.subs(dict(zip(plain, names))) for side in mechanism.sides]
    bound = k1 * e * s - k1r * es
    assert rates == [-bound, k2 * es - 2 * k3 * p**2, k2 * es - bound, bound - k2 * es]


def test_constants_and_errors_are_those_of_the_closed_form():
    y = chain(0)["A"]
    values, covariance = curve_fit(lambda t, k, a: a * np.exp(-k * t), T, y)
    found = constants(system(T, y, form="A' = -k*A", loss="squared")).values()
    np.testing.assert_allclose([each["value"] for each in found], values, rtol=1e-5)
    errors = [each["standard_error"] for each in found]
    np.testing.assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=1e-3)


def test_a_wild_value_counts_as_a_missing_one():
    spoilt, gapped = chain(0), chain(0)
    spoilt.loc[6, "B"], gapped.loc[6, "B"] = 2.0, np.nan
    ours, truth = (system(T, each, form="A -> B -> C") for each in (spoilt, gapped))
    for key in ("value", "standard_error"):
        assert constants(ours)["k2"][key] == pytest.approx(constants(truth)["k2"][key], rel=0.02)
    assert f"Set aside as wild: B at t = {T[6]:g}." in str(ours.summary())


@pytest.mark.slow
def test_the_intervals_of_rates_hold_with_a_species_that_is_known_only_at_the_start():
    held = []
    for seed in range(15):
        table = chain(seed).assign(B=[0.0] + [np.nan] * 19)
        found = constants(system(T, table, form="A -> B -> C", start={"k1": 1, "k2": 0.1}))
        held += [
            found[n]["interval"][0] < k < found[n]["interval"][1]
            for n, k in (("k1", 0.7), ("k2", 0.25))
        ]
    assert np.mean(held) >= 0.85


def test_the_command_fits_runs_compares_forms_and_saves_the_best(sr):
    runs = [chain(seed, 1 + seed).assign(**{"t (s)": T, "run": f"r{seed}"}) for seed in range(2)]
    table = pd.concat(runs).drop(columns="B").rename(columns={"A": "A (mM)", "C": "C (mM)"})
    table.iloc[3::4, 1] = np.nan
    table.to_csv("t.csv", index=False)
    forms = ["--form", "A -> C", "--form", "A -> B; B -> C", "--derive", "half=log(2)/k2"]
    files = ["--save", "m.json", "--report", "r.html"]
    run = sr("ode", "t.csv", "--time-column", "t", "--by", "run", *forms, *files, "--json")
    summary = json.loads(run.out)
    assert [each["name"] for each in summary["comparison"]] == ["A -> B; B -> C", "A -> C"]
    rates = [(each["value"], each["unit"]) for each in summary["constants"][:2]]
    assert rates == [(pytest.approx(k, rel=0.05), "1/s") for k in (0.7, 0.25)]
    assert [(each["name"], each["unit"]) for each in summary["quantities"]] == [("half", "s")]
    assert (summary["hidden"], summary["starts"]["r1"]["A (mM)"]) == (["B"], pytest.approx(2, 0.02))
    model = SymbolicODE.load("m.json")
    assert json.loads(json.dumps(model.summary())) == summary
    np.testing.assert_allclose(
        model.simulate([1, 0, 0], T), chain(0, noise=0)[list("ACB")], atol=0.02
    )


def test_a_run_may_have_a_rate_of_its_own():
    model = system(T, [chain(0)[["A"]], chain(1, k1=0.4)[["A"]]], form="A' = -k*A", own="k")
    assert model.simulate([1], [0, 1], group="run 1")[1] == pytest.approx(np.exp(-0.4), rel=0.02)
    with pytest.raises(InputError, match="k differs between the runs"):
        model.simulate([1], T)


@pytest.mark.slow
def test_a_stiff_system_is_fitted_without_starts():
    def find_rates(_, y):
        slow, fast, back = 0.1 * y[0], 2e6 * y[1] ** 2, 3e3 * y[1] * y[2]
        return back - slow, slow - fast - back, fast

    t = np.append(0, np.geomspace(1e-4, 300, 20))
    clean = solve_ivp(find_rates, t[[0, -1]], [1, 0, 0], "Radau", t, rtol=1e-8, atol=1e-12).y.T
    table = pd.DataFrame(
        np.random.default_rng(0).normal(clean, 0.01 * clean.max(axis=0)), columns=list("ABC")
    )
    model = system(t, table, form="A -> B; 2 B -> B + C; B + C -> A + C")
    found = [each["value"] for each in constants(model).values()]
    assert found[:3] == pytest.approx([0.1, 2e6, 3e3], rel=0.1)
    np.testing.assert_allclose(model.simulate([1, 0, 0], t)[:, 0], clean[:, 0], atol=0.02)


def test_a_driven_oscillator_is_fitted_from_its_positions():
    t = np.linspace(0, 20, 100)
    push = 1.0 * (t > 9)
    switch = t[push.argmax()]
    rates = lambda at, y: (y[1], 2 * (at >= switch) - 9 * y[0] - 0.3 * y[1])  # noqa: E731
    x = solve_ivp(rates, (0, 20), [1, 0], t_eval=t, rtol=1e-8, max_step=0.05).y[0]
    model = system(
        t, np.random.default_rng(0).normal(x, 0.01), push, form="x0'' = b*u0 - k*x0 - c*x0'"
    )
    found = [each["value"] for each in constants(model).values()]
    assert found == pytest.approx([2, 9, 0.3, 1, 0], rel=0.03, abs=0.02)


def test_constants_that_cannot_be_told_apart_are_named():
    with pytest.warns(UserWarning, match="cannot tell k1, k2 apart"):
        system(T, chain(0)[["A"]], form="A -> B; A -> C")


@pytest.mark.parametrize(
    ("form", "words"),
    [("A = -k*A", "as a state's rate"), ("X -> Y", "an equation for a column"),
     ("A -> B; C", "no arrow"), ("A -> 2.5 B", "the species"),
     ("A' = log(-1 - A^2)*k", "could not be integrated")],
)  # fmt: skip
def test_a_form_that_makes_no_sense_is_refused(form, words):
    with pytest.raises(InputError, match=words):
        system(T, chain(0), form=form)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_ties_the_rates_so_that_the_total_stays():
    model = system(T, [chain(0), chain(1, 2.0), chain(2, 0.5)], operators="+,*")
    assert sympy.expand(sum(model.sympy())) == 0
    names = {c["name"] for equation in model.summary()["equations"] for c in equation["constants"]}
    assert len(names) <= 2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_says_when_a_state_seems_to_be_missing():
    t = np.linspace(0, 25, 120)
    x = np.random.default_rng(0).normal(np.exp(-0.05 * t) * np.cos(t), 0.01)
    with pytest.warns(UserWarning, match="a state may be missing"):
        SymbolicODE(time_limit=None, max_evaluations=20, random_state=0).fit(t, x)
