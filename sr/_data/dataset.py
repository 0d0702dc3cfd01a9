"""The rows that a law is sought in."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sr._data.sampling import draw_spanning_rows
from sr._data.tables.origins import Origin


@dataclass(frozen=True, eq=False)
class Dataset:
    """One target with its inputs, in the user's own names and units. Every value is finite."""

    inputs: list[str]
    X: np.ndarray
    target: str
    y: np.ndarray
    #: Each row's error bar.
    sigma: np.ndarray | None = None
    #: What the user calls each row, such as its line; by default its index.
    labels: np.ndarray | None = None
    #: By name, for the columns that have one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: By name, for the inputs that were dates or clock times.
    origins: Mapping[str, Origin] = field(default_factory=dict)
    #: What the labels count.
    label_noun: str = "row"

    def take(self, rows: np.ndarray) -> Self:
        sigma, labels = (None if part is None else part[rows] for part in (self.sigma, self.labels))
        return replace(self, X=self.X[rows], y=self.y[rows], sigma=sigma, labels=labels)

    def at_most(self, count: int, generator: np.random.Generator) -> Self:
        return (
            self
            if len(self.y) <= count
            else self.take(draw_spanning_rows(self.X, count, generator))
        )
