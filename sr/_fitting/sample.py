"""Sample sets in the units that the fit works in."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from sr._data.sampling import draw_spanning_rows, draw_whole_groups, root_mean_square, typical_size
from sr._fitting.kernel.descent import Rows, Target
from sr._fitting.kernel.evaluator import LOG_OF_ZERO
from sr._fitting.kernel.program import Program, flatten
from sr._formula.normal import find_unit, normal_form, signed_columns
from sr._formula.primitives import SUM
from sr._formula.template import Template
from sr._formula.tree import Edge, Tree, evaluate, rooted, substitute, variable, vertex
from sr._scoring.noise.growing import find_scales
from sr._scoring.prior import PRIOR
from sr._tuning import TUNING

_LANDMARKS = 128


class RowLoss(Protocol):
    """What a fit asks of a `Likelihood`."""

    def measure(self, y: np.ndarray, values: np.ndarray) -> np.ndarray: ...

    def linearise(
        self, y: np.ndarray, values: np.ndarray, bluntness: float
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def to_error(self, mean: float, unit: float) -> float: ...


class Outcomes(NamedTuple):
    """What was really observed, where the loss is no sum of squares."""

    likelihood: RowLoss
    #: In the table's units, with each row's weight.
    y: np.ndarray
    weights: np.ndarray
    #: What a formula's values are multiplied by to be in those units.
    unit: float


@dataclass(frozen=True, eq=False)
class SampleSet:
    """Rows to fit by least squares, with a scale for each residual.

    With groups or outcomes, plain least squares on `y` only stands in for the real fit.
    """

    X: np.ndarray
    y: np.ndarray
    scales: np.ndarray
    #: The columns that can be negative.
    signed: frozenset[int] = frozenset()
    groups: np.ndarray | None = None
    outcomes: Outcomes | None = None
    #: If there is one, the trees that are fitted are its parts and constants.
    template: Template | None = None
    #: What the columns were divided by, if they are a table's own.
    units: np.ndarray | None = None
    #: The share of rows that a fit may miss by any amount, or be undefined on.
    trimming: float = 0.0

    def __len__(self) -> int:
        return len(self.y)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached, which is quicker to work out than to send."""
        return SampleSet, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def is_squares(self) -> bool:
        """Whether least squares on `y` is the real fit."""
        return self.groups is None and self.outcomes is None

    @property
    def is_plain(self) -> bool:
        return self.is_squares and self.template is None

    def evaluate(self, tree: Tree) -> np.ndarray:
        """A tree's value on each row, with its numbers as they are."""
        return evaluate(self.template.fill(tree) if self.template else tree, self.X)

    def flatten(self, tree: Tree) -> Program:
        return flatten(tree, self.X.shape[1], self.template)

    @cached_property
    def partition(self) -> "Partition":
        groups = np.zeros(len(self), dtype=np.int64) if self.groups is None else self.groups
        _, indices, counts = np.unique(groups, return_inverse=True, return_counts=True)
        return Partition(indices, np.argsort(indices, kind="stable"), np.append(0, counts.cumsum()))

    @cached_property
    def rows(self) -> Rows:
        columns = np.ascontiguousarray(self.X.T)
        with np.errstate(all="ignore"):
            logs = np.maximum(np.log(columns), LOG_OF_ZERO)
        y, scales = np.ascontiguousarray(self.y), np.ascontiguousarray(self.scales)
        squares = np.square(scales)
        spread = root_mean_square((y - squares @ y / (squares.sum() or 1.0)) * scales)
        return Rows(
            columns,
            logs,
            Target(y, scales, self.trimming),
            min(max(spread, 1e-3), 1.0),
            PRIOR.width,
            np.ones(len(columns)) if self.units is None else np.abs(self.units),
        )

    @cached_property
    def landmarks(self) -> np.ndarray:
        """Pairs of rows: one where a peak or step may be, and one a likely width away from it."""
        generator, count = np.random.default_rng(len(self)), _LANDMARKS
        odds = np.square(np.fmin(np.abs((self.y - np.median(self.y)) * self.scales), 1e9))
        odds = odds + 0.3 * odds.mean() + 1e-300
        centres = generator.choice(len(self), count, p=odds / odds.sum())
        others = generator.integers(len(self), size=(count, 16))
        places = self.X / (np.ptp(self.X, axis=0) + 1e-300)
        distances = np.abs(places[others] - places[centres, None]).sum(axis=2)
        # The nearest of a few rows is a wide step away, and the nearest of many a narrow one.
        is_seen = np.arange(16) < 2 ** generator.uniform(0, 4, (count, 1))
        nearest = np.where(is_seen & (distances > 0), distances, np.inf).argmin(axis=1)
        return np.column_stack([centres, others[np.arange(count), nearest]])

    @cached_property
    def positive(self) -> list[int]:
        return np.flatnonzero(self.X.min(axis=0) > 0).tolist()

    def at_most(self, count: int, generator: np.random.Generator) -> "SampleSet":
        if len(self) <= count:
            return self
        if self.groups is not None:
            return self.take(draw_whole_groups(self.groups, count, generator))
        return self.take(draw_spanning_rows(self.X, count, generator))

    def take(self, rows: np.ndarray | slice) -> "SampleSet":
        groups, outcomes = None if self.groups is None else self.groups[rows], self.outcomes
        if outcomes:
            outcomes = outcomes._replace(y=outcomes.y[rows], weights=outcomes.weights[rows])
        X, y, scales = self.X[rows], self.y[rows], self.scales[rows]
        return replace(self, X=X, y=y, scales=scales, groups=groups, outcomes=outcomes)

    def with_columns(self, X: np.ndarray) -> "SampleSet":
        return replace(self, X=X, signed=signed_columns(X), units=None)

    def with_inputs(self, inputs: Sequence[Tree]) -> "SampleSet":
        """The same rows with these trees' values for columns, each with its unit."""
        X = np.column_stack([evaluate(tree, self.X) for tree in inputs])
        return replace(self.with_columns(X), units=np.array(list(map(self.find_unit, inputs))))

    def find_unit(self, tree: Tree) -> float:
        """What a subtree is multiplied by to have no coefficient in the table's own units."""
        return find_unit(tree, np.ones(self.X.shape[1]) if self.units is None else self.units)

    def with_scales(self, scales: np.ndarray) -> "SampleSet":
        return replace(self, scales=scales)

    def with_trimming(self) -> "SampleSet":
        """The same rows, for fits that may pass through a pole or the edge of a domain."""
        return replace(self, trimming=TUNING.trimming)

    def join(self, other: "SampleSet") -> "SampleSet":
        """The rows of two plain sample sets."""
        parts = zip((self.X, self.y, self.scales), (other.X, other.y, other.scales))
        X, y, scales = map(np.concatenate, parts)
        return replace(self, X=X, y=y, scales=scales)


