"""The arithmetic of a compiled least-squares step, and a loss that no single row can dominate."""

import numpy as np

from sr._jit import in_place, inlined

_CAP_ROUNDS = 12


@inlined
def form_normal_equations(
    jacobian: np.ndarray, edges: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """The lower triangle of JᵀJ, with Jᵀr as one more row."""
    system = np.empty((len(edges) + 1, len(edges)))
    for i in range(len(edges)):
        a, total = edges[i], 0.0
        for row in range(len(residuals)):
            total += jacobian[a, row] * residuals[row]
        system[-1, i] = total
        for j in range(i + 1):
            b, total = edges[j], 0.0
            for row in range(len(residuals)):
                total += jacobian[a, row] * jacobian[b, row]
            system[i, j] = total
    return system


@inlined
def factor_cholesky(system: np.ndarray, damping: np.ndarray, strength: float) -> np.ndarray:
    """Cholesky's factor, with `strength * damping` added to the diagonal. Its own is inverted."""
    size = len(damping)
    lower = np.empty((size + 1, size))
    for i in range(size + 1):
        for j in range(min(i + 1, size)):
            total = system[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i == j:
                lower[i, i] = 1 / np.sqrt(max(total, 0.0) + strength * damping[i] + 1e-300)
            else:
                lower[i, j] = total * lower[j, j]
    return lower


@inlined
def solve_damped(system: np.ndarray, damping: np.ndarray, strength: float) -> np.ndarray:
    size, lower = len(damping), factor_cholesky(system, damping, strength)
    step = lower[size]
    for i in range(size - 1, -1, -1):
        step[i] *= lower[i, i]
        for k in range(i):
            step[k] -= lower[i, k] * step[i]
    return step


@in_place
def bound_error(residuals: np.ndarray, cap: float) -> float:
    """The mean of Geman and McClure's loss, which is a square that levels off at `cap`."""
    total = 0.0
    for residual in residuals:
        total += residual * residual / (cap + residual * residual)
    return cap * total / len(residuals)


@in_place
def find_cap(residuals: np.ndarray, trimming: float) -> float:
    """The cap at which the rows' losses are on average that share of it: an S-estimator."""
    cap = 1e-300
    for residual in residuals:
        cap += min(residual * residual, 1.0) / len(residuals) / trimming
    for _ in range(_CAP_ROUNDS):
        ratio = bound_error(residuals, cap) / (trimming * cap)
        cap = cap * ratio**1.5 + 1e-300
        if 0.95 < ratio < 1.05:
            break
    return cap
