"""Input columns as measurements bring them."""

import math
from collections.abc import Mapping
from random import Random

import numpy as np

from sr._training.corpus.terms import pick


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


class Columns:
    """The columns of one table, drawn as a law asks for them. They share the table's habits.

    `conf/corpus/default.yaml` explains `ranges`.
    """

    def __init__(self, random: Random, rows: int, ranges: Mapping[str, float]) -> None:
        self.values: list[np.ndarray] = []
        self.rows = rows
        self.generator = np.random.default_rng(random.getrandbits(64))
        self._random, self._max_decades = random, ranges["max_decades"]

        def habit(name: str, *shares: float) -> float:
            """The share of this table's columns that have it."""
            return random.choice(shares) if random.random() < ranges[name] else 0.0

        self._signed_share = habit("signed", 0.35, 1.0)
        self._wide_share = habit("wide", 0.3, 0.9)
        self._from_zero_share = habit("from_zero", 0.8) or ranges["from_zero"] / 4
        self._narrow_share = habit("narrow", 0.4)
        self._irregular_share = habit("irregular", 0.5)

    def add(self) -> int:
        """Draw one more column and return its index."""
        random = self._random
        spread = self._spread()
        if random.random() < self._signed_share:
            values = spread - (0.5 if random.random() < 0.7 else random.uniform(0.1, 0.9))
        elif random.random() < self._wide_share:
            values = 10 ** (spread * random.uniform(1, self._max_decades))
        elif random.random() < self._from_zero_share:
            values = spread + (0 if random.random() < 0.6 else log_uniform(random, 0.005, 0.1))
        elif random.random() < self._narrow_share:
            values = 1 + spread * log_uniform(random, 0.12, 0.6)
        else:
            values = 1 + spread * log_uniform(random, 0.6, 14)
        self.values.append(values / np.abs(values).max())
        return len(self.values) - 1

    def add_axis(self) -> int:
        """Draw a column that an experimenter would sweep, and return its index."""
        random = self._random
        is_grid = random.random() < 0.6 and not self.values
        spread = np.linspace(0, 1, self.rows) if is_grid else self._spread()
        start = random.choices(["zero", "near", "far", "wide", "signed"], [28, 30, 18, 16, 8])[0]
        if start == "wide":
            values = 10 ** (spread * random.uniform(1.3, self._max_decades + 1.5))
        elif start == "signed":
            values = spread - random.uniform(0.2, 0.8)
        else:
            offsets = {"near": (0.005, 1.0), "far": (1.0, 300.0)}
            values = spread + (log_uniform(random, *offsets[start]) if start in offsets else 0)
        self.values.append(values / np.abs(values).max())
        return len(self.values) - 1

    def add_box(self, is_signed: bool) -> int:
        """Draw a column that is spread evenly, mostly about zero or from it; return its index."""
        lows = {-1.0: 7 * is_signed, 0.0: 2, self._random.uniform(0.05, 0.5): 1}
        self.values.append(self.generator.uniform(pick(self._random, lows), 1, self.rows))
        return len(self.values) - 1

    def _spread(self) -> np.ndarray:
        """Where each row lies in the column's range, from 0 to 1."""
        random, uniform = self._random, self.generator.random(self.rows)
        if random.random() >= self._irregular_share:
            return uniform
        habit = random.choice(["levels", "grid", "bell", "correlated"])
        if habit == "levels":
            steps = random.randint(4, 20)
            return self.generator.permutation(np.arange(self.rows) % (steps + 1)) / steps
        if habit == "grid":
            return self.generator.permutation(self.rows) / (self.rows - 1)
        if habit == "correlated" and self.values:
            other, share = random.choice(self.values), random.uniform(0.3, 0.8)
            return share * (other - other.min()) / np.ptp(other) + (1 - share) * uniform
        return self.generator.beta(3, 3, self.rows)
