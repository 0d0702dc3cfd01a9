"""The records of named models, their fits, and what a laboratory's own file may get wrong."""

import json
import runpy
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from strategies import ROOT

from benchmarks.handbook import fits_as_well
from sr._formula.model import Model
from sr._formula.parser import parse_form
from sr._formula.symbolic import column_symbols, from_sympy
from sr._formula.tree import evaluate, walk
from sr._handbook.named import find_record, simplify_name
from sr._handbook.records import TREES, list_built_in
from sr._handbook.roles import Distances

RECORDS = [record for record in list_built_in() if not record.is_complex]
OWN = """
[binding_with_drift]
form = "plateau*x/(half_point + x) + drift*x^2"
roles = { plateau = "amplitude", half_point = "scale", drift = "amplitude" }
"""


def test_every_record_is_valid_and_has_names_of_its_own():
    for record in RECORDS:
        record.check()
        assert all(find_record(name, RECORDS) is record for name in (record.key, record.name))
    aliases = [simplify_name(name) for each in RECORDS for name in (each.name, *each.aliases)]
    assert sorted(name for name in set(aliases) if aliases.count(name) > 1) == []
    assert len(RECORDS) >= 150
    assert sum(len(record.inputs) > 1 for record in RECORDS) >= 30


@pytest.mark.slow
def test_a_sample_of_the_records_fits_as_well_without_starts():
    assert np.mean([fits_as_well(record, 0) for record in RECORDS[::6]]) >= 0.95


def test_the_stored_trees_are_those_of_the_records():
    assert json.loads(TREES.read_text("utf-8")).keys() == {r.signature for r in RECORDS}
    for record in RECORDS:
        stored, built = record.tree, record.build_tree()
        assert stored.structure == built.structure
        weights = ([edge.weight for _, edge in walk(tree)] for tree in (stored, built))
        np.testing.assert_allclose(*weights, rtol=1e-12)


def test_the_gallery_is_that_of_the_records():
    written = runpy.run_path(ROOT / "scripts" / "index_handbook.py")["write_gallery"]()
    assert (ROOT / "docs" / "gallery.md").read_text("utf-8") == written


@pytest.mark.parametrize("record", [r for r in RECORDS if r.is_peak], ids=lambda r: r.key)
def test_a_peaks_area_and_width_are_those_of_its_curve(record):
    expression, names = record.parsed
    usual = {"amplitude": 3.0, "place": 5.0, "width": 0.7, "share": 0.3, "steepness": 2.5}
    constants = np.array([[usual.get(record.roles[name], 1.5) for name in names]])
    x = 5 + np.sinh(np.linspace(-12, 12, 200_001)) / 10
    y = np.nan_to_num(Model(expression, tuple(constants[0])).values(x[:, None]), posinf=0)
    truths = {"area": np.trapezoid(y, x), "FWHM": np.ptp(x[y > y.max() / 2]), "height": y.max()}
    truths["mean"] = np.trapezoid(x * y, x) / truths["area"]
    assert record.quantities
    for name, text in record.quantities.items():
        [value] = Model(parse_form(text, names).expression, ()).values(constants)
        assert value == pytest.approx(truths[name], rel=2e-3)


@given(st.floats(-6, 6), st.floats(0.2, 3), st.floats(0.2, 3))
def test_voigts_profile_is_a_convolution_and_its_tree_comes_near(u, sigma, gamma):
    def blurred(t):
        return mpmath.npdf(t, 0, sigma) * gamma / mpmath.pi / ((u - t) ** 2 + gamma**2)

    form, row = parse_form("voigt(u, s, g)", "usg").expression, np.array([[u, sigma, gamma]])
    [value], [slopes] = Model(form, ()).values_and_slopes(row, "x")
    assert value == pytest.approx(float(mpmath.quad(blurred, sorted([-40, 0, u, 40]))), rel=1e-6)
    nudged = Model(form, ()).values(row + 1e-7 * np.eye(3))
    np.testing.assert_allclose(slopes, (nudged - value) / 1e-7, atol=1e-5)
    peak = Model(form, ()).values(row * [0, 1, 1])[0]
    assert abs(evaluate(from_sympy(form, column_symbols(3)), row)[0] - value) < 2e-3 * peak


@given(st.sampled_from([-1, 0, 1]), st.floats(0, 0.999), st.sampled_from([0.0, -7.0]))
def test_a_draw_lies_within_its_range_and_its_bounds(side, share, origin):
    expected = Distances(0.01, 50, side, origin)
    value = float(expected.draw(np.array(share)))
    assert expected.bounds[0] < value < expected.bounds[1]
    assert expected.measure_excess(value) == pytest.approx(0, abs=1e-9)
    assert expected.measure_excess(origin + (side or 1) * 50 * np.e) == pytest.approx(1)


def test_the_command_lists_and_searches_the_models(sr):
    assert len(sr("models").out.splitlines()) > len(RECORDS)
    found = sr("models", "langmuir").out
    assert "Michaelis-Menten: plateau*x/(half_point + x)" in found
    assert "Gaussian" not in found
    assert sr("models", "lorenzian").refused("Did you mean 'Lorentzian'")


def test_a_laboratorys_own_model_is_listed_fitted_and_found(sr):
    x = np.geomspace(0.1, 40, 30)
    y = np.random.default_rng(0).normal(9 * x / (1.5 + x) - 0.003 * x**2, 0.05)
    Path("t.csv").write_text("x,y\n" + "".join(f"{a},{b}\n" for a, b in zip(x, y)))
    Path("own.toml").write_text(OWN + "frequency = 20\n")
    assert "binding with drift" in sr("models", "--handbook", "own.toml").out
    for options in (["--model", "binding with drift"], ["--evaluations", 60]):
        out = sr("fit", "t.csv", "--handbook", "own.toml", *options).out
        assert "Binding with drift: plateau 9.0" in out or "Binding with drift: plateau 8.9" in out


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (', drift = "amplitude"', "", ["'drift' has no role"]),
        ('"scale"', '"size"', ["no role 'size'", "width"]),
        ('"scale"', '"scale of T"', ["'T'", "no input"]),
        ('"scale"', '"amplitude"', ["not linear"]),
        ('"scale"', "3", ["roles must be"]),
        ("drift*x^2", "drift*x^", ["Cannot read the formula"]),
        ("roles", 'colour = "red"\nroles', ["no key 'colour'"]),
        ("roles", 'inputs = ["x", "T"]\nroles', ["each of its inputs"]),
        ("roles", 'quantities = { a = "2*b" }\nroles', ["'b' in 'a'"]),
        ("roles", "within = { x = 1 }\nroles", ["within"]),
        ("roles", "frequency = 0\nroles", ["frequency"]),
        ("form =", "formula =", ["a form and roles"]),
        ("[binding_with_drift]", "[binding", ["no TOML"]),
    ],
)
def test_a_bad_record_gets_one_message(old, new, words, sr):
    Path("own.toml").write_text(OWN.replace(old, new))
    assert sr("models", "--handbook", "own.toml").refused("own.toml", *words)


def test_no_record_is_an_earlier_ones_twin():
    forms = [sympy.srepr(record.parsed.expression) for record in RECORDS]
    assert len(set(forms)) == len(forms)
