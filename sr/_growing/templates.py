"""What each unknown function of a template would have to be, for the formula to fit.

The moves and P know nothing of templates. They are given one part at a time, as a plain sample set
in that part's own arguments.
"""

from typing import NamedTuple

import numpy as np

from sr._data.expansion import Expansion
from sr._data.sampling import root_mean_square
from sr._fitting.groups import GroupFitter
from sr._fitting.inversion import solve_rows
from sr._fitting.sample import SampleSet, Scaling
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import SUM
from sr._formula.template import Template, replace_part
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    evaluate,
    rooted,
    split_root,
    substitute,
    variable,
    vertex,
)

_STEPS = 10


class Piece(NamedTuple):
    """One part of a candidate, taken out to be worked on."""

    whole: Tree
    part: int
    #: In the fit's units, as is the sample set.
    tree: Tree
    sample: SampleSet
    scaling: Scaling
    signed: frozenset[int]

    @property
    def key(self) -> str:
        """Text that is equal for pieces with the same surroundings."""
        return f"{self.part}" + "".join(
            e.child.structure for i, e in enumerate(self.whole.edges) if i != self.part
        )

    def put_back(self, tree: Tree) -> Tree:
        """The candidate with this tree for the part."""
        return replace_part(self.whole, self.part, self.scaling.restore(tree, self.signed))


def find_arguments(tree: Tree, part: int, sample: SampleSet) -> np.ndarray:
    """The values that a part is called with: the rows of each of its uses in turn."""
    if sample.template is None:
        return sample.X
    known = sample.template.list_known(tree)
    return np.vstack([
        np.column_stack([evaluate(substitute(each, known), sample.X) for each in use.arguments])
        for use in sample.template.list_uses(part)
    ])  # fmt: skip


def take_out_part(tree: Tree, part: int, sample: SampleSet, trusts_others: bool) -> Piece | None:
    """Pose one part as a plain problem. None if too few rows say anything about it.

    Unless the other parts and the constants are trusted, all are first bent together by smooth
    corrections, so that this part is not blamed for their faults.
    """
    template = sample.template
    assert template is not None
    frame = _Frame(template, tree, sample)
    own = [index for index, use in enumerate(template.uses) if use.part == part]
    if not trusts_others or len(own) > 1:
        frame.bend_smoothly()
    if len(own) == 1:
        frame.solve_use(own[0])
    slopes = frame.linearise()[1]
    X = find_arguments(tree, part, sample)
    y = frame.uses[own].ravel()
    slopes = np.abs(slopes[-len(frame.uses) :][own])
    rows = np.flatnonzero((slopes.ravel() > 0) & np.isfinite(y + slopes.ravel() + X.sum(axis=1)))
    if len(rows) < max(0.5 * len(y), 3) or not y[rows].any():
        return None
    scaling, signed = Scaling.of(X[rows], y[rows]), signed_columns(X)
    plain, scales = scaling.sample(X[rows], y[rows]), slopes.ravel()[rows]
    scales = np.minimum(scales, 20 * np.median(scales))
    plain = plain.with_scales(scales / root_mean_square(plain.y * scales))
    return Piece(
        tree, part, scaling.apply(split_root(tree)[part], plain.signed), plain, scaling, signed
    )


def draw_bare_candidate(template: Template, like: Tree, generator: np.random.Generator) -> Tree:
    """Each part is a constant beside some of its arguments. The named constants are `like`'s."""
    parts = []
    for part in range(len(template.parts)):
        arity = len(template.list_uses(part)[0].arguments)
        read = np.flatnonzero(generator.random(arity) < 0.8).tolist()
        parts.append(normal_form(rooted(vertex(SUM, map(Edge, [ONE, *map(variable, read)])))))
    return template.bundle(parts, [weight for _, weight in like.edges[len(parts) :]])


def linearise_frame(
    template: Template, tree: Tree, sample: SampleSet
) -> tuple[np.ndarray, np.ndarray]:
    """A candidate's scaled misses, and their slopes by each named constant and each use."""
    return _Frame(template, tree, sample).linearise()


class _Frame:
    """A template's frame, with the value of each use on each row as a column of its own."""

    def __init__(self, template: Template, tree: Tree, sample: SampleSet) -> None:
        self._template, self._tree, self._sample = template, tree, sample
        subtrees = [
            *template.list_known(tree),
            *(template.fill_use(tree, use) for use in template.uses),
        ]
        self._table = np.array([evaluate(subtree, sample.X) for subtree in subtrees])

    @property
    def uses(self) -> np.ndarray:
        return self._table[-len(self._template.uses) :]

    def linearise(self) -> tuple[np.ndarray, np.ndarray]:
        """The scaled misses, and their slopes by each constant and each use."""
        misses, slopes = self._find_misses(self._table), []
        for index in range(self._template.columns, len(self._table)):
            nudged, sizes = self._table.copy(), np.abs(self._table[index])
            nudge = 1e-7 * (sizes + (np.median(sizes) or 1.0) / 100)
            nudged[index] += nudge
            slopes.append((self._find_misses(nudged) - misses) / nudge)
        return misses, np.array(slopes)

    def solve_use(self, use: int) -> None:
        """Move one use's value on each row until the formula meets y."""
        index = use - len(self.uses)
        self._table[index] = solve_rows(self._template.frame, self._table.T, index, self._sample)[0]

    def bend_smoothly(self) -> None:
        """Add a polynomial to every part, and move the constants, so that the formula fits."""
        start, changes, sample = self._table, self._list_changes(), self._sample
        ends = np.cumsum([basis.shape[-1] for _, basis in changes])

        def move(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            self._table = start.copy()
            for (at, basis), own in zip(changes, np.split(weights[0], ends)):
                self._table[self._template.columns + at] += basis @ own
            misses, slopes = self.linearise()
            design = [(basis * slopes[at][..., None]).sum(axis=0) for at, basis in changes]
            return misses, np.nan_to_num(np.hstack(design), posinf=0, neginf=0)

        fitter = GroupFitter(move, SampleSet(sample.X, 0 * sample.y, np.ones(len(sample))))
        move(fitter.descend(fitter.start(np.zeros(ends[-1])), _STEPS, tolerance=0.06).constants)

    def _list_changes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each free constant and part: its places among the slopes, and its basis on them."""
        template, rows = self._template, len(self._sample)
        free = [i for i, each in enumerate(template.model.parameters) if not each.is_fixed]
        changes = [(np.array([index]), np.ones((1, rows, 1))) for index in free]
        for part in range(len(template.parts)):
            X = np.nan_to_num(find_arguments(self._tree, part, self._sample))
            at = np.flatnonzero([use.part == part for use in template.uses])
            share = 0.3 / len(template.uses)
            basis = Expansion(
                X.T / np.abs(X.T).max(axis=1, keepdims=True, initial=1e-300),
                True,
                np.ones(len(X)),
                share,
            )
            changes.append(
                (len(template.model.constants) + at, basis.design.T.reshape(len(at), rows, -1))
            )
        return changes

    def _find_misses(self, table: np.ndarray) -> np.ndarray:
        return (evaluate(self._template.frame, table.T) - self._sample.y) * self._sample.scales
