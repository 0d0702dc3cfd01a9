"""Laboratory curves: peaks, steps and waves on few noisy rows, and the choice among formulas."""

import json
import re

import numpy as np
import pytest
import sympy
from scipy.special import erf
from strategies import fitted, situation_of

from sr._fitting.fits import screen
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form
from sr._formula.symbolic import from_sympy
from sr._formula.tree import ONE, rooted, split_terms
from sr._growing.pruning import prune
from sr._scoring.trees import measure
from sr._search.moves.add_parts import add_parts

x = sympy.Symbol("x0")


def noisy(values, size, seed=0):
    return values + size * np.random.default_rng(seed).normal(size=len(values))


def gaussian(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def shapes_of(model):
    """Each known shape's name, with its usual constants."""
    result = model.summary()
    values = {constant["name"]: constant["value"] for constant in result["constants"]}
    return [
        (shape["name"], {label: values[name] for label, name in shape["constants"].items()})
        for shape in result["shapes"]
    ]


@pytest.mark.parametrize("centre", [0.13, 0.5, 0.94])
@pytest.mark.parametrize(
    "curve",
    [
        lambda c: sympy.exp(-1500 * (x - c) ** 2),
        lambda c: sympy.tanh(40 * (x - c)),
        lambda c: sympy.Abs(x - c),
    ],
)
def test_random_starts_find_a_narrow_feature_anywhere(curve, centre):
    t = np.linspace(0, 1, 150)
    y = 0.3 + sympy.lambdify(x, curve(centre))(t)
    tree = normal_form(from_sympy(0.5 + 2 * curve(0.7), [x]))
    sample = SampleSet(t[:, None], y, plain_scales(y))
    errors = [screen(tree, sample, np.random.default_rng(seed)).error for seed in range(5)]
    assert np.median(errors) < 1e-20


def test_a_form_finds_narrow_peaks_far_from_the_origin():
    t = np.linspace(1000, 1010, 200)
    y = noisy(1 + 3 * gaussian(t, 1002.2, 0.1) + 2 * gaussian(t, 1008.1, 0.15), 0.02)
    peak = "h{0}*exp(-(x0 - c{0})^2/(2*w{0}^2))"
    model = fitted(t, y, form=f"b + {peak.format(1)} + {peak.format(2)}")
    assert model.summary()["rmse"] < 0.022


@pytest.mark.slow
def test_eight_peaks_come_back_with_their_centres_and_widths():
    t, centres = np.linspace(0, 100, 350), [8, 19, 33, 41, 56, 68, 79, 92]
    y = noisy(sum((1 + c % 3) * gaussian(t, c, 1.2) for c in centres), 0.03)
    shapes = shapes_of(fitted(t, y, max_evaluations=400))
    assert [name for name, _ in shapes] == ["Gaussian"] * 8
    assert [own["centre"] for _, own in shapes] == pytest.approx(centres, abs=0.05)
    assert [own["width"] for _, own in shapes] == pytest.approx([1.2] * 8, rel=0.05)


def test_five_waves_have_positive_amplitudes_and_phases_within_a_turn():
    t, frequencies = np.linspace(0, 30, 300), [0.9, 2.1, 3.7, 5.2, 8.3]
    y = noisy(sum(-np.sin(w * t + 2 * w) for w in frequencies), 0.05)
    waves = [own for name, own in shapes_of(fitted(t, y, max_evaluations=400)) if name == "wave"]
    assert sorted(own["angular_frequency"] for own in waves) == pytest.approx(frequencies, abs=0.01)
    assert all(own["amplitude"] > 0.9 and abs(own["phase"]) <= np.pi for own in waves)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")  # overflows in a score are not for users
def test_a_logistic_in_years_has_a_midpoint_and_no_huge_number():
    years = np.arange(1995.0, 2025.0)
    model = fitted(
        years, noisy(80 / (1 + np.exp(-0.34 * (years - 2009))), 0.8), max_evaluations=600
    )
    [(name, own)] = shapes_of(model)
    assert name == "logistic"
    assert own == pytest.approx({"height": 80, "rate": 0.34, "midpoint": 2009}, rel=0.05)
    assert all(abs(number) < 1e4 for number in model.sympy().atoms(sympy.Float))


def test_the_command_names_a_shape_and_numbers_the_rivals(sr, tmp_path):
    s = np.geomspace(0.05, 3, 12)
    rows = "".join(f"{a},{b}\n" for a, b in zip(s, noisy(50 * s / (0.4 + s), 2.5)))
    (tmp_path / "t.csv").write_text("s,v\n" + rows)
    out = sr("fit", "t.csv", "--evaluations", 500, "--handbook", "none", "--save", "m.json").out
    assert re.search(r"Michaelis-Menten: plateau \S+ ± .*, half-point 0\.\d+ ± ", out)
    number, formula = re.search(r"from member (\d+): (.*)", out).groups()
    law = json.loads((tmp_path / "m.json").read_text())["laws"][0]
    assert (int(number), formula) == (len(law["front"]), f"v = {law['rivals'][0]['text']}")
    exported = sympy.sympify(sr("export", "m.json", "--member", number).out)
    predicted = sr("predict", "m.json", "t.csv", "--member", number).out.splitlines()[1]
    assert float(predicted.split(",")[-1]) == pytest.approx(exported.subs("s", s[0]))
    assert all(not rival["text"].replace(".", "").isdigit() for rival in law["rivals"])


def test_an_exponent_stays_free_when_the_data_wants_it_free():
    t = np.linspace(1, 10, 20)
    model = fitted(t, 5.4 * t**0.85 * noisy(np.ones(20), 0.02), max_evaluations=400)
    [(name, own)] = shapes_of(model)
    assert (name, own["exponent"]) == ("power law", pytest.approx(0.85, abs=0.05))


def test_a_short_plain_curve_gets_a_curve_and_no_wave():
    t = np.array([1, 2, 3, 4, 6, 9.0])
    model = fitted(t, noisy(30 * (1 - np.exp(-0.5 * t)), 1.2), max_evaluations=400)
    assert model.summary()["r2"] > 0.9
    assert not any(re.search("sin|cos", member["formula"]) for member in model.front())


def test_a_parabola_in_timestamps_is_no_slow_wave():
    t = 1.7e9 + 10 * np.arange(60.0)
    y = noisy(20 + 0.03 * (t - t[0]) - 4e-5 * (t - t[0]) ** 2, 0.04)
    model = fitted(t, y, max_evaluations=350)
    assert model.sympy().is_polynomial()
    assert model.summary()["rmse"] < 0.045


def test_a_repeated_shape_is_cheap_and_a_nested_wave_dear():
    def nats(expression):
        return measure(normal_form(from_sympy(expression, [x]))).nats

    peak, other = sympy.exp(-2.1 * (x - 1.3) ** 2), 0.7 * sympy.exp(-1.1 * (x - 4.2) ** 2)
    assert nats(peak + other) < 2 * nats(peak)
    assert nats(peak) < nats(sympy.exp(13.5 * sympy.cos(0.019 * x))) - 4


@pytest.mark.slow
def test_a_kink_a_cube_root_and_an_edge_are_found_by_default():
    t = np.linspace(-4, 6, 51)
    kink = fitted(t, noisy(1 + 2 * np.maximum(t - 1.5, 0), 0.05), max_evaluations=250)
    assert shapes_of(kink) == [("kink", pytest.approx({"slope": 2, "corner": 1.5}, rel=0.03))]
    assert fitted(t, np.cbrt(t)).predict([[0.0], [-27.0]]) == pytest.approx([0, -3])
    edge = fitted(t, noisy(3 + 2 * erf((t - 1) / 1.5), 0.003), max_evaluations=300)
    assert [name for name, _ in shapes_of(edge)] == ["error-function step"]


def test_a_switch_between_two_laws_is_found_and_placed():
    X = np.random.default_rng(0).uniform(0, 5, (200, 2))
    y = np.where(X[:, 0] > 3, 2 * X[:, 1], X[:, 1] + 4)
    model = fitted(X, y, max_evaluations=3000)
    assert model.predict([[2.9, 10], [3.1, 10]]) == pytest.approx([14, 20])
    [place] = fitted(X, y, form="x1 + 4 + (x1 - 4)*step(x0 - c)").summary()["constants"]
    below, above = X[X[:, 0] < 3, 0].max(), X[X[:, 0] > 3, 0].min()
    assert place["value"] == pytest.approx((below + above) / 2)
    assert place["standard_error"] == pytest.approx((above - below) / 12**0.5)


def test_a_power_law_shows_through_noise_of_whole_factors():
    generator = np.random.default_rng(2)
    mass = np.exp(generator.uniform(-5, 8, 60))
    model = fitted(mass, 7 * mass**0.7 * generator.lognormal(0, 0.6, 60), max_evaluations=300)
    [(name, own)] = shapes_of(model)
    assert (name, own["exponent"]) == ("power law", pytest.approx(0.7, abs=0.06))


def test_a_noiseless_curve_is_not_mimicked_by_many_parts():
    t = np.linspace(-1, 2, 300)[:, None]
    y = np.polyval([1.3, -0.4, 0, 2, 0, 1, 0, 0.7], t[:, 0])
    sample = SampleSet(t, y, plain_scales(y), frozenset([0]))
    hole = add_parts(situation_of(sample, rooted(ONE)))
    assert 1 < len(split_terms(hole.start)) <= 6


def test_six_rows_that_level_off_get_a_curve_that_does():
    t = np.array([1.0, 2, 3, 5, 8, 12])
    model = fitted(t[:, None], noisy(40 * t / (1.5 + t), 1.5, 2), max_evaluations=400)
    assert sympy.limit(model.sympy(), x, sympy.oo) == pytest.approx(40, rel=0.15)


def test_the_last_digit_of_a_short_table_buys_no_term():
    t = np.arange(1.0, 17)
    y = (1 + 3 * t + 9.4373 * np.maximum(t - 7, 0)).round(2)
    guess = ["1 + 3*x0 + 9.44*max(x0 - 7, 0)"]
    guess += [f"{guess[0]} - 0.01*step(x0 - 8.5) - 0.01*step(x0 - 12.5)"]
    model = fitted(t[:, None], y, max_evaluations=8, guess=guess)
    assert model.sympy().has(sympy.Max)
    assert not model.sympy().has(sympy.Heaviside)


def test_a_slow_wave_that_stands_in_for_a_peak_is_pruned_to_one():
    t = np.linspace(40, 100, 80)
    y = noisy(20 * gaussian(t, 70, 8), 0.3)
    sample = SampleSet(t[:, None], y, plain_scales(y))
    mimic = from_sympy(2e-9 * sympy.exp(-23 * sympy.cos(0.0449 * x)), [x])
    pruned = prune(refit(normal_form(mimic), sample), sample).tree
    assert pruned.structure == normal_form(from_sympy(sympy.exp(-((x - 70) ** 2)), [x])).structure
