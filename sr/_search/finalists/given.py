"""Formulas that the user gave, typed or by name: each is fitted, and several are compared."""

from sr._analysis.analyse import analyse
from sr._analysis.comparison import compare
from sr._errors import InputError
from sr._fitting.losses import Weighing
from sr._laws.law import Law
from sr._search.finalists.given_model import solve_named
from sr._search.finalists.typed import solve_form
from sr._search.problem import Given, Problem
from sr._workers import single_threaded


@single_threaded()
def solve_given(problem: Problem) -> Law:
    """Of several, one that cannot be fitted is named and left out."""
    if len(problem.given) == 1:
        return _fit(problem, problem.given[0])[0]
    fits, faults = [], []
    for given in problem.given:
        try:
            law, weighing = _fit(problem, given)
            named = law.chosen._replace(name=law.chosen.name or given.text)
            fits.append((law._replace(front=(named,)), weighing))
        except InputError as error:
            faults.append(f"{given.text[:80]!r} could not be fitted. {error}")
    if not fits:
        raise InputError(faults[0])
    law = compare(fits, problem.data, problem.loss, problem.chooses_noise)
    return law._replace(warnings=(*faults, *law.warnings))


def _fit(problem: Problem, given: Given) -> tuple[Law, Weighing]:
    if given.records:
        law, weighing = solve_named(problem, given.model, given.records)
    else:
        law, weighing = solve_form(problem, given.model)
    return analyse(law, problem.data, weighing, problem.wishes), weighing
