"""Which kind of law a table and some settings ask for, for the command and the estimators alike."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from sr._data.dataset import Dataset
from sr._errors import InputError
from sr._implicit.solve import join_columns, solve_implicit
from sr._joint.solve import solve_together
from sr._laws.law import Law
from sr._search.problem import Problem, pose
from sr._search.solve import Observer
from sr._settings import Settings

if TYPE_CHECKING:
    from sr._dynamics.series import Series
    from sr._dynamics.system import Dynamics


class Job(NamedTuple):
    #: One for each law that is to come.
    datasets: Sequence[Dataset]
    #: Each is solved by itself. If there is none, the laws come from one fit.
    problems: Sequence[Problem] = ()
    solve_at_once: Callable[[Observer], list[Law]] | None = None


def plan(
    datasets: Sequence[Dataset],
    settings: Settings,
    earlier: Sequence[Law] = (),
    is_implicit: bool = False,
) -> Job:
    first = datasets[0]
    if not (is_implicit or first.whole or settings.list_left_sides()):
        return Job(datasets, [pose(data, settings, earlier) for data in datasets])
    if earlier:
        raise InputError("Only a search for a plain law can go on from another. Start afresh.")
    if is_implicit:
        data = join_columns(first)
        return Job([data], (), lambda observer: [solve_implicit(data, settings, observer)])
    shown = datasets
    if first.whole:
        shown = [replace(first, target=first.whole, y=first.y + 1j * datasets[1].y)]
    return Job(shown, (), lambda _: solve_together(datasets, settings))


def plan_system(
    series: "Series", settings: Settings, order: int, uses_time: bool
) -> Callable[[Observer], "Dynamics"]:
    """Likewise for differential equations. Each way has imports that are slow."""
    if settings.forms:
        from sr._dynamics.mechanisms.solve import solve_mechanisms

        if order != 1:
            raise InputError("A form says its own order, as in x'' = -k*x. Leave the order out.")
        return lambda _: solve_mechanisms(series, settings)
    from sr._dynamics.solve import pose_system, solve_system

    settings.refuse(("loss", "derive"), "a search for a system")
    return partial(solve_system, pose_system(series, settings, order, uses_time), settings)
