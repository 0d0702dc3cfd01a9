"""The estimator of implicit laws and conserved quantities."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from sr._base import TableEstimator, show_progress
from sr._laws.law import NONE_FOUND
from sr._settings import DEFAULT_SECONDS, Settings, Texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SymbolicRelation(TableEstimator):
    """Finds a short formula of the columns of X that is constant, or constant in each group.

    The arguments are those of `SymbolicRegressor`. `sympy()` gives the formula less its level.
    """

    warm_start = False

    def __init__(
        self,
        *,
        time_limit: float | None = DEFAULT_SECONDS,
        max_evaluations: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        by: str | int | None = None,
        derive: Texts = None,
    ) -> None:
        self.time_limit = time_limit
        self.max_evaluations = max_evaluations
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.by = by
        self.derive = derive

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Search for the formula. `is_found` then says whether there is one."""
        from sr._implicit.solve import solve_implicit

        with self._fitting():
            data, _ = self._read_table(X, np.zeros(np.shape(X)[0]), None)
            seed = self._draw_seed(self.random_state)
            limits = self.time_limit, self.max_evaluations
            settings = Settings(*limits, seed, self.n_jobs, derive=self.derive)
            with show_progress() as observer:
                self._laws = [solve_implicit(replace(data, target="F"), settings, observer)]
        return self

    @property
    def is_found(self) -> bool:
        return self._law(None).stopped != NONE_FOUND

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The formula less its level on each row, which is zero where the law holds."""
        law, table, groups = self._read_case(X, None)[1]
        return law.predict(table, None, groups)

    def plot(self, X: ArrayLike) -> "Figure":
        """A pyplot figure of the rows with the curve, and of what the formula leaves."""
        case = self._read_case(X, None)[1]
        return self._draw(case, np.zeros(len(case.X)), None, "none")
