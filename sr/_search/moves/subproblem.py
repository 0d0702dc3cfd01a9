"""What a move is given, and what it gives.

Most moves cut a *hole* in a formula, and the data says what belongs in it. A hole beside the terms
of a sum asks for a residual, one beside the factors of a product for a ratio, and one inside a
function for a transformed target.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square, typical_size
from sr._fitting.inversion import solve_rows
from sr._fitting.sample import SampleSet
from sr._formula.primitives import SUM
from sr._formula.tree import (
    Edge,
    Path,
    Tree,
    columns,
    evaluate,
    replace_subtree,
    rooted,
    substitute,
    variable,
    vertex,
)

_LEAST_SOLVED_SHARE = 0.7


class Situation(NamedTuple):
    """All that a move may look at."""

    #: A good formula to go on from, and the rows that it was fitted to.
    parent: Tree
    sample: SampleSet
    generator: np.random.Generator
    #: The rows that P first saw. They are the same object in every turn.
    table: SampleSet
    #: What the target was divided by.
    unit: float
    #: The functions that may be used, and the most columns that P reads.
    functions: Collection[str]
    most_columns: int
    #: Of the columns and then the target, if they have units.
    dimensions: np.ndarray | None = None
    #: Whether the table is known to be noisy, so that no test for an exact law can succeed.
    is_noisy: bool = False
    #: How often the move has been made before.
    tries: int = 0
    #: Whether the constants must be pure numbers.
    is_pure: bool = False
    #: More parents, for the same rows; and the least error of any formula so far.
    others: Sequence[Tree] = ()
    least_error: float = 1.0
    #: How much P expects of a hole. None if this P cannot tell.
    judge: Callable[["Cut"], float] | None = None

    @property
    def hole(self) -> Tree:
        """The variable that stands for a hole: one more than the table has."""
        return variable(self.sample.X.shape[1])


class Reading(NamedTuple):
    """How R is to read P's matrix."""

    trees: int
    #: Above 1, unlikely edges are drawn more often. At 0, R gives its likeliest trees.
    temperature: float = 1.0
    #: The function vertices past which a tree is slow to grow.
    vertices: float = math.inf


class Subproblem(NamedTuple):
    """A sample set for P, and the way from its answer to a whole formula."""

    #: What the hole must hold on each row, in units of `unit`.
    sample: SampleSet
    reading: Reading = Reading(16, 0.9, 4)
    #: The formula around the hole; None if the answer is the whole formula.
    frame: Tree | None = None
    unit: float = 1.0
    #: What the sample's columns stand for, where they are not the table's.
    inputs: tuple[Tree, ...] = ()
    #: A fitted formula that is a candidate itself. Its features may be narrow, so all is then
    #: screened on the checking rows.
    start: Tree | None = None
    #: How far what was cut out misses, against the spread of what the hole must hold.
    misfit: float = 1.0

    @property
    def key(self) -> str:
        """Text that is equal for subproblems in which one answer makes one structure."""
        key = "".join(tree.structure for tree in (self.frame, *self.inputs) if tree)
        # Parts in other places leave a hole of another size.
        return f"{key}{self.unit:.2g}" if self.start else key

    def with_inputs(self, inputs: Sequence[Tree]) -> "Subproblem":
        """The same hole, asked about with these trees for its columns."""
        return self._replace(sample=self.sample.with_inputs(inputs), inputs=tuple(inputs))

    def enclose(self, inner: "Subproblem") -> "Subproblem":
        """A subproblem that was posed on this hole's sample set, inside this frame."""
        return inner._replace(frame=inner.frame and self.fill(inner.frame))

    def fill(self, answer: Tree) -> Tree:
        """Put a fitted answer in the hole."""
        if self.frame is None:
            return answer
        child, scale = (substitute(answer, self.inputs) if self.inputs else answer).edges[0]
        table = [variable(column) for column in range(max(columns(self.frame)))]
        return substitute(self.frame, [*table, vertex(SUM, [Edge(child, scale * self.unit)])])


class Cut(NamedTuple):
    """A hole in a parent."""

    hole: Subproblem
    #: Numbers on the parent and its frame, which P reads beside the hole's rows.
    setting: tuple[float, ...]


def open_whole(situation: Situation) -> Subproblem:
    """A hole in place of the whole formula."""
    return Subproblem(situation.sample, frame=rooted(situation.hole))


def cut_edges(
    situation: Situation, path: Path, tree: Tree, lost: Sequence[Edge]
) -> Subproblem | None:
    """A hole in place of some arguments of the sum or product at one place in the parent."""
    kept = [edge for edge in tree.edges if edge not in lost]
    cut, sample = vertex(tree.head, [*kept, Edge(situation.hole)]), situation.sample
    start = evaluate(vertex(tree.head, lost), sample.X)
    return solve_for_hole(replace_subtree(situation.parent, path, cut), start, sample)


def solve_for_hole(frame: Tree, start: np.ndarray, sample: SampleSet) -> Subproblem | None:
    """Find what a frame's hole must hold on each row, from the values `start`."""
    values, slopes = solve_rows(frame, np.column_stack([sample.X, start]), -1, sample)
    solved = np.isfinite(values)
    if solved.mean() < _LEAST_SOLVED_SHARE or solved.sum() < 3:
        return None
    # Where y hardly depends on the hole, the hole's value is mostly the frame's error.
    solved &= np.abs(slopes) >= 0.05 * np.median(np.abs(slopes[solved]))
    values, slopes = values[solved], np.abs(slopes[solved])
    slopes = np.minimum(slopes, 5 * np.median(slopes))
    unit, size = typical_size(values), root_mean_square(values * slopes)
    if not (unit and size):
        return None
    rows = SampleSet(
        sample.X[solved], values / unit, slopes * unit / size, sample.signed, units=sample.units
    )
    misses = np.nan_to_num(values - start[solved], posinf=0.0, neginf=0.0)
    spread = root_mean_square((values - np.median(values)) * slopes) or size
    misfit = min(root_mean_square(misses * slopes) / spread, 10.0)
    return Subproblem(rows, frame=frame, unit=unit, misfit=misfit)
