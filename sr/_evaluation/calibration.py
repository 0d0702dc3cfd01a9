"""Whether edges that get a probability are present that often."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_BORDERS = np.array([0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99])

#: For each bin: the sum of its edges' probabilities, how many were present, and how many in all.
Tally = list[list[float]]


class Bin(NamedTuple):
    """Edges to which the network gave about the same probability."""

    probability: float
    share_present: float
    edges: int


def tallied(probabilities: np.ndarray, answers: np.ndarray) -> Tally:
    places = np.digitize(probabilities, _BORDERS)
    sums = [np.bincount(places, each, len(_BORDERS) + 1) for each in (probabilities, answers, None)]
    return np.transpose(sums).round(6).tolist()


def bins(tallies: Iterable[Tally]) -> list[Bin]:
    totals = np.sum(list(tallies), axis=0).tolist()
    return [Bin(odds / n, present / n, int(n)) for odds, present, n in totals if n]
