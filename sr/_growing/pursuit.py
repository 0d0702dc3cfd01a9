"""Sparse regression: which few of many curves add up to a target.

Smooth terms on a short range look much alike, so a greedy choice takes mimics. What tells them
apart is faint. Whitening makes it as loud as the rest: the terms that are not chosen are treated
as correlated noise.
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from sr._growing.slopes import span

_ROWS_A_TERM = 4
_NOTHING = 1e-100  # a length whose square is still a float
_SPENT = 1e-18  # the share of the target's square that rounding alone leaves


def pursue(curves: np.ndarray, target: np.ndarray, most: int) -> tuple[list[int], np.ndarray]:
    """Pick the curve that explains most of what is left, again and again. Also gives that rest."""
    lengths = np.einsum("ij,ij->i", curves, curves) * (1 + 1e-12) + 1e-300
    products, rest, picks = curves @ target, target.copy(), list[int]()
    basis = np.empty((most, len(target)))
    while len(picks) < most and rest @ rest > _SPENT * (target @ target):
        gains = np.square(products) / lengths
        gains[picks] = 0
        direction, earlier = curves[pick := int(gains.argmax())], basis[: len(picks)]
        for _ in range(2):  # once would leave the rounding of a curve that is nearly dependent
            direction = direction - (earlier @ direction) @ earlier
        if not direction @ direction > _SPENT * (curves[pick] @ curves[pick]):
            break
        basis[len(picks)] = direction = direction / np.linalg.norm(direction)
        overlaps, amount = curves @ direction, rest @ direction
        rest -= amount * direction
        products -= amount * overlaps
        lengths -= np.square(overlaps)
        picks.append(pick)
    return picks, rest


def select_terms(
    curves: np.ndarray, target: np.ndarray, free: np.ndarray, floor: float
) -> list[int]:
    """The curves that stand out once all are whitened. The `free` ones cost nothing.

    `floor` is the size of what no curves can explain, against that of a curve.
    """
    curves = curves / (np.linalg.norm(curves, axis=1, keepdims=True) + _NOTHING)
    covariance = curves.T @ curves / len(curves) + floor**2 * np.eye(len(target))
    factor = cholesky(covariance, lower=True, check_finite=False)
    stacked = np.vstack([target, free, curves]).T
    white = solve_triangular(factor, stacked, lower=True, check_finite=False).T
    basis = span(white[1 : 1 + len(free)])
    cleared = white - (white @ basis) @ basis.T
    target, curves = cleared[0], cleared[1 + len(free) :]
    # Those that the free curves span would be left as pure rounding.
    curves[np.square(curves).sum(axis=1) < 1e-9 * np.square(white[1 + len(free) :]).sum(axis=1)] = 0
    picks, rest = pursue(curves, target, len(target) // _ROWS_A_TERM)
    if not (picks and np.isfinite(rest).all()):
        return []
    price = 2 * math.log(len(curves)) + math.log(len(target))
    return [picks[index] for index in _eliminate(curves[picks], target, price)]


def _eliminate(curves: np.ndarray, target: np.ndarray, price: float) -> list[int]:
    """Drop the idlest curve until none is left, and give the best stage. `price` is a χ²."""
    basis, triangle = np.linalg.qr(curves.T)
    inverse = solve_triangular(triangle, np.eye(len(curves)), check_finite=False)
    weights, covariance = inverse @ (target @ basis), inverse @ inverse.T
    error = np.square(target - basis @ (target @ basis)).sum() + _SPENT * (target @ target)
    kept, stages = list(range(len(curves))), []
    while kept:
        stages.append((len(target) * math.log(error) + price * len(kept), kept.copy()))
        losses = np.square(weights[kept]) / np.abs(covariance.diagonal()[kept])
        idlest, error = kept.pop(int(losses.argmin())), error + losses.min()
        shares = covariance[idlest] / covariance[idlest, idlest]
        weights = weights - shares * weights[idlest]
        covariance = covariance - np.outer(shares, covariance[idlest])
    return min([*stages, (len(target) * math.log(target @ target), [])])[1]
