"""A program's values and Jacobian, by one sweep up its edges and one back down.

Every inner loop runs over the rows, so that it is vectorised.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sr._fitting import vector_math
from sr._fitting.program import FREE, LEAF, MULTIPLIES, Program
from sr._formula.primitives import FUNCTIONS, Primitive
from sr._jit import compiled, in_place, inlined, rename

#: Stands for log 0, so that a positive power of zero is zero and so is its derivative.
LOG_OF_ZERO = -1e6

Loop = Callable[[int, np.ndarray, np.ndarray, np.ndarray], None]


class Workspace(NamedTuple):
    """The last axis of each array is the rows."""

    values: np.ndarray  # by vertex
    #: By vertex: a column's logarithm, a function's argument, or the logarithm of the part of a
    #: product that is free powers of columns.
    inner: np.ndarray
    adjoints: np.ndarray  # by vertex: the derivative of the formula with respect to its value
    factors: np.ndarray  # by edge of a product: its factor,
    earlier: np.ndarray  # and the product of the factors before it
    jacobian: np.ndarray  # by edge


def _build_loops(function: Primitive) -> tuple[Loop, Loop]:
    """The loops that apply a function, and that multiply an adjoint by its slope."""
    name, formula = function.name, function.value
    slope = in_place(rename(function.slope, f"slope_of_{name}"))
    plain = (lambda u: formula(u)) if isinstance(formula, np.ufunc) else formula
    value = vector_math.REPLACEMENTS.get(formula) or in_place(rename(plain, f"value_of_{name}"))

    def apply(_: int, argument: np.ndarray, result: np.ndarray, adjoint: np.ndarray) -> None:
        for row in range(len(result)):
            result[row] = value(argument[row])

    def chain(_: int, argument: np.ndarray, result: np.ndarray, adjoint: np.ndarray) -> None:
        for row in range(len(result)):
            adjoint[row] *= slope(argument[row], result[row])

    return in_place(rename(apply, f"apply_{name}")), in_place(rename(chain, f"chain_{name}"))


def _dispatch(loops: Sequence[Loop], first: int = 0) -> Loop:
    """Join loops into one that picks by a function's index. Halving keeps the compiling short."""
    if len(loops) == 1:
        return loops[0]
    half = len(loops) // 2
    low, high = _dispatch(loops[:half], first), _dispatch(loops[half:], first + half)

    def pick(kind: int, argument: np.ndarray, result: np.ndarray, adjoint: np.ndarray) -> None:
        if kind < first + half:
            low(kind, argument, result, adjoint)
        else:
            high(kind, argument, result, adjoint)

    return in_place(rename(pick, f"{loops[0].__qualname__}_or_next_{len(loops) - 1}"))


_apply, _chain = map(_dispatch, zip(*map(_build_loops, FUNCTIONS.values())))


@inlined
def workspace(program: Program, columns: np.ndarray, logs: np.ndarray) -> Workspace:
    """`columns` is (variables, rows), and `logs` their logarithms."""
    variables, rows = columns.shape
    by_vertex, by_edge = (
        np.ones((3, len(program.kinds), rows)),
        np.empty((3, len(program.roles), rows)),
    )
    for column in range(variables):
        for row in range(rows):
            by_vertex[0, column, row], by_vertex[1, column, row] = (
                columns[column, row],
                logs[column, row],
            )
    return Workspace(by_vertex[0], by_vertex[1], by_vertex[2], by_edge[0], by_edge[1], by_edge[2])


@in_place
def clear(program: Program, space: Workspace) -> None:
    for vertex in range(len(program.kinds)):
        if program.kinds[vertex] != LEAF:
            start = 1.0 if program.kinds[vertex] == MULTIPLIES else 0.0
            for row in range(space.values.shape[1]):
                space.values[vertex, row], space.inner[vertex, row] = start, 0.0


@in_place
def finish(program: Program, space: Workspace, vertex: int) -> None:
    """Complete a product's value, once all its edges are in."""
    values, inner = space.values, space.inner
    if program.kinds[vertex] == MULTIPLIES and _has_free_powers(program, vertex):
        for row in range(values.shape[1]):
            inner[vertex, row] = vector_math.exp(inner[vertex, row])
            values[vertex, row] *= inner[vertex, row]


@in_place
def _has_free_powers(program: Program, vertex: int) -> bool:
    for edge in range(len(program.roles)):
        if program.parents[edge] == vertex and _is_free_power(program, edge):
            return True
    return False


@in_place
def _is_free_power(program: Program, edge: int) -> bool:
    return program.roles[edge] == FREE and program.kinds[program.children[edge]] == LEAF


