"""Input columns as measurements bring them."""

import math
from random import Random

import numpy as np


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


class Columns:
    """The columns of one table, drawn as a law asks for them. They share the table's habits."""

    def __init__(self, random: Random, rows: int) -> None:
        self.values: list[np.ndarray] = []
        self.rows = rows
        self.generator = np.random.default_rng(random.getrandbits(64))
        self._random = random
        self._signed_share = random.choices([0.0, 0.35, 1.0], [70, 14, 16])[0]
        self._wide_share = random.choices([0.0, 0.3, 0.9], [72, 16, 12])[0]
        self._from_zero_share = random.choices([0.05, 0.8], [80, 20])[0]
        self._irregular_share = random.choices([0.0, 0.5], [80, 20])[0]

    def add(self) -> int:
        """Draw one more column and return its index."""
        random = self._random
        spread = self._spread()
        if random.random() < self._signed_share:
            values = spread - (0.5 if random.random() < 0.7 else random.uniform(0.1, 0.9))
        elif random.random() < self._wide_share:
            values = 10 ** (spread * random.uniform(1, 3.5))
        elif random.random() < self._from_zero_share:
            values = spread + (0 if random.random() < 0.6 else log_uniform(random, 0.005, 0.1))
        else:
            values = 1 + spread * log_uniform(random, 0.6, 14)
        self.values.append(values / np.abs(values).max())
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
