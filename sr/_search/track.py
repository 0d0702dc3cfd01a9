"""The search in one view of the table: its turn, what it has seen, and when it may stop."""

import math

import numpy as np

from sr._constraints.base import Requires
from sr._data.sampling import space_rows
from sr._fitting.refitting import linearise
from sr._formula.tree import ONE, Tree, columns, rooted
from sr._growing.parts import take_out_part
from sr._scoring.prior import PRIOR
from sr._search.archive import Archive
from sr._search.checking import Answer, Checker
from sr._search.inspection import Scans, is_bell_shaped
from sr._search.keeper import Keeper
from sr._search.problem import Problem
from sr._search.proposing import Proposal, Proposer, Question, list_first_batches
from sr._search.stopping import LAW_FOUND, ONLY_NOISE, count_patience, count_shrinking
from sr._search.view import View
from sr._search.weigher import Weigher
from sr._tuning import TUNING
from sr._workers import Deadline, PerProcess


class Track:
    """Asks the questions of one view, and tells when its fits are good enough."""

    def __init__(
        self,
        view: View,
        problem: Problem,
        proposer: PerProcess[Proposer],
        generator: np.random.Generator,
        first: Tree,
    ) -> None:
        self.view, self.proposer, self._constraint = view, proposer, problem.constraint
        self.keeper = Keeper(view, problem, generator, first)
        self._weigher = Weigher(self.keeper)
        self._searches = problem.settings.search
        self._parts = len(view.template.parts) if view.template else 1
        #: The turns before 0 ask for R's likeliest trees, and the later ones make moves.
        self.turn = self._answered = -len(TUNING.first_trees) * self._parts
        self._seen: dict[int, None] = {}
        self._scans = Scans(self._searches and not view.template)
        self._evaluations = self._improved_at = self._advances = 0
        self._priced: tuple[Tree | None, float] = None, math.inf
        self._can_delegate = not (problem.template or problem.constraint.find(Requires))

    @property
    def archive(self) -> Archive:
        return self.keeper.archive

    def ask(self, generator: np.random.Generator) -> Question | None:
        """Take a turn: pick a parent for the next move. None if a template leaves no question."""
        keeper = self.keeper
        if self.turn >= 0 and self.turn % TUNING.weighing_turns == 0:
            self._weigher.review(self.turn >= TUNING.late_turn, generator)
        if self.turn == 0 and keeper.sample.X.shape[1] > 1 and not self.view.template:
            keeper.seed_sums(rooted(ONE))
        turn, self.turn = self.turn, self.turn + 1
        if turn >= 0 and self._scans.is_due(keeper.inspect(), turn):
            self._scans.record(self.archive.best, turn)
            best = self.archive.best.tree
            rows = linearise(best, keeper.sample)
            return Question(
                best, rows, generator.spawn(1)[0], turn, leaves_noise=True, is_noisy=keeper.is_noisy
            )
        if keeper.is_noisy and generator.random() < TUNING.cheap_parents:
            parent = self.archive.pick_cheap_parent(generator).tree
        else:
            parent = self.archive.pick_parent(generator, self._has_law()).tree
        rows = linearise(parent, keeper.sample)
        if not self.view.template:
            return Question(parent, rows, generator.spawn(1)[0], turn, is_noisy=keeper.is_noisy)
        part = turn // len(TUNING.first_trees) % self._parts
        trusts_others = turn >= 0 and generator.random() < TUNING.trust_in_parts
        if not (piece := take_out_part(parent, part, rows, trusts_others)):
            return None
        return Question(piece.tree, piece.sample, generator.spawn(1)[0], turn, piece)

    def drop_seen(self, proposal: Proposal, room: float) -> tuple[Proposal, int]:
        """A proposal's new trees, as many as there is room for, and the evaluations they cost."""
        trees: list[Tree] = []
        if self.turn <= 0:
            most = list_first_batches(self._searches and not self.view.template)[-1]
            room = min(room, most * self._parts - self._evaluations)
        around = proposal.subproblem.key + (proposal.piece.key if proposal.piece else "")
        for tree in proposal.trees:
            key = hash(around + tree.structure)
            if key not in self._seen and len(trees) < room:
                self._seen[key] = None
                trees.append(tree)
        if len(self._seen) > TUNING.most_seen:
            self._seen = dict.fromkeys(list(self._seen)[TUNING.most_seen // 2 :])
        # A move that brings nothing counts too, so that a budget of evaluations always runs out.
        spent = len(trees) or 1
        self._evaluations += spent
        return proposal._replace(trees=trees), spent

    def pick_limit(self) -> float:
        """The size past which a proposal's fits grow no further.

        There is none for the last of the first trees, and now and then later; unless the best
        formula already leaves only noise.
        """
        keeper = self.keeper
        if self.turn == 0:
            is_thorough = self.archive.best.error > TUNING.stalled or not keeper.inspect().is_noise
        else:
            is_due = self.turn > 0 and self.turn % TUNING.thorough_turns == 0
            is_thorough = is_due and not keeper.is_noisy
        return math.inf if is_thorough else keeper.room.full

    def delegate(self) -> Checker | None:
        """The standards by which a worker may check its own fits, once they change slowly."""
        is_due = self._can_delegate and self.turn >= TUNING.delegating_turn
        return self.keeper.checker if is_due else None

    def take_in(self, answer: Answer, deadline: Deadline) -> None:
        """Consider the answer to one question."""
        self._answered += 1
        self.keeper.take_in(answer, deadline)

    def judge(self) -> str | None:
        """The reason to stop, if the best formula gives one."""
        keeper = self.keeper
        best, idle = self.archive.best, self._count_idle()
        if idle >= count_shrinking(best) and self._has_law():
            return LAW_FOUND if keeper.holds_exactly() else None
        if (
            idle < count_patience(best, len(keeper.sample))
            or self._answered <= self._scans.last_turn
        ):
            return None
        if self._scans.is_needed(keeper.inspect()) or not keeper.leaves_plain_noise():
            return None
        if best.error < TUNING.unrounded_digits:
            return LAW_FOUND
        # A target with all its digits may be computed, and a fast term is seldom Gaussian.
        may_be_exact = best.error > TUNING.rounded_digits and not self.view.is_rounded
        return None if may_be_exact and not is_bell_shaped(best.tree, keeper.sample) else ONLY_NOISE

    def price(self) -> float:
        """The best formula's score, on rows that other views of the same table share."""
        view, tree = self.view, self.archive.best.tree
        if self._priced[0] is not tree:
            rows = view.sample.take(space_rows(len(view.y), TUNING.checking_rows))
            fit = view.make_judge(rows).score(tree).fit
            shifts = sum(bool(view.origins[column]) for column in set(columns(tree)))
            nats = fit.cost + view.charge(fit.tree, self._constraint) + PRIOR.symbol * shifts
            is_trusted = not view.loses_digits or fit.error <= TUNING.exact
            self._priced = tree, nats if is_trusted else math.inf
        return self._priced[1]

    def _count_idle(self) -> int:
        """The candidates since the best formula last became clearly better."""
        if self._advances != self.keeper.advances:
            self._advances, self._improved_at = self.keeper.advances, self._evaluations
        return self._evaluations - self._improved_at

    def _has_law(self) -> bool:
        """Whether the best formula is exact, and not just a series that has crept that near."""
        best = self.archive.best
        if best.error >= TUNING.exact:
            return False
        has_crept = best.size > TUNING.short_enough and any(
            fit.size < best.size and fit.error < TUNING.nearly_exact for fit in self.archive.members
        )
        return not has_crept or best.error < TUNING.last_bits or self.keeper.inspect().is_noise
