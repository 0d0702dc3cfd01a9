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
from typing import Any

import numpy as np
import sympy

from sr._constraints.base import Requires
from sr._data.repeats import drop_copied_rows
from sr._fitting.likelihoods import Likelihood
from sr._fitting.refitting import refit
from sr._formula.symbolic import rewrite
from sr._formula.tree import ONE, columns, rooted
from sr._growing.regression import list_regressions
from sr._scoring.noise.kinship import find_series_axis
from sr._search.bare_search import BareSearch, find_bare_view
from sr._search.checking import Answer
from sr._search.consulting import Entry, consult
from sr._search.finalists.forms import fit_form, start_template
from sr._search.problem import Problem
from sr._search.proposing import Proposal
from sr._search.stopping import LAW_FOUND, ONLY_NOISE
from sr._search.track import Track
from sr._search.view import View
from sr._search.wild_rows import find_tame_view
from sr._tuning import TUNING
from sr._workers import Deadline

#: A track, and the arguments of some work that is done for it.
Job = tuple[Track, tuple[Any, ...]]

#: A formula in the table's columns to start from, and its source.
Seed = tuple[sympy.Expr, str]

_SHARE_FOR_GUESSES = 0.3  # of the time


class Search:
    """Hands out questions and takes in fits. The clock starts when one is made.

    A job gets its randomness when it is made, and the lead depends only on the turn. So the
    number of workers changes nothing.
    """

    def __init__(
        self, problem: Problem, notes: Sequence[str] = (), wider: "Search | None" = None
    ) -> None:
        """`notes` are the workers', which may still grow.

        After a `wider` search, this has the columns that it needed and what it left of the limits.
        """
        self.problem, self.notes, settings = problem, notes, problem.settings
        self.began, self.end = time.monotonic(), Deadline(settings.time_limit or math.inf)
        spare = estimate_finishing_time(
            len(problem.data.y), settings.time_limit or 0, problem.is_plain
        )
        self.deadline = Deadline(self.end.left - spare)
        self.evaluations = problem.earlier.evaluations if problem.earlier else 0
        self._budget = self.evaluations + (settings.max_evaluations or math.inf)
        self._generator = np.random.default_rng([settings.seed, self.evaluations])
        if wider:
            self.began, self.end, self.deadline = wider.began, wider.end, wider.deadline
            self.evaluations = wider.evaluations
        self._verdict: str | None = None
        self._has_narrowed = False
        self._entries: dict[tuple[bytes, tuple[int, ...]], list[Entry]] = {}

        data = problem.draw_searched_rows(self._generator)
        # Counts and classes recur by chance.
        data = data if isinstance(problem.loss, Likelihood) else drop_copied_rows(data)
        only = wider.list_needed_columns() if wider else None
        X = data.X[:, only] if only else data.X
        axis = find_series_axis(X)
        axis = only[axis] if only and axis is not None else axis
        data = data.take(np.lexsort((data.y, *X.T[::-1])))  # so their order changes nothing
        deadline = Deadline(_SHARE_FOR_GUESSES * self.end.left)
        self.guesses = [
            fit_form(guess, data, problem.loss, self._generator, deadline).expression()
            for guess in problem.guesses
        ]
        known = self.guesses + _list_earlier_formulas(problem)
        views = problem.list_views(data, known, only)[: None if settings.search else 1]
        seeds = [(expression, "guess") for expression in known]
        self._first = rooted(ONE)
        if problem.template:
            self._first = start_template(
                problem.template, data, problem.loss, self._generator, deadline
            )
        self._tracks = [self._begin(replace(view, axis=axis), seeds) for view in views]
        bare = find_bare_view(problem, data)
        self._bare = BareSearch(self._begin(bare, ())) if bare else None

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
            track = Track(tame, self.problem, generator, self._first, self.deadline)
            for fit in leaders:
                trimmed = refit(fit.tree, track.keeper.sample.with_trimming())
                track.keeper.seed(trimmed.tree, fit.source)
        is_exact = track.archive.best.error <= TUNING.exact
        if track.view.is_complete or is_exact or not self.problem.settings.search:
            return track
        wide = self._begin(track.view.widen(), _list_leaders(track), generator)
        for start in (wide.archive.best.tree, self._first):
            wide.keeper.seed_sums(start)
        starts = wide.archive.best.tree, self._first
        sums = list_regressions(starts, wide.keeper.sample) if wide.view.is_complete else []
        least = min([wide.price() + TUNING.progress, *(wide.price(fit.tree) for fit in sums)])
        return wide if least < track.price() else track

    def consult(self, track: Track, view: View) -> list[Entry]:
        """The named models for a view's rows and columns. P is sure of an exact law's."""
        key = view.trusted.tobytes(), tuple(view.columns)
        is_readable = len(view.columns) <= self.problem.most_columns
        if key not in self._entries and self.problem.handbook and is_readable:
            count = TUNING.named_models // (20 if track.archive.best.error <= TUNING.exact else 1)
            self._entries[key] = consult(self.problem, view, count, Deadline(self.end.left / 3))
        return self._entries.get(key, [])

    def list_needed_columns(self) -> list[int] | None:
        """The columns that leave only noise, if there are others and more search is allowed.

        With units, the others may yet complete a dimensionless group.
        """
        view, problem = self.track.view, self.problem
        read = sorted({view.columns[column] for column in columns(self.track.archive.best.tree)})
        is_bound = problem.template or problem.units or problem.constraint.find(Requires)
        is_done = self._verdict == ONLY_NOISE and self.evaluations < self._budget
        is_narrower = view.is_complete and 0 < len(read) < len(view.columns)
        return read if is_done and is_narrower and not is_bound else None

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
        turn, lone = max(self._tracks[0].turn, 0), TUNING.lone_turns
        return min(turn // lone, 2 + turn // lone**2, TUNING.longest_lead)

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
            if self._bare and self._bare.is_due(track.turn):
                track = self._bare.track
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
            yield track, (track.plan(proposal, self._generator.spawn(1)[0]), track.delegate())
            if self.evaluations >= self._budget:
                return

    def keep(self, track: Track, answer: Answer) -> bool:
        """Take in a proposal's fits. Returns whether the search is over."""
        if self._bare:
            self._bare.take_in(self.track, track, answer)
            track = self.track
        elif track in self._tracks:
            track.take_in(answer)
        else:
            return False
        verdict = track.judge() if self.problem.settings.stop_early else None
        if verdict == LAW_FOUND:
            self._tracks, self._verdict = [track], verdict
        elif verdict and len(self._tracks) == 1 and not self._revise():
            self._verdict = verdict
        return bool(self._verdict) or self.deadline.has_passed

    def _review(self) -> None:
        """At set turns, end the race between views, or look again at the rows and columns."""
        turn, first = min(track.turn for track in self._tracks), TUNING.review_turns
        if turn == 0 and not self._entries:
            for track in self._tracks:
                track.seed_named_models(self.consult(track, track.view))
        if len(self._tracks) > 1:
            if turn == TUNING.trial_turns:
                self._tracks = [self.track]
        elif turn == first and (wide := self._find_wide_law()):
            self._tracks, self._verdict = [wide], LAW_FOUND
        elif turn == first and not self._has_narrowed and (curve := self._begin_curve()):
            self._tracks.insert(0, curve)
        elif (
            self.problem.settings.search
            and turn >= 0
            and (turn == first or turn % (4 * first) == 0)
        ):
            self._revise()

    def _begin_curve(self) -> Track | None:
        """A track without a column that the best formula does without, if that leaves one."""
        [track], constraint = self._tracks, self.problem.constraint
        view = track.view.narrow(track.archive.best.tree)
        if not view or constraint.find(Requires) or self.problem.settings.dimensionless:
            return None
        self._has_narrowed = True
        return self._begin(view, _list_leaders(track)[:1])

    def _find_wide_law(self) -> Track | None:
        track = self.pick_track(np.random.default_rng(self.problem.settings.seed))
        return track if track is not self.track and track.keeper.holds_exactly() else None

    def _revise(self) -> bool:
        """Start a new track if the best formula calls for another view. Returns whether it did."""
        [track] = self._tracks
        view = self._find_tame_view(track) or track.view.revise(track.archive.best.tree)
        if not (self.problem.settings.search and view.differs_from(track.view)):
            return False
        self._tracks = [self._begin(view, [] if view.template else _list_leaders(track))]
        for fit in track.archive.leaders if view.template else ():
            self._tracks[0].keeper.seed(fit.tree, fit.source)
        return True

    def _find_tame_view(self, track: Track) -> View | None:
        return find_tame_view(track.view, track.archive) if self.problem.chooses_noise else None

    def _begin(
        self, view: View, seeds: Sequence[Seed], generator: np.random.Generator | None = None
    ) -> Track:
        first = self._first if view.template else rooted(ONE)
        track = Track(view, self.problem, generator or self._generator, first, self.deadline)
        for expression, source in seeds:
            with suppress(ValueError):  # no tree holds a power of a negative number
                track.keeper.seed(view.to_tree(expression), source)
        return track


def _list_leaders(track: Track) -> list[Seed]:
    return [(track.view.to_model(f.tree).expression(), f.source) for f in track.archive.leaders]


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
