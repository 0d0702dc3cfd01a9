"""The compiled fit: random starts set from the data, closed-form linear weights, and
Levenberg-Marquardt from the best starts.
"""

from typing import NamedTuple

import numpy as np

from sr._fitting.kernel.evaluator import (
    ADJOINTS,
    JACOBIAN,
    VALUES,
    backward,
    finish,
    forward,
    take_in,
    workspace,
)
from sr._fitting.kernel.loops import add, copy, fill, multiply
from sr._fitting.kernel.program import ADDS, FIXED, FREE, LINEAR, MULTIPLIES
from sr._fitting.kernel.squares import (
    bound_error,
    factor_cholesky,
    find_cap,
    form_normal_equations,
    solve_damped,
)
from sr._formula.primitives import FUNCTIONS
from sr._jit import compiled, in_place, inlined

#: A mean squared error that rounding alone explains.
ROUNDING = 1e-30
#: Below this one, digits are priced as at it: the normal equations would lose theirs.
FINEST = 1e-8
_FIRST_STEPS = 5
_CLOSE = 1e-5  # the error below which a failed step is worth correcting
_FAR = 1e6  # the largest residual of a trimmed fit
_NO_CAP = 1e100
#: A number repeats the others if they leave this share of its effect, which is mere rounding.
_REDUNDANT = 1e-14

_REACH = np.array([function.reach for function in FUNCTIONS.values()], dtype=float)
_IS_LOG = np.array([function.domain == "positive" for function in FUNCTIONS.values()])
_IS_WAVE = np.array([function.period is not None for function in FUNCTIONS.values()])


class Target(NamedTuple):
    """What a fit aims at."""

    y: np.ndarray
    #: What each residual is multiplied by.
    scales: np.ndarray
    #: The share of rows that a fit may miss by any amount, or be undefined on.
    trimming: float = 0.0
    #: Whether every step solves for the linear weights anew, as in variable projection.
    projects: bool = False


class Rows(NamedTuple):
    """A sample set as the kernel reads it."""

    columns: np.ndarray  # (variables, rows)
    logs: np.ndarray
    target: Target
    #: The standard deviation of the scaled y.
    spread: float
    #: How uncertain a weight is before the data, against its own size.
    prior_width: float
    #: What each column is multiplied by to be in the table's own units.
    units: np.ndarray


class Draws(NamedTuple):
    """The randomness of a fit's starts."""

    #: (starts, edges, 2), uniform on [0, 1). Empty for starts at the program's own weights.
    numbers: np.ndarray
    #: (starts, 2): the row at which each shifted sum is to be zero, and the row at which each
    #: function is to bend; or -1 for none.
    rows: np.ndarray
    #: So many of the first starts have plain numbers, mostly ±1, in the table's own units.
    plain: int = 0


def skip_draws(starts: int) -> Draws:
    """For so many starts that are given."""
    return Draws(np.zeros((0, 0, 2)), np.full((starts, 2), -1))


