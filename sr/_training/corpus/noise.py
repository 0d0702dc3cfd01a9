"""What keeps a table's y from being its law's value."""

from random import Random

import numpy as np


def draw_errors(
    X: np.ndarray, random: Random, generator: np.random.Generator, is_imperfect: bool
) -> np.ndarray:
    """Errors of size about 1: independent, or such as a frame with imperfect constants leaves.

    The search poses a subproblem by solving a fitted frame for its hole. The frame's own error
    is smooth in the columns, and is magnified on rows where the frame hardly depends on the hole.
    """
    noise = generator.standard_normal(len(X))
    if not is_imperfect:
        return noise
    spreads = (X - X.mean(axis=0)) / (X.std(axis=0) + 1e-12)
    directions = generator.normal(size=(X.shape[1], 2)) / np.sqrt(X.shape[1])
    drift, leverage = np.sin(spreads @ directions + generator.uniform(0, 2 * np.pi, 2)).T
    errors = drift + random.choice([0, 0.3, 1]) * noise
    return errors / (np.abs(leverage) + random.choice([0.05, 0.3, 1]))
