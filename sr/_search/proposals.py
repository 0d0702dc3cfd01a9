"""Where candidates come from: always a reconstructor, on one of P's matrices."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from sr._fitting.constraints import Limits
from sr._fitting.sample import SampleSet
from sr._formula.graph import ABSENT, OPEN, PRESENT, Graph
from sr._formula.matrix import from_matrix, to_matrix
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, Tree, rooted, variable, walk
from sr._predictor.checkpoint import load_network
from sr._predictor.prediction import Predictor
from sr._reconstructors.base import check_tree
from sr._reconstructors.registry import get_reconstructor
from sr._reconstructors.scores import from_log_odds, log_odds
from sr._reconstructors.source import Probabilities, Source
from sr._search.holes import (
    Subproblem,
    change_variables,
    cut_subtree,
    separate_variable,
    transform_target,
)
from sr._search.ratios import split_ratio
from sr._search.waves import add_waves
from sr._settings import Settings
from sr._workers import Deadline

_TREES_A_MOVE = 32
_TREES_A_HOLE = 16
_MOST_KNOWN = 5000
_OPENINGS = 5
_FAINT = 1e-3  # a residual this small oscillates because the formula approximates
_WAVE_SHARE = 0.15  # of the moves, if the target itself has a fast wave
_RATIO_SHARE = 0.1  # likewise, if it is a ratio of polynomials
_MOVES = {
    "draw": 0.08,
    "regrow": 0.22,
    "hole": 0.35,
    "variable": 0.15,
    "outer hole": 0.03,
    "change": 0.17,
}


class Proposal(NamedTuple):
    """Structures in normal form, for the whole target or for a hole."""

    formulas: list[Tree]
    hole: Subproblem | None = None
    #: A fitted formula whose numbers make good starts.
    like: Tree | None = None


class Proposer:
    def __init__(
        self, settings: Settings, sample: SampleSet, target_unit: float, deadline: Deadline
    ) -> None:
        self._predictor = Predictor(load_network(settings.checkpoint), settings.predictor)
        self._reconstructor = get_reconstructor(settings.reconstructor)
        self._limits = Limits(settings.operators, settings.max_size)
        self._most_columns = self._predictor.network.max_variables
        self._sample, self._target_unit = sample, target_unit
        self._deadline = deadline
        #: Small trees come up for hole after hole.
        self._known: dict[tuple[bytes, frozenset[int]], Tree] = {}
        self._source = self._matrix_of(sample)
        self._primitives = set(self._source.graph.names)

    def likeliest(self, count: int) -> Proposal:
        return Proposal(self._formulas(self._source, self._sample, count))

    def move(
        self, parent: Tree, sample: SampleSet, generator: np.random.Generator, turn: int
    ) -> Proposal:
        """One random way to go on from a good formula. It may come to nothing.

        The questions that need no formula are few, and the likeliest are asked in the first turns.
        """
        if turn % 2 == 0 and turn < 2 * min(len(self._outer_holes), _OPENINGS):
            return self._filling(self._outer_holes[turn // 2], generator)
        if generator.random() < _WAVE_SHARE and "sin" in self._primitives:
            whole = Subproblem(rooted(variable(sample.X.shape[1])), sample, 1.0)
            if hole := add_waves(whole, self._most_columns, generator):
                return self._filling(hole, generator)
        if generator.random() < _RATIO_SHARE and (holes := self._holes_in_a_ratio):
            return self._filling(holes[generator.integers(len(holes))], generator)
        match generator.choice(list(_MOVES), p=list(_MOVES.values())):
            case "draw":
                return self._drawn_anew(generator)
            case "regrow":
                return self._regrown(parent, generator)
            case "hole":
                return self._filling(cut_subtree(parent, sample, generator), generator)
            case "variable":
                return self._filling(separate_variable(parent, sample, generator), generator)
            case "outer hole" if self._outer_holes:
                hole = self._outer_holes[generator.integers(len(self._outer_holes))]
                return self._filling(hole, generator)
        return self._filling(change_variables(parent, sample, generator), generator)

    @cached_property
    def _outer_holes(self) -> list[Subproblem]:
        return transform_target(self._sample, self._target_unit)

    @cached_property
    def _holes_in_a_ratio(self) -> list[Subproblem]:
        return split_ratio(self._sample)

    def _matrix_of(self, sample: SampleSet) -> Source:
        return self._limits.masked(self._predictor(sample.X, sample.y))

    def _drawn_anew(self, generator: np.random.Generator) -> Proposal:
        """From the matrix of other rows."""
        rows = self._sample.at_most(max(len(self._sample) // 3, 100), generator)
        source = _Softened(self._matrix_of(rows), generator.uniform(1.1, 2), 6)
        return Proposal(self._formulas(source, rows, 2 * _TREES_A_MOVE, None, generator))

    def _regrown(self, parent: Tree, generator: np.random.Generator) -> Proposal:
        graph = self._source.graph
        edges = to_matrix(parent, graph)
        if edges is None or not graph.admits(edges):
            return Proposal([])
        kept = _kept_part(edges, graph, generator)
        source = _Softened(self._source, generator.uniform(1, 2), len(graph.reached(kept)) + 1)
        return Proposal(
            self._formulas(source, self._sample, _TREES_A_MOVE, kept, generator), like=parent
        )

    def _filling(self, hole: Subproblem | None, generator: np.random.Generator) -> Proposal:
        if hole is None or any(v.head not in self._primitives for v, _ in walk(hole.frame)):
            return Proposal([])
        if not hole.inputs and hole.unit > _FAINT and "sin" in self._primitives:
            hole = add_waves(hole, self._most_columns, generator) or hole
        source = _Softened(self._matrix_of(hole.sample), 0.9, 4)
        formulas = self._formulas(source, hole.sample, _TREES_A_HOLE, None, generator)
        # The corpus has no constant laws, so P never suspects that a hole holds a mere number.
        return Proposal([*formulas, rooted(ONE)], hole)

    def _formulas(
        self,
        source: Source,
        sample: SampleSet,
        count: int,
        fixed: np.ndarray | None = None,
        generator: np.random.Generator | None = None,
    ) -> list[Tree]:
        graph, reconstructor = source.graph, self._reconstructor
        fixed = graph.no_edges() if fixed is None else fixed
        formulas = []
        self._known = known = self._known if len(self._known) < _MOST_KNOWN else {}
        for tree in reconstructor.trees(source, fixed, count, generator):
            key = np.asarray(tree).tobytes(), sample.signed
            if key not in known:
                formula = from_matrix(check_tree(tree, graph, reconstructor), graph)
                known[key] = normal_form(formula, sample.signed)
            formulas.append(known[key])
            if self._deadline.has_passed:
                break
        return formulas


def _kept_part(edges: np.ndarray, graph: Graph, generator: np.random.Generator) -> np.ndarray:
    """The tree less a few branches. The rows that lost one, and one other, may take new edges."""
    kept = edges.copy()
    branches = np.argwhere(edges[1:] >= PRESENT) + np.array([1, 0])
    if not len(branches):
        return graph.no_edges()
    count = min(generator.choice([0, 1, 1, 1, 2, 2, 3]), len(branches))
    lost = branches[generator.choice(len(branches), count, replace=False)]
    kept[tuple(lost.T)] = OPEN
    rows = graph.reached(kept)
    open_rows = set(lost[:, 0].tolist()) if count else set(rows)
    open_rows.add(rows[generator.integers(len(rows))])
    fixed = graph.no_edges()
    for row in rows:
        fixed[row] = np.where(kept[row], kept[row], OPEN if row in open_rows else ABSENT)
    return fixed


class _Softened(Source):
    """Less sure of itself, since P's likeliest trees have failed; and slow to grow past a size."""

    def __init__(self, source: Source, temperature: float, vertices: int) -> None:
        self.graph, self.changes = source.graph, source.changes
        self._source, self._temperature, self._vertices = source, temperature, vertices

    def rows(self, fixed: np.ndarray, rows: np.ndarray) -> Probabilities:
        edges, classes = self._source.rows(fixed, rows)
        odds = log_odds(self.graph, edges) / self._temperature
        vertices = (fixed[:, :, : self.graph.rows] >= PRESENT).sum(axis=(1, 2))
        odds[:, : self.graph.rows] -= np.maximum(vertices + 1 - self._vertices, 0)[:, None]
        return Probabilities(from_log_odds(self.graph, odds), classes)
