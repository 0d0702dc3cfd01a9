"""A program's values and Jacobian, by one sweep up its edges and one back down.

Every inner loop runs over the rows, so that it is vectorised.
"""

from collections.abc import Callable

import numpy as np

from sr._fitting.kernel import vector_math
from sr._fitting.kernel.loops import add, copy, fill, multiply, scale
from sr._fitting.kernel.program import FREE, LEAF, MULTIPLIES
from sr._formula.primitives import FUNCTIONS
from sr._jit import compiled, in_place, inlined, pasted, rename

#: Stands for log 0, so that a positive power of zero is zero and so is its derivative.
LOG_OF_ZERO = -1e6

# The planes of a workspace, which is (planes, vertices or edges, rows).
VALUES = 0  # by vertex
#: By vertex: a column's logarithm, a function's argument, or the logarithm of the part of a product
#: that is free powers of columns.
INNER = 1
ADJOINTS = 2  # by vertex: the derivative of the formula with respect to its value
FACTORS = 3  # by edge of a product: its factor,
EARLIER = 4  # and the product of the factors before it
JACOBIAN = 5  # by edge

#: The flag is NumPy's, or numba would compile a sweep for each of its two values.
Sweep = Callable[[int, np.bool_, np.ndarray, int], None]


@in_place
def _sweep_nothing(kind: int, is_back: np.bool_, space: np.ndarray, vertex: int) -> None:
    pass


def _build_sweep(kinds: range) -> Sweep:
    """The loop that applies a vertex's function, or on the way back its slope, for these kinds.

    It serves the middle kind and hands on the others, as halving keeps the compiling short.
    """
    if not kinds:
        return _sweep_nothing
    middle = len(kinds) // 2
    own, lower, higher = kinds[middle], *map(_build_sweep, (kinds[:middle], kinds[middle + 1 :]))
    function = list(FUNCTIONS.values())[own]
    value, slope = vector_math.REPLACEMENTS.get(function.name, (function.value, function.slope))
    slope = pasted(rename(slope, f"slope_of_{function.name}"))
    if not isinstance(value, np.ufunc):
        value = pasted(rename(value, f"value_of_{function.name}"))

    def sweep(kind: int, is_back: np.bool_, space: np.ndarray, vertex: int) -> None:
        if kind < own:
            lower(kind, is_back, space, vertex)
        elif kind > own:
            higher(kind, is_back, space, vertex)
        else:
            arguments, values = space[INNER, vertex], space[VALUES, vertex]
            if is_back:
                adjoints = space[ADJOINTS, vertex]
                for row in range(len(values)):
                    adjoints[row] *= slope(arguments[row], values[row])
            else:
                for row in range(len(values)):
                    values[row] = value(arguments[row])

    return in_place(rename(sweep, f"sweep_{function.name}"))


_sweep = _build_sweep(range(len(FUNCTIONS)))


