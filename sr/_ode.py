"""The estimator of differential equations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted
from sympy import Expr

from sr._base import LawHolder, number, show_progress
from sr._data.tables.frames import count_times
from sr._data.tables.values.origins import Origin
from sr._data.tables.values.units import split_name
from sr._dynamics.series import Series, Trajectory
from sr._dynamics.system import Dynamics, Frame, load_dynamics, save_dynamics
from sr._errors import InputError
from sr._jobs import plan_system
from sr._settings import DEFAULT_SECONDS, Names, Pairs, Settings, Texts


class SymbolicODE(LawHolder):
    """Finds a short system of differential equations behind measured trajectories.

    Args:
        time_limit: Seconds for the whole system, or None.
        order: 1 for the states' rates, or 2 for the accelerations of positions. The velocity of a
            position x is then the state x_dot.
        uses_time: Whether the right-hand sides may read the time itself.
        units: The unit of "t", and of each state and input.
        form: Equations such as "A' = -k*A; B' = k*A" or reactions such as "A -> B", to fit with no
            search. Several are compared.

    The other arguments are those of `SymbolicRegressor`, and hold for each right-hand side.
    """

    def __init__(
        self,
        time_limit: float | None = DEFAULT_SECONDS,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        *,
        max_evaluations: int | None = None,
        order: int = 1,
        uses_time: bool = False,
        checkpoint: str | Path | None = None,
        operators: str | Sequence[str] | None = None,
        define: str | Sequence[str] | None = None,
        max_size: int | None = None,
        max_nesting: int | None = None,
        units: Pairs = None,
        dimensionless: bool = False,
        increasing: Names = None,
        decreasing: Names = None,
        positive: bool = False,
        require: Names = None,
        form: Texts = None,
        start: Mapping[str, float] | None = None,
        bounds: Pairs = None,
        fix: Pairs = None,
        share: Texts = None,
        own: Texts = None,
        derive: Texts = None,
        loss: str = "auto",
    ) -> None:
        self.time_limit = time_limit
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.max_evaluations = max_evaluations
        self.order = order
        self.uses_time = uses_time
        self.checkpoint = checkpoint
        self.operators = operators
        self.define = define
        self.max_size = max_size
        self.max_nesting = max_nesting
        self.units = units
        self.dimensionless = dimensionless
        self.increasing = increasing
        self.decreasing = decreasing
        self.positive = positive
        self.require = require
        self.form = form
        self.start = start
        self.bounds = bounds
        self.fix = fix
        self.share = share
        self.own = own
        self.derive = derive
        self.loss = loss

    def fit(self, t: Any, X: Any, inputs: Any = None) -> Self:
        """Search for the system. If that fails, the estimator stays as it was.

        X has a row for each time and a column for each state, with NaN where one was not measured.
        `inputs` are measured columns that drive the system. For several runs, give lists.
        """
        with self._fitting():
            options = self.get_params(deep=False)
            seed, order, uses_time = map(options.pop, ("random_state", "order", "uses_time"))
            settings = Settings(seed=self._draw_seed(seed), **options)
            solve = plan_system(read_runs(t, X, inputs), settings, order, uses_time)
            with show_progress() as observer:
                self._keep(solve(observer))
        return self

    def sympy(self) -> list[Expr]:
        """The right-hand sides, in a data frame's column names or else in x0, x1, ..."""
        return [law.named(law.chosen) for law in self._dynamics.laws]

    def simulate(
        self, start: ArrayLike, t: Any, inputs: Any = None, *, group: object = None
    ) -> np.ndarray:
        """Integrate from the states at the first time, and give a row of states for each time.

        For order 2 the states are the positions and then the velocities. `inputs` has a row for
        each time, or is a function of the time. From where the solution fails, the rows are NaN.
        `group` names a run, if the runs have constants of their own.
        """
        dynamics = self._dynamics.in_run(group)
        frame, first = dynamics.frame, np.atleast_1d(np.asarray(start, dtype=float))
        if first.shape != (len(frame.states),) or not np.isfinite(first).all():
            raise InputError(
                f"The start is {first.tolist()}. "
                f"Give a number for each of {', '.join(frame.states)}."
            )
        times, _ = _read_times(t, frame.origin if np.asarray(t).dtype.kind not in "fiu" else None)
        if not (len(times) and (np.diff(times) >= 0).all()):
            raise InputError("The times are out of order. Sort them.")
        if callable(inputs):
            return dynamics.simulate(first, times, lambda at: np.atleast_1d(inputs(at)))
        table = _read_columns(inputs, len(times), "u")[1]
        if table.shape[1] != len(frame.inputs):
            raise InputError(f"The system has {len(frame.inputs)} inputs. Give a column for each.")
        return dynamics.simulate(first, times, frame.make_drive(times, table))

    def summary(self) -> dict[str, Any]:
        """What `sr ode --json` prints: the equations with their constants and rivals."""
        return self._dynamics.summary()

    def export(self, to: str, *, group: object = None) -> str:
        """The system as "solve_ivp" or "latex" text."""
        return self._dynamics.in_run(group).export(to)

    def latex(self) -> str:
        return self._dynamics.export("latex")

    def save(self, path: str | Path) -> None:
        """Write the system as JSON, in the format of `sr ode --save`."""
        save_dynamics(Path(path), self._dynamics)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted estimator, from a saved system."""
        if (dynamics := load_dynamics(Path(path))) is None:
            raise InputError(f"{path} holds no system. Load it with SymbolicRegressor.")
        model = cls(order=dynamics.frame.order)
        model._keep(dynamics)
        return model

    def _keep(self, dynamics: Dynamics) -> None:
        self._laws, self._frame = list(dynamics.laws), dynamics.frame.to_entry()

    @property
    def _dynamics(self) -> Dynamics:
        check_is_fitted(self)
        return Dynamics(Frame.from_entry(self._frame), tuple(self._laws))

    def _repr_latex_(self) -> str | None:
        return f"$${self.latex()}$$" if self.__sklearn_is_fitted__() else None


def read_runs(t: Any, X: Any, inputs: Any) -> Series:
    if not (isinstance(t, list | tuple) and t and np.ndim(t[0])):
        is_shared = isinstance(X, list | tuple) and X and np.ndim(X[0]) == 2
        t, X, inputs = ([t] * len(X), X, inputs) if is_shared else ([t], [X], [inputs])
    inputs = [None] * len(X) if inputs is None else inputs
    if not len(t) == len(X) == len(inputs):
        raise InputError(
            "The lists of times, states and inputs differ in length. Give one for each run."
        )
    runs, origin, headings = [], None, set()
    for index, (own_t, own_X, own_inputs) in enumerate(zip(t, X, inputs)):
        times, origin = _read_times(own_t, origin)
        (states, values), (drives, driven) = (
            _read_columns(each, len(times), letter)
            for each, letter in ((own_X, "x"), (own_inputs, "u"))
        )
        runs.append(Trajectory(f"run {index}", times, np.hstack([values, driven])))
        headings.add((states, drives))
    name = getattr(t[0], "name", None)
    time = name if isinstance(name, str) else "t"
    if len(headings) > 1 or not states or len({time, *states, *drives}) < 1 + len(states + drives):
        raise InputError(
            "The runs need the same columns, each under a name of its own. Check X and inputs."
        )
    units = {name: unit for name in (time, *states, *drives) if (unit := split_name(name)[1])}
    return Series(time, states, drives, tuple(runs), units, origin)


def _read_times(t: Any, origin: Origin | None) -> tuple[np.ndarray, Origin | None]:
    column, origins = count_times(np.asarray(t).reshape(-1, 1), origin and {"x0": origin})
    return _to_floats(column)[:, 0], origins.get("x0")


def _read_columns(table: Any, rows: int, letter: str) -> tuple[tuple[str, ...], np.ndarray]:
    values = np.empty((rows, 0)) if table is None else _to_floats(table)
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != rows:
        raise InputError(
            f"There are {rows} times, but {values.shape} values. Give a row for each time."
        )
    names = list(getattr(table, "columns", [getattr(table, "name", None)]))
    are_given = len(names) == values.shape[1] and all(
        isinstance(name, str) and name for name in names
    )
    return tuple(names if are_given else number(letter, values.shape[1])), values


def _to_floats(table: Any) -> np.ndarray:
    try:
        return np.asarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            "The times or the table hold something other than numbers. Check them."
        ) from error
