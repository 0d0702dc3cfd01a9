"""A shuffling buffer that gives out every item equally often."""

from collections import defaultdict
from typing import Generic, TypeVar

import numpy as np

Item = TypeVar("Item")


class Pool(Generic[Item]):
    """Holds `copies` of each item, and gives them out in random batches of one kind.

    Drawing with replacement would show some items many times and others never, and most of all
    the first ones, which a network then learns by heart.
    """

    def __init__(self, batch_size: int, copies: int, generator: np.random.Generator) -> None:
        self._batch_size = batch_size
        self._copies = copies
        self._generator = generator
        self._by_kind: dict[int, list[Item]] = defaultdict(list)

    def __len__(self) -> int:
        return sum(map(len, self._by_kind.values()))

    def add(self, kind: int, item: Item) -> None:
        self._by_kind[kind] += [item] * self._copies

    def full_kinds(self) -> list[int]:
        """Those with enough copies for a batch."""
        return [kind for kind, items in self._by_kind.items() if len(items) >= self._batch_size]

    def take(self) -> tuple[int, list[Item]]:
        kinds = self.full_kinds()
        sizes = np.array([len(self._by_kind[kind]) for kind in kinds])
        kind = int(self._generator.choice(kinds, p=sizes / sizes.sum()))
        items, batch = self._by_kind[kind], []
        for _ in range(self._batch_size):
            place = self._generator.integers(len(items))
            items[place], items[-1] = items[-1], items[place]
            batch.append(items.pop())
        return kind, batch