@in_place
def take_in(program: Program, space: Workspace, edge: int, weight: float) -> None:
    """Bring a finished child into its parent."""
    parent, child = program.parents[edge], program.children[edge]
    values, inner, rows = space.values, space.inner, space.values.shape[1]
    if program.kinds[parent] >= 0:
        for row in range(rows):
            inner[parent, row] = weight * values[child, row]
        _apply(program.kinds[parent], inner[parent], values[parent], values[parent])
    elif program.kinds[parent] != MULTIPLIES:
        for row in range(rows):
            values[parent, row] += weight * values[child, row]
    elif _is_free_power(program, edge):
        for row in range(rows):
            inner[parent, row] += weight * inner[child, row]
    else:
        factors, earlier = space.factors, space.earlier
        _power(values[child], weight, factors[edge])
        for row in range(rows):
            earlier[edge, row] = values[parent, row]
            values[parent, row] *= factors[edge, row]


@in_place
def _power(base: np.ndarray, exponent: float, result: np.ndarray) -> None:
    size = abs(exponent)
    if size > 16 or 2 * size != np.floor(2 * size):
        for row in range(len(base)):
            result[row] = vector_math.exp(exponent * vector_math.log(base[row]))
        return
    is_root = size != np.floor(size)
    for row in range(len(base)):
        result[row] = np.sqrt(base[row]) if is_root else 1.0
    for _ in range(int(size)):
        for row in range(len(base)):
            result[row] *= base[row]
    if exponent < 0:
        for row in range(len(base)):
            result[row] = 1 / result[row]


@in_place
def forward(program: Program, space: Workspace, weights: np.ndarray) -> None:
    """Leaves the formula's values at the root's vertex, `program.parents[-1]`."""
    clear(program, space)
    for edge in range(len(weights)):
        weights[edge] = weights[program.leaders[edge]]
        finish(program, space, program.children[edge])
        take_in(program, space, edge, weights[edge])


@in_place
def backward(program: Program, space: Workspace, weights: np.ndarray, scales: np.ndarray) -> None:
    """After `forward`: fill the Jacobian, each row times its scale. Fixed exponents are skipped."""
    values, inner, adjoints, factors, earlier, jacobian = space
    rows = len(scales)
    for row in range(rows):
        adjoints[program.parents[-1], row] = scales[row]
    for edge in range(len(weights) - 1, -1, -1):
        parent, child, weight = program.parents[edge], program.children[edge], weights[edge]
        if program.kinds[parent] != MULTIPLIES:
            if program.kinds[parent] >= 0:
                _chain(program.kinds[parent], inner[parent], values[parent], adjoints[parent])
            for row in range(rows):
                jacobian[edge, row] = adjoints[parent, row] * values[child, row]
                adjoints[child, row] = adjoints[parent, row] * weight
        elif _is_free_power(program, edge):
            for row in range(rows):
                jacobian[edge, row] = values[parent, row] * inner[child, row]
        else:
            # The product's adjoint gathers the factors after this one, so none is divided out.
            for row in range(rows):
                others, base = adjoints[parent, row] * earlier[edge, row], values[child, row]
                slope = factors[edge, row] / base if base != 0 else 1.0 * (weight == 1)
                adjoints[child, row] = others * weight * slope
                jacobian[edge, row] = others * factors[edge, row]
                adjoints[parent, row] *= factors[edge, row]
            if program.roles[edge] == FREE:
                for row in range(rows):
                    jacobian[edge, row] *= max(vector_math.log(values[child, row]), LOG_OF_ZERO)
        if program.kinds[child] == MULTIPLIES and _has_free_powers(program, child):
            # From here on the product's value is needed only times its adjoint.
            for row in range(rows):
                values[child, row] *= adjoints[child, row]
                adjoints[child, row] *= inner[child, row]
    for edge in range(len(weights)):
        if program.leaders[edge] != edge:
            for row in range(rows):
                jacobian[program.leaders[edge], row] += jacobian[edge, row]


@compiled
def values_and_jacobian(
    program: Program, weights: np.ndarray, columns: np.ndarray, logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian is (edges, rows); only the entries of weights that a fit moves are defined."""
    space = workspace(program, columns, logs)
    forward(program, space, weights)
    values = space.values[program.parents[-1]]
    backward(program, space, weights, np.ones(len(values)))
    return values, space.jacobian


@compiled
def evaluate_groups(
    program: Program,
    weights: np.ndarray,
    columns: np.ndarray,
    logs: np.ndarray,
    order: np.ndarray,
    bounds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The values and the Jacobian (rows, edges), with a row of weights for each group."""
    values, jacobian = np.empty(len(order)), np.empty((len(order), weights.shape[1]))
    for group in range(len(weights)):
        rows = order[bounds[group] : bounds[group + 1]]
        own, own_logs = np.empty((len(columns), len(rows))), np.empty((len(columns), len(rows)))
        for column in range(len(columns)):
            for place, row in enumerate(rows):
                own[column, place], own_logs[column, place] = (
                    columns[column, row],
                    logs[column, row],
                )
        found, slopes = values_and_jacobian(program, weights[group], own, own_logs)
        for place, row in enumerate(rows):
            values[row] = found[place]
            for edge in range(len(slopes)):
                jacobian[row, edge] = slopes[edge, place]
    return values, jacobian
