"""`sr predict`, the loaded estimator and the exports are one model, whatever its names."""

import csv
import ctypes
import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, j0
from strategies import SAMPLES

from sr import SymbolicClassifier, SymbolicRegressor
from sr._errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

COLUMNS = ["x0", "x1", "c0", "E", "own0", "λ", "a**b", "{0}", "two\nlines", "mass (kg)", 'a "b"']
PARAMETERS = ["x2", "x7", "c1", "N", "lambda", "own1", "mass_kg", "groups"]
LABELS = [
    ["aa", "Aa", "AA"], ["01", "1.50", "2e3"], ["\ttab", "a, b", 'say "x"'], ["True", "False"],
    ["3.0", "4.0"], ["2024-01-05", "2024-02-05"], ["{0}", "é", "a*"],
]  # fmt: skip
LOSSES = ["auto", "relative", "robust", "absolute", "quantile:0.7", "poisson", "binomial"]


def run_export(text, *arguments):
    module = {}
    exec(text, module)
    return np.asarray(module["predict"](*arguments))


def run_excel(text, row):
    """By Python, with Excel's meaning for the functions that look a label up."""

    def match(wanted, among, _):
        return [str(each).lower() for each in among].index(str(wanted).lower())

    functions = {
        "EXP": np.exp, "MIN": np.minimum, "POWER": pow, "TRUE": True, "MATCH": match,
        "INDEX": lambda values, place: values[place],
        "EXACT": lambda cell, among: [cell == each for each in among],
    }  # fmt: skip
    cells = {f"{letter}2": value for letter, value in zip("ABC", row)}
    return eval(re.sub(r"\{(.*?)\}", r"[\1]", text[1:]), functions | cells)


def run_c(text, X, groups=()):
    command = ["cc", "-std=c99", "-Wall", "-Werror", "-shared", "-fPIC", "-xc", "-", "-lm", "-o"]
    subprocess.run([*command, "law.so"], input=text.encode(), check=True)
    predict = ctypes.CDLL(str(Path("law.so").resolve())).predict
    predict.restype = ctypes.c_double
    return [predict((ctypes.c_double * len(x))(*x), *groups[i : i + 1]) for i, x in enumerate(X)]


def read_predictions(run):
    header, *rows = csv.reader(io.StringIO(run.out))
    first = header.index("outside_range") + 1
    return np.array([row[first:] for row in rows], dtype=float)


@settings(max_examples=30)
@given(st.data())
def test_the_command_the_estimator_and_the_exports_agree(sr, data):
    first, second, by, target = data.draw(st.permutations(COLUMNS))[:4]
    slope, offset = data.draw(st.permutations(PARAMETERS))[:2]
    labels, loss = data.draw(st.sampled_from(LABELS)), data.draw(st.sampled_from(LOSSES))
    generator = np.random.default_rng(0)
    X, groups = generator.uniform(1, 2, (60, 2)), np.arange(60) % len(labels)
    y = (20 + 30 * groups) * X[:, 0] + 10 * X[:, 1] + generator.normal(0, 0.5, 60)
    y = {"poisson": y.round(), "binomial": expit(y / 20 - 3)}.get(loss, y)
    columns = {first: X[:, 0], second: X[:, 1], by: np.array(labels)[groups]}
    order = data.draw(st.sampled_from([[by, first, second], [first, by, second], [*columns]]))
    pd.DataFrame(columns)[order].assign(**{target: y}).to_csv("t.csv", index=False)
    form = f"{slope}*`{first}` + {offset}*`{second}` - 3"
    fit = sr(
        "fit", "t.csv", "--by", by, "--form", form, "--loss", loss, "--save", "m.json", "--json"
    )
    result = json.loads(fit.out)

    expected = read_predictions(sr("predict", "m.json", "t.csv"))[:, 0]
    assert np.corrcoef(expected, y)[0, 1] > 0.9
    table = pd.read_csv("t.csv", float_precision="round_trip")  # which makes 1.5 of 1.50
    model = SymbolicRegressor.load("m.json")
    np.testing.assert_allclose(model.predict(table[order]), expected)
    np.testing.assert_allclose(model.predict(table[order].to_numpy()), expected)
    for language in ("python", "torch"):
        text = sr("export", "m.json", "--to", language).out
        found = run_export(text, X, table[by]) if result["by_group"] else run_export(text, X)
        np.testing.assert_allclose(found, expected)

    own = {c["name"]: c["value"] for c in result["groups"][labels[0].strip()]["constants"]}
    values = {symbol: own[name] for symbol, name in result["by_group"].items()}
    values |= {symbol: table[name][0] for symbol, name in result["variables"].items()}
    value = float(sympy.sympify(result["formula"]).subs(values))
    assert (expit(value) if loss == "binomial" else value) == pytest.approx(expected[0])


@pytest.mark.parametrize("name", ["x0", "x1", "c0"])
def test_a_parameter_is_printed_under_its_own_name(sr, name):
    rows = [f"{g},{E},{(E - g) ** 2}" for g in (1, 3) for E in range(6)]
    Path("t.csv").write_text("\n".join(["run,a**b,y", *rows]))
    first = sr("fit", "t.csv", "--by", "run", "--form", f"([a**b] - {name})^2").out.splitlines()[0]
    assert first == f"y = (-{name} + [a**b])^2"


