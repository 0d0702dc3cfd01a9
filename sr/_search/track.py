"""The search in one view of the table: its turn, what it has seen, and when it may stop."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from sr._constraints.base import Requires
from sr._data.sampling import space_rows
from sr._fitting.refitting import bring_to_one_scale, linearise, refit
from sr._fitting.sample import SampleSet
from sr._formula.tree import ONE, Tree, columns, rooted
from sr._growing.assembling import Rules
from sr._growing.templates import take_out_part
from sr._scoring.prior import PRIOR
from sr._scoring.trees import measure
from sr._search.archive import Archive
from sr._search.checking import Answer, Checker
from sr._search.consulting import Entry
from sr._search.inspection import inspect
from sr._search.keeper import Keeper
from sr._search.moves import Agenda
from sr._search.problem import Problem
from sr._search.proposing import Proposal, Proposer, Question, Scope
from sr._search.screening import Screening
from sr._search.stopping import find_reason, has_law
from sr._search.view import View
from sr._search.weigher import Weigher
from sr._tuning import TUNING
from sr._workers import Deadline, PerProcess

_MOST_SEEN = 300_000  # then the older half goes, which keeps the memory flat


class Track:
    """Asks the questions of one view, and hands out the work on their answers."""

    def __init__(
        self,
        view: View,
        problem: Problem,
        generator: np.random.Generator,
        first: Tree,
        deadline: Deadline,
    ) -> None:
        self.view, self._problem, self._deadline = view, problem, deadline
        self._scope = _find_scope(view, problem, generator)
        self.proposer = PerProcess(partial(Proposer, self._scope, deadline))
        self.keeper = Keeper(view, problem, generator, first)
        self._weigher, self._agenda = Weigher(self.keeper), Agenda()
        self._parts = len(view.template.parts) if view.template else 1
        defers = problem.settings.search and not view.template
        #: How many of R's likeliest trees the turns before 0 ask for. An easy law is in the first.
        self._batches = TUNING.first_trees, TUNING.likeliest_trees // (3 if defers else 1)
        self.turn = -len(self._batches) * self._parts
        self._seen: dict[int, None] = {}
        self._named: set[str] = set()
        self._evaluations = self._improved_at = 0

    @property
    def archive(self) -> Archive:
        return self.keeper.archive

    def ask(self, generator: np.random.Generator) -> Question | None:
        """Take a turn: pick a parent and a move. None if a template leaves no question."""
        keeper, turn = self.keeper, self.turn
        self.turn += 1
        if turn >= 0 and turn % TUNING.review_turns == 0:
            self._weigher.review(turn >= TUNING.late_turn, generator)
        if turn == 0 and keeper.sample.X.shape[1] > 1 and not self.view.template:
            keeper.seed_sums(rooted(ONE))
        pick = partial(self.archive.pick_parent, generator, keeper.is_noisy, has_law(keeper))
        parent, piece = self.archive.visit(pick()), None
        tree, rows = parent.tree, self._hand_out(linearise(parent.tree, keeper.sample))
        if self.view.template:
            trusts_others = turn >= 0 and generator.random() < TUNING.trust_in_parts
            part = turn // len(self._batches) % self._parts
            if not (piece := take_out_part(tree, part, rows, trusts_others)):
                return None
            tree, rows = piece.tree, piece.sample
        question = Question(tree, rows, generator.spawn(1)[0], piece, keeper.is_noisy)
        if turn < 0:
            return question._replace(likeliest=self._batches[turn % len(self._batches)])
        # Under a template or a likelihood, each parent has rows of its own.
        count = TUNING.parents - 1 if keeper.sample.is_plain and not keeper.is_noisy else 0
        return question._replace(
            moves=self._agenda.draw(generator, keeper.inspect().is_wave),
            others=[pick().tree for _ in range(count)],
            least_error=self.archive.best.error,
        )

    def drop_seen(self, proposal: Proposal, room: float) -> tuple[Proposal, int]:
        """A proposal's new trees, as many as there is room for, and the evaluations they cost."""
        self._agenda.tries[proposal.move] += 1
        trees: list[Tree] = []
        if self.turn <= 0:
            room = min(room, self._batches[-1] * self._parts - self._evaluations)
        around = proposal.subproblem.key + (proposal.piece.key if proposal.piece else "")
        for tree in proposal.trees:
            key = hash(around + tree.structure)
            if key not in self._seen and len(trees) < room:
                self._seen[key] = None
                trees.append(tree)
        if len(self._seen) > _MOST_SEEN:
            self._seen = dict.fromkeys(list(self._seen)[_MOST_SEEN // 2 :])
        # A move that brings nothing counts too, so that a budget of evaluations always runs out.
        spent = len(trees) or 1
        self._evaluations += spent
        return proposal._replace(trees=trees), spent

    def plan(self, proposal: Proposal, generator: np.random.Generator) -> Screening:
        """The job of fitting a proposal. Now and then it is wide, and has no limit on size."""
        keeper, scope = self.keeper, self._scope
        is_noise = keeper.is_noisy or (self.turn == 0 and keeper.inspect().is_noise)
        is_wide = self.turn >= 0 and self.turn % TUNING.wide_turns == 0 and not is_noise
        largest = math.inf if is_wide else keeper.limit.full
        dimensions = scope.dimensions if scope.settings.dimensionless else None
        rules = Rules(scope.operators, dimensions, largest, is_wide, keeper.is_noisy)
        is_detailed = proposal.subproblem.start or keeper.sample.outcomes or keeper.is_noisy
        rows = keeper.sample if is_detailed else keeper.screening
        allowed = rules if scope.settings.search else None
        return Screening(
            proposal,
            self._hand_out(rows),
            self._hand_out(keeper.sample),
            generator,
            allowed,
            self._deadline,
        )

    def _hand_out(self, rows: SampleSet) -> SampleSet:
        """The rows for a job. It learns a short file's units only if a pattern is left for long.

        Units hint at exact laws, such as x + sin(y). Among noisy rivals they should have no say.
        """
        is_stuck = self.turn >= TUNING.late_turn and not self.keeper.inspect().is_noise
        return _hide_units(rows) if self.view.is_short_file and not is_stuck else rows

    def delegate(self) -> Checker | None:
        """The standards by which a worker may check its own fits, once they change slowly."""
        is_local = self._problem.template or self._problem.constraint.find(Requires)
        return None if is_local or self.turn < TUNING.late_turn else self.keeper.checker

    def take_in(self, answer: Answer) -> None:
        """Consider the answer to one question. If it is clearly the best yet, its move has won."""
        before = self.archive.best.cost
        self.keeper.take_in(answer, self._deadline)
        if self.archive.best.cost < before - TUNING.progress:
            self._agenda.wins[answer.move] += 1
            self._improved_at = self._evaluations

    def seed_named_models(self, entries: Sequence[Entry]) -> None:
        """Search on from the best few.

        A curve can be built up from a shape that it has. Among several inputs, a model that leaves
        a pattern is a long approximation, which only leads away from the law.
        """
        sample = self.keeper.sample
        for entry in sorted(entries, key=lambda entry: entry.fit.cost)[: TUNING.trials]:
            with suppress(ValueError):  # no tree holds a power of a negative number
                tree = self.view.to_tree(entry.to_model().expression())
                if measure(tree).symbols <= self.keeper.limit.largest and (
                    len(self.view.columns) == 1 or inspect(refit(tree, sample), sample).is_noise
                ):
                    self.keeper.seed(tree, "handbook")
                    self._named.add(tree.structure)

    def judge(self) -> str | None:
        """The reason to stop, if the best formula gives one."""
        close = (
            f for f in self.archive.cheapest if f.cost < self.archive.best.cost + TUNING.rivalry
        )
        is_named = any(f.source == "handbook" or f.tree.structure in self._named for f in close)
        return find_reason(self.keeper, self._evaluations - self._improved_at, is_named)

    def price(self, tree: Tree | None = None) -> float:
        """A tree's score, by default the best one's, on rows that the table's views share."""
        view, tree = self.view, tree or self.archive.best.tree
        rows = view.sample.take(space_rows(len(view.y), TUNING.checking_rows))
        fit = view.make_judge(rows).score(tree).fit
        if view.loses_digits and fit.error > TUNING.exact:
            return math.inf
        shifts = sum(bool(view.origins[column]) for column in set(columns(tree)))
        return fit.cost + view.charge(fit.tree, self._problem.constraint) + PRIOR.symbol * shifts


@lru_cache(maxsize=8)
def _hide_units(rows: SampleSet) -> SampleSet:
    """Cached, as a sample set keeps what it has worked out."""
    return replace(rows, units=None)


def _find_scope(view: View, problem: Problem, generator: np.random.Generator) -> Scope:
    rows = view.sample.at_most(TUNING.described_rows, generator)
    rows = _hide_units(rows) if view.is_short_file else rows
    table = None if view.template else rows if rows.is_plain else bring_to_one_scale(rows)
    dimensions = None
    if problem.units and not view.template:
        dimensions = problem.units.dimensions[[*view.columns, -1]]
    return Scope(
        problem.settings, problem.constraint, problem.operators, table, rows.is_plain,
        view.scaling.target, dimensions,
    )  # fmt: skip
