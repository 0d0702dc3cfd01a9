"""Ask about the whole target, with a part of the parent as a column in place of its variables.

A law in a dimensionless group, say, then looks like a law in one variable.
"""

import numpy as np

from sr._data.sampling import typical_size
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    Edge,
    columns,
    evaluate,
    places,
    variable,
    vertex,
)
from sr._growing.refining import round_powers
from sr._search.moves.subproblem import Situation, Subproblem, open_whole


def change_variables(situation: Situation) -> Subproblem | None:
    """Make a column of a random part of the parent."""
    parent, sample, generator = situation[:3]
    parts = [tree for path, tree in places(parent) if path and tree.edges]
    if not parts:
        return None
    # A part that recurs is likelier to be real, and so is a small one.
    part = min(
        (parts[i] for i in generator.integers(len(parts), size=2)), key=lambda p: len(p.structure)
    )
    if part.head == PRODUCT and generator.random() < 0.8:
        part = round_powers(part)
    inside, count = sorted(set(columns(part))), sample.X.shape[1]
    values = evaluate(part, sample.X)
    if not (inside and np.isfinite(values).all() and np.ptp(values) > 0):
        return None
    lost = inside if generator.random() < 0.5 else [inside[generator.integers(len(inside))]]
    kept = [column for column in range(count) if column not in lost]
    size = typical_size(values) * (1 if values.max() > 0 else -1)
    inputs = [*map(variable, kept), vertex(SUM, [Edge(part, 1 / size)])]
    return open_whole(situation).with_inputs(inputs)
