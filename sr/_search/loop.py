"""The search: rounds of proposing, screening, and keeping what is good."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sr._fitting.exponents import mended
from sr._fitting.fits import Fit, refit, screen
from sr._fitting.length import EXACT
from sr._fitting.pruning import pruned
from sr._fitting.sample import Sample
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, Tree, columns, evaluate, rooted
from sr._search.focus import Focus
from sr._search.front import Front
from sr._search.limits import Limits
from sr._search.noise import hides_a_small_term, is_patternless, likeliest_scales, noise_scales
from sr._search.proposals import Proposal, Proposer
from sr._threads import Map

PAPER_TREES = 100
_FIRST_TREES = 8  # an easy law is among them, and then no more are decoded
_MOVES_A_ROUND = 4
_SCREENING_ROWS = 64
_CHECKING_ROWS = 400
_FILLINGS = 7  # of a hole, which go on to be fitted with their frame
_LARGEST = 60  # symbols
#: Candidates without a better description, after which a formula that leaves only noise is final.
_PATIENCE = 3000
_PATIENCE_A_ROW = 50  # a short table supports few formulas


@dataclass
class Budget:
    """Shared by all the searches of one fit."""

    deadline: float  # of time.monotonic
    evaluations: float
    spent: int = 0

    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    def reason(self) -> str | None:
        """Why it has run out, if it has."""
        if self.spent >= self.evaluations:
            return "evaluation limit"
        return "time limit" if self.is_late() else None


class Search:
    """All randomness is drawn before a round's work is shared out through `map_`."""

    def __init__(
        self,
        proposer: Proposer,
        focus: Focus,
        limits: Limits,
        budget: Budget,
        generator: np.random.Generator,
        map_: Map,
        on_round: Callable[["Search"], None],
    ) -> None:
        self._proposer, self._budget, self._generator, self._map = proposer, budget, generator, map_
        self._focus, self._limits, self._on_round = focus, limits, on_round
        self._use(focus.sample.at_most(_CHECKING_ROWS, generator))
        self.front = Front(refit(rooted(ONE), self._checking))
        self.evaluations = self._rounds = 0
        self._seen: set[int] = set()
        self._improved_at = 0
        self._is_noise: tuple[Tree, bool] | None = None

    def start_from(self, formulas: Iterable[Tree]) -> None:
        for formula in formulas:
            if self._admits((fit := refit(formula, self._checking)).formula):
                self.front.add(self._pruned(fit, 12))

    def first_trees(self, widen: bool) -> str | None:
        """Fit R's likeliest trees. Returns the reason to stop, if there is one."""
        for count in (_FIRST_TREES, PAPER_TREES):
            if reason := self._reason_to_stop():
                return reason
            formulas = self._proposer.likeliest(count).formulas
            unseen = [formula for formula in formulas if hash(formula.structure) not in self._seen]
            self._try([Proposal(unseen[: PAPER_TREES - self.evaluations])], widen)
        return self._reason_to_stop()

    def rounds(self, count: int) -> str | None:
        """Go on from the best formulas. Returns the reason to stop, if there is one."""
        for _ in range(count):
            if reason := self._reason_to_stop():
                return reason
            self._rounds += 1
            if self._rounds.bit_count() == 1:
                self._weigh_noise()
            parents = [self.front.parent(self._generator).formula for _ in range(_MOVES_A_ROUND)]
            turns = range((self._rounds - 1) * _MOVES_A_ROUND, self._rounds * _MOVES_A_ROUND)
            generators = self._generator.spawn(_MOVES_A_ROUND)
            self._try(self._map(self._move, parents, generators, turns), widen=True)
        return self._reason_to_stop()

    def final_front(self) -> Front:
        """Judged under the noise that suits its formulas best."""
        if self.front.best.error <= 1e-20 or self._focus.weighting != "auto":
            return self.front
        scales = likeliest_scales(self.front.leaders, self._checking, "auto")
        return self.front.refitted(self._checking.with_scales(scales))

    def _use(self, sample: Sample) -> None:
        self._checking = sample
        self._screening = sample.at_most(_SCREENING_ROWS, self._generator)

    def _admits(self, formula: Tree) -> bool:
        limits = self._limits
        if limits.are_none or not limits.allow(formula):
            return limits.are_none
        return limits.max_size == math.inf or self._focus.complexity(formula) <= limits.max_size

    def _pruned(self, fit: Fit, trials: int) -> Fit:
        return pruned(fit, self._checking, trials, self._limits.allow)

    def _move(self, parent: Tree, generator: np.random.Generator, turn: int) -> Proposal:
        return (
            Proposal([])
            if self._budget.is_late()
            else self._proposer.move(parent, self._checking, generator, turn)
        )

    def _try(self, proposals: Iterable[Proposal], widen: bool) -> None:
        fresh = [self._unseen(proposal) for proposal in proposals]
        generators = self._generator.spawn(len(fresh))
        for fits in list(self._map(self._screened, fresh, generators, [widen] * len(fresh))):
            for fit in sorted(fits, key=lambda fit: fit.cost):
                self._consider(fit)
        self._on_round(self)

    def _unseen(self, proposal: Proposal) -> Proposal:
        """Counts the candidates against the budget."""
        hole = proposal.hole
        frame = "".join(tree.structure for tree in (hole.frame, *hole.inputs)) if hole else ""
        formulas: list[Tree] = []
        room = self._budget.evaluations - self._budget.spent
        for formula in proposal.formulas:
            key = hash(frame + formula.structure)
            if key not in self._seen and len(formulas) < room:
                self._seen.add(key)
                formulas.append(formula)
        # A move that brings nothing counts too, so that a budget of evaluations always runs out.
        spent = len(formulas) or int(room > 0)
        self.evaluations += spent
        self._budget.spent += spent
        return proposal._replace(formulas=formulas)

    def _screened(
        self, proposal: Proposal, generator: np.random.Generator, widen: bool
    ) -> list[Fit]:
        sample = self._screening
        if proposal.hole:
            sample = proposal.hole.sample.at_most(_SCREENING_ROWS, generator)
        fits = []
        for formula in proposal.formulas:
            if self._budget.is_late() and self.front.best.formula != rooted(ONE):
                break
            fits.append(screen(formula, sample, generator, proposal.like))
        fits = [fit for fit in fits if fit.error < math.inf]
        if proposal.hole:
            # A mere number fits the hole badly, but frees the frame's numbers to move.
            fits.sort(key=lambda fit: (bool(columns(fit.formula)), fit.cost))
            filled = (proposal.hole.filled(fit.formula) for fit in fits[:_FILLINGS])
            fits = [
                refit(normal_form(tree, self._screening.signed), self._screening) for tree in filled
            ]
        if self._budget.is_late() or any(fit.error < EXACT for fit in fits):
            return fits
        return fits + [better for fit in fits for better in mended(fit, self._screening, widen)]

    def _consider(self, screened: Fit) -> None:
        """Check a promising fit on more rows, most of which it has not seen."""
        front = self.front
        if screened.size > _LARGEST and screened.error > 1e-3 * front.best.error:
            return
        if (
            not screened.error < 2 * max(front.error_at(screened.size), EXACT)
            or self._budget.is_late()
        ):
            return
        before = front.best
        fit = refit(screened.formula, self._checking, 150 if screened.error < 1e-8 else 30)
        fits = [fit]
        if fit.cost < before.cost or fit.error < 0.3 * front.error_at(fit.size):
            shorter = self._pruned(fit, 60 if fit.error < 1e-12 else 12)
            fits = [shorter] + [fit] * (shorter.error > 2 * max(fit.error, EXACT))
        for fit in fits:
            if fit.size <= _LARGEST and self._admits(fit.formula):
                front.add(fit)
        if front.best.cost < before.cost - 2:
            self._improved_at = self.evaluations

    def _weigh_noise(self) -> None:
        """Once the residuals look like noise, weigh the rows by how that noise varies."""
        best = self.front.best
        weighting = self._focus.weighting
        if best.error <= 1e-12 or weighting in ("absolute", "given"):
            return
        if self._leaves_only_noise():
            scales = likeliest_scales(self.front.leaders, self._checking, weighting)
        elif hides_a_small_term(best.formula, self._checking):
            scales = noise_scales(best.formula, self._checking, "relative")
        else:
            return
        self._use(self._checking.with_scales(scales))
        self.front = self.front.refitted(self._checking)

    def _leaves_only_noise(self) -> bool:
        formula = self.front.best.formula
        if self._is_noise is None or self._is_noise[0] is not formula:
            values = evaluate(formula, self._checking.X)
            self._is_noise = formula, is_patternless(self._checking, values, columns(formula))
        return self._is_noise[1]

    def _reason_to_stop(self) -> str | None:
        best, idle = self.front.best, self.evaluations - self._improved_at
        # A long formula may be a short one in disguise, so it gets a while to shrink.
        if best.error < 1e4 * EXACT and idle >= 40 * (best.size - 16):
            return "law found"
        patience = min(_PATIENCE, _PATIENCE_A_ROW * (len(self._checking) + 10))
        if best.error < 1e-9:  # rounded digits
            patience = 40 * (best.size - 8)
        if idle >= patience and self._leaves_only_noise():
            return "only noise left"
        return self._budget.reason()
