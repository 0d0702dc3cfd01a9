"""The compiled fit: random starts set from the data, closed-form linear weights, and
Levenberg-Marquardt from the best starts.
"""

from typing import NamedTuple

import numpy as np

from sr._fitting.evaluator import Workspace, backward, clear, finish, forward, take_in, workspace
from sr._fitting.program import ADDS, FIXED, FREE, LINEAR, MULTIPLIES, Program
from sr._fitting.squares import (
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
_FAR = 1e6  # the largest residual of a lenient fit
_NO_CAP = 1e100

_REACH = np.array([function.reach for function in FUNCTIONS.values()], dtype=float)
_IS_LOG = np.array([function.domain == "positive" for function in FUNCTIONS.values()])
_IS_WAVE = np.array([function.period is not None for function in FUNCTIONS.values()])


class Rows(NamedTuple):
    """A sample set as the kernel reads it."""

    columns: np.ndarray  # (variables, rows)
    logs: np.ndarray
    y: np.ndarray
    #: What each residual is multiplied by.
    scales: np.ndarray
    #: The standard deviation of the scaled y.
    spread: float
    #: How uncertain a weight is before the data, against its own size.
    prior_width: float
    #: What each column is multiplied by to be in the table's own units.
    units: np.ndarray
    #: The share of rows that a fit may miss by any amount, or be undefined on.
    leniency: float = 0.0


class Draws(NamedTuple):
    """The randomness of a fit's starts."""

    #: (starts, edges, 2), uniform on [0, 1). Empty for one start at the program's own weights.
    numbers: np.ndarray
    #: (starts, 2): the row at which each shifted sum is to be zero, and the row at which each
    #: function is to bend; or -1 for none.
    rows: np.ndarray
    #: So many of the first starts have plain numbers, mostly ±1, in the table's own units.
    plain: int = 0


@compiled
def fit(
    program: Program, rows: Rows, draws: Draws, runs: int, steps: int
) -> tuple[np.ndarray, float, float]:
    """The best weights, their mean squared error, and the nats of their digits.

    The error is infinite if no start is defined. The best `runs` starts get at most `steps` steps
    each. A lenient fit's error is the mean of its bounded loss.
    """
    space = workspace(program, rows.columns, rows.logs)
    edges = len(program.weights)
    starts, errors = np.empty((len(draws.rows), edges)), np.empty(len(draws.rows))
    linear, free = _with_role(program, LINEAR), _with_role(program, FREE)
    for start in range(len(errors)):
        if start < draws.plain:
            _draw_plain_start(program, rows.units, draws.numbers[start], starts[start])
            forward(program, space, starts[start])
        else:
            _draw_start(program, space, draws, start, starts[start])
        errors[start] = 0.0  # least squares would spoil the one start of a lenient fit
        if len(draws.numbers) or not rows.leniency:
            errors[start] = _solve_linear(program, space, rows, linear, starts[start])
    # A start's first error says little, so many get a few steps before the best get them all.
    for count, allowed in ((4 * (runs - 1), _FIRST_STEPS), (runs, steps)):
        waiting = errors.copy()
        if rows.leniency and runs > 1 and allowed == _FIRST_STEPS:
            # The starts' errors have a higher cap than those that follow, and must not meet them.
            for start in range(len(errors)):
                errors[start] = errors[start] if errors[start] < 1e4 * ROUNDING else np.inf
        for _ in range(count):
            start = _least(waiting)
            if waiting[start] == np.inf or (runs > 1 and errors[_least(errors)] < 1e4 * ROUNDING):
                break
            waiting[start] = np.inf
            errors[start] = _descend(program, space, rows, free, linear, starts[start], allowed)
    best = _least(errors)
    return starts[best], errors[best], _price_digits(program, space, rows, free, starts[best])


@in_place
def _least(values: np.ndarray) -> int:
    least = 0
    for index in range(len(values)):
        if values[index] < values[least]:
            least = index
    return least


@inlined
def _with_role(program: Program, least_role: int) -> np.ndarray:
    edges, count = np.empty(len(program.roles), np.int64), 0
    for edge in range(len(edges)):
        if program.roles[edge] >= least_role and program.leaders[edge] == edge:
            edges[count] = edge
            count += 1
    return edges[:count]


@inlined
def _draw_plain_start(
    program: Program, units: np.ndarray, numbers: np.ndarray, weights: np.ndarray
) -> None:
    """Weights that are ±1 in the table's units, as those of exact laws often are, or near it."""
    worth = np.ones(len(program.kinds))  # of each vertex's value, in the table's units
    for column in range(len(units)):
        worth[column] = units[column]
    for edge in range(len(weights)):
        parent, below = program.parents[edge], worth[program.children[edge]]
        size, sign = numbers[edge, 0], numbers[edge, 1]
        if program.roles[edge] == FIXED or program.kinds[parent] == MULTIPLIES:
            weights[edge] = program.weights[edge]
        elif program.leaders[edge] != edge:
            weights[edge] = weights[program.leaders[edge]]
        else:
            factor = 1.0 if size < 0.75 or program.roles[edge] < FREE else np.exp(16 * size - 14)
            weights[edge] = factor * below * (-1 if sign < 0.35 else 1)
        if program.kinds[parent] == MULTIPLIES:
            worth[parent] *= below ** weights[edge]


@in_place
def _draw_start(
    program: Program,
    space: Workspace,
    draws: Draws,
    start: int,
    weights: np.ndarray,
) -> None:
    """A forward sweep that sets each weight from its child's values."""
    clear(program, space)
    centre, pivot = draws.rows[start, 0], draws.rows[start, 1]
    for edge in range(len(weights)):
        kind, child = program.kinds[program.parents[edge]], program.children[edge]
        finish(program, space, child)
        shift = program.shifts[edge]
        if centre >= 0 and shift >= 0:
            level = space.values[child, centre]
            weights[shift] -= level
            for row in range(space.values.shape[1]):
                space.values[child, row] -= level
        if program.roles[edge] == FIXED or len(draws.numbers) == 0:
            weights[edge] = program.weights[edge]
        elif program.leaders[edge] != edge:
            weights[edge] = weights[program.leaders[edge]]
        elif kind == MULTIPLIES:
            size, sign = draws.numbers[start, edge, 0], draws.numbers[start, edge, 1]
            weights[edge] = (0.2 + 2 * size) * (1 if sign < 0.6 else -1)
        else:
            size, sign = draws.numbers[start, edge, 0], draws.numbers[start, edge, 1]
            total = typical = largest = 1e-300
            for row in range(space.values.shape[1]):
                value = space.values[child, row]
                total, typical, largest = (
                    total + value,
                    typical + abs(value),
                    max(largest, abs(value)),
                )
            typical /= space.values.shape[1]
            if pivot >= 0 and abs(space.values[child, pivot]) > 0:
                typical = abs(space.values[child, pivot])
                largest = largest if kind < 0 or _REACH[kind, 1] <= 1 else min(largest, 2 * typical)
            if kind == ADDS:
                weight = np.exp(3 * size - 1.5) / typical
                flip = sign < (0.15 if program.positive[edge] else 0.45)
            else:
                low, high = _REACH[kind, 0] / 1.5, _REACH[kind, 1] * (4 if _IS_WAVE[kind] else 1)
                extent = np.sqrt(largest * typical) if high > 1 and sign * 8 % 1 < 0.4 else largest
                weight = low * (high / low) ** size / extent
                flip = sign < 0.6 and not _IS_LOG[kind]
            weights[edge] = -weight if flip != (total < 0) else weight
        take_in(program, space, edge, weights[edge])


@in_place
def _error(program: Program, space: Workspace, rows: Rows, residuals: np.ndarray) -> float:
    """The mean square of the residuals. A lenient fit takes an undefined value for a far one."""
    values, total = space.values[program.parents[-1]], 0.0
    far = _FAR if rows.leniency else np.inf
    for row in range(len(values)):
        residual = (rows.y[row] - values[row]) * rows.scales[row]
        residuals[row] = residual if abs(residual) < far else far
        total += residuals[row] * residuals[row]
    return total / len(values) if total < np.inf else np.inf


@in_place
def _differentiate(
    program: Program,
    space: Workspace,
    rows: Rows,
    weights: np.ndarray,
    residuals: np.ndarray,
    cap: float,
) -> None:
    """Fill the Jacobian. In a lenient fit, it and the residuals are weighed down on far rows."""
    backward(program, space, weights, rows.scales)
    if not rows.leniency:
        return
    trust = space.adjoints[0]
    for row in range(len(residuals)):
        trust[row] = cap / (cap + residuals[row] ** 2) if residuals[row] < _FAR else 0.0
        residuals[row] *= trust[row]
    for edge in range(len(weights)):
        for row in range(len(residuals)):
            slope = space.jacobian[edge, row] * trust[row]
            space.jacobian[edge, row] = slope if abs(slope) < np.inf else 0.0


@inlined
def _solve_linear(
    program: Program, space: Workspace, rows: Rows, edges: np.ndarray, weights: np.ndarray
) -> float:
    """After a forward sweep: set the linear weights, and return the error that is left."""
    residuals, diagonal = np.empty(len(rows.y)), np.empty(len(edges))
    error = _error(program, space, rows, residuals)
    if error == np.inf or len(edges) == 0:
        return error
    if rows.leniency:
        error = bound_error(residuals, 1.0)
    _differentiate(program, space, rows, weights, residuals, _NO_CAP)
    for row in range(len(residuals)):
        residuals[row] = rows.y[row] * rows.scales[row]
    system = form_normal_equations(space.jacobian, edges, residuals)
    for i in range(len(edges)):
        diagonal[i] = system[i, i]
    solution, total = solve_damped(system, diagonal, 1e-14), 0.0
    for i in range(len(edges)):
        for row in range(len(residuals)):
            residuals[row] -= solution[i] * space.jacobian[edges[i], row]
    for residual in residuals:
        total += residual * residual / len(residuals)
    if rows.leniency:
        total = bound_error(residuals, 1.0)
    if not total < error:
        return error
    for i in range(len(edges)):
        weights[edges[i]] = solution[i]
    return total


@inlined
def _price_digits(
    program: Program, space: Workspace, rows: Rows, edges: np.ndarray, weights: np.ndarray
) -> float:
    """The nats that name the weights as precisely as the rows settle them, by Laplace's method.

    Before the data, a weight's uncertainty goes by its own size, or by the size at which it would
    matter if that is more. So numbers that cancel or must be tuned finely are dear.
    """
    residuals, priors = np.empty(len(rows.y)), np.empty(len(edges))
    forward(program, space, weights)
    variance = max(_error(program, space, rows, residuals), FINEST)
    _differentiate(program, space, rows, weights, residuals, _NO_CAP)
    system, nats = form_normal_equations(space.jacobian, edges, residuals), 0.0
    for i in range(len(edges)):
        effect = max(weights[edges[i]] ** 2 * system[i, i], len(residuals) * rows.spread**2)
        priors[i] = system[i, i] * variance / (effect * rows.prior_width**2) + 1e-200
        if system[i, i] == 0:  # the two numbers of a step, which pick one gap between rows
            nats += np.log(len(residuals)) / 2
    lower = factor_cholesky(system, priors, 1.0)
    for i in range(len(edges)):
        nats -= np.log(lower[i, i]) + np.log(priors[i]) / 2
    return nats


@inlined
def _correct(
    program: Program,
    space: Workspace,
    rows: Rows,
    linear: np.ndarray,
    weights: np.ndarray,
    residuals: np.ndarray,
) -> float:
    """A step along a curved valley climbs its wall, and the linear weights bring it back down."""
    backward(program, space, weights, rows.scales)
    system, diagonal = (
        form_normal_equations(space.jacobian, linear, residuals),
        np.empty(len(linear)),
    )
    for i in range(len(linear)):
        diagonal[i] = system[i, i]
    step = solve_damped(system, diagonal, 1e-15)
    for i in range(len(linear)):
        weights[linear[i]] += step[i]
    forward(program, space, weights)
    return _error(program, space, rows, residuals)


@inlined
def _descend(
    program: Program,
    space: Workspace,
    rows: Rows,
    edges: np.ndarray,
    linear: np.ndarray,
    weights: np.ndarray,
    steps: int,
) -> float:
    residuals, trial, diagonal = np.empty(len(rows.y)), weights.copy(), np.zeros(len(edges))
    forward(program, space, weights)
    error, cap = _error(program, space, rows, residuals), np.inf
    if rows.leniency:
        cap = find_cap(residuals, rows.leniency)
        error = bound_error(residuals, cap)
    # Near a solution, more damping than the error would stall the steps along a valley.
    strength, slow_steps = min(max(error, 1e-15), 1e-3), 0
    for _ in range(steps):
        if error < ROUNDING or error == np.inf or slow_steps >= 3 or len(edges) == 0:
            break
        _differentiate(program, space, rows, weights, residuals, cap)
        system = form_normal_equations(space.jacobian, edges, residuals)
        for i in range(len(edges)):
            diagonal[i] = max(system[i, i], 0.5 * diagonal[i])
        new_error = np.inf
        while strength < 1e5:
            step = solve_damped(system, diagonal, strength)
            for i in range(len(edges)):
                edge = edges[i]
                if program.logarithmic[edge] and step[i] / weights[edge] > -30:
                    trial[edge] = weights[edge] * np.exp(step[i] / weights[edge])
                else:
                    trial[edge] = weights[edge] + step[i]
                if len(program.bounds):
                    trial[edge] = min(
                        max(trial[edge], program.bounds[edge, 0]), program.bounds[edge, 1]
                    )
            forward(program, space, trial)
            new_error = _error(program, space, rows, residuals)
            if rows.leniency:
                new_error = bound_error(residuals, cap)
            elif error < _CLOSE and error <= new_error < np.inf and len(linear) > 1:
                new_error = _correct(program, space, rows, linear, trial, residuals)
            if new_error < error:
                break
            strength = max(6 * strength, 1e-12)
        if not new_error < error:
            break
        if rows.leniency:
            cap = find_cap(residuals, rows.leniency)
            new_error = bound_error(residuals, cap)
        # Patience comes with the number of steps allowed.
        slow_steps = slow_steps + 1 if error - new_error < error / steps**1.5 else 0
        strength, error = max(strength / 8, 1e-15), new_error
        for edge in edges:
            weights[edge] = trial[edge]
    return error
