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
from sr._settings import Settings, list_left_sides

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
    if not (is_implicit or datasets[0].whole or list_left_sides(settings.forms)):
        return Job(datasets, [pose(data, settings, earlier) for data in datasets])
    if earlier:
        raise InputError("Only a search for a plain law can go on from another. Start afresh.")
    shown = list_shown(datasets, is_implicit)
    if is_implicit:
        return Job(shown, (), lambda observer: [solve_implicit(shown[0], settings, observer)])
    return Job(shown, (), lambda _: solve_together(datasets, settings))


def list_shown(datasets: Sequence[Dataset], is_implicit: bool) -> Sequence[Dataset]:
    """The rows of each law that is to come."""
    if is_implicit:
        return [join_columns(datasets[0])]
    if (first := datasets[0]).whole:
        return [replace(first, target=first.whole, y=first.y + 1j * datasets[1].y)]
    return datasets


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
