"""New targets for P. A hole is cut in a formula, and the data says what belongs in it.

A hole beside the terms of a sum asks for a residual, one beside the factors of a product for a
ratio, and one inside a function for a transformed target.
"""

from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square, typical_size
from sr._fitting.sample import SampleSet
from sr._formula.normal import signed_columns
from sr._formula.primitives import FUNCTIONS, PRODUCT, ROOT, SUM
from sr._formula.tree import (
    Edge,
    Tree,
    columns,
    evaluate,
    places,
    replace_subtree,
    rooted,
    substitute,
    variable,
    vertex,
)

_NEWTON_STEPS = 12
_LEAST_SOLVED_SHARE = 0.7


class Subproblem(NamedTuple):
    #: A formula with one more variable than the table has: the hole.
    frame: Tree
    #: What the hole must hold on each row, in units of `unit`.
    sample: SampleSet
    unit: float
    #: What the sample's columns stand for, where they are not the table's.
    inputs: tuple[Tree, ...] = ()

    def filled(self, formula: Tree) -> Tree:
        child, scale = (substitute(formula, self.inputs) if self.inputs else formula).edges[0]
        table = [variable(column) for column in range(max(columns(self.frame)))]
        return substitute(self.frame, [*table, vertex(SUM, [Edge(child, scale * self.unit)])])


def cut_subtree(
    formula: Tree, sample: SampleSet, generator: np.random.Generator
) -> Subproblem | None:
    """At a random vertex, in place of some of its arguments or beside them all."""
    hole = variable(sample.X.shape[1])
    spots = [(path, tree) for path, tree in places(formula) if tree.edges]
    path, tree = spots[generator.integers(len(spots))]
    if tree.head in (SUM, PRODUCT):
        # The variables of a product are seldom at fault when it has other factors.
        chances = [0.15 if tree.head == PRODUCT and not c.edges else 0.45 for c, _ in tree.edges]
        lost = generator.random(len(chances)) < chances
        kept = [edge for edge, is_lost in zip(tree.edges, lost) if not is_lost]
        gone = vertex(tree.head, [edge for edge in tree.edges if edge not in kept])
        cut = vertex(tree.head, [*kept, Edge(hole)])
    elif tree.head == ROOT:
        gone = vertex(SUM if generator.random() < 0.5 else PRODUCT, [])
        child, scale = tree.edges[0]
        beside = vertex(gone.head, [Edge(child), Edge(hole)])
        cut = rooted(beside, scale)
    else:
        gone, cut = vertex(SUM, tree.edges), vertex(tree.head, [Edge(hole)])
    frame, start = replace_subtree(formula, path, cut), evaluate(gone, sample.X)
    if gone.head == PRODUCT and generator.random() < 0.5:
        power = float(generator.choice([-1, -1, 0.5, -0.5])) if start.min() > 0 else -1.0
        raised = vertex(PRODUCT, [Edge(hole, power)])
        frame = substitute(frame, [*map(variable, range(sample.X.shape[1])), raised])
        start = start ** (1 / power)
    return _solved(frame, start, sample)


def separate_variable(
    formula: Tree, sample: SampleSet, generator: np.random.Generator
) -> Subproblem | None:
    """In place of all the terms or factors that read one variable, asked about their columns only.

    An approximation shows which variables part from the others long before it shows the law.
    """
    if not (read := columns(formula)):
        return None
    column, count = read[generator.integers(len(read))], sample.X.shape[1]
    for path, tree in places(formula):
        lost = [e for e in tree.edges if column in columns(rooted(e.child))]
        parts_them = tree.head in (SUM, PRODUCT) and len(lost) < len(tree.edges)
        if parts_them and any(edge.child.edges for edge in lost):
            kept, gone = [e for e in tree.edges if e not in lost], vertex(tree.head, lost)
            frame = replace_subtree(
                formula, path, vertex(tree.head, [*kept, Edge(variable(count))])
            )
            if not (hole := _solved(frame, evaluate(gone, sample.X), sample)):
                return None
            own, rows = sorted(set(columns(gone))), hole.sample
            rows = SampleSet(rows.X[:, own], rows.y, rows.scales, signed_columns(rows.X[:, own]))
            return hole._replace(sample=rows, inputs=tuple(map(variable, own)))
    return None


