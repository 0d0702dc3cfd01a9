"""The second fit of a promising tree, on more rows, and its pruning.

Early in a search each fit raises the bar for the next, so the coordinator checks them in turn.
Later the bar hardly moves, and each worker checks its own fits against a copy of it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from sr._fitting.fits import Fit
from sr._fitting.refitting import carry_over
from sr._fitting.sample import SampleSet
from sr._formula.tree import Tree
from sr._growing.pruning import prune
from sr._search.archive import Bar
from sr._search.screening import Screening, fit_proposal
from sr._search.size_limit import SizeLimit
from sr._tuning import TUNING


class Checked(NamedTuple):
    """A fit on the checking rows, before and after pruning."""

    fit: Fit
    shorter: Fit


class Answer(NamedTuple):
    """What a proposal has come to: fits that are only screened, or those that were checked."""

    screened: list[Fit]
    checked: list[Checked]
    #: The `edition` of the rows that they were checked on.
    edition: int = -1
    move: str = ""


class Checker(NamedTuple):
    """A track's standards at one moment."""

    sample: SampleSet
    #: How often the track had changed its rows.
    edition: int
    #: Whether the screening had these rows too, so that its costs can be compared.
    has_screened: bool
    bar: Bar
    limit: SizeLimit
    admits: Callable[[Tree], bool]

    def check(self, screened: Fit) -> Checked | None:
        """None unless the screened fit is promising."""
        best, bar = self.bar.best, self.bar
        is_cheap = self.has_screened and screened.cost < best.cost + TUNING.rivalry
        is_promising = is_cheap or screened.error < bar.error_to_beat(screened.size)
        if not (is_promising and self.limit.is_worth_checking(screened, best)):
            return None
        fit = carry_over(screened, self.sample, count_steps(screened))
        if fit.cost < best.cost or fit.error < TUNING.worth_pruning * bar.error_at(fit.size):
            return Checked(fit, prune(fit, self.sample, self.limit.count_trials(fit), self.admits))
        return Checked(fit, fit)

    def may_keep(self, fit: Fit) -> bool:
        """Whether a checked fit is worth sending back."""
        return self.bar.has_place_for(fit) and self.limit.holds(fit, self.bar.best)


def count_steps(fit: Fit) -> int:
    """For a fit on more rows. One that is nearly exact may lie in a long valley."""
    return 150 if fit.error < 10 * TUNING.rounded_digits else 30


def fit_and_check(job: Screening, checker: Checker | None) -> Answer:
    """Fit a proposal, and check its fits if there is a checker; in whichever process this runs."""
    fits = fit_proposal(job)
    if checker is None:
        return Answer(fits, [], move=job.proposal.move)
    return Answer([], list(_check_all(fits, job, checker)), checker.edition, job.proposal.move)


def _check_all(fits: list[Fit], job: Screening, checker: Checker) -> Iterator[Checked]:
    for fit in job.on_time(checker.limit.thin_out(fits)):
        checked = checker.admits(fit.tree) and checker.check(fit)
        if checked and any(map(checker.may_keep, checked)):
            yield checked
