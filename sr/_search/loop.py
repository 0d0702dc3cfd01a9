"""The search: rounds of proposing, screening, and keeping what is good."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sr._fitting.exponents import mended
from sr._fitting.fits import EXACT, Fit, refit, screen
from sr._fitting.pruning import pruned
from sr._fitting.sample import Sample
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, Tree, rooted
from sr._search.front import Front
from sr._search.noise import leaves_only_noise, noise_scales
from sr._search.proposals import Proposal, Proposer
from sr._threads import Map

PAPER_TREES = 100
_FIRST_TREES = 8  # an easy law is among them, and then no more are decoded
_MOVES_A_ROUND = 4
_SCREENING_ROWS = 64
_CHECKING_ROWS = 400
_LARGEST = 60  # symbols
#: Candidates without a better description, after which a formula that leaves only noise is final.
_PATIENCE = 3000
_PATIENCE_A_ROW = 40  # a short table supports few formulas


class Budget(NamedTuple):
    deadline: float  # of time.monotonic
    evaluations: float


class Search:
    """All randomness is drawn before a round's work is shared out through `map_`."""

    def __init__(
        self,
        proposer: Proposer,
        sample: Sample,
        budget: Budget,
        generator: np.random.Generator,
        map_: Map,
    ) -> None:
        self._proposer, self._budget, self._generator, self._map = proposer, budget, generator, map_
        self._use(sample.at_most(_CHECKING_ROWS, generator))
        self.front = Front(refit(rooted(ONE), self._checking))
        self.evaluations = 0
        self._seen: set[int] = set()
        self._improved_at = 0
        self._is_noise: tuple[Tree, bool] | None = None

    def start_from(self, formulas: Iterable[Tree]) -> None:
        for formula in formulas:
            self.front.add(refit(formula, self._checking))

    def run(self, feedback: bool, on_round: Callable[[], None]) -> str:
        """Search until there is a reason to stop, and return it."""
        for count in (_FIRST_TREES, PAPER_TREES):
            if reason := self._reason_to_stop():
                return reason
            formulas = self._proposer.likeliest(count).formulas
            unseen = [formula for formula in formulas if hash(formula.structure) not in self._seen]
            self._try([Proposal(unseen[: PAPER_TREES - self.evaluations])], widen=feedback)
            on_round()
        if not feedback:
            return self._reason_to_stop() or "all trees fitted"
        rounds = 0
        while not (reason := self._reason_to_stop()):
            rounds += 1
            if rounds.bit_count() == 1:
                self._weigh_noise()
            parents = [self.front.parent(self._generator).formula for _ in range(_MOVES_A_ROUND)]
            self._try(
                self._map(self._move, parents, self._generator.spawn(len(parents))), widen=True
            )
            on_round()
        return reason

    def _use(self, sample: Sample) -> None:
        self._checking = sample
        self._screening = sample.at_most(_SCREENING_ROWS, self._generator)

    def _is_late(self) -> bool:
        return time.monotonic() > self._budget.deadline

    def _move(self, parent: Tree, generator: np.random.Generator) -> Proposal:
        return (
            Proposal([])
            if self._is_late()
            else self._proposer.move(parent, self._checking, generator)
        )

    def _try(self, proposals: Iterable[Proposal], widen: bool) -> None:
        fresh = [self._unseen(proposal) for proposal in proposals]
        generators = self._generator.spawn(len(fresh))
        for fits in list(self._map(self._screened, fresh, generators, [widen] * len(fresh))):
            for fit in sorted(fits, key=lambda fit: fit.cost):
                self._consider(fit)

    def _unseen(self, proposal: Proposal) -> Proposal:
        """Counts the candidates against the budget."""
        hole = proposal.hole
        frame = "".join(tree.structure for tree in (hole.frame, *hole.inputs)) if hole else ""
        formulas = []
        for formula in proposal.formulas:
            key = hash(frame + formula.structure)
            if key not in self._seen and self.evaluations < self._budget.evaluations:
                self._seen.add(key)
                self.evaluations += 1
                formulas.append(formula)
        # A move that brings nothing counts too, so that a budget of evaluations always runs out.
        self.evaluations += not formulas and self.evaluations < self._budget.evaluations
        return proposal._replace(formulas=formulas)

    def _screened(
        self, proposal: Proposal, generator: np.random.Generator, widen: bool
    ) -> list[Fit]:
        sample = self._screening
        if proposal.hole:
            sample = proposal.hole.sample.at_most(_SCREENING_ROWS, generator)
        fits = []
        for formula in proposal.formulas:
            if self._is_late() and self.front.best.formula != rooted(ONE):
                break
            fits.append(screen(formula, sample, generator, proposal.like))
        fits = [fit for fit in fits if fit.error < math.inf]
        if proposal.hole:
            filled = (
                proposal.hole.filled(fit.formula) for fit in sorted(fits, key=lambda f: f.cost)[:6]
            )
            fits = [
                refit(normal_form(tree, self._screening.signed), self._screening) for tree in filled
            ]
        if self._is_late() or any(fit.error < EXACT for fit in fits):
            return fits
        return fits + [better for fit in fits for better in mended(fit, self._screening, widen)]

    def _consider(self, screened: Fit) -> None:
        """Check a promising fit on more rows, most of which it has not seen."""
        front = self.front
        if screened.size > _LARGEST and screened.error > 1e-3 * front.best.error:
            return
        if not screened.error < 2 * max(front.error_at(screened.size), EXACT) or self._is_late():
            return
        before = front.best
        fit = refit(screened.formula, self._checking, 150 if screened.error < 1e-8 else 30)
        if fit.cost < before.cost or fit.error < 0.3 * front.error_at(fit.size):
            fit = pruned(fit, self._checking, 60 if fit.error < 1e-12 else 12)
        if fit.size <= _LARGEST:
            front.add(fit)
        if front.best.cost < before.cost - 2:
            self._improved_at = self.evaluations

    def _weigh_noise(self) -> None:
        """Once the residuals look like noise, weigh the rows by how that noise varies."""
        best = self.front.best
        if best.error > 1e-12 and self._leaves_only_noise():
            self._use(self._checking.with_scales(noise_scales(best.formula, self._checking)))
            fits, self.front = self.front.fits, Front(refit(rooted(ONE), self._checking))
            for fit in fits:
                self.front.add(refit(fit.formula, self._checking, 20))

    def _leaves_only_noise(self) -> bool:
        formula = self.front.best.formula
        if self._is_noise is None or self._is_noise[0] is not formula:
            self._is_noise = formula, leaves_only_noise(formula, self._checking)
        return self._is_noise[1]

    def _reason_to_stop(self) -> str | None:
        best, idle = self.front.best, self.evaluations - self._improved_at
        # A long formula may be a short one in disguise, so it gets a while to shrink.
        if best.error < 1e4 * EXACT and idle >= 40 * (best.size - 16):
            return "law found"
        patience = min(_PATIENCE, _PATIENCE_A_ROW * len(self._checking))
        if best.error < 1e-9:  # rounded digits
            patience = 40 * (best.size - 8)
        if idle >= patience and self._leaves_only_noise():
            return "only noise left"
        if self.evaluations >= self._budget.evaluations:
            return "evaluation limit"
        return "time limit" if self._is_late() else None
