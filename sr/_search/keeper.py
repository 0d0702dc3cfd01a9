"""Which fits of one view are kept, and the rows on which they are judged."""

import math
from collections.abc import Iterator

import numpy as np

from sr._constraints.base import Requires
from sr._fitting.fits import Fit
from sr._fitting.judging import price_tree_surprises
from sr._fitting.refitting import carry_over, refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import SUM, Defined
from sr._formula.tree import Edge, Tree, columns, evaluate, rooted, split_terms, variable, vertex
from sr._growing.definitions import list_uses
from sr._growing.pruning import prune
from sr._growing.regression import add_columns
from sr._growing.series import list_summed_series
from sr._scoring.bound import EXACT
from sr._search.archive import Archive
from sr._search.checking import Answer, Checked, Checker, count_steps
from sr._search.inspection import Inspection, has_heavy_tails, inspect
from sr._search.problem import Problem
from sr._search.size_limit import SizeLimit
from sr._search.view import View
from sr._tuning import TUNING
from sr._workers import Deadline

_ADDED_ROWS = 20


class Keeper:
    """Checks, prunes and archives the fits of one view."""

    def __init__(
        self, view: View, problem: Problem, generator: np.random.Generator, first: Tree
    ) -> None:
        self.view, self._constraint = view, problem.constraint
        #: Whether the constraints leave a structure any hope.
        self.admits = view.get_admission(problem.constraint)
        self.sample = view.sample.at_most(TUNING.checking_rows, generator)
        self.screening = self.sample.at_most(TUNING.screening_rows, generator)
        self.more_rows = view.sample.at_most(TUNING.finishing_rows, generator)
        fit = refit(first, self.sample)
        self.archive = Archive(fit, self._charge, self._keeps(fit))
        self.limit = SizeLimit(max(problem.settings.max_size or 0, TUNING.largest))
        #: Whether some formula has left only noise, on rows enough to weigh small edits.
        self.is_noisy = False
        names = () if view.template else problem.operators.names
        self._defined = [name for name in names if isinstance(name, Defined)]
        self._searches, self._edition = problem.settings.search, 0
        self._inspection: Inspection | None = None

    def take_in(self, answer: Answer, deadline: Deadline) -> None:
        """Consider the answer to one question. A first formula is worth being late for."""
        for checked in answer.checked:
            if answer.edition == self._edition:
                self._keep(checked)
            else:
                self.consider(checked.shorter)
        for fit in self.limit.thin_out(answer.screened):
            if deadline.has_passed and columns(self.archive.best.tree):
                break
            self.consider(fit)

    def inspect(self) -> Inspection:
        """What the best formula leaves."""
        if self._inspection is None or self._inspection.fit is not self.archive.best:
            self._inspection = inspect(self.archive.best, self.sample)
        return self._inspection

    def leaves_plain_noise(self) -> bool:
        """Whether that is noise without the far misses that a missing term's poles would make."""
        return self.inspect().is_noise and not has_heavy_tails(self.archive.best.tree, self.sample)

    def seed(self, tree: Tree, source: str) -> None:
        """Take in a guess or an earlier formula, whatever its size."""
        tree = tree if self.view.template else normal_form(tree, self.sample.signed)
        fit = refit(tree, self.sample)._replace(source=source)
        self.limit = self.limit.widen_for(fit)
        self._add_pruned(fit)

    def seed_sums(self, start: Tree) -> None:
        """Take in a tree with more and more plain terms beside it."""
        fits = list(add_columns(start, self.sample))
        cheapest = min(fits, key=lambda fit: fit.cost, default=self.archive.best)
        for fit in fits[: fits.index(cheapest)] if fits else ():
            self.consider(fit._replace(source="regression"))
        if cheapest.cost < self.archive.best.cost:
            self.seed(cheapest.tree, "regression")

    def consider(self, screened: Fit) -> None:
        """Check a promising fit on more rows, most of which it has not seen, and keep it."""
        if not self.admits(screened.tree):
            screened = self._add_required(screened)
        if checked := self.checker.check(screened):
            self._keep(checked)

    def holds_exactly(self) -> bool:
        """Whether the best formula is exact on all rows. If not, the worst join the sample."""
        rows, some = self.view.sample, self.sample
        if (is_off := self.archive.best.error >= TUNING.exact) or not rows.is_plain:
            return not is_off  # the finalists' own check on all rows has the last word
        misses = np.abs(evaluate(self.archive.best.tree, rows.X) - rows.y) * rows.scales
        worst = np.argsort(misses)[-_ADDED_ROWS:]
        worst = worst[~(misses[worst] <= TUNING.nearly_exact**0.5 / 10)]
        if len(some) >= len(rows) or not len(worst):
            return True
        added = rows.take(worst)
        self.more_rows = self.more_rows.join(added)
        self.change_rows(some.join(added))
        return False

    @property
    def checker(self) -> Checker:
        """The present standards for a fit."""
        has_screened, bar = self.screening is self.sample, self.archive.bar
        return Checker(self.sample, self._edition, has_screened, bar, self.limit, self.admits)

    def change_rows(self, sample: SampleSet) -> None:
        """Fit all that is kept to other rows or scales."""
        self.sample, self._edition = sample, self._edition + 1
        self.archive = self.archive.refit(sample)

    def _keep(self, checked: Checked) -> None:
        archive, before = self.archive, self.archive.best
        self._add(*checked)
        for other in self._respell(archive.best) if archive.best is not before else ():
            self._add_pruned(other)
        # Noise hides how a series goes on, so only the score can tell which function it is.
        for fit in dict.fromkeys(checked) if self.is_noisy else ():
            for tree in self._sum_series(fit.tree):
                summed = carry_over(fit._replace(tree=tree), self.sample, 10)
                self._add(summed, summed)
        has_advanced = archive.best.cost < before.cost - TUNING.progress
        if has_advanced and (self.is_noisy or archive.best.error > TUNING.rough):
            self.limit = self.limit.widen_for(archive.best)  # a mere series would be nearer

    def _respell(self, fit: Fit) -> Iterator[Fit]:
        """The fit with a user's function in it, or with the function that it is the series of."""
        sample = self.sample
        trees = sorted(set(list_uses(fit.tree, self._defined, sample))) if self._defined else []
        if fit.error <= TUNING.rounded_digits:
            trees += self._sum_series(fit.tree)
        for tree in trees:
            other = carry_over(fit._replace(tree=tree), sample, count_steps(fit))
            if other.error < 10 * max(fit.error, EXACT):
                yield other

    def _sum_series(self, tree: Tree) -> list[Tree]:
        """The formulas that begin as a tree with a small correction does."""
        sample = self.sample
        found = list_summed_series(tree, sample.X) if self._searches and sample.is_plain else ()
        return [normal_form(each, sample.signed) for each in found]

    def _add_pruned(self, fit: Fit) -> None:
        self._add(fit, prune(fit, self.sample, TUNING.pruning_trials, self.admits))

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
        tree = normal_form(rooted(vertex(SUM, terms)), self.sample.signed)
        return carry_over(fit._replace(tree=tree), self.screening)

    def _add(self, fit: Fit, shorter: Fit) -> None:
        """Keep the pruned fit; and the other too, if it is clearly more accurate or alone valid."""
        is_rougher = shorter.error > 2 * max(fit.error, EXACT)
        for each in (shorter, fit):
            if self.limit.holds(each, self.archive.best) and self._keeps(each):
                self.archive.add(each)
                if shorter is fit or not is_rougher:
                    break
