"""Functions for compiled code: scipy's special ones, and elementary ones that can be vectorised.

The C library's cannot be. Each of ours is a range reduction and a Taylor polynomial without
branches, good to a few units in the last place.
"""

import math
import re
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import float64, int64, intc, types
from numba.extending import get_cython_function_address, intrinsic, overload
from scipy import special
from scipy.special import cython_special

from sr._jit import pasted, rename

_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH, _PI_MIDDLE, _PI_LOW = 3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))


def _reinterpret(source: Any, target: Any) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda typing_context, value: (target(source), codegen))


_from_bits, _to_bits = _reinterpret(int64, float64), _reinterpret(float64, int64)


@intrinsic
def _fma(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, as one step that the optimiser does not reorder."""

    def codegen(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        kind = ir.FunctionType(double, [double] * 3)
        return builder.call(
            builder.module.declare_intrinsic("llvm.fmuladd", [double], kind), arguments
        )

    return float64(float64, float64, float64), codegen


@pasted
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = _fma(total, x, coefficient)
    return total


@pasted
def exp(x: float) -> float:
    twos = np.rint(min(max(x, -708.0), 709.0) * (1 / math.log(2))) if x == x else 0.0
    rest = _fma(twos, -_LOG2_LOW, _fma(twos, -_LOG2_HIGH, x))
    value = _polynomial(_EXP, rest) * _from_bits((int(twos) + 1023) << 52)
    return 0.0 if x < -708.0 else np.inf if x > 709.0 else value


@pasted
def log(x: float) -> float:
    twos = (_to_bits(x * math.sqrt(2)) >> 52) - 1023
    mantissa = _from_bits(_to_bits(x) - (twos << 52))
    ratio = (mantissa - 1) / (mantissa + 1)
    value = _fma(float(twos), math.log(2), ratio * _polynomial(_ATANH, ratio * ratio))
    return np.nan if not x >= 0 else -np.inf if x < 1e-307 else np.inf if x > 1e308 else value


@pasted
def _sine(x: float, half_turns: float, flips: float) -> float:
    rest = _fma(half_turns, -_PI_HIGH, x)
    rest = _fma(half_turns, -_PI_LOW, _fma(half_turns, -_PI_MIDDLE, rest))
    value = rest * _polynomial(_SIN, rest * rest)
    return np.nan if abs(x) > 1e9 else value if 2 * np.floor(flips / 2) == flips else -value


@pasted
def sin(x: float) -> float:
    turns = np.rint(x * (1 / math.pi))
    return _sine(x, turns, turns)


@pasted
def cos(x: float) -> float:
    turns = np.rint(x * (1 / math.pi) + 0.5)
    return _sine(x, turns - 0.5, turns)


#: What the kernel calls for the value and the slope of these primitives.
REPLACEMENTS: dict[str, tuple[Any, Any]] = {
    "exp": (lambda u: exp(u), lambda u, f: f),
    "log": (lambda u: log(u), lambda u, f: 1 / u),
    "sin": (lambda u: sin(u), lambda u, f: cos(u)),
    "cos": (lambda u: cos(u), lambda u, f: -sin(u)),
}


def _link_special_functions() -> None:
    """Let compiled code call each function of `scipy.special` that maps a float to a float."""
    for key, capsule in cython_special.__pyx_capi__.items():
        if '"double (double, int __pyx_skip_dispatch)"' in repr(capsule):
            name = re.sub(r"^__pyx_fuse_\d+", "", key)
            binding.add_symbol(
                f"sr_{name}", get_cython_function_address(cython_special.__name__, key)
            )
            _overload(
                getattr(special, name), types.ExternalFunction(f"sr_{name}", float64(float64, intc))
            )


def _overload(function: Any, external: Any) -> None:
    overload(function)(lambda u: rename(lambda u: external(u, 0), external.symbol))


_link_special_functions()