def transform_target(sample: SampleSet, unit: float) -> list[Subproblem]:
    """Under each power or function of the whole target, the likeliest first.

    `unit` is the target's in the table, where a function's own scale is most often 1.
    """
    hole, sign = variable(sample.X.shape[1]), 1.0 if np.median(sample.y) >= 0 else -1.0
    sizes, middle = np.abs(sample.y), float(np.median(sample.y))

    def under_power(power: float) -> Subproblem | None:
        frame = rooted(vertex(PRODUCT, [Edge(hole, power)]), sign)
        return _solved(frame, sizes ** (1 / power) * np.sign(sign * sample.y), sample)

    def under_logarithm(base: float) -> Subproblem | None:
        rate = unit * np.log(base)
        frame = rooted(vertex("log", [Edge(hole, float(np.exp(rate * middle)))]), 1 / rate)
        is_curved = abs(rate) * np.ptp(sample.y) > 0.3
        return _solved(frame, np.exp(rate * (sample.y - middle)), sample) if is_curved else None

    def under(name: str) -> Subproblem | None:
        frame = rooted(vertex(name, [Edge(hole)]), 1 / unit)
        is_bent = 0.6 < unit * sizes.max() < 1.6
        return _solved(frame, np.full(len(sample), 0.7), sample) if is_bent else None

    holes = [
        _solved(rooted(vertex("exp", [Edge(hole)]), sign), np.log(sizes), sample),
        under_power(-1),
        under_logarithm(np.e),
        under_power(0.5),
        under_logarithm(1 / np.e),
        under_logarithm(10),
        under_logarithm(0.1),
        *(under(name) for name in FUNCTIONS if name not in ("exp", "log", "abs")),
        under_power(-0.5),
        under_power(2),
    ]
    return list(filter(None, holes))


def change_variables(
    formula: Tree, sample: SampleSet, generator: np.random.Generator
) -> Subproblem | None:
    """The whole target, with a part of the formula as a column in place of its variables.

    A law in a dimensionless group, say, then looks like a law in one variable.
    """
    parts = [tree for path, tree in places(formula) if path and tree.edges]
    if not parts:
        return None
    # A part that recurs is likelier to be real, and so is a small one.
    part = min(
        (parts[i] for i in generator.integers(len(parts), size=2)), key=lambda p: len(p.structure)
    )
    if part.head == PRODUCT and generator.random() < 0.8:
        part = _whole_powers(part)
    inside, count = sorted(set(columns(part))), sample.X.shape[1]
    values = evaluate(part, sample.X)
    if not (inside and np.isfinite(values).all() and np.ptp(values) > 0):
        return None
    lost = inside if generator.random() < 0.5 else [inside[generator.integers(len(inside))]]
    kept = [column for column in range(count) if column not in lost]
    size = typical_size(values) * (1 if values.max() > 0 else -1)
    X = np.column_stack([sample.X[:, kept], values / size])
    inputs = (*map(variable, kept), vertex(SUM, [Edge(part, 1 / size)]))
    return Subproblem(
        rooted(variable(count)),
        SampleSet(X, sample.y, sample.scales, signed_columns(X)),
        1.0,
        inputs,
    )


def _whole_powers(product: Tree) -> Tree:
    """The product's variables, with exponents in the same proportions but small and whole."""
    powers = [edge for edge in product.edges if not edge.child.edges]
    if len(powers) < 2:
        return product
    sizes = sorted(abs(exponent) for _, exponent in powers)
    unit = next(size for size in sizes if size > 0.3 * sizes[-1])
    return vertex(
        PRODUCT, [Edge(base, float(round(e / unit))) for base, e in powers if round(e / unit)]
    )


def _solved(frame: Tree, start: np.ndarray, sample: SampleSet) -> Subproblem | None:
    """Newton's method on each row, with a step that is halved where it does not help."""
    table = np.asfortranarray(np.column_stack([sample.X, start]))

    def misses(values: np.ndarray) -> np.ndarray:
        table[:, -1] = values
        return (evaluate(frame, table) - sample.y) * sample.scales

    values, miss, damping = start, misses(start), np.ones(len(start))
    for _ in range(_NEWTON_STEPS):
        nudge = 1e-7 * np.abs(values) + 1e-9
        slopes = (misses(values + nudge) - miss) / nudge
        trial = values - damping * miss / slopes
        trial_miss = misses(trial)
        better = np.abs(trial_miss) < np.abs(miss)
        values, miss = np.where(better, trial, values), np.where(better, trial_miss, miss)
        damping = np.where(better, 1.0, damping / 3)
        if np.all(np.abs(miss) < 1e-12):
            break
    solved = (np.abs(miss) < 1e-8) & np.isfinite(slopes)
    if solved.mean() < _LEAST_SOLVED_SHARE or solved.sum() < 3:
        return None
    # Where y hardly depends on the hole, the hole's value is mostly the frame's error.
    solved &= np.abs(slopes) >= 0.05 * np.median(np.abs(slopes[solved]))
    values, slopes = values[solved], np.abs(slopes[solved])
    slopes = np.minimum(slopes, 5 * np.median(slopes))
    unit, size = typical_size(values), root_mean_square(values * slopes)
    if not (unit and size):
        return None
    return Subproblem(
        frame, SampleSet(sample.X[solved], values / unit, slopes * unit / size, sample.signed), unit
    )
