"""What the simulations share."""

from collections.abc import Callable

import numpy as np

from sr._data.sampling import root_mean_square
from sr._evaluation.equivalence import loosen
from sr._fitting.fitter import descend_model
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._laws.formula import Formula


def is_shape_of(found: Formula, law: Callable, x: np.ndarray, most: int) -> bool:
    """Whether other constants make a curve the law, and it has at most so many of them."""
    grid = np.linspace(x.min(), x.max(), 200)
    sample = SampleSet(grid[:, None], law(grid), np.ones(len(grid)))
    bent = descend_model(Model.of(loosen(found.expression)), sample)
    is_same = root_mean_square(bent.values(sample.X) - sample.y) < 1e-7 * np.ptp(sample.y)
    return bool(is_same and len(found.uncertainty.errors) <= most)
