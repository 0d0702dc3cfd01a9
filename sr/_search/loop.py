"""The search: proposing, screening, and keeping what is good."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.sample import SampleSet
from sr._formula.tree import Tree, columns
from sr._search.proposals import Proposal, Proposer
from sr._search.screening import SCREENING_ROWS, screened
from sr._search.standing import Standing
from sr._workers import Deadline, PerProcess, Task, Workers

PAPER_TREES = 100
_FIRST_TREES = 8  # an easy law is among them, and then no more are decoded
_SCREENING_ROWS_IN_NOISE = 256
_TURNS_A_WEIGHING = 8
_LATE_TURN = 48  # by which most laws have shown themselves
#: A search runs this many moves ahead of their results, and one more for every so many turns.
_LEAST_AHEAD, _MOST_AHEAD, _TURNS_A_MOVE_AHEAD = 2, 32, 25
_MOST_SEEN = 300_000  # the older half is then forgotten, which keeps the memory flat


@dataclass
class Budget:
    """Shared by all the searches of one fit."""

    deadline: Deadline
    evaluations: float
    spent: int = 0

    def reason(self) -> str | None:
        """Why it has run out, if it has."""
        if self.spent >= self.evaluations:
            return "evaluation limit"
        return "time limit" if self.deadline.has_passed else None


class Search:
    """A turn starts one move, sends an earlier one to be screened, and takes in a yet earlier one.

    The lags depend only on the turn, and a task gets its randomness when it is sent. So the
    workers stay busy, and their number changes nothing.
    """

    def __init__(
        self,
        proposer: PerProcess[Proposer],
        standing: Standing,
        budget: Budget,
        generator: np.random.Generator,
        workers: Workers,
        on_turn: Callable[[], None],
    ) -> None:
        self.standing = standing
        self._proposer, self._budget, self._generator = proposer, budget, generator
        self._workers, self._on_turn = workers, on_turn
        self._screening = standing.sample.at_most(SCREENING_ROWS, generator)
        self._proposing: deque[Task[Proposal]] = deque()
        self._fitting: deque[Task[list[Fit]]] = deque()
        self._seen: dict[int, None] = {}
        self._evaluations = self._improved_at = self._turn = 0

    def first_trees(self, widen: bool) -> str | None:
        """Fit R's likeliest trees. Returns the reason to stop, if there is one."""
        for count in (_FIRST_TREES, PAPER_TREES):
            if reason := self._reason_to_stop():
                return reason
            proposal = self._unseen(
                self._proposer.get().likeliest(count), count - self._evaluations
            )
            deadline = self._budget.deadline
            self._take_in(screened(proposal, self._screening, self._generator, widen, deadline))
        return self._reason_to_stop()

    def turns(self, count: int) -> str | None:
        """Go on from the best formulas. Returns the reason to stop, if there is one."""
        with suppress(TimeoutError):
            for _ in range(count):
                if self._reason_to_stop():
                    break
                self._take_turn()
            while self._fitting and self._budget.reason() == "evaluation limit":
                self._take_in(self._fitting.popleft().result(self._budget.deadline))
        return self._reason_to_stop()

    def _take_turn(self) -> None:
        standing, deadline = self.standing, self._budget.deadline
        if self._turn % _TURNS_A_WEIGHING == 0 and standing.weigh_noise(self._turn >= _LATE_TURN):
            self._screening = standing.sample.at_most(_SCREENING_ROWS_IN_NOISE, self._generator)
        parent = standing.front.parent(self._generator).formula
        for_move, for_fits = self._generator.spawn(2)
        self._proposing.append(
            self._workers.submit(
                _move, self._proposer, parent, standing.sample, for_move, self._turn
            )
        )
        ahead = min(_LEAST_AHEAD + self._turn // _TURNS_A_MOVE_AHEAD, _MOST_AHEAD)
        self._turn += 1
        if len(self._proposing) > ahead:
            proposal = self._unseen(self._proposing.popleft().result(deadline))
            self._fitting.append(
                self._workers.submit(screened, proposal, self._screening, for_fits, True, deadline)
            )
        if len(self._fitting) >= ahead:
            self._take_in(self._fitting.popleft().result(deadline))

    def _unseen(self, proposal: Proposal, most: float = np.inf) -> Proposal:
        """Counts the candidates against the budget."""
        hole = proposal.hole
        frame = "".join(tree.structure for tree in (hole.frame, *hole.inputs)) if hole else ""
        formulas: list[Tree] = []
        room = min(self._budget.evaluations - self._budget.spent, most)
        for formula in proposal.formulas:
            key = hash(frame + formula.structure)
            if key not in self._seen and len(formulas) < room:
                self._seen[key] = None
                formulas.append(formula)
        if len(self._seen) > _MOST_SEEN:
            self._seen = dict.fromkeys(list(self._seen)[_MOST_SEEN // 2 :])
        # A move that brings nothing counts too, so that a budget of evaluations always runs out.
        spent = len(formulas) or int(room > 0)
        self._evaluations += spent
        self._budget.spent += spent
        return proposal._replace(formulas=formulas)

    def _take_in(self, fits: list[Fit]) -> None:
        before = self.standing.front.best
        for fit in fits:
            if self._budget.deadline.has_passed and columns(self.standing.front.best.formula):
                break
            self.standing.consider(fit)
        if self.standing.front.best.cost < before.cost - 2:
            self._improved_at = self._evaluations
        self._on_turn()

    def _reason_to_stop(self) -> str | None:
        return self.standing.verdict(self._evaluations - self._improved_at) or self._budget.reason()


def _move(
    proposer: PerProcess[Proposer],
    parent: Tree,
    sample: SampleSet,
    generator: np.random.Generator,
    turn: int,
) -> Proposal:
    return proposer.get().move(parent, sample, generator, turn)
