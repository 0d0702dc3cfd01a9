"""Trees to sympy expressions, and back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.utilities.iterables import sift

from sr._formula import voigt
from sr._formula.primitives import (
    FUNCTIONS,
    OF_SEVERAL,
    PRODUCT,
    REAL,
    SUM,
    Defined,
    Primitive,
    exponent_class,
)
from sr._formula.tree import ONE, Edge, Tree, rooted, variable, vertex, walk

_LARGEST_EXACT_POWER = 64


def head_of(primitive: Primitive) -> Callable[..., sympy.Expr]:
    """The class that stands for a primitive in expressions: sympy's own, or a mere name."""
    if isinstance(primitive.name, Defined):
        return sympy.Function(primitive.name.partition("#")[0], defined=primitive.name)
    is_own = isinstance(primitive.symbolic, sympy.FunctionClass)
    return primitive.symbolic if is_own else sympy.Function(primitive.name)


BY_HEAD = {
    head_of(primitive).__name__: primitive for primitive in (FUNCTIONS | OF_SEVERAL).values()
}
BY_HEAD["Abs"] = FUNCTIONS["abs"]  # as version 0.1 stored it


def primitive_of(call: sympy.Expr) -> Primitive:
    """The primitive that a call applies. A head that is not built in carries its own."""
    if is_defined(call):
        return call.func.defined.primitive
    return getattr(call.func, "carried", None) or BY_HEAD[call.func.__name__]


def is_defined(part: sympy.Expr) -> bool:
    """Whether it is a call of a user's function."""
    return hasattr(part.func, "defined")


def expand_definitions(expression: sympy.Expr) -> sympy.Expr:
    """Put its body in place of each call of a user's function."""
    calls = {
        call: primitive_of(call).symbolic(*map(expand_definitions, call.args))
        for call in expression.atoms(AppliedUndef)
        if is_defined(call)
    }
    return rewrite(expression, calls) if calls else expression


def apply_primitive(primitive: Primitive, *arguments: sympy.Expr) -> sympy.Expr:
    """Build a call. One of mere numbers is worked out."""
    head = head_of(primitive)
    if not all(argument.is_number for argument in arguments):
        call = head(*arguments)
        # sympy writes a tangent that is shifted by π/2 as a cotangent, which is no primitive.
        return call.replace(sympy.cot, lambda u: 1 / sympy.tan(u)) if head is sympy.tan else call
    if head is primitive.symbolic:
        return head(*arguments)
    with np.errstate(all="ignore"):
        value = float(primitive.value(*map(float, arguments)))
    return decimal(value) if math.isfinite(value) else sympy.nan


def standardise(expression: sympy.Expr) -> sympy.Expr:
    """Write an expression with sympy's own functions alone, as users and their tools expect it."""
    expression = expand_definitions(expression)
    calls = {
        call: primitive_of(call).symbolic(*map(standardise, call.args))
        for call in expression.atoms(AppliedUndef)
    }
    return rewrite(expression, calls)


def column_symbols(count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"x{column}") for column in range(count)]


def constant_symbols(count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"c{index}") for index in range(count)]


def columns_read(expression: sympy.Expr) -> list[int]:
    """The indices of the columns x0, x1, ... that an expression has."""
    names = (symbol.name for symbol in expression.free_symbols if type(symbol) is sympy.Symbol)
    return sorted(int(name[1:]) for name in names if name.startswith("x"))


def decimal(value: float) -> sympy.Float:
    """A number with the fewest digits that give the value back, so that printing loses nothing."""
    return sympy.Float(repr(float(value)))


def to_number(value: float) -> sympy.Expr:
    """An exact number for a whole value, and else a decimal."""
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 1e15 else decimal(value)


def power(base: sympy.Expr, exponent: sympy.Expr, *, evaluate: bool = True) -> sympy.Expr:
    """Raise to a power from outside: sympy would work out a large exact one digit by digit."""
    if exponent.is_Rational and max(abs(exponent.p), exponent.q) > _LARGEST_EXACT_POWER:
        exponent = decimal(exponent)
    return sympy.Pow(base, exponent, evaluate=evaluate)