@inlined
def workspace(edges: np.ndarray, columns: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """`columns` is (variables, rows), and `logs` their logarithms."""
    variables, rows = columns.shape
    space = np.empty((JACOBIAN + 1, variables + 1 + len(edges), rows))
    for column in range(variables):
        copy(columns[column], space[VALUES, column])
        copy(logs[column], space[INNER, column])
    fill(space[VALUES, variables], 1.0)
    return space


@in_place
def _is_free_power(edge: np.void) -> bool:
    return edge["role"] == FREE and edge["child_kind"] == LEAF


@in_place
def _has_free_powers(edges: np.ndarray, index: int) -> bool:
    """Whether an edge's child is a product that has free powers of columns."""
    if edges[index]["child_kind"] == MULTIPLIES:
        for below in range(index):
            if edges[below]["parent"] == edges[index]["child"] and _is_free_power(edges[below]):
                return True
    return False


@in_place
def finish(edges: np.ndarray, space: np.ndarray, index: int) -> None:
    """Complete the value of an edge's child, once all its own edges are in."""
    if _has_free_powers(edges, index):
        values, inner = space[VALUES, edges[index]["child"]], space[INNER, edges[index]["child"]]
        for row in range(len(values)):
            inner[row] = vector_math.exp(inner[row])
            values[row] *= inner[row]


@in_place
def take_in(edges: np.ndarray, space: np.ndarray, index: int, weight: float) -> None:
    """Bring an edge's finished child into its parent."""
    edge = edges[index]
    kind, below = edge["parent_kind"], space[VALUES, edge["child"]]
    values, inner = space[VALUES, edge["parent"]], space[INNER, edge["parent"]]
    if edge["is_first"]:
        fill(values, 1.0 if kind == MULTIPLIES else 0.0)
        fill(inner, 0.0)
    if kind >= 0:
        add(weight, below, inner)
        _sweep(kind, np.bool_(False), space, edge["parent"])
    elif kind != MULTIPLIES:
        add(weight, below, values)
    elif _is_free_power(edge):
        add(weight, space[INNER, edge["child"]], inner)
    else:
        _power(below, weight, space[FACTORS, index])
        copy(values, space[EARLIER, index])
        scale(space[FACTORS, index], values)


@in_place
def _power(base: np.ndarray, exponent: float, result: np.ndarray) -> None:
    size = abs(exponent)
    if size > 16 or 2 * size != np.floor(2 * size):
        for row in range(len(base)):
            result[row] = vector_math.exp(exponent * vector_math.log(base[row]))
        return
    fill(result, 1.0)
    if size != np.floor(size):
        for row in range(len(base)):
            result[row] = np.sqrt(base[row])
    for _ in range(int(size)):
        scale(base, result)
    if exponent < 0:
        for row in range(len(base)):
            result[row] = 1 / result[row]


@in_place
def forward(edges: np.ndarray, space: np.ndarray, weights: np.ndarray) -> None:
    """Leaves the formula's values at the root, which is the last edge's parent."""
    for index in range(len(edges)):
        weights[index] = weights[edges[index]["leader"]]
        finish(edges, space, index)
        take_in(edges, space, index, weights[index])


@in_place
def backward(edges: np.ndarray, space: np.ndarray, weights: np.ndarray, scales: np.ndarray) -> None:
    """After `forward`: fill the Jacobian, each row times its scale. Fixed exponents are skipped."""
    copy(scales, space[ADJOINTS, edges[-1]["parent"]])
    for index in range(len(edges) - 1, -1, -1):
        edge, weight, slopes = edges[index], weights[index], space[JACOBIAN, index]
        kind, parent, child = edge["parent_kind"], edge["parent"], edge["child"]
        values, above, below = space[VALUES, child], space[ADJOINTS, parent], space[ADJOINTS, child]
        if kind != MULTIPLIES:
            if kind >= 0:
                _sweep(kind, np.bool_(True), space, parent)
            for row in range(len(scales)):
                slopes[row], below[row] = above[row] * values[row], above[row] * weight
        elif _is_free_power(edge):
            multiply(space[VALUES, parent], space[INNER, child], slopes)
        else:
            # The product's adjoint gathers the factors after this one, so none is divided out.
            factors = space[FACTORS, index]
            multiply(above, space[EARLIER, index], slopes)
            if edge["child_kind"] != LEAF:
                for row in range(len(scales)):
                    ratio = factors[row] / values[row] if values[row] != 0 else 1.0 * (weight == 1)
                    below[row] = slopes[row] * weight * ratio
            scale(factors, above)
            if edge["role"] == FREE:
                for row in range(len(scales)):
                    slopes[row] *= factors[row] * max(vector_math.log(values[row]), LOG_OF_ZERO)
        if _has_free_powers(edges, index):
            # From here on the product's value is needed only times its adjoint.
            scale(below, values)
            scale(space[INNER, child], below)
    for index in range(len(edges)):
        if edges[index]["leader"] != index:
            add(1.0, space[JACOBIAN, index], space[JACOBIAN, edges[index]["leader"]])


@compiled
def values_and_jacobian(
    edges: np.ndarray, weights: np.ndarray, columns: np.ndarray, logs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Jacobian is (edges, rows); only the entries of weights that a fit moves are defined."""
    space = workspace(edges, columns, logs)
    forward(edges, space, weights)
    backward(edges, space, weights, space[VALUES, len(columns)])
    return space[VALUES, edges[-1]["parent"]], space[JACOBIAN, : len(edges)]


@compiled
def evaluate_groups(
    edges: np.ndarray,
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
        found, slopes = values_and_jacobian(edges, weights[group], own, own_logs)
        for place, row in enumerate(rows):
            values[row] = found[place]
            for edge in range(len(slopes)):
                jacobian[row, edge] = slopes[edge, place]
    return values, jacobian
