"""Generated formulas, and a plain way to work out their values."""

from pathlib import Path

import numpy as np
import sympy
from hypothesis import strategies as st

from sr import SymbolicRegressor
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, rooted, variable, vertex
from sr._search.moves.subproblem import Situation

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
VARIABLES = 3
SYMBOLS = sympy.symbols(f"x:{VARIABLES}")

_SLOTTED = [name for name, function in FUNCTIONS.items() if not function.like]
_scales = st.sampled_from([1.0, -1.0, 0.37, -0.61, 1.9, 2.3e-2])
_exponents = st.sampled_from([1.0, 1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0, 1.5, 0.73])


def _vertices(children):
    terms = st.lists(st.builds(Edge, children | st.just(ONE), _scales), min_size=2, max_size=3)
    factors = st.lists(st.builds(Edge, children, _exponents), min_size=1, max_size=3)
    argument = st.lists(st.builds(Edge, children, _scales), min_size=1, max_size=1)
    return st.one_of(
        st.builds(vertex, st.just(SUM), terms),
        st.builds(vertex, st.just(PRODUCT), factors),
        st.builds(vertex, st.sampled_from(_SLOTTED), argument),
    )


_leaves = st.sampled_from([variable(column) for column in range(VARIABLES)])
formulas = st.builds(rooted, st.recursive(_leaves, _vertices, max_leaves=7), _scales)


def points(signed=(), rows=30):
    X = np.random.default_rng(0).uniform(0.2, 1.4, (rows, VARIABLES))
    X[::2, list(signed)] *= -1
    return X


def sympy_values(expression, X, symbols=SYMBOLS):
    with np.errstate(all="ignore"):
        values = np.broadcast_to(sympy.lambdify(symbols, expression, "numpy")(*X.T), len(X))
    return np.where(values.imag == 0, values.real, np.nan)


def is_tame(values):
    """The rows on which rounding cannot be blamed for a difference."""
    return np.isfinite(values) & (np.abs(values) < 1e4)


def fitted(X, values, sample_weight=None, **options):
    """The budget is counted in evaluations, so that no test depends on the clock."""
    options = {"time_limit": None, "max_evaluations": 1500, "random_state": 0} | options
    X = np.asarray(X).reshape(len(values), -1)
    return SymbolicRegressor(**options).fit(X, values, sample_weight)


def situation_of(sample, parent=None, most_columns=10):
    """For a move that needs no network."""
    generator = np.random.default_rng(0)
    return Situation(parent, sample, generator, sample, 1.0, FUNCTIONS, most_columns)
