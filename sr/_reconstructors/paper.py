"""Reconstruction from a matrix laid out as in the paper."""

import dataclasses
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from sr._errors import InputError
from sr._formula.graph import Graph
from sr._reconstructors.base import Reconstructor, check_tree
from sr._reconstructors.registry import get_reconstructor
from sr._reconstructors.source import FixedMatrix


def reconstruct(
    matrix: ArrayLike,
    arities: Sequence[int],
    method: str | Reconstructor = "prim",
    *,
    k: int | None = None,
    prize: float | None = None,
    time_limit: float | None = None,
) -> np.ndarray:
    """Reconstruct a superposition tree from a matrix of edge weights.

    Args:
        matrix: n rows with the root first, and n + 1 columns with the variable last.
        arities: The number of arguments of each row's vertex, the root's first.
        method: A reconstructor or its name.
        k: For `exact`, the least number of functions in the tree; by default all. For the
            `kmst` family, the least number that the Steiner tree spans.
        prize: For the `kmst` family, each vertex's prize; by default 0.5.
        time_limit: For `exact`, the seconds after which it warns and returns its best tree.

    Returns:
        The tree's 0/1 matrix. The variable's entry is 1 however many arguments it fills.

    Raises:
        ValueError: If the matrix, the arities or an option cannot be used.
    """
    weights = _checked_matrix(matrix)
    graph = Graph.of_arities(_checked_arities(arities, len(weights)))
    if k is not None and not (isinstance(k, Integral) and 0 <= k < graph.rows):
        raise InputError(f"k is {k!r}. Give a whole number of functions, 0 to {graph.rows - 1}.")
    for name, value in (("prize", prize), ("time_limit", time_limit)):
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) < np.inf):
            raise InputError(f"{name} is {value!r}. Give a finite number, 0 or more.")
    if k is not None and prize is not None:
        raise InputError("k sets the prize. Give one of the two.")

    reconstructor = get_reconstructor(method)
    for name, value in (("k", k), ("prize", prize), ("time_limit", time_limit)):
        if value is not None:
            if not (dataclasses.is_dataclass(reconstructor) and hasattr(reconstructor, name)):
                raise InputError(f"The method {method!r} takes no {name}. Leave it out.")
            reconstructor = dataclasses.replace(reconstructor, **{name: value})
    tree = reconstructor.tree(FixedMatrix(graph, weights), graph.no_edges())
    return (check_tree(tree, graph, reconstructor) > 0).astype(int)


def _checked_matrix(matrix: ArrayLike) -> np.ndarray:
    try:
        weights = np.array(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("The matrix is no rectangle of numbers. Give n rows of n + 1.") from error
    if weights.ndim != 2 or not len(weights) or weights.shape[1] != len(weights) + 1:
        raise InputError(
            f"The matrix has shape {weights.shape}. Give n rows with the root first, "
            "and n + 1 columns with the variable last."
        )
    for row, column in np.argwhere(~np.isfinite(weights)):
        value = "NaN" if np.isnan(weights[row, column]) else "infinite"
        raise InputError(f"The matrix is {value} at row {row}, column {column}. Give a weight.")
    return weights


def _checked_arities(arities: Sequence[int], rows: int) -> list[int]:
    if np.shape(arities) != (rows,):
        raise InputError(
            f"There are {np.size(arities)} arities for {rows} rows. "
            "Give one for each, the root's first."
        )
    for row, arity in enumerate(arities):
        if not (isinstance(arity, Real) and float(arity).is_integer() and arity >= 1):
            raise InputError(
                f"The arities admit no tree: row {row} has arity {arity!r}. "
                "Every function takes a whole number of arguments, at least one."
            )
    if arities[0] != 1:
        raise InputError(f"The arities admit no tree: the root's is {arities[0]}. Make it 1.")
    return [int(arity) for arity in arities]
