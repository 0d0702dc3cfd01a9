"""Differential equations from time series."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp
from strategies import SAMPLES

from sr import SymbolicODE
from sr._dynamics.estimates import Estimates
from sr._dynamics.finishing import finish_system, shorten_steps
from sr._dynamics.series import Series, Trajectory, estimate_curve
from sr._dynamics.shooting import Shooter
from sr._errors import InputError
from sr._formula.spelling import complexity
from sr._formula.symbolic import from_sympy

x0, x1, u0 = sympy.symbols("x0 x1 u0")
T = np.linspace(0, 10, 100)


def run(rates, start, t=T, noise=0.0):
    X = solve_ivp(rates, t[[0, -1]], start, t_eval=t, rtol=1e-11, atol=1e-12).y.T
    return X + noise * np.random.default_rng(len(t)).normal(size=X.shape)


def ode(**options):
    return SymbolicODE(None, 0, max_evaluations=400).set_params(**options)


def terms_of(side):
    return {term: float(number) for term, number in side.expand().as_coefficients_dict().items()}


def hunt(_, y):
    return [y[0] * (1.1 - 0.4 * y[1]), y[1] * (0.3 * y[0] - 0.9)]


@pytest.fixture(scope="module")
def model():
    return ode().fit(T, run(hunt, [5, 1], noise=0.03))


def test_a_noisy_system_is_found_with_errors_that_cover(model):
    prey, hunters = map(terms_of, model.sympy())
    assert prey == pytest.approx({x0: 1.1, x0 * x1: -0.4}, rel=0.02)
    assert hunters == pytest.approx({x1: -0.9, x0 * x1: 0.3}, rel=0.02)
    constants = [c for equation in model.summary()["equations"] for c in equation["constants"]]
    assert all(0 < c["standard_error"] < 0.02 * abs(c["value"]) for c in constants)
    np.testing.assert_allclose(model.simulate([2, 2], T), run(hunt, [2, 2]), atol=0.1)


def test_each_state_gets_a_verdict(model):
    def judge(fitted):
        return [each["verdict"] for each in fitted.summary()["equations"]]

    decay = np.exp(-0.5 * T)[:, None]
    assert judge(model) == ["only noise left"] * 2
    assert judge(ode(form="x0' = -k*x0").fit(T, decay)) == ["exact"]
    assert judge(ode(form="x0' = -k*x0").fit(T, decay + 0.01)) == ["small misfit"]
    assert judge(ode(form="x0' = -k").fit(T, decay)) == ["approximation"]


def test_a_state_that_every_term_has_is_taken_out():
    def compete(_, y):
        return y * ([0.9, 0.6] - np.array([[0.23, 0.11], [0.07, 0.31]]) @ y)

    series = Series("t", ("x0", "x1"), (), (Trajectory("", T, run(compete, [0.2, 0.1])),))
    estimates = Estimates(series, 1, False)
    shooter = Shooter(estimates)
    rates = 0.9 * x0 - 0.23 * x0**2 - 0.11 * x0 * x1, 0.6 * x1 - 0.07 * x0 * x1 - 0.31 * x1**2
    sides = [from_sympy(rate, [x0, x1]) for rate in rates]
    finished = finish_system(sides, shooter, shooter.starts, estimates)
    assert [complexity(model.form) for model in finished.models] == [11, 11]


def test_a_system_is_saved_pickled_and_exported(model, tmp_path):
    model.save(tmp_path / "m.json")
    for copy in (SymbolicODE.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(model))):
        assert copy.summary() == model.summary()
    exec(model.export("solve_ivp"), scope := {})
    np.testing.assert_allclose(run(scope["rates"], [2, 2]), model.simulate([2, 2], T), atol=1e-6)
    assert r"\frac{d x_{1}}{d t} &= " in model.latex()


def test_the_integrator_is_scipys_and_survives_an_explosion():
    series = Series("t", ("a", "b"), (), (Trajectory("", T, run(hunt, [5, 1])),))
    shooter = Shooter(Estimates(series, 1, False))
    sides = [from_sympy(side, [x0, x1]) for side in hunt(0, [x0, x1])]
    assert shooter.fit(sides, np.empty(0), 3).errors.max() < 1e-5
    with np.errstate(all="ignore"):
        assert shooter.fit([from_sympy(x0**5, [x0, x1])] * 2, np.empty(0), 3).nats == np.inf


def test_a_second_order_equation_from_positions_alone():
    X = run(lambda _, y: [y[1], -4.3 * y[0] - 0.35 * y[1]], [1, 0], noise=0.005)[:, :1]
    model = ode(order=2).fit(T, X)
    assert terms_of(model.sympy()[0]) == pytest.approx(
        {x0: -4.3, sympy.Symbol("x0_dot"): -0.35}, rel=0.02
    )
    assert model.simulate([1, 0], T).shape == (100, 2)


def test_inputs_uneven_times_gaps_and_several_runs():
    times = [np.sort(np.random.default_rng(seed).uniform(0, 10, 70)) for seed in (0, 1)]
    Xs = [run(lambda t, y: -0.7 * y + 2 * np.sin(1.3 * t), [3 * i], t) for i, t in enumerate(times)]
    Xs[0][20:24] = np.nan
    model = ode().fit(times, Xs, [np.sin(1.3 * t) for t in times])
    assert terms_of(model.sympy()[0]) == pytest.approx({x0: -0.7, u0: 2}, rel=1e-3)
    assert model.simulate([1], [0, 50], np.ones(2))[-1] == pytest.approx(2 / 0.7, rel=1e-3)


def test_time_itself_may_stand_on_the_right():
    model = ode(uses_time=True).fit(T / 3, np.exp(-0.4 * (T / 3) ** 2))
    assert terms_of(model.sympy()[0]) == pytest.approx({sympy.Symbol("t") * x0: -0.8}, rel=1e-4)


def test_a_trajectory_that_cannot_decide_gets_a_warning():
    X = np.column_stack([np.exp(-0.3 * T), 2 * np.exp(-0.3 * T)])
    with pytest.warns(UserWarning, match="One trajectory cannot decide"):
        ode(max_evaluations=200).fit(T, X + np.random.default_rng(0).normal(0, 0.01, X.shape))


def test_the_command_reads_dates_and_runs_and_writes_its_files(sr):
    days = np.arange(20.0)
    frames = [
        pd.DataFrame({
            "flask": name,
            "date": pd.Timestamp("2024-03-01") + pd.to_timedelta(days, "D"),
            "mass": start * np.exp(-0.15 * days),
        })
        for name, start in (("a", 5), ("b", 9))
    ]  # fmt: skip
    pd.concat(frames).to_csv("t.csv", index=False)
    command = ["ode", "t.csv", "--time-column", "date", "--evaluations", 100]
    assert sr(*command).refused("is repeated", "--by")
    files = ["--save", "m.json", "--report", "r.html", "--plot", "p.pdf", "--units", "mass=g"]
    result = json.loads(sr(*command, "--by", "flask", "--json", *files).out)
    [rate] = result["equations"][0]["constants"]
    assert (abs(rate["value"]), rate["unit"]) == (pytest.approx(0.15), "1/d")
    assert result["starts"]["b"]["mass"] == pytest.approx(9)
    assert "def rates(t, y):" in sr("export", "m.json", "--to", "solve_ivp").out
    assert Path("r.html").read_text("utf-8").count("<img") == 3
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("t", "words"),
    [(T[::-1], "comes after a later one"), (T // 1, "is repeated"), (T[:4], "Too few rows")],
)
def test_bad_times_are_refused(t, words):
    with pytest.raises(InputError, match=words):
        ode().fit(t, np.exp(-T[: len(t)]))


def test_a_stored_system_opens():
    model = SymbolicODE.load(SAMPLES / "model-2-system.json")
    assert model.simulate([1, 0], [0, np.pi / 4])[-1] == pytest.approx([0, -2], abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_plain_oscillator_has_no_factor_of_one_and_no_rival_with_a_vanishing_term():
    assert ode().fit(T, np.column_stack([np.cos(2 * T), -2 * np.sin(2 * T)])).sympy() == [
        x1,
        -4 * x0,
    ]


def lorenz(_, y):
    return [9 * (y[1] - y[0]), y[0] * (31 - y[2]) - y[1], y[0] * y[1] - 2.5 * y[2]]


def test_rows_that_lie_far_apart_are_joined_and_noisy_ones_smoothed():
    t = np.linspace(0, 6, 100)
    X = run(lorenz, [1, 2, 20], t)
    curve = estimate_curve(t, X[:, 0])
    rates = lorenz(0, X.T)[0]
    assert np.abs(curve.spline(t, 1) - rates).mean() < 0.03 * np.abs(rates).mean()
    assert not estimate_curve(T, run(hunt, [5, 1], noise=0.1)[:, 0]).is_sparse


def test_a_chaotic_system_survives_shorter_steps():
    t, symbols = np.linspace(0, 6, 50), sympy.symbols("x0:3")
    runs = (Trajectory("", t, run(lorenz, [1, 2, 20], t)),)
    estimates = Estimates(Series("t", ("a", "b", "c"), (), runs), 1, False)
    shooter = Shooter(estimates)
    sides = [from_sympy(1.001 * side, symbols) for side in lorenz(0, symbols)]
    finished = shorten_steps(finish_system(sides, shooter, shooter.starts, estimates), estimates)
    assert terms_of(finished.models[0].expression()) == pytest.approx({x0: -9, x1: 9}, rel=1e-3)


def test_an_instruments_drift_buys_no_term():
    X = run(lambda _, y: [y[1], -3 * y[0]], [1, 0], noise=3e-4)
    X[:, 0] += 0.004 * X[:, 1] ** 2 + 0.001 * np.sin(0.7 * T)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        position, velocity = map(terms_of, ode(max_evaluations=200).fit(T, X).sympy())
    assert (position, velocity) == (pytest.approx({x1: 1}, 0.01), pytest.approx({x0: -3}, 0.01))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_input_that_is_switched_in_steps_is_held(noise, tmp_path):
    generator, t = np.random.default_rng(0), np.arange(60) * 0.4
    u, x = np.repeat([0.0, 3, 1, 4, 0, 2], 10), [1.0]
    for held in u[:-1]:  # the exact solution of x' = 1.2 u - 0.6 x
        x.append(2 * held + (x[-1] - 2 * held) * np.exp(-0.6 * 0.4))
    model = ode(max_evaluations=100).fit(
        t, generator.normal(x, noise), generator.normal(u, noise / 10)
    )
    assert sorted(terms_of(model.sympy()[0]).values()) == pytest.approx([-0.6, 1.2], rel=0.01)
    model.save(tmp_path / "m.json")
    np.testing.assert_allclose(
        SymbolicODE.load(tmp_path / "m.json").simulate([1], t, u)[:, 0], x, atol=0.03
    )


@pytest.mark.parametrize("u", [np.sin(T), np.exp(-3 * T), T.clip(2, 5), np.exp(-9 * (T - 4) ** 2)])
def test_an_input_that_moves_smoothly_is_not(u):
    assert Series("t", ("x",), ("u",), (Trajectory("", T, np.c_[T, u]),)).list_held() == ()


def test_rows_at_one_time_are_replicates():
    t = np.repeat(np.arange(12.0), [3, 1, 2] * 4)
    result = (
        ode(max_evaluations=60)
        .fit(t, np.random.default_rng(0).normal(8 * np.exp(-0.4 * t), 0.04))
        .summary()
    )
    [rate] = result["equations"][0]["constants"]
    assert (result["rows"], rate["value"]) == (
        24,
        pytest.approx(-0.4, abs=3 * rate["standard_error"]),
    )


def test_a_start_without_a_rate_gives_no_values():
    model = ode(max_evaluations=100).fit(T, (3 - 0.2 * T) ** 2)
    assert np.isnan(model.simulate([-1], T)[1:]).all()


@pytest.mark.parametrize(("noise", "tolerance"), [(0.0, 1e-4), (0.03, 0.02)])
def test_a_wild_value_is_named_and_moves_no_constant(noise, tolerance):
    X = run(lambda _, y: [y[1], -2 * y[0] - 0.2 * y[1]], [1, 0], noise=noise)
    X[37, 0] += 8
    model = ode().fit(T, X)
    assert f"Set aside as wild: x0 at t = {T[37]:g}." in str(model.summary())
    assert terms_of(model.sympy()[1]) == pytest.approx({x0: -2, x1: -0.2}, abs=tolerance)
