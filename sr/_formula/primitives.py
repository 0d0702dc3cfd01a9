"""The functions that a formula is built from. To add one, add its record to `FUNCTIONS`."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy
from scipy import special

from sr._formula import voigt

ROOT, SUM, PRODUCT, CONSTANT = "root", "sum", "product", "1"

#: The classes of a product's edge. Any other exponent belongs to the last class, "real".
EXPONENTS = (1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0, -3.0, 1.5, -1.5, 4.0, -4.0, 5.0, -5.0)
REAL = len(EXPONENTS)
CLASSES = REAL + 1
_CLASS_OF = {exponent: index for index, exponent in enumerate(EXPONENTS)}


def exponent_class(exponent: float) -> int:
    """The index of an exponent in `EXPONENTS`, or `REAL`."""
    return _CLASS_OF.get(exponent, REAL)


class Primitive(NamedTuple):
    """A function that formulas may use. Outside its domain its value is NaN."""

    name: str
    #: A class of sympy's, or else a way to write the function with what sympy has.
    symbolic: Callable[..., sympy.Expr]
    value: Callable[..., Any]
    #: The derivative, from the argument and the value. numba compiles both for the kernel.
    slope: Callable[..., Any]
    #: How large the argument gets in a law that shows the function's shape.
    reach: tuple[float, float] = (1, 1)
    #: How many of a hundred functions in the corpus's plain laws are this one.
    frequency: float = 1
    #: The network's slots that may stand for it, if it has none of its own.
    like: tuple[str, ...] = ()
    #: Whether a search uses it only if the user names it.
    is_rare: bool = False
    domain: Literal["real", "positive"] = "real"
    never_negative: bool = False
    period: float | None = None
    #: The d in f(k·u) = k^d·f(u) for k > 0, if there is one.
    degree: float | None = None
    #: By language of export, where it is not a call by the function's usual name. Empty where
    #: the language lacks it.
    code: Mapping[str, str] = {}
    arity: int = 1


class Defined(str):
    """The head of a vertex that applies a user's function. It carries the function with it, so
    that a tree means the same in every process."""

    primitive: Primitive


class _Functions(dict[str, Primitive]):
    """The built-in primitives by name, which also answers for the heads of users' own."""

    def __contains__(self, head: object) -> bool:
        return dict.__contains__(self, head) or isinstance(head, Defined)

    def __missing__(self, head: Defined) -> Primitive:
        return head.primitive


def _spell_bessel(order: int) -> dict[str, str]:
    return {"torch": f"torch.special.bessel_j{order}({{}})", "excel": f"BESSELJ({{}}, {order})"}


def _spell_extreme(name: str) -> dict[str, str]:
    tensors = ", ".join(["torch.as_tensor({}, dtype=X.dtype)"] * 2)
    return {"c": f"f{name}({{}}, {{}})", "torch": f"torch.{name}imum({tensors})"}


def _slope_extreme(place: int, arguments: list[Any], value: Any) -> Any:
    return 1.0 * (arguments[place] == value)


