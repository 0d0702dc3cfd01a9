"""The state of one search: which question comes next, what has been seen, and when to stop.

The search keeps a track for each view of the table that is worth a try. They take turns, and soon
the best goes on alone. When its formulas show that other rows or columns count, a new track takes
over from it.
"""

import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy

from sr._constraints.base import Requires
from sr._data.repeats import drop_copied_rows
from sr._data.sampling import space_rows
from sr._fitting.likelihoods import Likelihood
from sr._fitting.refitting import bring_to_one_scale, refit
from sr._formula.symbolic import rewrite
from sr._formula.tree import ONE, rooted
from sr._growing.regression import list_regressions
from sr._scoring.noise.drift import find_series_axis
from sr._search.checking import Answer
from sr._search.finalists.forms import fit_form, start_template
from sr._search.problem import Problem
from sr._search.proposing import Proposal, Proposer, Scope
from sr._search.scout import Scout, find_bare_view
from sr._search.screening import Screening
from sr._search.stopping import LAW_FOUND
from sr._search.track import Track
from sr._search.view import View
from sr._search.wild_rows import find_tame_view
from sr._tuning import TUNING
from sr._workers import Deadline, PerProcess

#: A track, and the arguments of some work that is done for it.
Job = tuple[Track, tuple[Any, ...]]

_SHARE_FOR_GUESSES = 0.3  # of the time


