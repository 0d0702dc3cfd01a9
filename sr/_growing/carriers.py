"""The product of powers that sets the size of some values, whatever their signs."""

import numpy as np

from sr._data.relevance import select_columns
from sr._formula.normal import Factors, factors_of, from_factors
from sr._formula.tree import ONE, Tree, evaluate, variable

_TAIL = 0.2  # the share of the rows on which a term with poles outweighs the others
_HIGHEST = 5


def find_carrier(X: np.ndarray, values: np.ndarray, highest: int = _HIGHEST) -> Tree:
    """The product of whole powers, up to the highest, that the values' sizes follow."""
    table = np.log(np.abs(np.column_stack([X, values])))
    table = table[np.isfinite(table).all(axis=1)]
    design = np.column_stack([table[:, :-1], np.ones(len(table))])
    powers = np.linalg.lstsq(design, table[:, -1])[0][:-1].round().clip(-highest, highest)
    return from_factors({variable(column): power for column, power in enumerate(powers.tolist())})


def list_carriers(X: np.ndarray, values: np.ndarray) -> list[Tree]:
    """That of all the values, and that of the largest, which may belong to one term of a sum."""
    tail = np.argsort(-np.abs(values))[: max(int(_TAIL * len(values)), 3 * (X.shape[1] + 1))]
    found = dict.fromkeys([find_carrier(X, values), find_carrier(X[tail], values[tail])])
    return [carrier for carrier in found if carrier != ONE]


def split_off_factors(X: np.ndarray, values: np.ndarray) -> tuple[Factors, list[int]]:
    """The whole powers of the columns that are mere factors, and the columns that do more.

    Without such a factor all columns stay, since the test for relevance can miss one.
    """
    carrier, every = find_carrier(X, values), list(range(X.shape[1]))
    rest = values / evaluate(carrier, X)
    others = sorted(select_columns(X, rest, len(every))) if np.isfinite(rest).all() else every
    factors = {base: e for base, e in factors_of(carrier).items() if base.column not in others}
    return factors, others if factors else every
