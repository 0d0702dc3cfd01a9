"""From measured trajectories to a system of differential equations.

The search proposes right-hand sides for the slopes of smoothed curves. Such slopes have smooth
errors, which look like signal; so the choice among the proposals, and their constants, rest on
integrating them and comparing with the measurements themselves.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sr._data.sampling import space_rows
from sr._data.tables.table import find_name
from sr._dynamics.candidates import keeps_constraints, list_candidates
from sr._dynamics.estimates import Estimates
from sr._dynamics.finishing import (
    Finished,
    finish_system,
    join_stretches,
    list_formulas,
    shorten_steps,
    tie_constants,
)
from sr._dynamics.selection import Selection, System
from sr._dynamics.series import Series, Trajectory, check_series
from sr._dynamics.shooting import Shooter
from sr._dynamics.system import Dynamics, Frame
from sr._dynamics.wild_values import set_wild_values_aside
from sr._errors import InputError
from sr._formula.tree import evaluate, rooted, variable
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._scoring.verdict import Verdict
from sr._search.finalists.forms import add_units, to_candidate
from sr._search.finishing import warm_up
from sr._search.problem import Problem, pose
from sr._search.solve import NOBODY, Observer, run_search
from sr._settings import Settings, read_pairs
from sr._tuning import TUNING
from sr._workers import Deadline, single_threaded

#: The shares of the time limit by which the searches, a rough choice, the choice and the rivals
#: are to be done.
_SHARES = 0.4, 0.65, 0.88, 0.94
_CANDIDATES_A_FIT = 20  # of an evaluation limit, for each system that is integrated
_MOST_STATES = 10
_VAGUE = 0.5  # a constant's relative error
_FOLLOWED = 0.99  # the R² of a trajectory that needs no other state
_PROBES, _ALIKE = 200, 0.05  # rates that differ by less than this share are no rivals


class Posed(NamedTuple):
    """A series' estimates, and a problem for each state's estimated rate."""

    estimates: Estimates
    problems: list[Problem]


def pose_system(series: Series, settings: Settings, order: int, uses_time: bool) -> Posed:
    """Check the settings against a series, and estimate its rates."""
    check_series(series)
    if order not in (1, 2) or order * len(series.states) > _MOST_STATES:
        raise InputError(
            f"A system may be of order 1 or 2, with at most {_MOST_STATES} states. "
            "Change the order, or name fewer columns."
        )
    names = (series.time, *series.states, *series.inputs)
    if taken := [f"{name}_dot" for name in series.states if order == 2 and f"{name}_dot" in names]:
        raise InputError(
            f"{taken[0]!r} is the name of a velocity. Leave that column out, or use order 1."
        )
    with single_threaded():
        estimates = Estimates(series, order, uses_time)
        return Posed(
            estimates, [_pose_equation(estimates, s, settings) for s in range(len(series.states))]
        )


def solve_system(posed: Posed, settings: Settings, observer: Observer = NOBODY) -> Dynamics:
    """Find the system behind some trajectories. The limits are for all its equations together."""
    warm_up(settings.checkpoint, True)
    _warm_up_shooting()
    (estimates, problems), count = posed, len(posed.problems)
    began, limit = time.monotonic(), settings.time_limit or math.inf
    searched, roughly, chosen, end = (Deadline(share * limit, observer.stop) for share in _SHARES)
    with single_threaded():
        searches = []
        for state, problem in enumerate(problems):
            share = replace(
                problem.settings,
                # A search keeps a fifth of its time for a finish that is not wanted here.
                time_limit=settings.time_limit and max(searched.left, 1e-3) / (count - state) / 0.8,
                max_evaluations=settings.max_evaluations
                and max(settings.max_evaluations // count, 1),
            )
            searches.append(run_search(replace(problem, settings=share), observer))
        candidates = list_candidates(searches, estimates)
        evaluations = sum(search.evaluations for search in searches)
        keeps = partial(keeps_constraints, problems)
        fits = (settings.max_evaluations or math.inf) / _CANDIDATES_A_FIT + 10
        # Over a short stretch even a poor system stays near the data, and can be mended.
        rough = Selection(Shooter(estimates, 0), keeps, roughly, fits)
        rough.run(candidates)

        def select(shooter: Shooter) -> Selection:
            (selection := Selection(shooter, keeps, chosen, fits)).take_over(rough)
            return selection

        selection, notes = select(Shooter(estimates)), list[str]()
        if problems[0].chooses_noise and selection.list_cheapest():
            selection, estimates, notes = set_wild_values_aside(selection, estimates, select)
        selection.run(candidates)
        return _conclude(selection, problems, estimates, end, evaluations, began, notes)


def _pose_equation(estimates: Estimates, state: int, settings: Settings) -> Problem:
    series, data = estimates.series, estimates.make_dataset(state)
    settings = replace(settings, handbook=False)  # it lists curves, and no rates
    given = read_pairs(settings.units, "t=s,x=m")
    names = (series.time, *series.states, *series.inputs)
    units = {
        **series.units,
        **{find_name(name, names, "column"): text for name, text in given.items()},
    }
    units |= {series.time: series.origin.unit} if series.origin else {}
    if lacking := [name for name in names if name not in units]:
        if given or settings.dimensionless:
            raise InputError(
                f"{lacking[0]!r} has no unit. Give one for the time and every column, "
                "with 1 for a pure number."
            )
        return replace(pose(data, settings), may_shift=False)
    per_time = f"/({units[series.time]})"
    units |= {f"{name}_dot": f"({units[name]}){per_time}" for name in series.states}
    units[data.target] = f"({units[series.states[state]]}){per_time * estimates.order}"
    units = {name: units[name] for name in (*data.inputs, data.target)}
    settings = replace(settings, units=units if given else None)
    return replace(pose(replace(data, units=units), settings), may_shift=False)


def _conclude(
    selection: Selection,
    problems: list[Problem],
    estimates: Estimates,
    end: Deadline,
    evaluations: int,
    began: float,
    notes: list[str],
) -> Dynamics:
    """Finish the best system that shorter steps bear out, and its rivals."""
    found: list[tuple[System, Finished, list[Formula]]] = []
    find_cost = selection.find_cost
    for system in selection.list_cheapest():
        is_far = found and find_cost(system) > find_cost(found[0][0]) + TUNING.rivalry
        if is_far or len(found) > TUNING.rivals or (found and end.has_passed):
            break
        if found and _is_same_flow(system, found[0][0], estimates.table):
            continue
        rough = finish_system(system.sides, selection.shooter, system.shot.starts, estimates)
        if rough.shot.nats < math.inf and (finished := shorten_steps(rough, estimates)):
            finished = finished if found else tie_constants(join_stretches(finished, estimates))
            formulas = list(map(add_units, list_formulas(finished, estimates), problems))
            if all(p.constraint.holds(to_candidate(f)) for p, f in zip(problems, formulas)):
                found.append((system, finished, formulas))
    if not found:
        raise InputError(
            "No system was found that keeps the constraints and can be integrated. "
            "Allow more time, or fewer of them."
        )
    (best, finished, formulas), *others = found
    laws = []
    for state, (problem, formula) in enumerate(zip(problems, formulas)):
        rivals = {
            system.sides[state].structure: own[state]._replace(
                odds=math.exp(find_cost(best) - find_cost(system))
            )
            for system, _, own in others[::-1]
            if own[state].uncertainty.model.form != formula.uncertainty.model.form
        }
        ranges = tuple((float(column.min()), float(column.max())) for column in estimates.table.T)
        law = Law(
            problem.data.target, tuple(estimates.columns), ranges, len(estimates.table),
            (formula._replace(odds=1.0),), 0, "trajectories fitted", evaluations,
            time.monotonic() - began,
            tuple(rivals.values())[::-1], "absolute", None, (), (), (), problem.data.units,
        )  # fmt: skip
        constants = len(formula.uncertainty.errors)
        verdict = finished.shooter.reach_verdict(finished.shot, state, constants)
        laws.append(law._replace(verdict=verdict.value))
    notes = [*problems[0].notes, *notes]
    notes += [
        f"{name} is switched in steps, so it is held from row to row." for name in estimates.held
    ]
    laws[0] = laws[0]._replace(notes=tuple(notes), warnings=tuple(_warn(laws, estimates)))
    series, shooter = estimates.series, finished.shooter
    stretches = tuple(
        (series.runs[run].label, float(series.runs[run].t[rows.start]), tuple(start.tolist()))
        for (run, rows), start in zip(shooter.stretches, finished.shot.starts)
    )
    frame = Frame(
        series.time,
        tuple(estimates.states),
        series.inputs,
        estimates.order,
        stretches,
        series.origin,
        estimates.held,
    )
    return Dynamics(frame, tuple(laws))


def _is_same_flow(system: System, best: System, table: np.ndarray) -> bool:
    """Whether two systems have like rates all over the data's ranges, off its trajectories too."""
    states = np.random.default_rng(0).permuted(table[space_rows(len(table), _PROBES)], axis=0)
    for ours, theirs in zip(system.sides, best.sides):
        rates = evaluate(theirs, states)
        if not np.abs(evaluate(ours, states) - rates).mean() <= _ALIKE * np.abs(rates).mean():
            return False
    return True


def _warn(laws: list[Law], estimates: Estimates) -> Iterator[str]:
    constants = [each for law in laws for each in law.chosen.uncertainty.constants()]
    is_vague = any(
        c.standard_error is None or c.standard_error > _VAGUE * abs(c.value) for c in constants
    )
    if is_vague or any(law.rivals for law in laws):
        runs = "One trajectory" if len(estimates.series.runs) == 1 else "These trajectories"
        yield f"{runs} cannot decide the system: others fit as well. Add a run from another start."
    if any(Verdict(law.verdict).has_pattern for law in laws):
        yield "The system misses the data by more than its noise, so it is only an approximation."
    if estimates.lacks_state() and min(law.chosen.r2 for law in laws) < _FOLLOWED:
        yield (
            "The same states go on in different ways, so a state may be missing. "
            "Add its column, try --order 2, or give a --form that has it."
        )


@lru_cache(maxsize=1)
def _warm_up_shooting() -> None:
    t = np.linspace(0, 1, 12)
    series = Series("t", ("x",), (), (Trajectory("", t, np.exp(t)[:, None]),))
    with single_threaded():
        Shooter(Estimates(series, 1, False)).fit([rooted(variable(0))], np.empty(0), 1)
