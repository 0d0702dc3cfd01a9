"""The functions that a formula is built from. To add one, add its record to `FUNCTIONS`."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

ROOT, SUM, PRODUCT, CONSTANT = "root", "sum", "product", "1"

#: The classes of a product's edge. Any other exponent belongs to the last class, "real".
EXPONENTS = (1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0, -3.0, 1.5, -1.5, 4.0, -4.0, 5.0, -5.0)
REAL = len(EXPONENTS)
CLASSES = REAL + 1
_CLASS_OF = {exponent: index for index, exponent in enumerate(EXPONENTS)}


def exponent_class(exponent: float) -> int:
    return _CLASS_OF.get(exponent, REAL)


class Function(NamedTuple):
    """A primitive of one argument. Outside its domain its value is NaN."""

    name: str
    sympy_name: str
    value: Callable[[Any], Any]
    #: The derivative, from the argument and the value. numba compiles both for the kernel.
    slope: Callable[[Any, Any], Any]
    #: How large the argument gets in a law that shows the function's shape.
    reach: tuple[float, float]
    #: Its weight in the corpus, against the other functions'.
    frequency: float
    domain: Literal["real", "positive"] = "real"
    never_negative: bool = False
    period: float | None = None


FUNCTIONS = {
    function.name: function
    for function in (
        Function("exp", "exp", np.exp, lambda u, f: f, (1, 7), 30, never_negative=True),
        Function("log", "log", np.log, lambda u, f: 1 / u, (0.8, 30), 12, domain="positive"),
        Function("sin", "sin", np.sin, lambda u, f: np.cos(u), (1.5, 12), 21, period=2 * np.pi),
        Function("cos", "cos", np.cos, lambda u, f: -np.sin(u), (1.5, 12), 21, period=2 * np.pi),
        Function("tanh", "tanh", np.tanh, lambda u, f: 1 - f * f, (1.2, 5), 4),
        Function("arcsin", "asin", np.arcsin, lambda u, f: 1 / np.sqrt(1 - u * u), (0.8, 0.999), 3),
        Function("arctan", "atan", np.arctan, lambda u, f: 1 / (1 + u * u), (1.5, 12), 3),
        Function("abs", "Abs", np.abs, lambda u, f: np.sign(u), (1, 1), 3, never_negative=True),
    )
}
