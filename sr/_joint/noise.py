"""Fitting rows that come in blocks, such as targets or states, each with a noise of its own."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sr._analysis.analyse import analyse
from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._fitting.losses import AutoLoss, ErrorBarLoss, Loss, RelativeLoss, Weighing
from sr._laws.law import Law
from sr._scoring.evidence import Tangent
from sr._scoring.noise.base import Noise
from sr._scoring.noise.by_group import ByGroup
from sr._search.problem import Problem, pose
from sr._settings import Settings

_ROUNDS = 4
_LOSSES = {"auto": AutoLoss(), "squared": Loss(), "relative": RelativeLoss()}

_FOR_ONE_FORMULA = (
    "template", "guess", "operators", "max_size", "max_nesting", "increasing", "decreasing",
    "positive", "through", "require", "dimensionless",
)  # fmt: skip

Result = tuple[Law, Weighing]


class Blocks(NamedTuple):
    """The rows of all blocks in one table, whose error bars are the user's, if any."""

    data: Dataset
    #: For each row: its block, and what its target was divided by.
    indices: np.ndarray
    units: np.ndarray
    loss: str
    #: Whether the rows are the real parts of a target, and then its imaginary parts.
    is_complex: bool = False

    def pose(self, settings: Settings) -> Problem:
        """The problem of fitting any form to these rows with error bars."""
        if self.loss not in _LOSSES:
            raise InputError(f"Equations are fitted together by {', '.join(_LOSSES)}. Choose one.")
        settings.refuse(_FOR_ONE_FORMULA, "equations that are fitted together")
        kept = {name: getattr(settings, name) for name in ("seed", "derive", "handbook")}
        data = replace(self.data, sigma=self._guess_noise())
        loss = "auto" if self.loss == "auto" else "squared"
        return pose(data, Settings(settings.time_limit, form="1", loss=loss, **kept))

    def fit(self, fit: Callable[[Dataset, Law | None], Result], problem: Problem) -> Result:
        """Fit the table with error bars, from the last law, until those bars are its noise.

        The law is analysed. It keeps only the warnings of that, as its rows are no user's.
        """
        sigma, law = self._guess_noise(), None
        for _ in range(_ROUNDS):
            law, weighing = fit(replace(self.data, sigma=sigma), law)
            before, sigma = sigma, self._find_noise(law, weighing.sample.scales > 0)
            if np.ptp(np.log(sigma / before)) < 0.02:
                break
        assert law is not None
        return analyse(law._replace(warnings=()), self.data, weighing, problem.wishes), weighing

    def _guess_noise(self) -> np.ndarray:
        """Until there are residuals, each block's noise is taken to be as large as its values."""
        if self.data.sigma is not None:
            return self.data.sigma
        if self.loss == "squared":
            return 1 / self.units
        counts = np.bincount(self.indices).clip(1)
        sizes = np.sqrt(np.bincount(self.indices, np.square(self.data.y)) / counts)
        return np.asarray(np.where(sizes > 0, sizes, sizes.max() or 1.0)[self.indices])

    def _find_noise(self, law: Law, counts: np.ndarray) -> np.ndarray:
        data, own = self.data, law.chosen.uncertainty
        values = law.chosen.evaluate(data.X, data.groups)[0] * self.units
        misses, shapes = (data.y * self.units - values) * counts, np.ones(len(values))
        sizes = np.tile(np.hypot(*values.reshape(2, -1)), 2) if self.is_complex else values
        loss = _LOSSES[self.loss] if data.sigma is None else ErrorBarLoss()
        for rows in (np.flatnonzero(self.indices == each) for each in np.unique(self.indices)):
            block = replace(data.take(rows), y=sizes[rows] + misses[rows])
            scales = loss.weigh_rows(block, sizes[rows]).sample.scales
            shapes[rows] = 1 / scales / root_mean_square(1 / scales)
        if self.loss == "squared" and data.sigma is not None:
            return data.sigma
        pooled = Noise(Tangent.flat(data.X, values + misses, values, 1 / shapes))
        freedoms = np.bincount(self.indices, counts) * max(own.freedom, 1) / counts.sum()
        noise = ByGroup(pooled, self.indices, freedoms)
        is_own = noise.nats < pooled.nats and self.loss != "squared"
        return np.asarray(shapes * (noise.levels[self.indices] if is_own else 1.0) / self.units)
