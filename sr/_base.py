"""What the estimators share: fitting laws to a table, and reading, saving and pickling them."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from sympy import Expr

from sr._analysis.classes import assess_classes
from sr._data.dataset import Dataset
from sr._data.tables.frames import count_times, take_labels
from sr._data.tables.table import find_name
from sr._data.tables.values.origins import Origin
from sr._data.tables.values.units import split_name
from sr._errors import InputError
from sr._jobs import plan
from sr._laws.editing import to_form
from sr._laws.export import export
from sr._laws.law import Law, list_classes
from sr._laws.store import from_document, load_laws, mend_pickled_law, save_laws, to_document
from sr._laws.suggestion import suggest_points
from sr._laws.summary import summarise
from sr._laws.tables import list_records
from sr._search.solve import NOBODY, Observer, solve
from sr._settings import Settings
from sr._workers import Deadline

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SECONDS_A_LINE = 0.2

Target = str | int | None


class Case(NamedTuple):
    """A law, with the inputs that it is asked about, and each row's group."""

    law: Law
    X: np.ndarray
    groups: np.ndarray | None


class LawHolder(BaseEstimator):
    """An estimator whose result is a law for each target."""

    _laws: list[Law]

    @staticmethod
    def _draw_seed(state: Any) -> int:
        return int(
            state if isinstance(state, Integral) else check_random_state(state).randint(2**31 - 1)
        )

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Leave the estimator as it was if the fit fails, and pass on its warnings if not."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__ = before
            raise
        for warning in (warning for law in self._laws for warning in law.warnings):
            warnings.warn(warning, stacklevel=4)

    def _law(self, target: Target) -> Law:
        check_is_fitted(self)
        names = [law.target for law in self._laws]
        if target is None and len(names) > 1:
            raise InputError(f"There are several targets: {', '.join(names)}. Pass target=.")
        index = (
            names.index(find_name(target, names, "target")) if isinstance(target, str) else target
        )
        return self._laws[index or 0]

    def __getstate__(self) -> dict[str, Any]:
        """The laws travel as a saved model: sympy's own pickles multiply an origin out."""
        state = dict(super().__getstate__())
        if "_laws" in state:
            state["_laws"] = to_document(state["_laws"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        defaults, laws = vars(type(self)()), state.get("_laws")
        super().__setstate__(defaults | state)
        if isinstance(laws, dict):
            self._laws = from_document(laws, "The pickled estimator")
        elif laws:
            self._laws = list(map(mend_pickled_law, laws))

    def _repr_latex_(self) -> str | None:
        if not self.__sklearn_is_fitted__():
            return None
        return " ".join(f"$${export(law, 'latex-equation')}$$" for law in self._laws)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """Once fitted, a notebook shows the formula in place of scikit-learn's diagram."""
        if typeset := self._repr_latex_():
            return {"text/plain": repr(self), "text/latex": typeset}
        return super()._repr_mimebundle_(**options)

    @property
    def _repr_html_(self) -> Any:
        """A notebook prefers HTML to LaTeX, so a fitted estimator offers none."""
        return (lambda: None) if self.__sklearn_is_fitted__() else super()._repr_html_

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_laws")


class TableEstimator(LawHolder):
    """An estimator of laws in the columns of a table X."""

    def sympy(
        self, member: int | None = None, target: Target = None, *, group: object = None
    ) -> Expr:
        """The formula, in a data frame's column names or else in x0, x1, ...

        A constant that differs by group is a symbol, unless one group is named.
        """
        law = self._law(target) if group is None else self._law(target).in_group(group)
        return law.named(law.member(member))

    def export(
        self, to: str, member: int | None = None, target: Target = None, *, group: object = None
    ) -> str:
        """The formula as text in a language of `sr export`, for all groups or one."""
        law = self._law(target)
        laws = [
            each if group is None else each.in_group(group)
            for each in list_classes(law, self._laws)
        ]
        return export(laws[0], to, member, laws)

    def latex(
        self, member: int | None = None, target: Target = None, *, equation: bool = False
    ) -> str:
        """The formula's right side in full; or an equation for a paper, with justified digits."""
        return export(self._law(target), "latex-equation" if equation else "latex", member)

    def front(self, target: Target = None) -> list[dict[str, Any]]:
        """The front as a table of records, which pandas and polars take as it is."""
        members = self.summary(target)["front"]
        keys = ("formula", "complexity", "rmse", "r2", "chosen")
        return [{key: member[key] for key in keys} for member in members]

    def summary(self, target: Target = None) -> dict[str, Any]:
        """What `sr fit --json` prints, with why the search stopped."""
        return summarise(self._law(target))

    def table(self) -> list[dict[str, Any]]:
        """The constants and quantities with their errors, as a record for each group."""
        check_is_fitted(self)
        return list_records(self._laws)

    def as_form(
        self, member: int | None = None, target: Target = None, *, group: object = None
    ) -> dict[str, Any]:
        """The options `form` and `start` that fit a formula again with its numbers free."""
        law = self._law(target) if group is None else self._law(target).in_group(group)
        return to_form(law, law.member(member))._asdict()

    def save(self, path: str | Path) -> None:
        """Write the whole result as JSON, in the format of `sr fit --save`."""
        check_is_fitted(self)
        save_laws(Path(path), self._laws)

    def suggest(
        self,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        count: int = 5,
        target: Target = None,
    ) -> np.ndarray:
        """Where to measure next: a row of the law's inputs for each of so many points.

        They best tell the rivals apart, or if there are none best settle the constants. An input
        that `ranges` does not name stays within the range that was fitted.
        """
        return suggest_points(self._law(target), ranges or {}, count)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted estimator with default options, from a saved model."""
        model = cls()
        model._laws = load_laws(Path(path))
        names = list(dict.fromkeys(name for law in model._laws for name in law.inputs))
        for law in model._laws:
            if law.grouping and law.grouping.name not in names:
                after = law.inputs[law.grouping.place :]
                names.insert(names.index(after[0]) if after else len(names), law.grouping.name)
                model.by = law.grouping.name
        model.n_features_in_ = len(names)
        if names != number("x", len(names)):
            model.feature_names_in_ = np.array(names, dtype=object)
        return model

    def _draw(self, case: Case, y: np.ndarray, member: int | None, log: str) -> "Figure":
        from matplotlib import pyplot

        from sr._laws.drawing.planes import draw_law

        figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
        draw_law(panels, case.law, case.X, y, member, case.groups, log)
        return figure

    def _read_case(self, X: Any, target: Target) -> tuple[int, Case]:
        """One target's place among the laws, and its inputs."""
        name = self._law(target).target
        place = [each.target for each in self._laws].index(name)
        return place, self._read_inputs(X)[place]

    def _read_table(
        self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None, **checks: Any
    ) -> tuple[Dataset, np.ndarray]:
        """The inputs as a dataset that still lacks its target, and the checked y of its rows."""
        labels, goes_on, place = None, self._goes_on, 0
        if self.by is not None:
            X, labels, place = take_labels(X, self.by)
        X, origins = count_times(X, self._origins if goes_on else None)
        table, y = validate_data(self, X, y, dtype=np.float64, reset=not goes_on, **checks)
        data = Dataset(self._columns, table, "y", np.zeros(len(table)), origins=origins)
        data = _weigh(data, sample_weight)
        rows = slice(None) if data.labels is None else data.labels
        if labels is not None:
            data = data.group(data.inputs[place], labels[rows], place)
            inputs = [*data.inputs[:place], *data.inputs[place + 1 :]]
            data = replace(data, inputs=inputs, X=np.delete(data.X, place, axis=1))
        return data, y[rows]

    def _solve(self, datasets: list[Dataset], **fixed: Any) -> None:
        options = self.get_params(deep=False) | fixed
        seed = self._draw_seed(options.pop("random_state"))
        earlier = self._laws if self._goes_on else []
        del options["by"], options["warm_start"]
        units = {
            n: unit for d in datasets for n in (*d.inputs, d.target) if (unit := split_name(n)[1])
        }
        datasets = [
            replace(
                data,
                units={name: units[name] for name in (*data.inputs, data.target) if name in units},
                others=[each.target for each in datasets if each is not data],
            )
            for data in datasets
        ]
        job = plan(datasets, Settings(seed=seed, **options), earlier)
        with show_progress() as observer:
            laws = job.solve_at_once(observer) if job.solve_at_once else []
            laws += [solve(problem, observer) for problem in job.problems]
        self._laws = assess_classes(laws, job.datasets)

    @property
    def _goes_on(self) -> bool:
        return bool(self.warm_start) and hasattr(self, "_laws")

    @property
    def _columns(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", number("x", self.n_features_in_)))

    @property
    def _origins(self) -> dict[str, Origin]:
        return {name: origin for law in self._laws for name, origin in law.origins.items()}

    def _read_inputs(self, X: Any) -> list[Case]:
        """Each law with its own columns and groups, as those of a resumed model may differ."""
        check_is_fitted(self)
        names, labels = self._columns, {}
        given = list(getattr(X, "columns", names))
        if not hasattr(self, "feature_names_in_") and given != names and set(given) == set(names):
            X = X[names]  # a table's own x1 and x0 are names, and no places
        inputs = {name for law in self._laws for name in law.inputs}
        for name in {law.grouping.name for law in self._laws if law.grouping}:
            zeroed, labels[name], _ = take_labels(X, names.index(name))
            X = X if name in inputs else zeroed
        X, _ = count_times(X, self._origins, names)
        table = validate_data(self, X, dtype=np.float64, reset=False)
        cases = []
        for law in self._laws:
            places, groups = list(map(names.index, law.inputs)), None
            if grouping := law.grouping:
                groups = grouping.find(labels[grouping.name])
                if (groups < 0).any():
                    raise grouping.refuse(labels[grouping.name][groups.argmin()])
            cases.append(
                Case(law, table if list(law.inputs) == names else table[:, places], groups)
            )
        return cases


@contextmanager
def show_progress() -> Iterator[Observer]:
    """In a notebook, a line that follows the search, and is gone at its end."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        yield NOBODY
        return
    from IPython.display import display

    line, due = display({"text/plain": "Loading"}, raw=True, display_id=True), Deadline(0)

    def tell(text: str) -> None:
        nonlocal due
        if due.has_passed:
            line.update({"text/plain": f"Searching: {text}"}, raw=True)
            due = Deadline(_SECONDS_A_LINE)

    try:
        yield Observer(tell)
    finally:
        line.update({"text/plain": ""}, raw=True)


def _weigh(table: Dataset, sample_weight: ArrayLike | None) -> Dataset:
    if sample_weight is None:
        return table
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.shape not in ((), table.y.shape):
        raise InputError(
            f"sample_weight has the shape {weights.shape}. Give a weight for each row."
        )
    weights = np.broadcast_to(weights, table.y.shape)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError("Every weight must be finite and not negative, and not all weights zero.")
    rows = np.flatnonzero(weights)
    return replace(table.take(rows), sigma=weights[rows] ** -0.5, labels=rows)


def number(letter: str, count: int) -> list[str]:
    return [f"{letter}{index}" for index in range(count)]
