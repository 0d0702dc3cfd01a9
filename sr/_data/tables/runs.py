"""Runs that are stacked in one table, under repeated headers or under labels."""

from dataclasses import dataclass, field

import numpy as np

from sr._data.tables.notes import Lines, Notes
from sr._errors import InputError

POOLED = "none"  # for --by
#: The notes on the lines that part runs.
COMMENTS = "Skipped the comments on {lines}."
REMARKS = "Skipped the remarks among the rows, on {lines}."
REPEATS = "Skipped the repeated header on {lines}."


@dataclass
class Runs:
    """The stretches of rows that other lines part. They are known as far as the table is read."""

    #: By which an option asks for them, as for a column.
    name: str = "run"
    #: For each: the line after which it starts, and the lines of text that stand above it.
    starts: list[int] = field(default_factory=list)
    headings: list[list[str]] = field(default_factory=list)
    #: Whether a repeated header, or a label under the names, says that the table is in parts.
    is_declared: bool = False
    #: Whether the user wants them as groups; None leaves it to their rows.
    is_wanted: bool | None = None

    def label(self, lines: np.ndarray) -> np.ndarray:
        """Each row's run: the line of the headings that tells most runs apart, or a number."""
        choices = list(zip(*(heading[::-1] for heading in self.headings)))[::-1]
        labels = max(choices, key=lambda texts: len(set(texts)), default=())
        if len(set(labels)) < 2:
            labels = tuple(str(number + 1) for number in range(len(self.starts)))
        return np.array(labels)[np.searchsorted(self.starts, lines) - 1]

    def are_groups(self, lines: np.ndarray, X: np.ndarray, notes: Notes) -> bool:
        """Whether they are runs of their own, rather than pages of one. A note says which."""
        parts = np.split(X, np.searchsorted(lines, self.starts[1:]))
        if self.is_wanted and len(parts) < 2:
            raise InputError(f"There is no column {self.name!r}, nor stacked runs. Check --by.")
        if self.is_wanted is not None or len(parts) < 2 or min(map(len, parts)) < 2:
            return bool(self.is_wanted)
        goes_on = _is_monotone(X)
        restarts = np.all([_is_monotone(part) for part in parts], axis=0) & ~goes_on
        # An input with one value in each part tells them apart already.
        is_told = np.ptp(X, axis=0).astype(bool) & ~np.any([np.ptp(p, axis=0) for p in parts], 0)
        where = f"the {len(parts)} parts that are divided at {Lines(self.starts[1:])}"
        if is_told.any() or not (restarts.any() or (self.is_declared and not goes_on.any())):
            notes.add(f"Pooled {where}; --by {self.name} makes them groups.")
            return False
        notes.drop(COMMENTS, REMARKS, REPEATS)
        notes.add(f"Read {where} as runs; --by {POOLED} pools them.")
        return True


def _is_monotone(X: np.ndarray) -> np.ndarray:
    steps = np.diff(X, axis=0)
    return (steps > 0).any(axis=0) != (steps < 0).any(axis=0)
