"""Where candidates come from: always a reconstructor, on one of P's matrices."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sr._constraints.base import Constraint, Operators
from sr._fitting.sample import SampleSet
from sr._formula.graph import PRESENT
from sr._formula.matrix import from_matrix
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, SUM
from sr._formula.tree import ONE, Tree, places, replace_subtree, rooted, vertex
from sr._growing.templates import Piece
from sr._laws.law import Decoding
from sr._reconstructors.base import check_tree
from sr._reconstructors.scores import from_log_odds, log_odds
from sr._reconstructors.source import Edited, Probabilities, Source
from sr._search.method import load_method
from sr._search.moves import Choice, make_move
from sr._search.moves.subproblem import Cut, Reading, Situation, Subproblem
from sr._search.problem import Problem
from sr._settings import Settings
from sr._tuning import TUNING
from sr._workers import Deadline, PerProcess, single_threaded

_MOST_KNOWN = 5000


class Question(NamedTuple):
    """What a track wants next: trees that go on from this parent."""

    parent: Tree
    sample: SampleSet
    generator: np.random.Generator
    #: Under a template, the part that the parent and the sample set are of.
    piece: Piece | None = None
    #: Whether the table is known to be noisy, so that no test for an exact law can succeed.
    is_noisy: bool = False
    #: The moves to try in turn; or else how many of R's likeliest trees are wanted.
    moves: Sequence[Choice] = ()
    likeliest: int = 0
    #: More parents, for the same rows; and the least error of any formula so far.
    others: Sequence[Tree] = ()
    least_error: float = 1.0


class Proposal(NamedTuple):
    """Trees in normal form, with numbers that are still to be fitted."""

    subproblem: Subproblem
    trees: list[Tree]
    piece: Piece | None
    move: str


class Scope(NamedTuple):
    """What stays the same for all questions in one view."""

    settings: Settings
    constraint: Constraint
    operators: Operators
    #: The rows for P's first matrix; None under a template, whose parts have their own.
    table: SampleSet | None
    #: Whether those rows are the problem itself, rather than a first stand-in for it.
    is_plain: bool = True
    #: What the target was divided by.
    unit: float = 1.0
    #: Of the columns and then the target, if they have units.
    dimensions: np.ndarray | None = None


def propose(proposer: "PerProcess[Proposer]", question: Question) -> Proposal:
    """Answer a question, in whichever process this runs."""
    return proposer.get().answer(question)


class Proposer:
    """P and R for one view."""

    def __init__(self, scope: Scope, deadline: Deadline) -> None:
        self._predictor, self._reconstructor = load_method(scope.settings)
        self._scope = scope
        self._constraint = scope.constraint
        self._deadline = deadline
        #: The hole that P has chosen need not be read again.
        self._read = lru_cache(TUNING.cuts)(lambda rows: self._predictor(rows.X, rows.y))
        self._first = scope.table and self._predict(scope.table)
        slots, functions = self._predictor.network.slots, scope.operators.names
        #: The functions without a slot, which borrow those that they are like.
        self._borrowers = [name for name in functions if name not in slots and FUNCTIONS[name].like]
        self._functions = {*self._borrowers, *(name for name in functions if name in slots)}
        #: Small trees come up for hole after hole.
        self._known: dict[tuple[bytes, frozenset[int]], list[Tree]] = {}

    def answer(self, question: Question) -> Proposal:
        """Make a move, and let R decode P's matrix for the subproblem that it poses."""
        scope, generator, piece = self._scope, question.generator, question.piece
        if question.likeliest:
            table = scope.table or question.sample
            move, subproblem = "first trees", Subproblem(table, Reading(question.likeliest, 0))
        else:
            move, subproblem = make_move(self.situate(question), question.moves)
        rows = subproblem.sample
        source = self._first if self._first and rows is scope.table else self._predict(rows)
        if not subproblem.reading.temperature:
            trees = self._decode(source, subproblem, None)
        else:
            trees = self._decode(_soften(source, subproblem.reading), subproblem, generator)
        if subproblem.frame is not None or piece:
            # The corpus has no constant laws, so P never suspects that a hole holds a mere number.
            trees.append(rooted(ONE))
        elif scope.is_plain:  # the screening has rows of its own, so these need not travel back
            subproblem = subproblem._replace(sample=rows.take(slice(0)))
        return Proposal(subproblem, trees, piece, move)

    def situate(self, question: Question) -> Situation:
        """What the moves may look at."""
        scope, piece = self._scope, question.piece
        return Situation(
            *question[:3],
            # Where the table only stands in for the real problem, the parent's stand-in is nearer.
            table=scope.table if scope.table and scope.is_plain else question.sample,
            unit=piece.scaling.target if piece else scope.unit,
            functions=self._functions,
            most_columns=self._predictor.network.max_variables,
            dimensions=scope.dimensions,
            is_noisy=question.is_noisy,
            is_pure=scope.settings.dimensionless,
            others=question.others,
            least_error=question.least_error,
            judge=self._judge if self._predictor.steers else None,
        )

    def _judge(self, cut: Cut) -> float:
        """The chance that a hole has an answer, and that R finds it, which a long one lowers."""
        chances = self._read(cut.hole.sample).measure_distance(cut.setting)
        return float(chances @ TUNING.reach ** np.arange(len(chances)))

    def _predict(self, rows: SampleSet) -> Source:
        return self._constraint.mask(self._read(rows))

    def _decode(
        self, source: Source, subproblem: Subproblem, generator: np.random.Generator | None
    ) -> list[Tree]:
        graph, signed, trees = source.graph, subproblem.sample.signed, []
        fixed = graph.no_edges()
        self._known = known = self._known if len(self._known) < _MOST_KNOWN else {}
        for edges in self._reconstructor.trees(source, fixed, subproblem.reading.trees, generator):
            key = np.asarray(edges).tobytes(), signed
            if key not in known:
                tree = from_matrix(check_tree(edges, graph, self._reconstructor), graph)
                variants = [
                    normal_form(each, signed) for each in (tree, *self._lend_slots(tree, signed))
                ]
                known[key] = list(filter(self._constraint.allows, variants))
            # A function without a slot is rare, and one tree may have many places for it.
            trees += known[key][:1] + [
                variant
                for variant in known[key][1:]
                if generator is None or generator.random() < TUNING.lent_share
            ]
            if self._deadline.has_passed:
                break
        return trees

    def _lend_slots(self, tree: Tree, signed: frozenset[int]) -> Iterator[Tree]:
        """The tree with each function that has no slot in the places that it is like."""
        for name in self._borrowers:
            for path, part in places(tree):
                if part.head not in FUNCTIONS[name].like:
                    continue
                # A kink, a step or a real root matters only where its argument crosses zero.
                argument = part.edges[0].child
                may_cross = argument.head == SUM or argument.column in signed
                if may_cross or FUNCTIONS[name].degree is None:
                    yield replace_subtree(tree, path, vertex(name, part.edges))