class Partition(NamedTuple):
    """The groups that a sample set has rows of, numbered from 0."""

    #: Each row's group.
    indices: np.ndarray
    #: The rows by group, and where in that order each group starts and the last ends.
    order: np.ndarray
    bounds: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each group's rows."""
        return np.add.reduceat(values[self.order], self.bounds[:-1])


def plain_scales(y: np.ndarray) -> np.ndarray:
    return np.full(len(y), 1 / (root_mean_square(y) or 1.0))


class Scaling(NamedTuple):
    """What each column and the target are divided by, to bring them near 1."""

    columns: np.ndarray
    target: float

    @classmethod
    def of(cls, X: np.ndarray, y: np.ndarray) -> Self:
        """A column without positive values gets a negative unit."""
        sizes = [(typical_size(column) or 1.0) * (1 if column.max() > 0 else -1) for column in X.T]
        return cls(np.array(sizes), typical_size(y) or 1.0)

    def sample(self, X: np.ndarray, y: np.ndarray) -> SampleSet:
        X, y = X / self.columns, y / self.target
        return SampleSet(X, y, find_scales(y, y, 1.0), signed_columns(X), units=self.columns)

    def restore(self, formula: Tree, signed: frozenset[int]) -> Tree:
        """The formula in the table's own units, where the columns in `signed` can be negative."""
        return _rescaled(formula, 1 / self.columns, self.target, signed)

    def apply(self, formula: Tree, signed: frozenset[int]) -> Tree:
        """The reverse of `restore`."""
        return _rescaled(formula, self.columns, 1 / self.target, signed)


def _rescaled(formula: Tree, inputs: np.ndarray, output: float, signed: frozenset[int]) -> Tree:
    scaled = [vertex(SUM, [Edge(variable(i), factor)]) for i, factor in enumerate(inputs.tolist())]
    child, scale = substitute(formula, scaled).edges[0]
    return normal_form(rooted(child, scale * output), signed)
