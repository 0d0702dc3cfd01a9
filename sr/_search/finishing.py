"""From a search, over or not, to its law."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from sr._analysis.analyse import analyse
from sr._data.dataset import Dataset
from sr._data.grouping import Grouping
from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._fitting.groups import GroupFitter
from sr._fitting.sample import SampleSet
from sr._formula.model import evaluate_expression
from sr._laws.conclusion import Outcome, conclude
from sr._laws.law import Law
from sr._scoring.verdict import Verdict
from sr._search.finalists.choice import choose
from sr._search.finalists.final_fits import FinalFitter
from sr._search.finalists.ranking import Ranker
from sr._search.method import load_method
from sr._search.problem import pose
from sr._search.search import Search
from sr._settings import Settings
from sr._tuning import TUNING
from sr._workers import Deadline, single_threaded


@single_threaded()
def finish(search: Search, end: Deadline | None = None) -> Law:
    """Finish the best track's formulas, and choose among them, by the search's end or another."""
    problem, end = search.problem, end or search.end
    # Its own randomness, so that an interim law does not change the search.
    generator = np.random.default_rng(problem.settings.seed)
    track = search.pick_track(generator)
    view = track.view.drop_outliers(track.archive.best.tree)
    ranker = Ranker(problem, view, track.archive, generator)
    fitter = FinalFitter(ranker, end, search.consult(track, view))
    some = view.data.at_most(TUNING.checking_rows, generator)
    if not (finalists := fitter.list_finalists(end)):
        raise InputError(
            "No formula was found that keeps every constraint. Allow more time, or fewer of them."
        )
    front, chosen, rivals, models, winner = choose(finalists, some.X, fitter.support)
    outcome = Outcome(
        front, chosen, winner.weighing, search.stop_reason, search.evaluations, rivals,
        (*problem.notes, *view.list_notes(), *search.notes), problem.loss.name,
        problem.loss.adapts, problem.models_noise, models,
    )  # fmt: skip
    law = conclude(problem.data, outcome, search.began)
    # The many constants of a mere approximation mean nothing, and are slow to profile.
    is_curve_only = law.verdict and Verdict(law.verdict).has_pattern and not law.chosen.shapes
    wishes = problem.wishes._replace(seconds=0) if is_curve_only else problem.wishes
    law = analyse(law, problem.data, winner.weighing, wishes)
    if problem.handbook and not (models or law.chosen.shapes) and law.verdict != Verdict.EXACT:
        law = law._replace(notes=(*law.notes, "No named model of the handbook fits these rows."))
    return law._replace(warnings=(*_warn_of_guesses(search, law, view.data), *law.warnings))


def _warn_of_guesses(search: Search, law: Law, data: Dataset) -> Iterator[str]:
    """Name each guess that fits far better than the front, and so cannot have joined it."""
    for text, guess in zip(
        search.problem.settings.guesses, search.guesses * search.problem.is_plain
    ):
        error, *others = (
            root_mean_square(evaluate_expression(expression, data.X) - data.y)
            for expression in (guess, *(formula.expression for formula in law.front))
        )
        if 2 * error + 1e-9 * root_mean_square(data.y) < min(others):
            yield (
                f"The guess {text[:60]!r} fits better, with an RMSE of {error:.4g}, but breaks "
                "a limit on operators, size or columns. Give it as the form to fit it alone."
            )


@lru_cache(maxsize=2)
def warm_up(checkpoint: Path | str | None, is_plain: bool = True) -> None:
    """Pass a tiny table through every compiled function that a plain or other problem needs."""
    X = np.linspace(1.0, 2.0, 8)[:, None]
    settings = Settings(checkpoint=checkpoint, guess="exp(x)", handbook=False)
    data = Dataset(["x"], X, "y", np.exp(X[:, 0]))
    if not is_plain:
        data = replace(data, grouping=Grouping("run", ("a", "b")), groups=np.arange(8) // 4)
    with single_threaded():
        load_method(settings)[0](X, data.y).matrix()
        finish(Search(pose(data, settings)))
        # An exact law has no intervals to profile, so it leaves out the fitter that they need.
        line = GroupFitter(lambda slope: (X @ slope[0], X), SampleSet(X, data.y, np.ones(len(X))))
        line.descend(line.start(np.ones(1)), 1)