def rewrite(expression: sympy.Expr, replacements: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Replace parts of an expression, which keeps its shape.

    sympy would turn exp(0.01*(t - 1700000000)) into two factors that no float can hold.
    """
    if expression in replacements or not expression.args:
        return replacements.get(expression, expression)
    arguments = tuple(rewrite(argument, replacements) for argument in expression.args)
    if arguments == expression.args:
        return expression
    if expression.is_Mul:  # or -1*0.5*x would print as that
        factors = [factor for argument in arguments for factor in sympy.Mul.make_args(argument)]
        numbers, others = sift(factors, lambda factor: factor.is_Number, binary=True)
        scale = sympy.Mul(*numbers)
        scale = decimal(scale) if scale.is_Float else scale  # no more digits than a file keeps
        arguments = tuple(others) if scale is sympy.S.One and others else (scale, *others)
        if len(arguments) == 1:
            return arguments[0]
    if isinstance(expression, AppliedUndef) and not hasattr(expression.func, "is_part"):
        return apply_primitive(primitive_of(expression), *arguments)
    evaluated = expression.func(*arguments)
    if evaluated.is_number or set(evaluated.args) == set(arguments):
        return evaluated
    if expression.is_Mul and len(arguments) == 2 and _is_negative_scale(arguments[0]):
        # sympy's printers would take the sign out themselves, and multiply the rest anew.
        return sympy.Mul(-1, sympy.Mul(-arguments[0], arguments[1], evaluate=False), evaluate=False)
    return expression.func(*arguments, evaluate=False)


def _is_negative_scale(factor: sympy.Expr) -> bool:
    return bool(factor.is_Number and factor.is_negative and factor != -1)


def plain_numbers(formula: Tree) -> list[sympy.Expr]:
    """The weights in the order of `walk`: exact for ±1 and exponent classes, else decimal."""
    return [
        sympy.Rational(weight)
        if abs(weight) == 1 or (parent.head == PRODUCT and exponent_class(weight) != REAL)
        else decimal(weight)
        for parent, (_, weight) in walk(formula)
    ]


def to_sympy(
    formula: Tree, symbols: Sequence[sympy.Symbol], numbers: Iterable[sympy.Expr] | None = None
) -> sympy.Expr:
    """Compile a tree. `numbers` take the place of its weights, in the order of `walk`."""
    remaining = iter(plain_numbers(formula) if numbers is None else numbers)

    def build(tree: Tree) -> sympy.Expr:
        if not tree.edges:
            return sympy.S.One if tree.column is None else symbols[tree.column]
        parts = [(build(child), next(remaining)) for child, _ in tree.edges]
        if tree.head == PRODUCT:
            return sympy.Mul(*(base**exponent for base, exponent in parts))
        total = sympy.Add(*(weight * term for term, weight in parts))
        return apply_primitive(FUNCTIONS[tree.head], total) if tree.head in FUNCTIONS else total

    return build(formula)


def from_sympy(expression: sympy.Expr, symbols: Sequence[sympy.Expr]) -> Tree:
    """The expression's tree as it is written, not in normal form. `symbols` are its variables."""

    def build(part: sympy.Expr) -> Tree:
        if part.is_number:
            return vertex(SUM, [Edge(ONE, float(part))])
        if part.is_Symbol or part in symbols:
            return variable(symbols.index(part))
        if part.is_Pow and part.exp.is_number:
            return vertex(PRODUCT, [Edge(build(part.base), float(part.exp))])
        if part.is_Pow:
            if part.base.is_number and not part.base.is_positive:
                raise ValueError("a tree has no power of a negative number")
            return vertex("exp", [Edge(build(part.exp * sympy.log(part.base)))])
        arguments = [Edge(build(argument)) for argument in part.args]
        if part.is_Add or part.is_Mul:
            return vertex(SUM if part.is_Add else PRODUCT, arguments)
        if is_defined(part) and len(arguments) > 1:
            return build(primitive_of(part).symbolic(*part.args))
        if (name := primitive_of(part).name) in FUNCTIONS:
            return vertex(name, arguments)
        if name == "voigt":
            return build(voigt.approximate(*part.args))
        (first, _), (second, _) = arguments
        excess = vertex("ramp", [Edge(vertex(SUM, [Edge(first), Edge(second, -1.0)]))])
        base, sign = (second, 1.0) if name == "max" else (first, -1.0)
        return vertex(SUM, [Edge(base), Edge(excess, sign)])

    return rooted(build(expression))


def find_degree(form: sympy.Expr, names: set[str]) -> int:
    """The form's degree in these symbols together, where anything but 0 or 1 is only "more"."""
    degrees = [find_degree(argument, names) for argument in form.args]
    if form.is_Add or form.is_Mul:
        return max(degrees) if form.is_Add else sum(degrees)
    return 2 * any(degrees) + (form.is_Symbol and form.name in names)