def test_each_target_of_a_resumed_model_has_its_own_groups(sr):
    table = pd.DataFrame({"x": [1, 2, 3, 4] * 2, "g": [*"aaaabbbb"]})
    table.assign(y=2 * table.x, w=table.x * ([3] * 4 + [5] * 4)).to_csv("t.csv", index=False)
    options = ["--columns", "x", "--form", "k*x", "--save", "m.json"]
    sr("fit", "t.csv", "--target", "y", *options)
    sr("fit", "t.csv", "--target", "w", "--by", "g", "--resume", "m.json", *options)
    model = SymbolicRegressor.load("m.json")
    np.testing.assert_allclose(model.predict(table[::4]), [[2, 3], [2, 5]])
    np.testing.assert_allclose(
        read_predictions(sr("predict", "m.json", "t.csv", "--group", "b"))[0], [2, 5]
    )
    with pytest.raises(InputError, match="no column"):
        model.predict(table[["x"]])


@pytest.mark.parametrize(
    "classes",
    [[False, True], ["0", "1"], [0, 1], [1.0, 2.0], ["False", "True"], [" a", "b\n", "c"]],
)
def test_classes_keep_their_type(tmp_path, classes):
    X, y = np.arange(24.0)[:, None], np.array(classes * 12)[:24]
    SymbolicClassifier(form="a*x0 + b").fit(X, y).save(tmp_path / "m.json")
    loaded = SymbolicClassifier.load(tmp_path / "m.json").classes_.tolist()
    assert [(type(each), each) for each in loaded] == [(type(each), each) for each in classes]


@pytest.mark.parametrize("classes", ["ab", "abc"])
def test_every_way_to_predict_a_class_gives_its_probability(sr, classes):
    generator = np.random.default_rng(0)
    x = generator.uniform(0, len(classes), 90)
    y = np.array([*classes])[generator.normal(x, 0.6).astype(int).clip(0, len(classes) - 1)]
    pd.DataFrame({"x": x, "kind": y}).to_csv("t.csv", index=False)
    sr("fit", "t.csv", "--target", "kind", "--form", "p*x + q", "--save", "m.json")
    expected = SymbolicClassifier.load("m.json").predict_proba(x[:, None])[:, 1]
    one = ["--target", "kind=b"]
    found = [
        read_predictions(sr("predict", "m.json", "t.csv", *one))[:, 0],
        SymbolicRegressor.load("m.json").predict(x[:, None]).reshape(90, -1)[:, len(classes) - 2],
        run_export(SymbolicClassifier.load("m.json").export("python", target="kind=b"), x[:, None]),
        run_export(sr("export", "m.json", "--to", "torch", *one).out, x[:, None]),
        run_excel(sr("export", "m.json", "--to", "excel", *one).out, [x]),
    ]
    if shutil.which("cc"):
        found.append(run_c(sr("export", "m.json", "--to", "c", *one).out, x[:, None]))
    np.testing.assert_allclose(found, [expected] * len(found))
    assert "log-odds" in sr("export", "m.json", *one).err
    points = np.loadtxt(sr("suggest", "m.json", *one).out.splitlines()[1:], delimiter=",")
    chances = SymbolicClassifier.load("m.json").predict_proba(points[:, :1])
    np.testing.assert_allclose(points[:, 1], chances[:, 1], rtol=1e-6)


def fit_slopes(labels):
    table = pd.DataFrame({"x": [1.0, 2, 3] * len(labels), "g": np.repeat(labels, 3)})
    slopes = np.arange(len(labels)) * np.pi + 1
    y = table.x * np.repeat(slopes, 3) + np.repeat(slopes**2, 3)
    return SymbolicRegressor(form="a*x + b", by="g").fit(table, y), slopes + slopes**2


@pytest.mark.parametrize("labels", [["aa", "Aa", "AA"], [1.5, 2.0, 10.0]])
def test_excel_finds_the_very_label(labels):
    model, expected = fit_slopes(labels)
    assert [run_excel(model.export("excel"), [1, each]) for each in labels] == pytest.approx(
        expected
    )


def test_a_formula_that_excel_cannot_hold_is_refused():
    model, expected = fit_slopes([f"specimen {number}" for number in range(150)])
    with pytest.raises(InputError, match=r"8,192.*--group"):
        model.export("excel")
    assert run_excel(model.export("excel", group="specimen 7"), [1]) == pytest.approx(expected[7])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_bessel_functions_compile_as_standard_c(sr):
    X = np.linspace(0, 6, 9)[:, None]
    model = SymbolicRegressor(form="a*j0(x0)").fit(X, 2 * j0(X[:, 0]))
    assert run_c(model.export("c"), X) == pytest.approx(2 * j0(X[:, 0]))


def test_nanoseconds_reach_the_saved_model_and_its_export(tmp_path):
    steps = 40 * np.arange(9)
    table = pd.DataFrame({"t": np.datetime64("2031-07-09T10:00:00.000000007") + steps})
    SymbolicRegressor(form="a*t").fit(table, steps).save(tmp_path / "m.json")
    model = SymbolicRegressor.load(tmp_path / "m.json")
    for found in (model.predict(table), run_export(model.export("python"), table)):
        np.testing.assert_allclose(found, steps, atol=0.05)


def test_the_suggestions_are_utf8_whatever_the_console(sr, monkeypatch):
    Path("t.csv").write_text("λ,y\n1,2\n2,4\n3,6\n", "utf-8")
    sr("fit", "t.csv", "--form", "a*λ", "--save", "m.json")
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    sr("suggest", "m.json")
    output.flush()
    assert output.buffer.getvalue().decode().startswith("λ,")


@pytest.mark.parametrize(("name", "classes"), [("2", [0, 1]), ("3", ["0", "1"])])
def test_stored_classifiers_open(name, classes):
    model = SymbolicClassifier.load(SAMPLES / f"model-{name}-classes.json")
    assert model.predict([[-9], [9]]).tolist() == classes
