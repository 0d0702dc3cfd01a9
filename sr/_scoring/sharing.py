"""The price of letting constants differ between groups.

Each group's value is a draw around their mean, with a spread that the values themselves tell. So
a slight trend over many groups is cheap, though no two of them differ beyond doubt.
"""

import numpy as np

from sr._scoring.prior import PRIOR


def price_own_constants(
    constants: np.ndarray, is_own: np.ndarray, precisions: np.ndarray
) -> np.ndarray:
    """The nats of the groups' own values, for each of some ways to share the constants.

    `constants` are (ways, groups, constants), and `is_own` (ways, constants). `precisions` are
    the inverse covariances that each group's rows give, as (ways, groups, constants, constants).
    """
    groups, identity = constants.shape[1], np.eye(constants.shape[2])
    # Values of one sign differ by factors, as doses and rates do.
    has_sign = (constants * constants[:, :1] > 0).all(axis=1, keepdims=True)
    sizes = np.where(has_sign, np.abs(constants), 1.0)
    constants = np.where(has_sign, np.log(sizes), constants)
    precisions = precisions * sizes[..., None] * sizes[..., None, :]
    offsets = (constants - constants.mean(axis=1, keepdims=True)) * is_own[:, None]
    spreads = np.sqrt(np.square(offsets).sum(axis=1, keepdims=True) / (groups - 1))
    # The values' errors make up part of their variance.
    ratios = np.einsum("wgii->wi", precisions)[:, None] * np.square(spreads) / groups
    spreads *= np.sqrt(1 - 1 / np.maximum(ratios, 4 / 3))
    sharpness, scores = (
        precisions * spreads[..., None] * spreads[..., None, :],
        offsets / (spreads + 1e-300),
    )
    system = identity + sharpness * (1 + 1e-12 * identity)
    pulls = scores - np.linalg.solve(system, scores[..., None])[..., 0]
    # One group's worth of digits is the shared constant's, which every formula pays.
    digits = np.linalg.slogdet(system)[1].sum(axis=1) * (groups - 1) / groups
    nats = (digits + (scores * pulls).sum(axis=(1, 2))) / 2
    return np.asarray(nats + PRIOR.by_group * is_own.sum(axis=1))
