"""The compiled fit of a sum of power products: Levenberg-Marquardt on the exponents, with the
terms' heights solved for at every step."""

import numpy as np

from sr._fitting.kernel.squares import form_normal_equations, solve_damped
from sr._fitting.kernel.vector_math import exp
from sr._jit import compiled, inlined

_MOST_STEPS, _LEAST_GAIN = 25, 0.005
_RIDGE = 1e-13


@compiled
def descend_exponents(
    exponents: np.ndarray,
    logs: np.ndarray,
    carriers: np.ndarray,
    goal: np.ndarray,
    jacobian: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Fit `goal` by terms `carriers * exp(exponents @ logs)`, in place, and fill the last two."""
    terms, variables = exponents.shape
    every, trial = np.arange(len(jacobian)), np.empty((terms, variables))
    damping, strength = np.empty(len(every)), 0.01
    error = _linearise(exponents, logs, carriers, goal, jacobian, residuals)
    system = form_normal_equations(jacobian, every, residuals)
    for _ in range(_MOST_STEPS):
        for place in every:
            damping[place] = _RIDGE if place < terms else strength * error
        step = solve_damped(system, damping, 1.0)
        for k in range(terms):
            for i in range(variables):
                trial[k, i] = exponents[k, i] + step[terms + k * variables + i]
        gain = 1 - _linearise(trial, logs, carriers, goal, jacobian, residuals) / error
        if not gain > 0:
            strength *= 8
            continue
        for k in range(terms):
            for i in range(variables):
                exponents[k, i] = trial[k, i]
        error, strength = error * (1 - gain), strength / 4
        if gain < _LEAST_GAIN or error < 1e-14:
            return
        system = form_normal_equations(jacobian, every, residuals)
    _linearise(exponents, logs, carriers, goal, jacobian, residuals)


@inlined
def _linearise(
    exponents: np.ndarray,
    logs: np.ndarray,
    carriers: np.ndarray,
    goal: np.ndarray,
    jacobian: np.ndarray,
    residuals: np.ndarray,
) -> float:
    """Fill the last two at the best heights, and give the sum of squares."""
    (terms, variables), rows = exponents.shape, len(goal)
    for k in range(terms):
        term, square = jacobian[k], 1e-300
        for row in range(rows):
            term[row] = 0.0
        for i in range(variables):
            for row in range(rows):
                term[row] += exponents[k, i] * logs[i, row]
        for row in range(rows):
            term[row] = carriers[k, row] * exp(term[row])
            square += term[row] * term[row]
        for row in range(rows):
            term[row] /= np.sqrt(square)

    system = form_normal_equations(jacobian, np.arange(terms), goal)
    heights = solve_damped(system, np.ones(terms), _RIDGE)
    for k in range(terms):
        for i in range(variables):
            slope = jacobian[terms + k * variables + i]
            for row in range(rows):
                slope[row] = heights[k] * jacobian[k, row] * logs[i, row]
    error = 0.0
    for row in range(rows):
        residuals[row] = goal[row]
        for k in range(terms):
            residuals[row] -= heights[k] * jacobian[k, row]
        error += residuals[row] * residuals[row]
    return error