_TURN = 2 * np.pi
# fmt: off
FUNCTIONS = _Functions({function.name: function for function in (
    Primitive("exp", sympy.exp, np.exp, lambda u, f: f, (1, 7), 30, never_negative=True),
    Primitive("log", sympy.log, np.log, lambda u, f: 1 / u, (0.8, 30), 12, domain="positive",
              code={"excel": "LN({})"}),
    Primitive("sin", sympy.sin, np.sin, lambda u, f: np.cos(u), (1.5, 12), 21, period=_TURN),
    Primitive("cos", sympy.cos, np.cos, lambda u, f: -np.sin(u), (1.5, 12), 21, period=_TURN),
    Primitive("tanh", sympy.tanh, np.tanh, lambda u, f: 1 - f * f, (1.2, 5), 4),
    Primitive("arcsin", sympy.asin, np.arcsin, lambda u, f: 1 / np.sqrt(1 - u * u),
              (0.8, 0.999), 3),
    Primitive("arctan", sympy.atan, np.arctan, lambda u, f: 1 / (1 + u * u), (1.5, 12), 3),
    # sympy's own class would take the argument for a complex number, and bring in its real part.
    Primitive("abs", lambda u: sympy.Abs(u, evaluate=False), np.abs, lambda u, f: np.sign(u),
              (1, 1), 3, never_negative=True, degree=1, code={"c": "fabs({})"}),
    Primitive("erf", sympy.erf, special.erf, lambda u, f: 2 * np.exp(-u * u) / np.sqrt(np.pi),
              (1.2, 5), 2, like=("tanh", "arctan")),
    Primitive("ramp", lambda u: sympy.Max(0, u, evaluate=False), lambda u: (u + np.abs(u)) / 2,
              lambda u, f: 1.0 * (u > 0), (1, 1), 3, like=("abs",), never_negative=True, degree=1,
              code={"text": "max({}, 0)", "python": "numpy.maximum({}, 0)", "c": "fmax({}, 0)",
                    "torch": "torch.relu({})", "excel": "MAX({}, 0)"}),
    Primitive("step", lambda u: sympy.Heaviside(u), lambda u: (1 + np.sign(u)) / 2,
              lambda u, f: 0 * u, (1, 1), 2, like=("tanh",), never_negative=True, degree=0,
              code={"python": "numpy.heaviside({}, 0.5)", "excel": "((1 + SIGN({}))/2)",
                    "c": "(0.5*(({0} > 0) + ({0} >= 0)))", "torch": "((1 + torch.sign({})) / 2)"}),
    Primitive("cbrt", lambda u: sympy.sign(u) * sympy.cbrt(sympy.Abs(u, evaluate=False)), np.cbrt,
              lambda u, f: 1 / (3 * f * f + 1e-100), like=("tanh", "arctan"), degree=1 / 3,
              code={"torch": "(torch.sign({0}) * torch.abs({0}) ** (1 / 3))",
                    "excel": "(SIGN({0})*POWER(ABS({0}), 1/3))"}),
    Primitive("tan", sympy.tan, np.tan, lambda u, f: 1 + f * f, (1, 1.5), 2,
              like=("sin", "arcsin", "exp"), period=np.pi),
    Primitive("sinh", sympy.sinh, np.sinh, lambda u, f: np.cosh(u), (1.5, 5), 2,
              like=("exp", "sin", "arcsin"), is_rare=True),
    Primitive("cosh", sympy.cosh, np.cosh, lambda u, f: np.sinh(u), (1.5, 5), 2,
              like=("exp", "cos", "abs"), is_rare=True, never_negative=True),
    # sympy's own classes would work out the factorial of any whole number, however large.
    Primitive("gamma", lambda u: sympy.gamma(u, evaluate=False), special.gamma,
              lambda u, f: f * special.psi(u), (2, 8), like=("exp",), is_rare=True,
              code={"c": "tgamma({})", "torch":
                    "(torch.lgamma({0}).exp() * (1 - 2 * (({0}).clamp(max=0).floor() % 2)))"}),
    Primitive("lgamma", lambda u: sympy.loggamma(u, evaluate=False), special.gammaln,
              lambda u, f: special.psi(u), (2, 30), like=("log", "exp"), is_rare=True,
              code={"excel": "GAMMALN({})"}),
    Primitive("j0", lambda u: sympy.besselj(0, u), special.j0, lambda u, f: -special.j1(u),
              (3, 30), like=("cos", "sin"), is_rare=True, code=_spell_bessel(0)),
    Primitive("j1", lambda u: sympy.besselj(1, u), special.j1,
              lambda u, f: special.j0(u) - (f + 5e-301) / (u + 1e-300), (3, 30),
              like=("sin", "cos"), is_rare=True, code=_spell_bessel(1)),
)})
#: Functions of several arguments, for typed formulas and named models. No tree has such a vertex.
#: The slope is by the argument in some place, from that place, all the arguments and the value.
OF_SEVERAL = {function.name: function for function in (
    Primitive("max", lambda *u: sympy.Max(*u, evaluate=False), np.maximum, _slope_extreme,
              degree=1, code=_spell_extreme("max"), arity=2),
    Primitive("min", lambda *u: sympy.Min(*u, evaluate=False), np.minimum, _slope_extreme,
              degree=1, code=_spell_extreme("min"), arity=2),
    Primitive("voigt", voigt.spell, special.voigt_profile, voigt.find_slope, degree=-1,
              code=dict.fromkeys(("torch", "c", "excel"), ""), arity=3),
)}
# fmt: on
