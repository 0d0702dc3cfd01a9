"""The scikit-learn regressor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from sr._analysis.inverse import Solutions, find_unknown, solve_for
from sr._base import Case, TableEstimator, Target, number
from sr._data.dataset import Dataset
from sr._data.tables.table import find_name
from sr._errors import InputError
from sr._laws.law import scale_chances
from sr._reconstructors.base import Reconstructor
from sr._settings import DEFAULT_RECONSTRUCTOR, DEFAULT_SECONDS, Handbooks, Names, Pairs, Texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SymbolicRegressor(RegressorMixin, TableEstimator):
    """Finds a short formula for y in the columns of X, or one for each column of y.

    Methods that take `member` use that formula in place of the chosen one: the front's are
    numbered first, then the rivals, and then the named models. Methods that take `target`, a name
    or an index, need it only if y had several columns.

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
            residuals decide between the first two. Also "absolute", "quantile:0.9", "poisson",
            "binomial", or a function of y and the prediction that returns each row's loss.
        operators: The only ones to use, such as "+,*,/,exp" or a list of them.
        max_size: The greatest complexity.
        guess: A formula to search on from, such as "a*x0/(b + x0)", or a list of them.
        form: A formula whose parameters are fitted, with no search. Several are compared.
        start: Starting values for the parameters of a form, template or guess, by name.
        by: The name or index of a column of labels. The groups share one formula, in which some
            constants may differ.
        template: A formula with unknown functions to search for, such as "a*f(x0) + g(x1)".
        define: A function of your own, such as "sigmoid(u) = 1/(1 + exp(-u))", or a list of them.
        units: The unit of each input and of "y", such as {"x0": "s", "y": "m/s"}.
        dimensionless: Whether the constants must be pure numbers.
        bounds: Limits on named parameters, such as {"k": (0, None)} or "k=0:".
        fix: Values for named parameters, such as {"n": 2}.
        increasing: The inputs along which the formula never falls; True for all.
        decreasing: Those along which it never rises.
        positive: Whether the formula is above zero all over the inputs' ranges.
        through: A point to pass through, such as {"x0": 0, "y": 0}, or a list of them.
        require: The inputs that the formula must read.
        max_nesting: The most functions that may stand inside each other.
        model: A named model to fit with no search, such as "hill" or "3*voigt + line"; or a list.
        handbook: A file of your own named models, or a list of them. False searches without any.
        stop_early: False searches until the limit, even once that is unlikely to change the answer.
        derive: A quantity to work out from the constants, such as "ratio = v/k", or a list of them.
        share: The parameters of a form or model that all groups share, such as "a,b".
        own: Those that each group has for itself, or "all".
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
        loss: str | Callable[[np.ndarray, np.ndarray], np.ndarray] = "auto",
        operators: str | Sequence[str] | None = None,
        max_size: int | None = None,
        guess: Texts = None,
        form: Texts = None,
        start: Mapping[str, float] | None = None,
        by: str | int | None = None,
        template: str | None = None,
        define: Texts = None,
        units: Pairs = None,
        dimensionless: bool = False,
        bounds: Pairs = None,
        fix: Pairs = None,
        increasing: Names = None,
        decreasing: Names = None,
        positive: bool = False,
        through: Pairs | Sequence[Pairs] = None,
        require: Names = None,
        max_nesting: int | None = None,
        model: Texts = None,
        handbook: Handbooks = True,
        stop_early: bool = True,
        derive: Texts = None,
        share: Texts = None,
        own: Texts = None,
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
        self.by = by
        self.template = template
        self.define = define
        self.units = units
        self.dimensionless = dimensionless
        self.bounds = bounds
        self.fix = fix
        self.increasing = increasing
        self.decreasing = decreasing
        self.positive = positive
        self.through = through
        self.require = require
        self.max_nesting = max_nesting
        self.model = model
        self.handbook = handbook
        self.stop_early = stop_early
        self.derive = derive
        self.share = share
        self.own = own

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        input_sigma: Any = None,
    ) -> Self:
        """Search for the law. If that fails, the estimator stays as it was.

        A row's weight is the inverse square of its error bar; zero leaves the row out.
        `input_sigma` holds the inputs' error bars: in an array that broadcasts to their shape, or
        in a dict with a number or a column for some of them.
        """
        with self._fitting():
            is_complex, given = np.asarray(y).dtype.kind == "c", y
            y = _split_complex(np.asarray(y)) if is_complex else y
            data, targets = self._read_table(X, y, sample_weight, y_numeric=True, multi_output=True)
            data = replace(
                data, input_sigma=_read_input_sigma(input_sigma, data, len(np.asarray(y)))
            )
            columns = np.asarray(targets, dtype=np.float64).reshape(len(data.X), -1).T
            names = name_targets(y, len(columns))
            if self._goes_on and len(names) == len(self._laws):
                names = [law.target for law in self._laws]
            if is_complex:
                data = replace(data, whole=name_targets(given, 1)[0])
                names = [f"{part} {data.whole}" for part in ("Re", "Im")]
            self._solve([replace(data, target=name, y=own) for name, own in zip(names, columns)])
            self._is_flat = is_complex or targets.ndim == 1
        return self

    def predict(self, X: ArrayLike, member: int | None = None, *, return_std: bool = False) -> Any:
        """The formula's value on each row; NaN where it is undefined.

        With `return_std`, also the standard deviation of a new measurement there. Under the
        binomial loss the formula is the log-odds, and this is the probability.
        """
        cases = self._read_inputs(X)
        values = _ask(cases, lambda law, X, groups: law.predict(X, member, groups))
        predicted = self._stack(scale_chances(self._laws, values))
        if not return_std:
            return predicted
        deviations = _ask(cases, lambda law, X, groups: law.find_deviations(X, member, groups))
        return predicted, self._stack(deviations)

    def predict_interval(
        self, X: ArrayLike, level: float = 0.95, member: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends between which a new measurement falls with this probability."""
        return self._spread(X, lambda law, X, groups: law.find_intervals(X, level, member, groups))

    def predict_band(
        self, X: ArrayLike, level: float = 0.95, member: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends between which the true curve lies with this probability."""
        return self._spread(X, lambda law, X, groups: law.find_bands(X, level, member, groups))

    def solve_for(
        self,
        column: str,
        y: ArrayLike,
        X: ArrayLike | None = None,
        level: float = 0.95,
        member: int | None = None,
        target: Target = None,
    ) -> Solutions:
        """The `value` of an input that each measured y implies, with `low`, `high` and `status`.

        With other inputs or groups, X is as for `predict`, with any numbers in this column.
        """
        law, measured = self._law(target), np.ravel(np.asarray(y, dtype=np.float64))
        if X is not None:
            _, table, groups = self._read_case(X, target)[1]
        elif self.n_features_in_ == 1:
            table, groups = np.zeros((len(measured), 1)), None
        else:
            raise InputError("The model has several columns. Pass X, with a row for each y.")
        if len(table) != len(measured):
            raise InputError(f"X has {len(table)} rows and y {len(measured)}. Give as many.")
        unknown = find_unknown(law, column, member)
        return solve_for(law, unknown, table, measured, level, member, groups)

    def plot(
        self,
        X: ArrayLike,
        y: ArrayLike,
        member: int | None = None,
        target: Target = None,
        *,
        log: str = "auto",
    ) -> "Figure":
        """A pyplot figure of the data with the formula, and of the residuals.

        `log` names the logarithmic axes: "x", "y", "xy" or "none".
        """
        place, case = self._read_case(X, target)
        targets = 1.0 * np.asarray(y).reshape(len(case.X), -1)
        return self._draw(case, targets[:, place % targets.shape[1]], member, log)

    def _spread(self, X: ArrayLike, ask: Callable[..., Any]) -> tuple[np.ndarray, np.ndarray]:
        ends = _ask(self._read_inputs(X), ask)
        return self._stack([low for low, _ in ends]), self._stack([high for _, high in ends])

    def _stack(self, columns: list[np.ndarray]) -> np.ndarray:
        is_flat = getattr(self, "_is_flat", len(columns) == 1)
        return columns[0] if is_flat else np.column_stack(columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _ask(cases: Sequence[Case], ask: Callable[..., Any]) -> list[np.ndarray]:
    """Each law's answer. That of a complex law is made of its two parts' answers."""
    answers = ([np.asarray(ask(p, *case[1:])) for p in case.law.split_parts()] for case in cases)
    return [parts[0] + 1j * parts[1] if parts[1:] else parts[0] for parts in answers]


def _split_complex(y: np.ndarray) -> np.ndarray:
    if y.size != len(y):
        raise InputError("Complex data not supported in several targets. Fit one at a time.")
    return np.column_stack([y.real, y.imag])


def _read_input_sigma(given: Any, data: Dataset, rows: int) -> np.ndarray | None:
    if given is None:
        return None
    bars = np.zeros((rows, len(data.inputs)))
    try:
        if not isinstance(given, Mapping):
            array = np.asarray(given, dtype=float)
            bars[:] = array[:, None] if array.shape == (rows,) and bars.shape[1] == 1 else array
        for name, own in given.items() if isinstance(given, Mapping) else ():
            bars[
                :,
                data.inputs.index(find_name(name, data.inputs, "input"))
                if isinstance(name, str)
                else name,
            ] = own
    except InputError:
        raise
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"input_sigma does not fit the inputs. Give it the shape {bars.shape}."
        ) from error
    if not (np.isfinite(bars).all() and bars.min() >= 0):
        raise InputError("An error bar in input_sigma is negative or not finite. Correct it.")
    return bars if data.labels is None else bars[data.labels]


def name_targets(y: Any, count: int) -> list[str]:
    names: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    if len(set(names)) == count and all(isinstance(name, str) and name for name in names):
        return names
    return ["y"] if count == 1 else number("y", count)
