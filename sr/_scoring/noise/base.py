"""What a kind of noise is, and the plainest one."""

from functools import cached_property

import numpy as np

from sr._scoring.evidence import Tangent


class Noise:
    """Independent noise of one size, as an explanation of one fit's residuals.

    Each other kind is a subclass.
    """

    #: What a result calls it.
    name = "constant"
    #: The nats of the kind itself.
    prior = 0.0

    def __init__(self, fit: Tangent) -> None:
        #: With the scales that this kind gives the rows.
        self.fit = fit

    @cached_property
    def nats(self) -> float:
        """Of the kind, and of the rows under it. Infinite if it cannot be."""
        return self.prior + self.fit.price()

    def find_fresh_noise(self) -> np.ndarray:
        """The part of each residual that its neighbours do not foretell."""
        return self.fit.residuals

    def widen(self, root: np.ndarray) -> np.ndarray:
        """The root of the constants' covariance, from that under independent noise."""
        return root


class Correlated(Noise):
    """A kind under which neighbouring rows are alike. Their sizes are those of another kind."""

    def correlate(self, basis: np.ndarray) -> np.ndarray:
        """The covariance of the noise along some columns, if the residuals have a size of 1."""
        raise NotImplementedError

    def widen(self, root: np.ndarray) -> np.ndarray:
        basis = self.fit.slopes * self.fit.scales[:, None] @ root
        if not np.isfinite(basis).all():  # the errors have overflowed, and can be no wider
            return root
        sizes, directions = np.linalg.eigh(
            self.correlate(basis / (np.linalg.norm(basis, 2) or 1.0))
        )
        return np.asarray(root @ directions * np.sqrt(sizes.clip(0)))
