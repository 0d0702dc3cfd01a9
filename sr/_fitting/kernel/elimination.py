"""The normal equations of a fit with groups, solved in work that grows only as the groups do.

Each group's own constants are eliminated first, which leaves a small system in the shared ones.
"""

import numpy as np

from sr._jit import compiled, inlined


@compiled
def gather_equations(
    slopes: np.ndarray, residuals: np.ndarray, scales: np.ndarray, groups: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By group JᵀJ and Jᵀr, for constants in units that make each largest slope 1; and those."""
    rows, width = slopes.shape
    scaled, sizes = np.zeros((rows, width)), np.full(width, 1e-150)
    for row in range(rows):
        for i in range(width):
            if abs(slopes[row, i] * scales[row]) < np.inf:
                scaled[row, i] = slopes[row, i] * scales[row]
                sizes[i] = max(sizes[i], abs(scaled[row, i]))
    curvatures, gradients = np.zeros((count, width, width)), np.zeros((count, width))
    for row in range(rows):
        for i in range(width):
            scaled[row, i] /= sizes[i]
        for i in range(width):
            gradients[groups[row], i] += scaled[row, i] * residuals[row] * scales[row]
            for j in range(width):
                curvatures[groups[row], i, j] += scaled[row, i] * scaled[row, j]
    return curvatures, gradients, sizes


@compiled
def solve_steps(
    curvatures: np.ndarray, gradients: np.ndarray, masks: np.ndarray, damping: float
) -> np.ndarray:
    """The damped step (masks, groups, constants), for each mask of the groups' own constants."""
    groups, width = gradients.shape
    steps, usual = np.zeros((len(masks), groups, width)), np.full(width, 1e-9)
    for group in range(groups):
        for i in range(width):
            usual[i] += curvatures[group, i, i] / groups
    systems = np.empty((groups, width, width + 1))
    for mask in range(len(masks)):
        shared = np.zeros((width, width + 1))
        for group in range(groups):
            system = systems[group]
            for i in range(width):
                for j in range(width):
                    system[i, j] = curvatures[group, i, j]
                system[i, i] += damping * (system[i, i] + usual[i])
                system[i, width] = gradients[group, i]
            _sweep(system, masks[mask], True)
            for i in range(width):
                for j in range(0 if masks[mask, i] else width + 1):
                    shared[i, j] += system[i, j]
        _sweep(shared, masks[mask], False)
        for group in range(groups):
            for i in range(width):
                step = systems[group, i, width] if masks[mask, i] else shared[i, width]
                for j in range(width if masks[mask, i] else 0):
                    step -= systems[group, i, j] * shared[j, width]
                steps[mask, group, i] = step
    return steps


@inlined
def _sweep(system: np.ndarray, mask: np.ndarray, wanted: bool) -> None:
    """Eliminate by Gauss and Jordan the unknowns whose entry in the mask is as wanted."""
    for pivot in range(len(system)):
        if mask[pivot] == wanted:
            inverse = 1 / system[pivot, pivot] if system[pivot, pivot] > 0 else 0.0
            for j in range(system.shape[1]):
                system[pivot, j] *= inverse
            for i in range(len(system)):
                factor = system[i, pivot]
                for j in range(system.shape[1] if i != pivot else 0):
                    system[i, j] -= factor * system[pivot, j]


def invert(curvatures: np.ndarray, is_own: np.ndarray, damping: float) -> np.ndarray:
    """For each group, the block of the inverse curvature that holds its constants."""
    identity = np.eye(len(is_own))
    own = identity * is_own
    damped = curvatures + damping * identity * (curvatures + curvatures.mean(axis=0) + 1e-9)
    inverse = own @ np.linalg.pinv(own @ damped @ own + identity - own, 0, hermitian=True)
    # This passes a step of the shared constants on to all.
    passing = (identity - inverse @ damped) @ (identity - own)
    shared = (passing.mT @ damped @ passing).sum(axis=0) + own
    return inverse + passing @ np.linalg.pinv(shared, 0, hermitian=True) @ passing.mT
