"""Measurements that are better put down to a mishap than followed by a system."""

from collections.abc import Callable

from sr._dynamics.estimates import Estimates
from sr._dynamics.selection import Selection
from sr._dynamics.series import LEAST_ROWS
from sr._dynamics.shooting import Shooter


def set_wild_values_aside(
    selection: Selection, estimates: Estimates, select: Callable[[Shooter], Selection]
) -> tuple[Selection, Estimates, list[str]]:
    """Select anew without the values that stand alone, if the others then leave only noise.

    Returns the selection that holds, its estimates, and a note on each value.
    """
    series = estimates.series
    lone = selection.shooter.find_lone_values(selection.best.shot)
    if not lone or (tame := series.blank(lone)).count_fewest_values() < LEAST_ROWS:
        return selection, estimates, []
    shooter = Shooter(others := estimates.of(tame))
    shot = (again := select(shooter)).best.shot
    if any(shooter.reach_verdict(shot, state, 0).has_pattern for _, state in lone):
        return selection, estimates, []
    places = [(run, time) for run, (_, t, _) in enumerate(series.runs) for time in t.tolist()]
    notes = [series.name_wild_value(series.states[state], *places[row]) for row, state in lone]
    return again, others, notes
