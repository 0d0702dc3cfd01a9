"""Units as their fields spell them."""

import json
from pathlib import Path

import numpy as np
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sr._data.unit_spellings import read_unit
from sr._data.units import read_units

REGISTRY = pint.UnitRegistry()
X = np.linspace(1, 9, 20)


def write(columns):
    rows = (",".join(map(repr, row)) for row in np.column_stack(list(columns.values())).tolist())
    Path("t.csv").write_text("\n".join([",".join(columns), *rows]), "utf-8")
    return "t.csv"


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("W/m·K", "W/(m*K)"), ("J/mol K", "J/(mol*K)"), ("J·mol⁻¹·K⁻¹", "J/(mol*K)"),
        ("m/s2", "m/s**2"), ("s-1", "1/s"), ("cm3", "cm**3"), ("mol L-1", "mol/L"),
        ("Nm", "N*m"), ("N-m", "N*m"), ("mPas", "mPa*s"), ("Wm-2K-1", "W/(m**2*K)"),
        ("1 / (cm2 s)", "1/(cm**2*s)"), ("mg/kg/day", "mg/kg/day"), ("V/√Hz", "V/Hz**0.5"),
        ("(m/s)^2", "m**2/s**2"), ("deg C/min", "delta_degC/min"), ("Volts", "V"), ("Kg", "kg"),
        ("square meter per second", "m**2/s"), ("pH", "dimensionless"), ("/s", "1/s"),
        ("kOhm", "kohm"), ("ms-1", "m/s"),
    ],
)  # fmt: skip
def test_a_usual_spelling_is_the_unit_that_pint_reads_from_a_plain_one(text, plain):
    units, expected = read_units({"x": "1", "y": text}), REGISTRY.Quantity(1.0, plain)
    found = REGISTRY.Quantity(1.0, units.spell(units.powers[-1]) or "dimensionless")
    assert (found / expected).to("").magnitude == pytest.approx(1)
    dimensions = {name: power for name, power in read_unit(text).dimensions.items() if power}
    assert dimensions == dict(expected.dimensionality)


PIECES = [*"/()*^-· 123.%°²", "m", "dB", "dBm", "degC", "C", "Np", "octave", "k", "nan", "_", "**"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_is_a_unit_or_is_named_as_unknown(text):
    units = read_units({"x": "s", "y": text})
    assert np.isfinite(units.powers).all()
    assert read_unit(text).is_known or "unknown" in units.notes[0]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"T": "C", "p": "Pa"}, "Celsius"),
        ({"a": "A", "b": "s", "c": "C"}, "coulombs"),
        ({"a": "km/s", "b": "yr", "c": "AU"}, "astronomical"),
        ({"a": "mM", "c": "AU"}, "absorbance"),
        ({"TIME": "S", "c": "V"}, "as seconds"),
        ({"a": "h", "c": "cells/mL"}, "'cells/mL' of 'c' is unknown"),
    ],
)
def test_a_doubtful_unit_gets_the_meaning_that_fits_and_a_note(texts, words):
    [note] = read_units(texts).notes
    assert words in note


@pytest.mark.parametrize(
    ("names", "unit"),
    [(("d (km)", "P (dBm)"), "dBm/km"), (("T (K)", "k (W/m·K)"), "W/(m*K^2)"),
     (("t (h)", "n (cells/mL)"), "cells/(ml*h)")],
)  # fmt: skip
def test_a_slope_has_its_unit(sr, names, unit):
    file = write(dict(zip(names, (X, 3 - 0.3517 * X))))
    constants = json.loads(sr("fit", file, "--evaluations", 20, "--json").out)["constants"]
    assert unit in [constant["unit"] for constant in constants]


@pytest.mark.parametrize("name", ["T (°C)", "T (C)"])
def test_celsius_is_counted_from_absolute_zero_beside_a_column_without_a_unit(sr, name):
    y = 2.3e-9 * (40 * X + 273.15) ** 4 * np.random.default_rng(0).normal(1, 0.003, len(X))
    run = sr("fit", write({name: 40 * X, "glow": y}), "--evaluations", 100)
    assert run.out.splitlines()[0].endswith(f"*([{name}] + 273.15)^4")
    assert "'glow' has no unit" in run.err


def test_a_form_may_leave_out_a_columns_unit(sr):
    file = write({"u (V)": X, "Flow rate (L/s)": X**2, "i (mA)": 2 * X + 3 * X**2})
    for form in ("i = a*u + b*[Flow rate]", "u*[u (V)] + i*[Flow rate (L/s)]"):
        constants = json.loads(sr("fit", file, "--form", form, "--json").out)["constants"]
        assert [constant["value"] for constant in constants] == pytest.approx([2, 3])


def test_each_target_has_its_own_unit_and_its_own_points(sr):
    options = ["--form", "a*x + b", "--units", "w=m,x=s,y=kg", "--through", "x=0,w=0", "--json"]
    file = write({"x": X, "y": 2 * X + 1, "w": 3 * X + 0.01})
    results = json.loads(sr("fit", file, "--target", "y,w", *options).out)["results"]
    assert [result["constants"][0]["unit"] for result in results] == ["kg/s", "m/s"]
    assert [r["constants"][1]["value"] for r in results] == pytest.approx([1, 0], abs=1e-6)