@compiled
def fit(
    edges: np.ndarray, own: np.ndarray, rows: Rows, draws: Draws, runs: int, steps: int
) -> tuple[np.ndarray, float, float]:
    """The best weights, their mean squared error, and the nats of their digits.

    `own` has a row of the program's weights, or one for each start. The best `runs` starts get at
    most `steps` steps each. The error is infinite if no start is defined, and a trimmed fit's is
    the mean of its bounded loss.
    """
    columns, logs, target, spread, prior_width, units = rows
    numbers, places, plain = draws
    space, trimming = workspace(edges, columns, logs), target.trimming
    starts = np.empty((len(places), len(edges)))
    errors, waiting = np.empty(len(places)), np.empty(len(places))
    linear, free = _with_role(edges, np.int64(LINEAR)), _with_role(edges, np.int64(FREE))
    for start in range(len(errors)):
        weights = starts[start]
        copy(own[start % len(own)], weights)
        if start < plain:
            _draw_plain_start(edges, units, numbers[start], weights)
        if plain <= start < len(numbers):
            _draw_start(edges, space, numbers[start], places[start, 0], places[start, 1], weights)
        else:
            forward(edges, space, weights)
        errors[start] = 0.0  # least squares would spoil the one start of a trimmed fit
        if len(numbers) or not trimming:
            errors[start] = _solve_linear(edges, space, target, linear, weights)
    # A start's first error says little, so many get a few steps before the best get them all.
    for count, allowed in ((4 * (runs - 1), _FIRST_STEPS), (runs, steps)):
        copy(errors, waiting)
        if trimming and runs > 1 and allowed == _FIRST_STEPS:
            # The starts' errors have a higher cap than those that follow, and must not meet them.
            for start in range(len(errors)):
                errors[start] = errors[start] if errors[start] < 1e4 * ROUNDING else np.inf
        for _ in range(count):
            start = _least(waiting)
            if waiting[start] == np.inf or (runs > 1 and errors[_least(errors)] < 1e4 * ROUNDING):
                break
            waiting[start] = np.inf
            errors[start] = _descend(edges, space, target, free, linear, starts[start], allowed)
    best = _least(errors)
    digits = _price_digits(edges, space, target, free, starts[best], spread, prior_width)
    return starts[best], errors[best], digits


@in_place
def _least(values: np.ndarray) -> int:
    least = 0
    for index in range(len(values)):
        if values[index] < values[least]:
            least = index
    return least


@inlined
def _with_role(edges: np.ndarray, least_role: np.int64) -> np.ndarray:
    found, count = np.empty(len(edges), np.int64), 0
    for index in range(len(edges)):
        if edges[index]["role"] >= least_role and edges[index]["leader"] == index:
            found[count] = index
            count += 1
    return found[:count]


@inlined
def _draw_plain_start(
    edges: np.ndarray, units: np.ndarray, numbers: np.ndarray, weights: np.ndarray
) -> None:
    """Weights that are ±1 in the table's units, as those of exact laws often are, or near it."""
    worth = np.empty(len(units) + 1 + len(edges))  # of each vertex's value, in the table's units
    fill(worth, 1.0)
    copy(units, worth)
    for index in range(len(edges)):
        edge, size, sign = edges[index], numbers[index, 0], numbers[index, 1]
        below = worth[edge["child"]]
        if edge["parent_kind"] == MULTIPLIES:
            worth[edge["parent"]] *= below ** weights[index]
        elif edge["role"] != FIXED:
            factor = 1.0 if size < 0.75 or edge["role"] < FREE else np.exp(16 * size - 14)
            weights[index] = factor * below * (-1 if sign < 0.35 else 1)


@in_place
def _draw_start(
    edges: np.ndarray,
    space: np.ndarray,
    numbers: np.ndarray,
    centre: int,
    pivot: int,
    weights: np.ndarray,
) -> None:
    """A forward sweep that sets each weight from its child's values."""
    for index in range(len(edges)):
        edge, size, sign = edges[index], numbers[index, 0], numbers[index, 1]
        kind, values = edge["parent_kind"], space[VALUES, edge["child"]]
        finish(edges, space, index)
        if centre >= 0 and edge["shift"] >= 0:
            level = values[centre]
            weights[edge["shift"]] -= level
            for row in range(len(values)):
                values[row] -= level
        if edge["role"] == FIXED or edge["leader"] != index:
            weights[index] = weights[edge["leader"]]
        elif kind == MULTIPLIES:
            weights[index] = (0.2 + 2 * size) * (1 if sign < 0.6 else -1)
        else:
            total = typical = largest = 1e-300
            for value in values:
                total, typical = total + value, typical + abs(value)
                largest = max(largest, abs(value))
            typical /= len(values)
            if pivot >= 0 and abs(values[pivot]) > 0:
                typical = abs(values[pivot])
                largest = largest if kind < 0 or _REACH[kind, 1] <= 1 else min(largest, 2 * typical)
            if kind == ADDS:
                weight = np.exp(3 * size - 1.5) / typical
                flip = sign < (0.15 if edge["is_positive"] else 0.45)
            else:
                low, high = _REACH[kind, 0] / 1.5, _REACH[kind, 1] * (4 if _IS_WAVE[kind] else 1)
                extent = np.sqrt(largest * typical) if high > 1 and sign * 8 % 1 < 0.4 else largest
                weight = low * (high / low) ** size / extent
                flip = sign < 0.6 and not _IS_LOG[kind]
            weights[index] = -weight if flip != (total < 0) else weight
        take_in(edges, space, index, weights[index])


