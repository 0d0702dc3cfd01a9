"""The scikit-learn interface."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data
from sympy import Expr, Symbol

from sr._data.dataset import Dataset
from sr._data.tables.frames import count_times
from sr._data.tables.origins import Origin
from sr._data.tables.table import find_name
from sr._data.tables.units import split_name
from sr._errors import InputError
from sr._laws.export import export
from sr._laws.law import Law
from sr._laws.printing import to_latex
from sr._laws.store import from_document, load_laws, mend_pickled_law, save_laws, to_document
from sr._reconstructors.base import Reconstructor
from sr._search.problem import pose
from sr._search.solve import solve
from sr._settings import DEFAULT_RECONSTRUCTOR, DEFAULT_SECONDS, Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SymbolicRegressor(RegressorMixin, BaseEstimator):
    """Finds a short formula for y in the columns of X, or one for each column of y.

    Methods that take `member` use that formula in place of the chosen one: the front's are
    numbered first, and then the rivals. Methods that take `target`, a name or an index, need it
    only if y had several columns.

    Args:
        time_limit: Seconds for each target, or None. `fit` ends sooner once it has the law.
        max_evaluations: The most candidate trees to fit. With no time limit, one seed gives one
            answer, whatever `n_jobs` is.
        random_state: The seed.
        n_jobs: Processes; -1 for one a core.
        scheduler: The address of a Dask scheduler, whose workers then share the search.
        predictor: "network", or "prior" for the control that ignores the data.
        reconstructor: A name such as "beam" or "prim", or a `Reconstructor`.
        search: False for the paper's method: at most 100 trees, with no fit feeding back.
        checkpoint: A file from `sr train`, in place of the shipped network.
        warm_start: Whether `fit` searches on from the front of the last fit.
        loss: "squared", "relative", "robust" to set outliers aside, or "auto" to let the
            residuals decide between the first two.
        operators: The only ones to use, such as "+,*,/,exp" or a list of them.
        max_size: The greatest complexity.
        guess: A formula to search on from, such as "a*x0/(b + x0)", or a list of them.
        form: A formula whose parameters are fitted, with no search.
        start: Starting values for the parameters of `form` or `guess`, by name.
    """

    def __init__(
        self,
        *,
        time_limit: float | None = DEFAULT_SECONDS,
        max_evaluations: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        predictor: str = "network",
        reconstructor: str | Reconstructor = DEFAULT_RECONSTRUCTOR,
        search: bool = True,
        checkpoint: str | Path | None = None,
        warm_start: bool = False,
        loss: str = "auto",
        operators: str | Sequence[str] | None = None,
        max_size: int | None = None,
        guess: str | Sequence[str] | None = None,
        form: str | None = None,
        start: Mapping[str, float] | None = None,
    ) -> None:
        self.time_limit = time_limit
        self.max_evaluations = max_evaluations
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.scheduler = scheduler
        self.predictor = predictor
        self.reconstructor = reconstructor
        self.search = search
        self.checkpoint = checkpoint
        self.warm_start = warm_start
        self.loss = loss
        self.operators = operators
        self.max_size = max_size
        self.guess = guess
        self.form = form
        self.start = start

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Search for the law. If that fails, the estimator stays as it was.

        A row's weight is the inverse square of its error bar; zero leaves the row out.
        """
        before = dict(vars(self))
        try:
            self._fit(X, y, sample_weight)
        except BaseException:
            self.__dict__ = before
            raise
        for law in self._laws:
            for warning in law.warnings:
                warnings.warn(warning, stacklevel=2)
        return self

    def _fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> None:
        options = self.get_params(deep=False)
        seed = options.pop("random_state")
        goes_on = options.pop("warm_start") and hasattr(self, "_laws")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        settings, earlier = Settings(seed=int(seed), **options), self._laws if goes_on else []
        X, origins = count_times(X, self._origins if goes_on else None)
        table, targets = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, multi_output=True, reset=not goes_on
        )
        columns = np.asarray(targets, dtype=np.float64).reshape(len(table), -1).T
        names = _target_names(y, len(columns))
        if goes_on and len(names) == len(self._laws):
            names = [law.target for law in self._laws]
        laws = []
        for name, values in zip(names, columns):
            units = {each: unit for each in (*self._inputs, name) if (unit := split_name(each)[1])}
            dataset = Dataset(self._inputs, table, name, values, units=units, origins=origins)
            laws.append(solve(pose(_weighted(dataset, sample_weight), settings, earlier)))
        self._laws: list[Law] = laws
        self._is_flat = targets.ndim == 1

    def predict(self, X: ArrayLike, member: int | None = None, *, return_std: bool = False) -> Any:
        """The formula's value on each row; NaN where it is undefined.

        With `return_std`, also the standard deviation of a new measurement there.
        """
        cases = list(zip(self._read_inputs(X), self._laws))
        values = np.column_stack([law.predict(table, member) for table, law in cases])
        which = 0 if self._is_flat else slice(None)
        if not return_std:
            return values[:, which]
        deviations = [law.find_deviations(table, member) for table, law in cases]
        return values[:, which], np.column_stack(deviations)[:, which]

    def sympy(self, member: int | None = None, target: str | int | None = None) -> Expr:
        """The formula, in a data frame's column names or else in x0, x1, ..."""
        law = self._law(target)
        return law.named(law.member(member))

    def latex(self, member: int | None = None, target: str | int | None = None) -> str:
        return self.export("latex", member, target)

    def export(self, to: str, member: int | None = None, target: str | int | None = None) -> str:
        """The formula as "sympy", "latex", "python", "torch", "c" or "excel" text."""
        return export(self._law(target), to, member)

    def front(self, target: str | int | None = None) -> list[dict[str, Any]]:
        """The front as a table of records, which pandas and polars take as it is."""
        members = self._law(target).summary()["front"]
        keys = ("formula", "complexity", "rmse", "r2", "chosen")
        return [{key: member[key] for key in keys} for member in members]

    def summary(self, target: str | int | None = None) -> dict[str, Any]:
        """What `sr fit --json` prints, with why the search stopped."""
        return self._law(target).summary()

    def plot(
        self, X: ArrayLike, y: ArrayLike, member: int | None = None, target: str | int | None = None
    ) -> "Figure":
        """A pyplot figure of the data with the formula, and of the residuals."""
        from matplotlib import pyplot

        from sr._laws.plots import draw_fit

        law = self._law(target)
        table = self._read_inputs(X)[self._laws.index(law)]
        targets = np.asarray(y, dtype=np.float64).reshape(len(table), -1)
        figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
        draw_fit(panels, law, table, targets[:, self._laws.index(law) % targets.shape[1]], member)
        return figure

    def save(self, path: str | Path) -> None:
        """Write the whole front as JSON, in the format of `sr fit --save`."""
        check_is_fitted(self)
        save_laws(Path(path), self._laws)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted estimator with default options, from a saved model."""
        model = cls()
        model._laws = load_laws(Path(path))
        inputs = list(dict.fromkeys(name for law in model._laws for name in law.inputs))
        model._is_flat, model.n_features_in_ = len(model._laws) == 1, len(inputs)
        if inputs != _numbered("x", len(inputs)):
            model.feature_names_in_ = np.array(inputs, dtype=object)
        return model

    @property
    def _inputs(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", _numbered("x", self.n_features_in_)))

    @property
    def _origins(self) -> dict[str, Origin]:
        return {name: origin for law in self._laws for name, origin in law.origins.items()}

    def _read_inputs(self, X: ArrayLike) -> list[np.ndarray]:
        """Each law's columns of X. The laws of a resumed model may have different inputs."""
        check_is_fitted(self)
        X, _ = count_times(X, self._origins, self._inputs)
        table, names = validate_data(self, X, dtype=np.float64, reset=False), self._inputs
        return [
            table if list(law.inputs) == names else table[:, list(map(names.index, law.inputs))]
            for law in self._laws
        ]

    def __getstate__(self) -> dict[str, Any]:
        """The laws travel as a saved model: sympy's own pickles multiply an origin out."""
        state = dict(super().__getstate__())
        if "_laws" in state:
            state["_laws"] = to_document(state["_laws"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        defaults, laws = vars(SymbolicRegressor()), state.get("_laws")
        super().__setstate__(defaults | state)
        if isinstance(laws, dict):
            self._laws = from_document(laws, "The pickled estimator")
        elif laws:
            self._laws = list(map(mend_pickled_law, laws))

    def _law(self, target: str | int | None) -> Law:
        check_is_fitted(self)
        names = [law.target for law in self._laws]
        if target is None and len(names) > 1:
            raise InputError(f"There are several targets: {', '.join(names)}. Pass target=.")
        index = (
            names.index(find_name(target, names, "target")) if isinstance(target, str) else target
        )
        return self._laws[index or 0]

    def _repr_latex_(self) -> str | None:
        if not self.__sklearn_is_fitted__():
            return None
        return " ".join(
            f"$${to_latex(Symbol(law.target))} = "
            f"{to_latex(law.named(law.chosen), law.chosen.digits)}$$"
            for law in self._laws
        )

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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _weighted(table: Dataset, sample_weight: ArrayLike | None) -> Dataset:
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


def _numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{index}" for index in range(count)]


def _target_names(y: Any, count: int) -> list[str]:
    names: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    if len(set(names)) == count and all(isinstance(name, str) and name for name in names):
        return names
    return ["y"] if count == 1 else _numbered("y", count)
