"""Arithmetic on whole rows of compiled code. NumPy's own would take seconds to compile."""

import numpy as np

from sr._jit import in_place


@in_place
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@in_place
def fill(target: np.ndarray, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@in_place
def add(weight: float, source: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        target[row] += weight * source[row]


@in_place
def multiply(first: np.ndarray, second: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(first)):
        target[row] = first[row] * second[row]


@in_place
def scale(factors: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(factors)):
        target[row] *= factors[row]