@in_place
def _error(edges: np.ndarray, space: np.ndarray, target: Target, residuals: np.ndarray) -> float:
    """The mean square of the residuals. A trimmed fit takes an undefined value for a far one."""
    (y, scales, trimming, _), values, total = target, space[VALUES, edges[-1]["parent"]], 0.0
    far = _FAR if trimming else np.inf
    for row in range(len(values)):
        residual = (y[row] - values[row]) * scales[row]
        residuals[row] = residual = residual if abs(residual) < far else far
        total += residual * residual
    return total / len(values) if total < np.inf else np.inf


@in_place
def _differentiate(
    edges: np.ndarray,
    space: np.ndarray,
    target: Target,
    weights: np.ndarray,
    residuals: np.ndarray,
    cap: float,
) -> None:
    """Fill the Jacobian. In a trimmed fit, it and the residuals are weighed down on far rows."""
    backward(edges, space, weights, target.scales)
    if not target.trimming:
        return
    trust = space[ADJOINTS, 0]
    for row in range(len(residuals)):
        residual = residuals[row]
        trust[row] = cap / (cap + residual * residual) if residual < _FAR else 0.0
        residuals[row] = residual * trust[row]
    for index in range(len(edges)):
        slopes = space[JACOBIAN, index]
        for row in range(len(residuals)):
            slope = slopes[row] * trust[row]
            slopes[row] = slope if abs(slope) < np.inf else 0.0


@inlined
def _regress(space: np.ndarray, linear: np.ndarray, goal: np.ndarray, damping: float) -> np.ndarray:
    """The multiples of some edges' slopes that come nearest to a goal."""
    system, diagonal = form_normal_equations(space[JACOBIAN], linear, goal), np.empty(len(linear))
    for i in range(len(linear)):
        diagonal[i] = system[i, i]
    return solve_damped(system, diagonal, damping)


@inlined
def _solve_linear(
    edges: np.ndarray, space: np.ndarray, target: Target, linear: np.ndarray, weights: np.ndarray
) -> float:
    """After a forward sweep: set the linear weights, and return the error that is left."""
    (y, scales, trimming, _), residuals = target, np.empty(space.shape[2])
    error = _error(edges, space, target, residuals)
    if error == np.inf or len(linear) == 0:
        return error
    if trimming:
        error = bound_error(residuals, 1.0)
    _differentiate(edges, space, target, weights, residuals, _NO_CAP)
    multiply(y, scales, residuals)
    solution, total = _regress(space, linear, residuals, 1e-14), 0.0
    for i in range(len(linear)):
        add(-solution[i], space[JACOBIAN, linear[i]], residuals)
    for residual in residuals:
        total += residual * residual / len(residuals)
    if trimming:
        total = bound_error(residuals, 1.0)
    if not total < error:
        return error
    for i in range(len(linear)):
        weights[linear[i]] = solution[i]
    return total


