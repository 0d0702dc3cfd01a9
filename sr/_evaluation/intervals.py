"""Shares with their uncertainty."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from scipy.stats import binomtest


class Share(NamedTuple):
    """With its 95 % Wilson interval."""

    value: float
    low: float
    high: float
    cases: int

    @classmethod
    def of(cls, hits: Sequence[bool]) -> Self:
        return cls.of_counts(int(sum(hits)), len(hits))

    @classmethod
    def of_counts(cls, hits: int, cases: int) -> Self:
        test = binomtest(hits, cases)
        low, high = test.proportion_ci(method="wilson")
        return cls(float(test.statistic), float(low), float(high), cases)

    def __str__(self) -> str:
        return f"{self.value:.3f} ({self.low:.3f}–{self.high:.3f})"
