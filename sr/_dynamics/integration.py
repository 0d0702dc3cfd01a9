"""Integrating many copies of a system at once, in the kernel.

The right-hand sides are trees whose variables are the states, the driving inputs and the constants.
Each copy is one row of the kernel's workspace. The steps are fixed, so a stiff or explosive system
costs no more than any other; it only ends in NaN.
"""

from collections.abc import Sequence

import numpy as np

from sr._fitting.kernel.evaluator import VALUES, forward, workspace
from sr._fitting.kernel.program import FIXED, Program, flatten
from sr._formula.primitives import ROOT, SUM
from sr._formula.tree import Edge, Tree, vertex
from sr._jit import compiled

#: The classical Runge-Kutta method: where each stage lies, and its share of the step.
_NODES, _SHARES = np.array([0, 0.5, 0.5, 1]), np.array([1, 2, 2, 1]) / 6


def compile_system(sides: Sequence[Tree], variables: int) -> tuple[Program, np.ndarray]:
    """One program for all right-hand sides, and the vertex that holds the value of each."""
    program = flatten(vertex(ROOT, [Edge(vertex(SUM, side.edges)) for side in sides]), variables)
    parents = program.edges["parent"]
    return program.with_roles(FIXED), program.edges["child"][parents == parents[-1]]


@compiled
def integrate(
    program: Program,
    outputs: np.ndarray,
    starts: np.ndarray,
    constants: np.ndarray,
    steps: np.ndarray,
    drives: np.ndarray,
    places: np.ndarray,
    count: int,
) -> np.ndarray:
    """The states (count, states, copies) at the marked points of each stretch of time.

    `starts` and `constants` are (their number, stretches · copies). `steps` is (steps, stretches),
    and `drives` (3 · steps, inputs, stretches) has the inputs at each step's start, middle and
    end. `places` (steps + 1, stretches) says where in the result each point goes, or is -1.
    """
    states, rows = starts.shape
    inputs, copies = drives.shape[1], rows // steps.shape[1]
    columns = np.ones((states + inputs + len(constants), rows))
    for index in range(len(constants)):
        for row in range(rows):
            columns[states + inputs + index, row] = constants[index, row]
    space, weights = workspace(program.edges, columns, columns), program.weights.copy()
    now, ahead, result = starts.copy(), starts.copy(), np.zeros((count, states, copies))
    slopes, values = np.zeros((states, rows)), space[VALUES]
    for step in range(len(steps) + 1):
        for row in range(rows):
            for state in range(states):
                now[state, row] = ahead[state, row]
                if places[step, row // copies] >= 0:
                    result[places[step, row // copies], state, row % copies] = now[state, row]
        for stage in range(4 if step < len(steps) else 0):
            for stretch in range(steps.shape[1]):
                reach, half = _NODES[stage] * steps[step, stretch], 3 * step + (stage + 1) // 2
                for state in range(states):
                    for row in range(stretch * copies, (stretch + 1) * copies):
                        values[state, row] = now[state, row] + reach * slopes[state, row]
                for index in range(inputs):
                    for row in range(stretch * copies, (stretch + 1) * copies):
                        values[states + index, row] = drives[half, index, stretch]
            forward(program.edges, space, weights)
            for stretch in range(steps.shape[1]):
                share = _SHARES[stage] * steps[step, stretch]
                for state in range(states):
                    for row in range(stretch * copies, (stretch + 1) * copies):
                        slopes[state, row] = values[outputs[state], row]
                        ahead[state, row] += share * slopes[state, row]
    return result
