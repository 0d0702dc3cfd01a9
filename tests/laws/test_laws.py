"""The printed formula, the JSON, the saved model, each export and `predict` agree."""

import ctypes
import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from strategies import SAMPLES, SYMBOLS, VARIABLES, formulas, is_tame, points, sympy_values

from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.normal import normal_form
from sr._formula.symbolic import rewrite, to_sympy
from sr._formula.tree import evaluate
from sr._laws.export import EXPORTS, export
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._laws.store import load_laws, save_laws
from sr._laws.summary import summarise
from sr._laws.uncertainty import Uncertainty

AWKWARD = [
    "E", "I", "N", "S", "pi", "lambda", "sin", "2nd", "x1", "x10", "x0", "θ", "µ", "mass (kg)",
    "mass_kg", "E_", "a*/b", "it's \"x\"\nprint(1)", "\\input{x}", "ends\\", "<b>", "Symbol", "x²",
]  # fmt: skip
X = points()


@st.composite
def cases(draw):
    """A law, with the rows on which it is defined and its values there."""
    formula = normal_form(draw(formulas))
    factor = draw(st.sampled_from([1, -1, 1 / sympy.sqrt(2 * sympy.pi), sympy.Rational(-2, 3)]))
    expression, values = factor * to_sympy(formula, SYMBOLS), float(factor) * evaluate(formula, X)
    rows = is_tame(values)
    assume(rows.any() and not expression.has(sympy.zoo, sympy.nan, sympy.I))
    target, *names = draw(st.permutations(AWKWARD))[: VARIABLES + 1]
    if draw(st.booleans()):  # counted from an origin, which sympy must not multiply out
        expression = rewrite(expression, {SYMBOLS[0]: SYMBOLS[0] - 1950})
        return conclude(expression, target, names), X[rows] + [1950, 0, 0], values[rows]
    return conclude(expression, target, names), X[rows], values[rows]


@pytest.mark.parametrize("scale", [-1.5, sympy.Rational(-2, 3)])
@pytest.mark.parametrize("offset", [0, 4])
def test_a_negative_exponential_keeps_its_origin(scale, offset):
    x = SYMBOLS[0]
    expression = rewrite(offset + scale * sympy.exp(-0.61 * x), {x: x - 1950})
    law = conclude(expression, "y", ["t"])
    for text in (str(expression), *(export(law, language) for language in EXPORTS)):
        assert "1950" in text
    module = {}
    exec(export(law, "python"), module)
    agree(module["predict"]([[1951]]), [offset + float(scale) * np.exp(-0.61)])


def conclude(expression, target, names):
    model = Model.of(expression)
    count = len(model.constants)
    root = tuple(map(tuple, np.eye(count).tolist()))
    uncertainty = Uncertainty(model, (), (1.0,) * count, root, 9, (0.1, 0.0))
    member = Formula(expression, 1, 0.0, 1.0, None, 8, uncertainty)
    return Law(
        target, tuple(names), ((0.0, 1.0),) * len(names), 30, (member,), 0, "law found", 1, 0.1,
        (), "absolute", None, (4,), ("A note.",), ("A warning.",),
    )  # fmt: skip


def agree(found, expected, rtol=1e-8):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=rtol)


@given(cases())
def test_predict_json_and_the_saved_model(case):
    law, X, values = case
    agree(law.predict(X), values)
    summary = json.loads(json.dumps(summarise(law)))
    expression = sympy.sympify(summary["formula"], evaluate=False)
    assert {symbol.name for symbol in expression.free_symbols} == set(summary["variables"])
    columns = [law.inputs.index(name) for name in summary["variables"].values()]
    agree(
        sympy_values(expression, X[:, columns], sympy.symbols(list(summary["variables"]))), values
    )
    assert export(law, "sympy") == summary["formula"]
    with tempfile.TemporaryDirectory() as folder:
        save_laws(Path(folder, "model.json"), [law])
        [loaded] = load_laws(Path(folder, "model.json"))
    agree(loaded.predict(X), values)
    agree(*(each.chosen.uncertainty.find_errors(X)[0] for each in (loaded, law)))
    assert loaded._replace(front=()) == law._replace(front=())


