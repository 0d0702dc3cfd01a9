"""Every primitive, through every part that must know it."""

import ctypes
import gc
import math
import shutil
import subprocess
from collections import Counter

import mpmath
import numpy as np
import pytest
import sympy
from numba.core.registry import CPUDispatcher
from strategies import fitted

from sr import SymbolicRegressor
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.kernel.program import flatten
from sr._fitting.sample import SampleSet
from sr._formula.primitives import FUNCTIONS
from sr._formula.symbolic import apply_primitive
from sr._formula.tree import Edge, rooted, variable, vertex

#: Each primitive by mpmath, and a range of its argument that shows its shape.
TRUTHS = {
    "exp": (mpmath.exp, -2, 2),
    "log": (mpmath.log, 0.1, 9),
    "sin": (mpmath.sin, -4, 4),
    "cos": (mpmath.cos, -4, 4),
    "tanh": (mpmath.tanh, -3, 3),
    "arcsin": (mpmath.asin, -0.98, 0.98),
    "arctan": (mpmath.atan, -6, 6),
    "abs": (abs, -1, 2),
    "erf": (mpmath.erf, -2.5, 2.5),
    "ramp": (lambda u: max(u, 0), -1, 2),
    "step": (lambda u: float(u > 0), -1, 2),
    "cbrt": (lambda u: mpmath.sign(u) * mpmath.cbrt(abs(u)), -3, 3),
    "tan": (mpmath.tan, -1.3, 1.3),
    "sinh": (mpmath.sinh, -3, 3),
    "cosh": (mpmath.cosh, -3, 3),
    "gamma": (mpmath.gamma, 1.2, 5),
    "lgamma": (mpmath.loggamma, 0.3, 9),
    "j0": (lambda u: mpmath.besselj(0, u), 0.1, 9),
    "j1": (lambda u: mpmath.besselj(1, u), 0.1, 9),
}
SPREADSHEET = {
    **{name.upper(): getattr(math, name) for name in dir(math) if name.isalpha()},
    **{"LN": math.log, "ABS": abs, "MAX": max, "MIN": min, "POWER": pow, "SIGN": np.sign},
    **{"GAMMALN": math.lgamma, "BESSELJ": lambda u, order: float(mpmath.besselj(order, u))},
}


def table_of(name):
    truth, low, high = TRUTHS[name]
    X = np.random.default_rng(0).uniform(low, high, (120, 1)) / 1.7
    return X, np.array([2.3 * float(truth(1.7 * x)) for x in X[:, 0]])


def check_exports(model, X, values, folder):
    def check(found):
        np.testing.assert_allclose(np.array(found, dtype=float), values, rtol=1e-6, atol=2e-6)

    for language in ("python", "torch"):
        exec(model.export(language), scope := {})
        check(np.asarray(scope["predict"](X)))
    symbols = sympy.symbols(f"x:{X.shape[1]}")
    check(sympy.lambdify(symbols, sympy.sympify(model.export("sympy")), ["scipy", "numpy"])(*X.T))
    cells = [dict(zip(("A2", "B2"), row)) for row in X]
    check([eval(model.export("excel")[1:], SPREADSHEET | row) for row in cells])
    assert "x_{0}" in model.latex()
    if compiler := shutil.which("cc"):
        (folder / "law.c").write_text(model.export("c"))
        subprocess.run(
            [compiler, "-shared", "-fPIC", "law.c", "-lm", "-olaw.so"], cwd=folder, check=True
        )
        predict = ctypes.CDLL(str(folder / "law.so")).predict
        predict.restype = ctypes.c_double
        check([predict((ctypes.c_double * len(row))(*row)) for row in X])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_kernel_has_each_primitives_value_and_slope(name):
    X, values = table_of(name)
    program = flatten(rooted(vertex(name, [Edge(variable(0), 1.7)]), 2.3), 1)
    with np.errstate(all="ignore"):
        ours, jacobian = values_and_jacobian(*program[:2], *SampleSet(X, values, values).rows[:2])
    truth = TRUTHS[name][0]
    slopes = [
        2.3 * x * float(truth(1.7 * x + 1e-7) - truth(1.7 * x - 1e-7)) / 2e-7 for x in X[:, 0]
    ]
    np.testing.assert_allclose(ours, values, rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(jacobian[0], slopes, rtol=1e-5, atol=1e-6)


def test_no_two_compiled_functions_share_a_name():
    """Cached by two processes, namesakes could be linked in each other's place."""
    ours = [each.py_func for each in gc.get_objects() if type(each) is CPUDispatcher]
    names = Counter((f.__module__, f.__qualname__) for f in ours if f.__module__.startswith("sr."))
    assert len(names) > 2 * len(FUNCTIONS)
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_primitive_is_typed_found_saved_and_exported(name, tmp_path):
    X, values = table_of(name)
    typed = fitted(X, values, form=f"a*{name}(1.7*x0)")
    assert typed.predict(X) == pytest.approx(values)
    found = fitted(X, values, operators=[name])
    assert found.summary()["stopped"] == "law found"
    assert found.summary()["complexity"] <= 6
    found.save(tmp_path / "model.json")
    check_exports(SymbolicRegressor.load(tmp_path / "model.json"), X, values, tmp_path)


@pytest.mark.parametrize(
    ("form", "truth"),
    [
        ("max(a*x0, x1)", lambda x, y: np.maximum(2 * x, y)),
        ("min(a*x0, b)", lambda x, y: np.minimum(2 * x, 0.5)),
        ("root(a*x0, 5)", lambda x, y: np.sign(x) * np.abs(2 * x) ** 0.2),
        (
            "gamma*sign(x0)*gamma(x1 - 3)",
            lambda x, y: 2 * np.sign(x) * np.vectorize(math.gamma)(y - 3),
        ),
    ],
)
def test_forms_take_extremes_and_real_roots(form, truth, tmp_path):
    X = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    model = fitted(X, truth(*X.T), form=form)
    model.save(tmp_path / "model.json")
    check_exports(SymbolicRegressor.load(tmp_path / "model.json"), X, truth(*X.T), tmp_path)


@pytest.mark.parametrize("sevenths", range(-7, 15))
def test_a_shifted_tangent_stays_a_tangent(sevenths):
    argument = sympy.Symbol("x0") + sympy.pi * sevenths / 7
    call = apply_primitive(FUNCTIONS["tan"], argument)
    assert {type(each) for each in call.atoms(sympy.Function)} == {sympy.tan}
    assert float(call.subs("x0", 0.3)) == pytest.approx(np.tan(0.3 + np.pi * sevenths / 7))
