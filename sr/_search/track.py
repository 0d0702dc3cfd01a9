"""The search in one view of the table: its archive, the rows that judge it, and its turn."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sr._constraints.base import Requires
from sr._data.sampling import space_rows
from sr._fitting.fits import Fit
from sr._fitting.judging import price_tree_surprises
from sr._fitting.losses import RelativeLoss
from sr._fitting.refitting import linearise, refit
from sr._fitting.residuals import (
    has_heavy_tails,
    hides_a_small_term,
    is_bell_shaped,
)
from sr._fitting.sample import SampleSet, plain_scales
from sr._formula.normal import normal_form
from sr._formula.primitives import SUM, Defined
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    columns,
    evaluate,
    rooted,
    split_terms,
    variable,
    vertex,
)
from sr._growing.definitions import list_uses
from sr._growing.parts import take_out_part
from sr._growing.pruning import prune
from sr._growing.regression import add_columns
from sr._growing.series import list_summed_series
from sr._scoring.bound import EXACT
from sr._scoring.prior import PRIOR
from sr._search.archive import Archive
from sr._search.checking import Answer, Checked, Checker, count_steps
from sr._search.inspection import Inspection, Scans, inspect
from sr._search.problem import Problem
from sr._search.proposing import Proposal, Proposer, Question, list_first_batches
from sr._search.room import Room
from sr._search.stopping import LAW_FOUND, ONLY_NOISE, count_patience, count_shrinking
from sr._search.view import View
from sr._tuning import TUNING
from sr._workers import Deadline, PerProcess


class Track:
    """Keeps the good fits of one view, and tells when they are good enough."""

    def __init__(
        self,
        view: View,
        problem: Problem,
        proposer: PerProcess[Proposer],
        generator: np.random.Generator,
        first: Tree,
    ) -> None:
        self.view = view
        self.proposer = proposer
        self._constraint = problem.constraint
        #: Whether the constraints leave a structure any hope.
        self.admits = view.get_admission(problem.constraint)
        self.sample = view.sample.at_most(TUNING.checking_rows, generator)
        self.screening = self.sample.at_most(TUNING.screening_rows, generator)
        self._more_rows = view.sample.at_most(TUNING.checking_rows_in_noise, generator)
        fit = refit(first, self.sample)
        self.archive = Archive(fit, self._charge, self._keeps(fit))
        names = () if view.template else problem.operators.names
        self._defined = [name for name in names if isinstance(name, Defined)]
        self._searches = problem.settings.search
        self._parts = len(view.template.parts) if view.template else 1
        #: The turns before 0 ask for R's likeliest trees, and the later ones make moves.
        self.turn = -len(TUNING.first_trees) * self._parts
        self._seen: dict[int, None] = {}
        self._scans = Scans(self._searches and not view.template)
        self._answered = self.turn
        self._evaluations = self._improved_at = self._edition = 0
        self._inspection: Inspection | None = None
        self._weighed_for = "", False
        self._priced: tuple[Tree | None, float] = None, math.inf
        #: Whether some formula has left only noise, on rows enough to weigh small edits.
        self.is_noisy = False
        #: That formula's error, and the rows to go back to if another does far better.
        self._noise, self._first_rows = 0.0, (self.sample, self.screening)
        self._room = Room(max(problem.settings.max_size or 0, TUNING.largest))
        self._can_delegate = not (problem.template or problem.constraint.find(Requires))

    def ask(self, generator: np.random.Generator) -> Question | None:
        """Take a turn: pick a parent for the next move. None if a template leaves no question."""
        if self.turn >= 0 and self.turn % TUNING.weighing_turns == 0:
            self._review_noise(generator)
        if self.turn == 0 and self.sample.X.shape[1] > 1 and not self.view.template:
            self.seed_sums(rooted(ONE))
        turn, self.turn = self.turn, self.turn + 1
        if turn >= 0 and self._scans.is_due(self._inspect(), turn):
            self._scans.record(self.archive.best, turn)
            best = self.archive.best.tree
            rows = linearise(best, self.sample)
            return Question(
                best, rows, generator.spawn(1)[0], turn, leaves_noise=True, is_noisy=self.is_noisy
            )
        if self.is_noisy and generator.random() < TUNING.cheap_parents:
            parent = self.archive.pick_cheap_parent(generator).tree
        else:
            parent = self.archive.pick_parent(generator, self._has_law()).tree
        rows = linearise(parent, self.sample)
        if not self.view.template:
            return Question(parent, rows, generator.spawn(1)[0], turn, is_noisy=self.is_noisy)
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
        if self.turn == 0:
            is_thorough = self.archive.best.error > TUNING.stalled or not self._leaves_only_noise()
        else:
            is_due = self.turn > 0 and self.turn % TUNING.thorough_turns == 0
            is_thorough = is_due and not self.is_noisy
        return math.inf if is_thorough else self._room.full

    def seed(self, tree: Tree) -> None:
        """Take in a guess or an earlier formula, whatever its size."""
        fit = refit(
            tree if self.view.template else normal_form(tree, self.sample.signed), self.sample
        )
        self._room = self._room.widen_for(fit)
        self._add(fit, prune(fit, self.sample, TUNING.pruning_trials[0], self.admits))

    def seed_sums(self, start: Tree) -> None:
        """Take in a tree with more and more plain terms beside it."""
        fits = list(add_columns(start, self.sample))
        for fit in fits[:-1]:
            self.consider(fit)
        if fits and fits[-1].cost < self.archive.best.cost:
            self.seed(fits[-1].tree)

    def delegate(self) -> Checker | None:
        """The standards by which a worker may check its own fits, once they change slowly."""
        is_due = self._can_delegate and self.turn >= TUNING.delegating_turn
        return self._checker if is_due else None

    def take_in(self, answer: Answer, deadline: Deadline) -> None:
        """Consider the answer to one question. A first formula is worth being late for."""
        self._answered += 1
        for checked in answer.checked:
            if answer.edition == self._edition:
                self._keep(checked)
            else:
                self.consider(checked.shorter)
        for fit in self._room.thin_out(answer.screened):
            if deadline.has_passed and columns(self.archive.best.tree):
                break
            self.consider(fit)

    def consider(self, screened: Fit) -> None:
        """Check a promising fit on more rows, most of which it has not seen, and keep it."""
        if not self.admits(screened.tree):
            screened = self._add_required(screened)
        if checked := self._checker.check(screened):
            self._keep(checked)

    def judge(self) -> str | None:
        """The reason to stop, if the best formula gives one."""
        best, idle = self.archive.best, self._evaluations - self._improved_at
        if idle >= count_shrinking(best) and self._has_law():
            return LAW_FOUND if self.holds_exactly() else None
        if idle < count_patience(best, len(self.sample)) or self._answered <= self._scans.last_turn:
            return None
        if self._scans.is_needed(self._inspect()) or not self._is_plain_noise():
            return None
        if best.error < TUNING.unrounded_digits:
            return LAW_FOUND
        # A target with all its digits may be computed, and a fast term is seldom Gaussian.
        may_be_exact = best.error > TUNING.rounded_digits and not self.view.is_rounded
        return None if may_be_exact and not is_bell_shaped(best.tree, self.sample) else ONLY_NOISE

    def price(self) -> float:
        """The best formula's score, on rows that other views of the same table share."""
        view, tree = self.view, self.archive.best.tree
        if self._priced[0] is not tree:
            rows = view.sample.take(space_rows(len(view.y), TUNING.checking_rows))
            fit = view.make_judge(rows).score(tree).fit
            shifts = sum(bool(view.origins[column]) for column in set(columns(tree)))
            nats = fit.cost + view.charge(fit.tree, self._constraint) + PRIOR.symbol * shifts
            self._priced = (
                tree,
                math.inf if view.loses_digits and fit.error > TUNING.exact else nats,
            )
        return self._priced[1]

    def holds_exactly(self) -> bool:
        """Whether the best formula is exact on all rows. If not, the worst join the sample."""
        rows, some = self.view.sample, self.sample
        if (is_off := self.archive.best.error >= TUNING.exact) or not rows.is_plain:
            return not is_off  # the finalists' own check on all rows has the last word
        misses = np.abs(evaluate(self.archive.best.tree, rows.X) - rows.y) * rows.scales
        worst = np.argsort(misses)[-TUNING.added_rows :]
        worst = worst[~(misses[worst] <= TUNING.exact_miss)]
        if len(some) >= len(rows) or not len(worst):
            return True
        added = rows.take(worst)
        self._more_rows = self._more_rows.join(added)
        self._change_rows(some.join(added))
        return False

    @property
    def _checker(self) -> Checker:
        has_screened, bar = self.screening is self.sample, self.archive.bar
        return Checker(self.sample, self._edition, has_screened, bar, self._room, self.admits)

    def _change_rows(self, sample: SampleSet) -> None:
        self.sample, self._edition = sample, self._edition + 1
        self.archive = self.archive.refit(sample)

    def _keep(self, checked: Checked) -> None:
        archive, best = self.archive, self.archive.best
        self._add(*checked)
        for other in self._respell(archive.best) if archive.best is not best else ():
            self._add(other, prune(other, self.sample, TUNING.pruning_trials[0], self.admits))
        if archive.best.cost < best.cost - TUNING.progress:
            self._improved_at = self._evaluations
            if self.is_noisy or archive.best.error > TUNING.rough:  # a series would be nearer
                self._room = self._room.widen_for(archive.best)

    def _respell(self, fit: Fit) -> Iterator[Fit]:
        """The fit with a user's function in it, or with the function that it is the series of."""
        sample, steps = self.sample, count_steps(fit)
        for use in sorted(set(list_uses(fit.tree, self._defined, sample))) if self._defined else ():
            yield refit(use, sample, steps)
        if self._searches and sample.is_plain and fit.error <= TUNING.assembled:
            for tree in list_summed_series(fit.tree, sample.X):
                summed = refit(normal_form(tree, sample.signed), sample)
                if summed.error < TUNING.float_luck * max(fit.error, EXACT):
                    yield summed

    def _charge(self, fit: Fit) -> float:
        if fit.error <= TUNING.exact:
            return 0.0  # it is proved, whatever its surprises
        rows = self.view.sample
        return price_tree_surprises(fit.tree, rows) + self.view.charge(fit.tree, self._constraint)

    def _keeps(self, fit: Fit) -> bool:
        is_hopeful = fit.cost < math.inf and self.admits(fit.tree)
        return is_hopeful and self._constraint.holds(self.view.to_candidate(fit.tree))

    def _add_required(self, fit: Fit) -> Fit:
        """Add a term for each required column that a fit lacks, or else give it up."""
        required, view = self._constraint.find(Requires), self.view
        if not required or view.template or fit.error == math.inf:
            return fit._replace(error=math.inf)
        lacking = {view.columns.index(column) for column in required.columns} - {*columns(fit.tree)}
        terms = [*split_terms(fit.tree), *(Edge(variable(column), 1e-9) for column in lacking)]
        return refit(normal_form(rooted(vertex(SUM, terms)), self.sample.signed), self.screening)

    def _add(self, fit: Fit, shorter: Fit) -> None:
        """Keep the pruned fit; and the other too, if it is clearly more accurate or alone valid."""
        is_rougher = shorter.error > 2 * max(fit.error, EXACT)
        for each in (shorter, fit):
            if self._room.holds(each, self.archive.best) and self._keeps(each):
                self.archive.add(each)
                if shorter is fit or not is_rougher:
                    break

    def _review_noise(self, generator: np.random.Generator) -> None:
        """Take more rows once only noise seems left, and fewer again if that proves wrong."""
        best = self.archive.best
        if best.error < TUNING.refuted_noise * self._noise and not self._leaves_only_noise():
            sample, self.screening = self._first_rows
            self._change_rows(sample)
            self.is_noisy, self._noise = False, 0.0
        if self._weigh_noise():
            self.screening = self.sample.at_most(TUNING.screening_rows_in_noise, generator)
            is_long = self.sample.is_plain and len(self.sample) > len(self.screening)
            if is_long and not self.is_noisy and self._is_plain_noise():
                self.is_noisy, self._noise = True, self.archive.best.error

    def _has_law(self) -> bool:
        """Whether the best formula is exact, and not just a series that has crept that near."""
        best = self.archive.best
        if best.error >= TUNING.exact:
            return False
        has_crept = best.size > TUNING.short_enough and any(
            fit.size < best.size and fit.error < TUNING.nearly_exact for fit in self.archive.members
        )
        return not has_crept or best.error < TUNING.last_bits or self._leaves_only_noise()

    def _is_plain_noise(self) -> bool:
        best = self.archive.best
        return self._leaves_only_noise() and not has_heavy_tails(best.tree, self.sample)

    def _weigh_noise(self) -> bool:
        """Once the residuals look like noise, use more rows, weighed by how that noise varies.

        Returns whether the sample has changed.
        """
        best, loss, rows = self.archive.best, self.view.loss, self._more_rows
        state = best.tree.structure, self.turn >= TUNING.late_turn
        if self.sample.outcomes or best.error <= TUNING.nearly_exact or state == self._weighed_for:
            return False
        self._weighed_for = state
        if self.turn >= TUNING.late_turn and self._wants_plain_squares():
            scales = plain_scales(rows.y)
        elif self._leaves_only_noise():
            scales = self._find_likeliest_scales(rows)
            if has_heavy_tails(best.tree, rows.with_scales(scales)):
                scales = rows.scales  # or the few rows that it misses by far would steer the search
        elif loss.adapts and rows.is_plain and hides_a_small_term(best.tree, self.sample):
            scales = RelativeLoss().find_scales(rows, evaluate(best.tree, rows.X))
        else:
            return False
        self._change_rows(rows.with_scales(scales))
        return True

    def _find_likeliest_scales(self, rows: SampleSet) -> np.ndarray:
        """The formula that is best under one kind of noise is a poor judge of the others."""
        judge = replace(self.view.make_judge(rows), allows_correlation=False)
        leaders = self.archive.leaders[: None if rows.groups is None else 2]  # groups take long
        offers = [judge.score(fit.tree) for fit in leaders if judge.loss.follows_fit]
        return min(offers, key=lambda offer: offer.fit.cost).rows.scales if offers else rows.scales

    def _wants_plain_squares(self) -> bool:
        """Whether the best formula is so rough that its residuals say little of the noise.

        Plain least squares is then what users expect, unless it would ignore most of the rows.
        """
        low, high = np.quantile(np.abs(self.sample.y), [0.1, 0.9])
        is_rough = self.archive.best.error > TUNING.rough and not self._leaves_only_noise()
        return self.view.loss.adapts and is_rough and not 0 < low < high / TUNING.wide

    def _leaves_only_noise(self) -> bool:
        return self._inspect().is_noise

    def _inspect(self) -> Inspection:
        if self._inspection is None or self._inspection.fit is not self.archive.best:
            self._inspection = inspect(self.archive.best, self.sample)
        return self._inspection
