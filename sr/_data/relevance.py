"""Which columns of a wide table matter.

Columns join one or two at a time. Each is scored by how well polynomials of its ranks, and
their products with another column's, follow what the chosen columns leave unexplained.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy.special import chdtri

from sr._data.expansion import Expansion
from sr._data.sampling import space_rows, typical_size

_DEGREES = 4
_FALSE_ALARMS = 0.01  # the chance that a column that does nothing is taken
_MOST_ROWS = 2000
_PAIR_WORK = 3e9  # multiplications, which bound the columns whose pairs are all scored


def select_columns(X: np.ndarray, y: np.ndarray, most: int, known: Sequence[int] = ()) -> list[int]:
    """The known columns and then those that y depends on, the clearest first."""
    some = space_rows(len(y), _MOST_ROWS)
    X, y = X[some], y[some]
    basis, chosen = _polynomials(X), list(dict.fromkeys([*known, *_plain_columns(X, y, most)]))
    while len(chosen) < most:
        offers = [_best_offer(basis, rest, chosen) for rest in _unexplained(X[:, chosen], y)]
        excess, columns = max(offers, default=(0.0, []))
        if excess <= 0:
            break
        chosen += columns
    return chosen[:most]


def _plain_columns(X: np.ndarray, y: np.ndarray, most: int) -> list[int]:
    """Those of a linear law or of a product of powers, which show in far fewer rows."""
    views = [(X, y)]
    if y.all():
        views.append((np.log(np.abs(X) + 1e-300), np.log(np.abs(y))))
    return min(_stepwise(*view, min(most, len(y) // 3)) for view in views)[1]


def _stepwise(X: np.ndarray, y: np.ndarray, steps: int) -> tuple[float, list[int]]:
    """Forward regression, cut where the extended Bayesian information criterion is least."""
    X, y = (part - part.mean(axis=0) for part in (X, y))
    X, y = (part / np.abs(part).max(axis=0, initial=1e-300) for part in (X, y))
    price = math.log(len(y)) + 2 * math.log(X.shape[1] / _FALSE_ALARMS)
    total, prefixes = y @ y + 1e-300, [(0.0, list[int]())]
    for step in range(1, steps + 1):
        lengths = np.square(X).sum(axis=0) + 1e-12
        best = int((np.square(y @ X) / lengths).argmax())
        direction = X[:, best] / math.sqrt(lengths[best])
        X, y = X - np.outer(direction, direction @ X), y - direction * (direction @ y)
        left = y @ y / total
        criterion = (len(y) - step) * math.log(max(left, 1e-20)) + price * step
        # A loose fit may owe a column to a few wild rows; the polynomials judge those better.
        prefixes.append((criterion if left < 0.2 else math.inf, [*prefixes[-1][1], best]))
    return min(prefixes)


def _polynomials(X: np.ndarray) -> np.ndarray:
    """(rows, columns, degrees), each of mean 0 and size 1."""
    columns = zip(np.sort(X.T), X.T)
    doubled = [s.searchsorted(c, "left") + s.searchsorted(c, "right") for s, c in columns]
    ranks = np.transpose(doubled) / len(X) - 1  # ties share theirs
    basis = legendre.legvander(ranks, _DEGREES)[..., 1:]
    basis -= basis.mean(axis=0)
    return (basis / np.maximum(basis.std(axis=0), 1e-9)).astype(np.float32)


def _unexplained(X: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """Of y, and of its size, which shows factors whose signs cancel. Wild values are tamed."""
    typical, rests = typical_size(y) or 1.0, []
    views = (
        y / typical,
        np.arcsinh(y / typical),
        np.log(np.abs(y) / typical + 1e-3 * (y.min() <= 0)),
    )
    for logarithmic, target in zip((False, True, True), views):
        rest = target - target.mean()
        if X.shape[1]:
            weights = np.ones(len(y))
            expansion = Expansion(
                X.T / np.abs(X.T).max(axis=1)[:, None], logarithmic, weights, 0.25
            )
            rest = target - expansion.fit(target, weights).coefficients @ expansion.design
        if (size := typical_size(rest)) > 1e-9:
            rest = np.tanh(rest / (3 * size))
            rests.append((rest - rest.mean()).astype(np.float32))
    return rests


def _best_offer(basis: np.ndarray, rest: np.ndarray, chosen: list[int]) -> tuple[float, list[int]]:
    """New columns, with how far their χ² statistic lies above what chance would give."""
    rows, count, _ = basis.shape
    flat, is_new = basis.reshape(rows, -1), ~np.isin(np.arange(count), chosen)
    squares = np.square(rest @ flat) / (np.square(rest) @ np.square(flat) + 1e-12)
    singles = _excess(squares.reshape(count, _DEGREES) * is_new[:, None], (1, 2, _DEGREES))
    if singles.max() > 0:
        return float(singles.max()), [int(singles.argmax())]

    # In a very wide table, a pair needs one column among the likeliest.
    room = max(int(_PAIR_WORK / (flat.size * _DEGREES)), len(chosen) + 1)
    firsts = np.argsort(np.where(is_new, -singles, -np.inf))[:room]
    weighed = basis[:, firsts].reshape(rows, -1) * rest[:, None]
    squares = np.square(weighed.T @ flat) / (np.square(weighed).T @ np.square(flat) + 1e-12)
    squares = squares.reshape(len(firsts), _DEGREES, count, _DEGREES).transpose(0, 2, 1, 3)
    squares *= (is_new & (firsts[:, None] != np.arange(count)))[..., None, None]
    by_degree = np.argsort(np.maximum(*np.indices((_DEGREES, _DEGREES))).ravel(), kind="stable")
    pairs = _excess(squares.reshape(-1, _DEGREES**2)[:, by_degree], (1, 4, _DEGREES**2))
    first, second = divmod(int(pairs.argmax()), count)
    return float(pairs.max()), [c for c in (int(firsts[first]), second) if is_new[c]]


def _excess(squares: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    """For each row of squared z-scores, by the best of the sums of its first few."""
    chance = _FALSE_ALARMS / (6 * len(lengths) * len(squares))  # three views, singles and pairs
    return np.max([squares[:, :n].sum(axis=1) - chdtri(n, chance) for n in lengths], axis=0)
