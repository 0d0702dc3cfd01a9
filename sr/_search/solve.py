"""From a problem to its law. This is the method:

sample set D ─ P ─▶ edge probabilities ─ R ─▶ trees ─ fit ─▶ formulas ─▶ front
     ▲                                                          │
     └──── a part of a good formula, and what it leaves ────────┘
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sr._laws.law import Law
from sr._search.finalists.given import solve_given
from sr._search.problem import Problem
from sr._stopping import Stop
from sr._tuning import TUNING
from sr._workers import Deadline, collecting_seldom, start_workers

if TYPE_CHECKING:
    from sr._search.search import Search

_PATIENCE = 4  # times as long as an interim law took, before the next


class Observer(NamedTuple):
    """Whom a search tells how it goes."""

    on_progress: Callable[[str], None] = lambda text: None
    #: Gets the law so far, now and then.
    on_interim: Callable[[Law], None] | None = None
    #: At which it ends with the best so far.
    stop: Stop | None = None
    #: Between interim laws.
    seconds: float = 60


NOBODY = Observer()


@np.errstate(all="ignore")
@collecting_seldom()
def solve(problem: Problem, observer: Observer = NOBODY) -> Law:
    """Find the law behind a table."""
    if problem.given:
        return solve_given(problem)
    from sr._search.finishing import finish

    search = run_search(problem, observer)
    if search.list_needed_columns():
        # An idle column should have no say among formulas that fit alike.
        narrower = run_search(problem, observer._replace(on_interim=None), search)
        search.evaluations = narrower.evaluations
        if narrower.track.price() < search.track.price() + TUNING.rivalry:
            search = narrower
    return finish(search)  # choose


def run_search(
    problem: Problem, observer: Observer = NOBODY, wider: "Search | None" = None
) -> "Search":
    """Propose and fit trees until there is a reason to stop. Compiling is not timed."""
    # These import torch, which a typed form does without.
    from sr._search.checking import fit_and_check
    from sr._search.finishing import finish, warm_up
    from sr._search.proposing import propose
    from sr._search.search import Search

    settings = problem.settings
    load = partial(warm_up, settings.checkpoint, problem.is_plain and not problem.template)
    load()
    with start_workers(settings.n_jobs, settings.scheduler) as workers:
        if settings.search:
            workers.wake(load)
        search = Search(problem, workers.notes, wider)  # D
        pipeline = partial(workers.pipeline, lead=search.get_lead, deadline=search.deadline)
        stop, interim = observer.stop or Stop(), Deadline(observer.seconds)
        stop.is_watched = True
        with suppress(TimeoutError):
            proposals = pipeline(propose, search.ask())  # P, then R
            for track, answer in pipeline(fit_and_check, search.drop_seen(proposals)):  # fit
                if search.keep(track, answer) or stop.is_asked:
                    break
                observer.on_progress(search.describe())
                if observer.on_interim and interim.has_passed:
                    began = time.monotonic()
                    observer.on_interim(finish(search, Deadline(observer.seconds, stop)))
                    interim = Deadline(
                        max(observer.seconds, _PATIENCE * (time.monotonic() - began))
                    )
    return search
