"""What a dictionary is, and the plainest one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from sr._formula.tree import Tree, evaluate, rooted
from sr._growing.selection import normalise
from sr._scoring.trees import measure


class Dictionary(ABC):
    """Atoms to select from, with their values on some rows."""

    def __init__(self, values: np.ndarray, nats: np.ndarray | float = 0.0) -> None:
        """`values` are (atoms, rows). An atom that is undefined on a row is never selected."""
        is_defined = np.isfinite(values).all(axis=1, keepdims=True)
        #: Divided by each atom's size.
        self.values, self.sizes = normalise(np.where(is_defined, values, 0.0))
        #: Of naming each atom.
        self.nats = np.broadcast_to(nats, len(values))

    @abstractmethod
    def get_atom(self, index: int) -> Tree:
        """An atom as a tree. Most dictionaries build only those that are selected."""


#: Makes the dictionary for a column or its logarithm, from the rows and what is left to explain.
Lay = Callable[[Tree, np.ndarray, np.ndarray], Dictionary | None]


class Terms(Dictionary):
    """A list of trees."""

    def __init__(self, terms: Sequence[Tree], X: np.ndarray) -> None:
        nats = np.array([measure(rooted(term)).nats for term in terms])
        super().__init__(np.array([evaluate(term, X) for term in terms]), nats)
        self._terms = terms

    def get_atom(self, index: int) -> Tree:
        return self._terms[index]
