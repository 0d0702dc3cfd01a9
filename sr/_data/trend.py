"""Whether a short table shows anything but noise, whichever formula that may be."""

import numpy as np

_SIMULATIONS = 2000
_CLEAR_ODDS = 5
_MOST_ROWS = 60  # in a longer table, any trend worth having pays for its formula


def shows_trend(X: np.ndarray, y: np.ndarray, false_alarms: float) -> bool:
    """Whether plain curves fit y better than they fit all but this share of tables of noise.

    The noise is simulated with y's own mean and scatter, on the same inputs. Curves that start at
    the origin are tested apart: they fit noise only if its scatter happens to suit its mean.
    """
    columns = [column for column in X.T if np.ptp(column)]
    if len(y) > _MOST_ROWS or not (columns and np.ptp(y)):
        return False
    y = y / np.abs(y).max()
    noise = np.random.default_rng(0).standard_normal((_SIMULATIONS, len(y)))
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    tables = np.vstack([y, y.mean() + y.std() * noise])
    for list_curves, least_odds in ((_list_free_curves, 1), (_list_rising_curves, _CLEAR_ODDS)):
        bases = [basis for column in columns for basis in list_curves(column)]
        odds = [_find_odds(tables, basis) for basis in bases if basis.shape[1] <= len(y) - 2]
        evidence = np.mean(odds, axis=0) if odds else np.zeros(len(tables))
        if evidence[0] > least_odds and np.mean(evidence[1:] >= evidence[0]) < false_alarms:
            return True
    return False


def _find_odds(tables: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """For each table, the odds of a curve against a constant, by the Bayesian criterion."""
    (rows, numbers), first = basis.shape, tables[0]
    left = first @ first - np.square(tables @ np.linalg.qr(basis)[0]).sum(axis=1)
    nats = (rows - numbers) / 2 * np.log(rows * first.var() / np.maximum(left, 1e-12))
    return np.exp(np.minimum(nats - (numbers - 1) / 2 * np.log(rows), 600))


def _list_free_curves(column: np.ndarray) -> list[np.ndarray]:
    """Bases of curves that rise, fall, level off or turn."""
    along = (column - column.min()) / np.ptp(column)
    ranks = np.unique(column, return_inverse=True)[1]
    bases = [np.vander(curve, 2) for curve in (along, along**2, np.sqrt(along), np.exp(-6 * along))]
    return bases + [np.vander(ranks / ranks.max(), degree + 1) for degree in (1, 2, 3)]


def _list_rising_curves(column: np.ndarray) -> list[np.ndarray]:
    """Curves from the origin with only their height to fit: straight, or levelling off."""
    if column.min() < 0:
        return []
    along = column[:, None] / column.max()
    return [along, np.sqrt(along), -np.expm1(-2 * along), -np.expm1(-5 * along)]