@given(cases())
def test_the_printed_formula(case):
    law, X, values = case
    shown = {
        name if name.isidentifier() else f"[{name}]": f"v{i}" for i, name in enumerate(law.inputs)
    }
    words = (rf"\b{re.escape(n)}\b(?!\()" if n.isidentifier() else re.escape(n) for n in shown)
    text = law.equation(law.chosen).removeprefix(f"{law.target} = ")
    text = re.sub("|".join(words), lambda match: shown[match[0]], text)
    found = sympy_values(
        sympy.sympify(text.replace("π", "pi"), evaluate=False), X, sympy.symbols(f"v:{VARIABLES}")
    )
    assert (
        np.median(np.abs(found - values) / (1 + np.abs(values))) < 1e-4
    )  # some digits are left out


@pytest.mark.parametrize("language", ["python", "torch"])
@given(case=cases())
def test_the_array_exports(language, case):
    law, X, values = case
    module = {}
    exec(export(law, language), module)
    agree(np.asarray(module["predict"](X)), values)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@settings(max_examples=25)
@given(cases())
def test_the_c_export(case):
    law, X, values = case
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "law.so")
        command = [
            "cc",
            "-std=c99",
            "-Werror",
            "-shared",
            "-fPIC",
            "-xc",
            "-",
            "-lm",
            "-o",
            library,
        ]
        subprocess.run(command, input=export(law, "c").encode(), check=True)
        predict = ctypes.CDLL(str(library)).predict
    predict.restype = ctypes.c_double
    agree([predict((ctypes.c_double * VARIABLES)(*row)) for row in X], values)


@given(cases())
def test_the_excel_export(case):
    law, X, values = case
    functions = {
        "POWER": np.float_power, "LN": np.log, "EXP": np.exp, "SIN": np.sin, "COS": np.cos,
        "TANH": np.tanh, "ASIN": np.arcsin, "ATAN": np.arctan, "ABS": np.abs,
    }  # fmt: skip
    text = export(law, "excel")
    # Without a power sign, Excel's arithmetic reads as Python's does.
    assert text.startswith("=")
    assert not re.search(r"\^|\*\*", text)
    found = eval(text[1:], {"__builtins__": {}}, functions | dict(zip(["A2", "B2", "C2"], X.T)))
    agree(np.broadcast_to(found, len(X)), values)


def test_latex_sets_names_as_text():
    law = conclude(SYMBOLS[0] / SYMBOLS[1], "y", ("\\input{x} 5%", "theta"))
    assert export(law, "latex") == r"\frac{\text{\textbackslash{}input\{x\} 5\%}}{\theta}"


def test_a_model_of_format_1_opens():
    [law] = load_laws(SAMPLES / "model-1.json")
    assert (law.target, law.inputs, law.rows, len(law.front)) == ("period", ("distance",), 8, 7)
    assert law.predict(np.array([[4.0]])) == pytest.approx(8 * 365.14, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"sr_model_format": 1', '"sr_model_format": 99', "newer"),
        ('"Pow"', '"sympify"', "damaged"),
        ('"x0"', "\"__import__('os')\"", "damaged"),
        ('"x0"', '"x5"', "damaged"),
        ('"choice": 2', '"choice": 9', "damaged"),
        ("]}", "", "damaged"),
    ],
)
def test_a_changed_model_is_refused(tmp_path, old, new, cause):
    path = tmp_path / "model.json"
    path.write_text((SAMPLES / "model-1.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_laws(path)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("kcal", r"\mathrm{kcal}"),
        ("p_mbar", r"p_{\mathrm{mbar}}"),
        ("Vmag", r"\mathrm{Vmag}"),
        ("omega_0", r"\omega_{0}"),
        ("T2", "T_{2}"),
        ("λ", r"\lambda"),
        ("Δt", r"\Delta t"),
        ("ω_max", r"\omega_{\mathrm{max}}"),
        ("λ (µm²)", r"{\lambda}\text{ (}{\mu}\text{m}{{}^{2}}\text{)}"),
        ("two\n\nlines", r"\text{two  lines}"),
    ],
)
def test_latex_keeps_every_letter_of_a_name(name, latex):
    assert export(conclude(SYMBOLS[0], "y", (name,)), "latex") == latex
