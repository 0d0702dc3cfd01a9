"""Ask in dimensionless groups.

If the constants are pure numbers, then by Buckingham's theorem whatever fills a hole is a product
of powers that has the hole's dimension, times a function of dimensionless groups. P sees fewer
variables, and all answers fit.
"""

from dataclasses import replace

import numpy as np

from sr._constraints.dimensions import find_groups, find_hole_dimension
from sr._data.sampling import typical_size
from sr._formula.normal import from_factors, times
from sr._formula.primitives import SUM
from sr._formula.tree import Edge, Tree, evaluate, substitute, variable, vertex
from sr._search.moves.subproblem import Reading, Situation, Subproblem, open_whole
from sr._tuning import TUNING

_DRAWS = 4  # of a basis, of which the plainest is taken


def ask_in_groups(situation: Situation) -> Subproblem | None:
    """Ask about the whole target in some basis of groups. The first get their likeliest trees."""
    if situation.dimensions is None or not (situation.is_pure or situation.dimensions.any()):
        return None
    reading = Reading(40, 0) if situation.tries < TUNING.trials else Reading(40, 1, 6)
    return remove_dimensions(open_whole(situation)._replace(reading=reading), situation)


def remove_dimensions(hole: Subproblem, situation: Situation) -> Subproblem | None:
    """The same hole with groups for its columns."""
    dimensions = situation.dimensions
    sample = hole.sample
    count = situation.sample.X.shape[1]
    if dimensions is None or hole.frame is None or hole.inputs:
        return None
    wanted, generator = find_hole_dimension(hole.frame, count, dimensions), situation.generator
    draws = generator.integers(1, _DRAWS + 1)
    bases = [
        find_groups(dimensions[:-1], wanted, generator.permutation(count)) for _ in range(draws)
    ]
    if not (found := list(filter(None, bases))):
        return None
    powers, groups = min(found, key=lambda basis: np.abs([basis[0], *basis[1]]).sum())
    scale = _multiply(powers)
    # With no group only a number is left, and P is asked about a column that cannot matter.
    signs = [generator.choice([1, -1]) if np.count_nonzero(group) > 1 else 1 for group in groups]
    inputs = [_multiply(sign * group) for sign, group in zip(signs, groups)] or [variable(0)]
    X = np.column_stack([evaluate(each, sample.X) for each in inputs])
    sizes = evaluate(scale, sample.X)
    if not (np.isfinite(X).all() and np.isfinite(sizes).all() and sizes.all()):
        return None
    unit = typical_size(sample.y / sizes) or 1.0
    rows = replace(sample, y=sample.y / sizes / unit, scales=sample.scales * np.abs(sizes) * unit)
    frame = substitute(
        hole.frame, [*map(variable, range(count)), times(scale, {situation.hole: 1.0})]
    )
    scaled = [
        vertex(SUM, [Edge(each, 1 / (typical_size(column) or 1.0))])
        for each, column in zip(inputs, X.T)
    ]
    return hole._replace(sample=rows, frame=frame, unit=hole.unit * unit).with_inputs(scaled)


def _multiply(powers: np.ndarray) -> Tree:
    return from_factors({variable(column): power for column, power in enumerate(powers.tolist())})