class Search:
    """Hands out questions and takes in fits. The clock starts when one is made.

    A job gets its randomness when it is made, and the lead depends only on the turn. So the
    number of workers changes nothing.
    """

    def __init__(self, problem: Problem, notes: Sequence[str] = ()) -> None:
        """`notes` are the workers', which may still grow."""
        self.problem, self.notes, settings = problem, notes, problem.settings
        self.began, self.end = time.monotonic(), Deadline(settings.time_limit or math.inf)
        spare = estimate_finishing_time(
            len(problem.data.y), settings.time_limit or 0, problem.is_plain
        )
        self.deadline = Deadline(self.end.left - spare)
        self.evaluations = problem.earlier.evaluations if problem.earlier else 0
        self._budget = self.evaluations + (settings.max_evaluations or math.inf)
        self._generator = np.random.default_rng([settings.seed, self.evaluations])
        self._verdict: str | None = None
        self._has_narrowed = False

        data = problem.draw_searched_rows(self._generator)
        # Counts and classes recur by chance.
        data = data if isinstance(problem.loss, Likelihood) else drop_copied_rows(data)
        axis = find_series_axis(data.X)
        data = data.take(np.lexsort((data.y, *data.X.T[::-1])))  # so their order changes nothing
        deadline = Deadline(_SHARE_FOR_GUESSES * self.end.left)
        self.guesses = [
            fit_form(guess, data, problem.loss, self._generator, deadline).expression()
            for guess in problem.guesses
        ]
        seeds = self.guesses + _list_earlier_formulas(problem)
        views = problem.list_views(data, seeds)[: None if settings.search else 1]
        self._first = rooted(ONE)
        if problem.template:
            self._first = start_template(
                problem.template, data, problem.loss, self._generator, deadline
            )
        self._tracks = [self._begin(replace(view, axis=axis), seeds) for view in views]
        bare = find_bare_view(problem, data)
        self._scout = Scout(self._begin(bare, ())) if bare else None

    @property
    def track(self) -> Track:
        """The best so far."""
        if len(self._tracks) == 1:
            return self._tracks[0]
        # Equal formulas differ by their rounding, which must not decide.
        first, best = self._tracks[0], min(self._tracks, key=Track.price)
        return best if best.price() < first.price() - 0.1 else first

    def pick_track(self, generator: np.random.Generator) -> Track:
        """The best track; or one without wild rows or in more columns than P reads, if it pays."""
        track = self.track
        if tame := self._find_tame_view(track):
            leaders = track.archive.leaders
            track = Track(tame, self.problem, track.proposer, generator, self._first)
            for fit in leaders:
                track.keeper.seed(refit(fit.tree, track.keeper.sample.with_leniency()).tree)
        view = track.view
        is_exact = track.archive.best.error <= TUNING.exact
        if view.is_complete or is_exact or not self.problem.settings.search:
            return track
        wide = Track(view.widen(), self.problem, track.proposer, generator, self._first)
        for fit in track.archive.leaders:
            with suppress(ValueError):
                wide.keeper.seed(wide.view.to_tree(view.to_model(fit.tree).expression()))
        for start in (wide.archive.best.tree, self._first):
            wide.keeper.seed_sums(start)
        starts = wide.archive.best.tree, self._first
        for fit in list_regressions(starts, wide.keeper.sample) if wide.view.is_complete else ():
            rows = wide.view.sample.take(space_rows(len(view.y), TUNING.checking_rows))
            if wide.view.make_judge(rows).score(fit.tree).fit.cost < track.price():
                return wide
        return wide if wide.price() < track.price() - TUNING.progress else track

    @property
    def stop_reason(self) -> str:
        if self._verdict:
            return self._verdict
        if self.evaluations >= self._budget:
            return "evaluation limit"
        return "time limit" if self.deadline.has_passed else "interrupted"

    def describe(self) -> str:
        error = math.sqrt(min(track.archive.best.error for track in self._tracks))
        return f"{self.evaluations} candidates, relative error {error:.2g}"

    def get_lead(self) -> int:
        """How many jobs may be under way. None at first, when most searches soon end."""
        turn, (least, most, turns) = self._tracks[0].turn, TUNING.lead
        return max(min(turn // TUNING.lone_turns, least + turn // turns, most), 0)

    def ask(self) -> Iterator[Job]:
        """The questions for P and R. Without the search, only those on the whole table."""
        while not self.deadline.has_passed:
            self._review()
            if self._verdict:
                return
            track = min(self._tracks, key=lambda track: track.turn)
            if track.turn >= 0 and not self.problem.settings.search:
                self._verdict = "all trees fitted"
                return
            if self._scout and self._scout.is_due(track.turn):
                track = self._scout.track
            if question := track.ask(self._generator):
                yield track, (track.proposer, question)
                continue
            self.evaluations += 1  # so that a budget of evaluations always runs out
            if self.evaluations >= self._budget:
                return

    def drop_seen(self, proposals: Iterable[tuple[Track, Proposal]]) -> Iterator[Job]:
        """The jobs of fitting the trees that are new, until the evaluations are spent."""
        for track, proposal in proposals:
            proposal, spent = track.drop_seen(proposal, self._budget - self.evaluations)
            self.evaluations += spent
            [generator], may_grow = self._generator.spawn(1), self.problem.settings.search
            keeper = track.keeper
            is_detailed = proposal.subproblem.start or keeper.sample.outcomes
            job = Screening(
                proposal, keeper.sample if is_detailed else keeper.screening, keeper.sample,
                generator, may_grow, self.deadline, keeper.is_noisy, track.pick_limit(),
            )  # fmt: skip
            yield track, (job, track.delegate())
            if self.evaluations >= self._budget:
                return

    def keep(self, track: Track, answer: Answer) -> bool:
        """Take in a proposal's fits. Returns whether the search is over."""
        if self._scout:
            self._scout.take_in(self.track, track, answer, self.deadline)
            track = self.track
        elif track in self._tracks:
            track.take_in(answer, self.deadline)
        else:
            return False
        verdict = track.judge()
        if verdict == LAW_FOUND:
            self._tracks, self._verdict = [track], verdict
        elif verdict and len(self._tracks) == 1 and not self._revise():
            self._verdict = verdict
        return bool(self._verdict) or self.deadline.has_passed

    def _review(self) -> None:
        """At set turns, end the race between views, or look again at the rows and columns."""
        turn, (first, gap) = min(track.turn for track in self._tracks), TUNING.review_turns
        if len(self._tracks) > 1:
            if turn == TUNING.trial_turns:
                self._tracks = [self.track]
        elif turn == first and (wide := self._find_wide_law()):
            self._tracks, self._verdict = [wide], LAW_FOUND
        elif turn == first and not self._has_narrowed and (curve := self._begin_curve()):
            self._tracks.insert(0, curve)
        elif self.problem.settings.search and turn >= 0 and (turn == first or turn % gap == 0):
            self._revise()

    def _begin_curve(self) -> Track | None:
        """A track without a column that the best formula does without, if that leaves one."""
        [track], constraint = self._tracks, self.problem.constraint
        view = track.view.narrow(track.archive.best.tree)
        if not view or constraint.find(Requires) or self.problem.settings.dimensionless:
            return None
        self._has_narrowed = True
        return self._begin(view, [track.view.to_model(track.archive.best.tree).expression()])

    def _find_wide_law(self) -> Track | None:
        track = self.pick_track(np.random.default_rng(self.problem.settings.seed))
        return track if track is not self.track and track.keeper.holds_exactly() else None

    def _revise(self) -> bool:
        """Start a new track if the best formula calls for another view. Returns whether it did."""
        [track] = self._tracks
        view = self._find_tame_view(track) or track.view.revise(track.archive.best.tree)
        if not (self.problem.settings.search and view.differs_from(track.view)):
            return False
        leaders = [fit.tree for fit in track.archive.leaders]
        seeds = (
            [] if view.template else [track.view.to_model(tree).expression() for tree in leaders]
        )
        self._tracks = [self._begin(view, seeds)]
        for tree in leaders if view.template else ():
            self._tracks[0].keeper.seed(tree)
        return True

    def _find_tame_view(self, track: Track) -> View | None:
        is_ours = self.problem.settings.loss == "auto"
        return find_tame_view(track.view, track.archive) if is_ours else None

    def _begin(self, view: View, seeds: Sequence[sympy.Expr]) -> Track:
        problem, rows = self.problem, view.sample.at_most(TUNING.described_rows, self._generator)
        table = None if view.template else rows if rows.is_plain else bring_to_one_scale(rows)
        dimensions = None
        if problem.units and problem.settings.dimensionless and not view.template:
            dimensions = problem.units.dimensions[[*view.columns, -1]]
        scope = Scope(
            problem.settings, problem.constraint, problem.operators, table, rows.is_plain,
            view.scaling.target, dimensions,
        )  # fmt: skip
        proposer = PerProcess(partial(Proposer, scope, self.deadline))
        first = self._first if view.template else rooted(ONE)
        track = Track(view, problem, proposer, self._generator, first)
        for seed in seeds:
            with suppress(ValueError):  # no tree holds a power of a negative number
                track.keeper.seed(view.to_tree(seed))
        return track


def estimate_finishing_time(rows: int, limit: float, is_plain: bool = True) -> float:
    """The seconds of a time limit that a search must leave over."""
    for_the_front = min(1.0 if is_plain else 2.0, 0.2 * limit) + min(2e-5 * rows, 0.4) + 2e-6 * rows
    for_the_best = 7e-7 * rows  # it is finished whatever the time, so it may claim more
    return max(min(for_the_front, 0.5 * limit), min(for_the_best, 0.8 * limit))


def _list_earlier_formulas(problem: Problem) -> list[sympy.Expr]:
    """The earlier law's front, in this table's columns."""
    if not problem.earlier:
        return []
    moved = {
        sympy.Symbol(f"x{column}"): sympy.Symbol(f"x{problem.data.inputs.index(name)}")
        for column, name in enumerate(problem.earlier.inputs)
    }
    return [rewrite(formula.expression, moved) for formula in problem.earlier.front]
