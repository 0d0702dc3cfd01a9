"""Selecting many atoms at once among some that look alike.

Smooth terms on a short range look much alike, so a greedy choice takes mimics. What tells them
apart is faint. Whitening makes it as loud as the rest: the atoms that are not chosen are treated
as correlated noise.
"""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from sr._growing.selection import Selection, pursue

_ROWS_AN_ATOM = 4


def select_whitened(
    atoms: np.ndarray, target: np.ndarray, free: np.ndarray, floor: float
) -> list[int]:
    """The atoms that stand out once all are whitened.

    `floor` is the size of what no atoms can explain, against that of an atom.
    """
    atoms = atoms / (np.linalg.norm(atoms, axis=1, keepdims=True) + 1e-100)
    covariance = atoms.T @ atoms / len(atoms) + floor**2 * np.eye(len(target))
    factor = cholesky(covariance, lower=True, check_finite=False)
    white = solve_triangular(factor, np.vstack([target, free, atoms]).T, lower=True).T
    start = Selection.begin(white[1 + len(free) :], white[0], white[1 : 1 + len(free)])
    grown = pursue(start, len(target) // _ROWS_AN_ATOM)
    return _eliminate(grown, 2 * math.log(len(atoms)) + math.log(len(target)))


def _eliminate(selection: Selection, price: float) -> list[int]:
    """Drop the idlest pick until none is left, and give the best stage. `price` is a χ²."""
    picks, rows = np.array(selection.picks, dtype=int), len(selection.rest)
    own = selection.basis[len(selection.basis) - len(picks) :]
    inverse, amounts = np.linalg.pinv(own @ selection.atoms[picks].T), own @ selection.target
    weights, covariance = inverse @ amounts, inverse @ inverse.T
    error = selection.error + 1e-18 * (amounts @ amounts) + 1e-300
    kept, stages = list(range(len(picks))), []
    while kept:
        stages.append((rows * math.log(error) + price * len(kept), picks[kept].tolist()))
        losses = np.square(weights[kept]) / np.abs(covariance.diagonal()[kept])
        idlest, error = kept.pop(int(losses.argmin())), error + losses.min()
        shares = covariance[idlest] / covariance[idlest, idlest]
        weights = weights - shares * weights[idlest]
        covariance = covariance - np.outer(shares, covariance[idlest])
    return min([*stages, (rows * math.log(error), [])])[1]
