"""The scikit-learn classifier."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from sr._base import TableEstimator, Target
from sr._data.dataset import Dataset
from sr._data.grouping import Label, spell_label
from sr._errors import InputError
from sr._estimator import name_targets
from sr._laws.law import find_class_chances
from sr._settings import DEFAULT_SECONDS, Handbooks, Names, Pairs, Texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CASES = 100_000


class SymbolicClassifier(ClassifierMixin, TableEstimator):
    """Finds a short formula for the log-odds of a class, in the columns of X.

    Of two classes it is that of the second. With more there is a formula for each class against
    the rest, each with the whole time limit, and `target` is then the index of a class. The
    arguments are those of `SymbolicRegressor`.
    """

    def __init__(
        self,
        *,
        time_limit: float | None = DEFAULT_SECONDS,
        max_evaluations: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        checkpoint: str | Path | None = None,
        warm_start: bool = False,
        operators: str | Sequence[str] | None = None,
        max_size: int | None = None,
        guess: Texts = None,
        form: Texts = None,
        start: Mapping[str, float] | None = None,
        by: str | int | None = None,
        template: str | None = None,
        define: Texts = None,
        bounds: Pairs = None,
        fix: Pairs = None,
        increasing: Names = None,
        decreasing: Names = None,
        require: Names = None,
        max_nesting: int | None = None,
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
        self.checkpoint = checkpoint
        self.warm_start = warm_start
        self.operators = operators
        self.max_size = max_size
        self.guess = guess
        self.form = form
        self.start = start
        self.by = by
        self.template = template
        self.define = define
        self.bounds = bounds
        self.fix = fix
        self.increasing = increasing
        self.decreasing = decreasing
        self.require = require
        self.max_nesting = max_nesting
        self.handbook = handbook
        self.stop_early = stop_early
        self.derive = derive
        self.share = share
        self.own = own

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Search for the formulas. A row's weight is the number of cases that it stands for."""
        with self._fitting():
            data, labels = self._read_table(X, y, sample_weight)
            check_classification_targets(labels)
            self.classes_, indices = np.unique(labels, return_inverse=True)
            data = _list_cases(replace(data, target=name_targets(y, 1)[0], y=indices))
            classes = [
                c if isinstance(c, Label) else spell_label(c) for c in self.classes_.tolist()
            ]
            self._solve(data.split_classes(classes), loss="binomial")
        return self

    def predict_proba(self, X: ArrayLike, member: int | None = None) -> np.ndarray:
        """The probability of each class in `classes_`, on each row."""
        cases = self._read_inputs(X)
        odds = [law.member(member).evaluate(table, groups)[0] for law, table, groups in cases]
        return find_class_chances(np.column_stack(odds))

    def predict(self, X: ArrayLike, member: int | None = None) -> np.ndarray:
        """The likeliest class on each row."""
        likeliest = self.predict_proba(X, member).argmax(axis=1)
        return self.classes_[likeliest]

    def plot(
        self,
        X: ArrayLike,
        y: ArrayLike,
        member: int | None = None,
        target: Target = None,
        *,
        log: str = "auto",
    ) -> "Figure":
        """A pyplot figure of one class's rows with its probability, and of the ROC curve."""
        case = self._read_case(X, target)[1]
        outcomes = [spell_label(label) == case.law.outcome for label in np.ravel(y)]
        return self._draw(case, np.array(outcomes, dtype=float), member, log)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """A fitted classifier, from a saved model."""
        model = super().load(path)
        if not (classes := model._laws[0].classes):
            raise InputError(f"{path} holds no classes. Load it with SymbolicRegressor.")
        if len({law.column for law in model._laws}) > 1:
            raise InputError(f"{path} has several targets. Load it with SymbolicRegressor.")
        model.classes_ = np.array(classes)
        return model


def _list_cases(data: Dataset) -> Dataset:
    """A row for each case, in an order of their own, so that weights and repeats give one law."""
    counts = data.weights.round()
    if np.allclose(counts, data.weights) and counts.sum() <= _MOST_CASES:
        data = replace(data, sigma=None).take(np.repeat(np.arange(len(counts)), counts.astype(int)))
    return data.take(np.lexsort((data.y, *data.X.T)))
