"""A finished formula on its rows, so that its constants can be moved again."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sr._data.dataset import Dataset
from sr._fitting.correlation import weigh_correlation
from sr._fitting.groups import GroupFitter, Split
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._laws.formula import Formula
from sr._scoring.noise.within_groups import WithinGroups


@dataclass(frozen=True, eq=False)
class Fitted:
    """The rows are the least squares that stand for the real loss. No groups count as one."""

    formula: Formula
    rows: SampleSet
    #: On those rows, as they were measured.
    inputs: np.ndarray

    @classmethod
    def of(cls, formula: Formula, weighing: Weighing, data: Dataset) -> Self:
        """From the weighing in which it was fitted, without the rows that were set aside."""
        rows = replace(weighing.sample, groups=np.zeros(len(data.y), dtype=np.int64))
        if data.groups is not None:  # it holds every group's residuals around the typical model
            own = formula.evaluate(rows.X, data.groups)[0]
            y = rows.y - formula.uncertainty.model.values(rows.X) + own
            rows = replace(rows, y=y, groups=data.groups)
        counted = slice(None) if rows.scales.all() else rows.scales > 0
        return cls(formula, rows.take(counted), data.X[counted])

    @property
    def model(self) -> Model:
        return self.formula.uncertainty.model

    @cached_property
    def is_own(self) -> np.ndarray:
        return np.isin(np.arange(len(self.model.constants)), self.formula.by_group)

    @property
    def numbers(self) -> int:
        """The constants that are not fixed, each counted once."""
        return sum(not each.is_fixed for each in self.model.parameters)

    @cached_property
    def fitter(self) -> GroupFitter:
        return GroupFitter.of(self.model, self.rows)

    def weigh_correlation(self, split: Split) -> WithinGroups:
        return weigh_correlation(self.model, split, self.rows, self.inputs)

    @cached_property
    def split(self) -> Split:
        return self.fitter.start(self.formula.tabulate_constants(), self.is_own)