@inlined
def _price_digits(
    edges: np.ndarray,
    space: np.ndarray,
    target: Target,
    free: np.ndarray,
    weights: np.ndarray,
    spread: float,
    prior_width: float,
) -> float:
    """The nats that name the weights as precisely as the rows settle them, by Laplace's method.

    Before the data, a weight's uncertainty goes by its own size, or by the size at which it would
    matter if that is more. So numbers that cancel or must be tuned finely are dear.
    """
    residuals, priors = np.empty(space.shape[2]), np.empty(len(free))
    forward(edges, space, weights)
    variance = max(_error(edges, space, target, residuals), FINEST)
    _differentiate(edges, space, target, weights, residuals, _NO_CAP)
    system, nats = form_normal_equations(space[JACOBIAN], free, residuals), 0.0
    for i in range(len(free)):
        effect = max(weights[free[i]] ** 2 * system[i, i], len(residuals) * spread**2)
        priors[i] = system[i, i] * variance / (effect * prior_width**2) + 1e-200
        if system[i, i] == 0:  # the two numbers of a step, which pick one gap between rows
            nats += np.log(len(residuals)) / 2
    lower = factor_cholesky(system, priors, 1.0)
    for i in range(len(free)):
        own_effect = 1 / (lower[i, i] * lower[i, i]) - priors[i]
        if not own_effect <= _REDUNDANT * system[i, i]:
            nats -= np.log(lower[i, i]) + np.log(priors[i]) / 2
    return nats


@inlined
def _descend(
    edges: np.ndarray,
    space: np.ndarray,
    target: Target,
    free: np.ndarray,
    linear: np.ndarray,
    weights: np.ndarray,
    steps: int,
) -> float:
    residuals, trial, diagonal = np.empty(space.shape[2]), np.empty(len(edges)), np.empty(len(free))
    copy(weights, trial)
    fill(diagonal, 0.0)
    forward(edges, space, weights)
    error, cap, trimming = _error(edges, space, target, residuals), np.inf, target.trimming
    if trimming:
        cap = find_cap(residuals, trimming)
        error = bound_error(residuals, cap)
    # Near a solution, more damping than the error would stall the steps along a valley.
    strength, slow_steps = min(max(error, 1e-15), 1e-3), 0
    for _ in range(steps):
        if error < ROUNDING or error == np.inf or slow_steps >= 3 or len(free) == 0:
            break
        _differentiate(edges, space, target, weights, residuals, cap)
        system = form_normal_equations(space[JACOBIAN], free, residuals)
        for i in range(len(free)):
            diagonal[i] = max(system[i, i], 0.5 * diagonal[i])
        new_error = np.inf
        while strength < 1e5:
            _take_step(edges, free, solve_damped(system, diagonal, strength), weights, trial)
            forward(edges, space, trial)
            new_error = _error(edges, space, target, residuals)
            if trimming:
                new_error = bound_error(residuals, cap)
            elif new_error < np.inf and (
                len(linear) > 0
                if target.projects
                else len(linear) > 1 and error < _CLOSE and error <= new_error
            ):
                # A step along a curved valley climbs its wall. The linear weights bring it down.
                backward(edges, space, trial, target.scales)
                correction = _regress(space, linear, residuals, 1e-15)
                for i in range(len(linear)):
                    trial[linear[i]] += correction[i]
                forward(edges, space, trial)
                new_error = _error(edges, space, target, residuals)
            if new_error < error:
                break
            strength = max(6 * strength, 1e-12)
        if not new_error < error:
            break
        if trimming:
            cap = find_cap(residuals, trimming)
            new_error = bound_error(residuals, cap)
        # Patience comes with the number of steps allowed.
        slow_steps = slow_steps + 1 if error - new_error < error / steps**1.5 else 0
        strength, error = max(strength / 8, 1e-15), new_error
        copy(trial, weights)
    return error


@in_place
def _take_step(
    edges: np.ndarray, free: np.ndarray, step: np.ndarray, weights: np.ndarray, trial: np.ndarray
) -> None:
    for i in range(len(free)):
        edge, weight = edges[free[i]], weights[free[i]]
        share = step[i] / weight
        if edge["low"] == 0:  # a size that leaps to nothing has no slope by which to come back
            share = min(max(share, -1.5), 1.5)
        is_relative = edge["is_logarithmic"] and share > -30
        moved = weight * np.exp(share) if is_relative else weight + step[i]
        trial[free[i]] = min(max(moved, edge["low"]), edge["high"])
