"""The product of powers that sets the size of some values, whatever their signs."""

import numpy as np

from sr._formula.normal import from_factors
from sr._formula.tree import ONE, Tree, variable

_TAIL = 0.2  # the share of the rows on which a term with poles outweighs the others


def find_carrier(X: np.ndarray, values: np.ndarray, highest: int = 5) -> Tree:
    """The product of whole powers that the values' sizes follow."""
    table = _take_logarithms(X, values)
    return _to_product(_regress(table), highest)


def list_carriers(X: np.ndarray, values: np.ndarray) -> list[Tree]:
    """That of all the values, and that of the largest, which may belong to one term of a sum."""
    table = _take_logarithms(X, values)
    tail = table[np.argsort(-table[:, -1])[: max(int(_TAIL * len(table)), 3 * table.shape[1])]]
    found = dict.fromkeys(_to_product(_regress(rows), 5) for rows in (table, tail))
    return [carrier for carrier in found if carrier != ONE]


def _take_logarithms(X: np.ndarray, values: np.ndarray) -> np.ndarray:
    table = np.log(np.abs(np.column_stack([X, values])))
    return table[np.isfinite(table).all(axis=1)]


def _regress(table: np.ndarray) -> np.ndarray:
    design = np.column_stack([table[:, :-1], np.ones(len(table))])
    return np.linalg.lstsq(design, table[:, -1])[0][:-1]


def _to_product(powers: np.ndarray, highest: int) -> Tree:
    whole = powers.round().clip(-highest, highest).tolist()
    return from_factors({variable(column): power for column, power in enumerate(whole)})