def _soften(source: Source, reading: Reading) -> Source:
    """Make a source less sure, as P's likeliest trees have failed; and slow to grow past a size."""
    graph = source.graph

    def edit(answer: Probabilities, fixed: np.ndarray, _: np.ndarray) -> Probabilities:
        odds = log_odds(graph, answer.edges) / reading.temperature
        vertices = (fixed[:, :, : graph.rows] >= PRESENT).sum(axis=(1, 2))
        odds[:, : graph.rows] -= np.maximum(vertices + 1 - reading.vertices, 0)[:, None]
        return answer._replace(edges=from_log_odds(graph, odds))

    return Edited(source, edit)


def decode_first_tree(problem: Problem) -> Decoding:
    """P's first matrix and R's likeliest tree, for the report."""
    predictor, reconstructor = load_method(problem.settings)
    data = problem.data.at_most(TUNING.described_rows, np.random.default_rng(problem.settings.seed))
    with single_threaded():
        view = problem.list_views(data)[0]
        source = problem.constraint.mask(predictor(view.sample.X, view.sample.y))
        graph = source.graph
        edges = reconstructor.tree(source, graph.no_edges())
    names = [
        f"{name} {index - first + 1}" if index > first else name
        for index, (name, first) in enumerate(zip(graph.names[: graph.rows + 1], graph.kinds))
    ]
    names += [data.inputs[column] for column in view.columns]
    return Decoding(graph, source.matrix().edges, edges, names)
