"""Several equations that share constants, and complex targets."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import least_squares
from strategies import fitted

from sr import SymbolicRegressor
from sr._errors import InputError
from sr._handbook.named import NamedModel, Summand
from sr._handbook.records import list_built_in

T = np.linspace(0, 8, 30)
BOTH = "y0 = a*exp(-k*x0); y1 = b*(1 - exp(-k*x0))"
START = {"a": 1, "b": 1000, "k": 1}
F = np.geomspace(0.1, 1e5, 40)
ARC = "r0 + r1/(1 + (2*pi*j*x0*tau)^n)"


def decay_and_product(seed):
    values = np.column_stack([2 * np.exp(-0.6 * T), 900 * (1 - np.exp(-0.6 * T))])
    return np.random.default_rng(seed).normal(values, [0.02, 60])


def arc(r0=15, r1=180, tau=3e-3, n=0.8):
    return r0 + r1 / (1 + (2j * np.pi * F * tau) ** n)


def measure(z, seed=0, share=0.01):
    return z + np.abs(z) * share * (np.random.default_rng(seed).normal(size=(len(z), 2)) @ [1, 1j])


def constants(model, target=None):
    return {each["name"]: each for each in model.summary(target)["constants"]}


def test_plain_least_squares_over_both_targets_is_scipys():
    Y = decay_and_product(0) / [1, 500]
    model = fitted(T, Y, form=BOTH, loss="squared")

    def miss(c):
        return np.ravel(np.c_[c[0] * np.exp(-c[1] * T), c[2] * (1 - np.exp(-c[1] * T))] - Y)

    theirs = least_squares(miss, [2, 0.6, 2], xtol=1e-14)
    errors = np.sqrt(np.linalg.inv(theirs.jac.T @ theirs.jac).diagonal() * 2 * theirs.cost / 57)
    found = constants(model, 0) | constants(model, 1)
    np.testing.assert_allclose([found[name]["value"] for name in "akb"], theirs.x, rtol=1e-6)
    np.testing.assert_allclose([found[n]["standard_error"] for n in "akb"], errors, rtol=1e-4)
    assert [list(constants(model, target)) for target in (0, 1)] == [["a", "k"], ["k", "b"]]


def test_a_wild_row_counts_in_no_figure_unless_the_loss_is_named():
    Y = decay_and_product(0)
    Y[7, 0] += 1.5
    model = fitted(T, Y, form=BOTH, start=START)
    assert [model.summary(target)["outliers"] for target in (0, 1)] == [[7], []]
    assert model.summary(0)["rmse"] == pytest.approx(0.02, rel=0.3)
    np.testing.assert_allclose(model.predict([[4.0]], return_std=True)[1], [[0.02, 60]], rtol=0.3)
    assert not fitted(T, Y / [1, 5000], form=BOTH, loss="squared").summary(0)["outliers"]


def test_each_target_has_its_own_noise():
    models = [fitted(T, decay_and_product(seed), form=BOTH, start=START) for seed in range(40)]
    rates = [constants(model, 1)["k"] for model in models]
    assert np.mean([each["interval"][0] < 0.6 < each["interval"][1] for each in rates]) >= 0.87
    # The precise target settles the rate, though its values are far smaller.
    assert np.std([each["value"] for each in rates]) < 0.01
    deviations = np.mean([model.predict([[4.0]], return_std=True)[1] for model in models], axis=0)
    np.testing.assert_allclose(deviations, [[0.02, 60]], rtol=0.15)


def test_the_command_takes_its_targets_from_the_equations_with_gaps_units_and_groups(sr):
    runs = [
        pd.DataFrame(decay_and_product(s) * (1 + s), columns=["u (V)", "w (mg)"]) for s in (0, 1)
    ]
    frame = pd.concat([run.assign(**{"t (s)": T, "run": "ab"[i]}) for i, run in enumerate(runs)])
    frame.iloc[::3, 1] = np.nan
    frame.to_csv("t.csv", index=False)
    form = "u = a*exp(-k*t); w = b*(1 - exp(-k*t))"
    options = ["--by", "run", "--form", form, "--derive", "gain=b/a", "--save", "m.json", "--json"]
    first, second = json.loads(sr("fit", "t.csv", *options, "--report", "r.html").out)["results"]
    assert (first["rows"], second["rows"]) == (60, 40)
    assert [each["unit"] for each in second["constants"]] == ["1/s", "mg"]
    assert [list(own["by_group"]) for own in (first, second)] == [["a"], ["b"]]
    gains = [(each["value"], each["unit"]) for each in first["quantities"]]
    assert gains == [(pytest.approx(450, rel=0.06), "mg/V")] * 2
    table = pd.read_csv(io.StringIO(sr("predict", "m.json", "t.csv").out))
    assert np.corrcoef(table["u (V)"], table["u (V)_predicted"])[0, 1] > 0.999


@pytest.mark.parametrize(
    ("options", "words"),
    [({"form": "y0 = a*x0; y0 = b*x0"}, "one equation"), ({"loss": "poisson"}, "auto, squared"),
     ({"form": "y0 = a*y1*x0; y1 = b*x0"}, "is a target"), ({"positive": True}, "`positive`")],
)  # fmt: skip
def test_equations_that_make_no_sense_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        fitted(T, decay_and_product(0), **{"form": BOTH} | options)


def test_a_complex_form_is_fitted_saved_and_exported(tmp_path):
    fitted(F, measure(arc()), form=ARC).save(tmp_path / "m.json")
    model, scope = SymbolicRegressor.load(tmp_path / "m.json"), {}
    values = [each["value"] for each in constants(model).values()]
    assert values == pytest.approx([15, 180, 3e-3, 0.8], rel=0.02)
    exec(model.export("python"), scope)
    ways = model.predict(F[:, None]), scope["predict"](F[:, None])
    for found in (*ways, sympy.lambdify("x0", sympy.sympify(model.export("sympy")))(F)):
        np.testing.assert_allclose(found, arc(*values), rtol=1e-9)
    rmse = np.sqrt(np.mean(np.abs(measure(arc()) - arc(*values)) ** 2))
    assert (model.summary()["kind"], model.summary()["rmse"]) == ("complex", pytest.approx(rmse))
    again = fitted(F, measure(arc()), **model.as_form())
    assert again.summary()["rmse"] == pytest.approx(rmse, rel=1e-3)
    for language in ("c", "excel", "torch"):
        with pytest.raises(InputError, match="complex formula has no export"):
            model.export(language)
    nyquist, bode = model.plot(F[:, None], measure(arc())).axes
    assert (nyquist.get_ylabel(), bode.get_xscale(), bode.get_yscale()) == ("−Im y", "log", "log")


def test_a_complex_fits_intervals_hold_under_noise_that_follows_the_modulus():
    truths, held = {"r0": 15, "r1": 180, "tau": 3e-3, "n": 0.8}, []
    for seed in range(30):
        found = constants(fitted(F, measure(arc(), seed), form=ARC, start=truths))
        held += [found[n]["interval"][0] < t < found[n]["interval"][1] for n, t in truths.items()]
    assert 0.9 <= np.mean(held) <= 0.99


Z = measure(arc())
LAYOUTS = {
    "one column": ("f,Z", [f"{z:.6g}" for z in Z], []),
    "with i and blanks": (
        "f,Z",
        [f"{z.real:.6g} - {-z.imag:.6g}i".replace("- -", "+ ") for z in Z],
        [],
    ),
    "named parts": ("f,Zre,Zim", [f"{z.real},{z.imag}" for z in Z], []),
    "a negated part": ("f,Re(Z),-Im(Z)", [f"{z.real},{-z.imag}" for z in Z], []),
    "primes": ("f,Z' (Ohm),Z'' (Ohm)", [f"{z.real},{z.imag}" for z in Z], []),
    "other names": ("f,a,b", [f"{z.real},{z.imag}" for z in Z], ["--complex", "a,b"]),
    "degrees": ("f,a,b", [f"{abs(z)},{np.angle(z, True)}" for z in Z], ["--polar", "a,b"]),
    "radians": ("f,a,b (rad)", [f"{abs(z)},{np.angle(z)}" for z in Z], ["--polar", "a,b"]),
}


def write(layout):
    header, cells, options = LAYOUTS[layout]
    Path("t.csv").write_text("\n".join([header, *(f"{f},{c}" for f, c in zip(F, cells))]))
    return options


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_complex_target_is_read_as_it_is_saved(sr, layout):
    run = sr("fit", "t.csv", *write(layout), "--model", "cole-cole", "--json")
    summary = json.loads(run.out)
    assert "-I" not in summary["formula"].replace(" ", "")
    values = [each["value"] for each in summary["constants"]]
    assert values == pytest.approx([15, 180, 3e-3, 0.8], rel=0.02)


@pytest.mark.slow
def test_without_a_form_the_handbooks_circuits_are_ranked(sr):
    run = sr("fit", "t.csv", *write("one column"), "--save", "m.json", "--report", "r.html")
    assert "Cole-Cole: series 15." in run.out
    assert "Havriliak-Negami" in run.out
    table = pd.read_csv(io.StringIO(sr("predict", "m.json", "t.csv", "--interval").out))
    np.testing.assert_allclose(table["Re Z_predicted"] + 1j * table["Im Z_predicted"], arc(), 0.01)
    assert np.mean((table["Im Z_low"] < Z.imag) & (Z.imag < table["Im Z_high"])) >= 0.85
    assert sr("predict", "m.json", "t.csv", "--solve-for", "f").refused("complex")


@pytest.mark.parametrize(
    "record", [each for each in list_built_in() if each.is_complex], ids=lambda record: record.key
)
def test_each_circuit_is_fitted_without_starts_in_either_sign_of_j(record):
    sizes = {"share": 0.75, "ratio": 3.0, "scale": 300.0, "scale of y": 100.0}
    sizes |= {
        "scale of 1/(2*pi*x)": 1e-3,
        "scale of 1/(2*pi*x*y)": 1e-6,
        "scale of y/(2*pi*x)": 0.02,
    }
    values = [sizes.get(record.roles[name], 400.0) for name in record.parsed.parameters]
    values = [
        value / (30 if "second_time" in n else 1)
        for value, n in zip(values, record.parsed.parameters)
    ]
    model = NamedModel([Summand(record, (0,))]).to_model().with_constants(np.array(values))
    z = sympy.lambdify("x0", model.expression())(F + 0j)
    z = z.conj() if len(record.key) % 2 else z
    found = fitted(F, measure(z, share=0.002), model=record.name).predict(F[:, None])
    np.testing.assert_allclose(found, z, rtol=0.01)
