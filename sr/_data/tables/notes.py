"""The account of what was skipped, mended or assumed in a file."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

_LISTED_RUNS = 20
_LEAST_RANGE = 5  # a shorter run of lines is listed line by line


class Lines:
    """Line numbers for a note. Only the first runs are kept, so a long file costs no memory."""

    def __init__(self, numbers: ArrayLike = (), noun: str = "line") -> None:
        self.count, self._noun = 0, noun
        self._runs: list[range] = []
        self.extend(np.asarray(numbers, dtype=int))

    def add(self, first: int, last: int | None = None) -> None:
        run = range(first, (last or first) + 1)
        self.count += len(run)
        if self._runs and self._runs[-1].stop == first:
            self._runs[-1] = range(self._runs[-1].start, run.stop)
        elif len(self._runs) < _LISTED_RUNS:
            self._runs.append(run)

    def extend(self, numbers: np.ndarray) -> None:
        """Add rising numbers."""
        total = self.count + len(numbers)
        starts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1)[: _LISTED_RUNS + 2].tolist()
        for start, stop in list(zip(starts, [*starts[1:], len(numbers)]))[: _LISTED_RUNS + 1]:
            self.add(int(numbers[start]), int(numbers[stop - 1]))
        self.count = total

    def __bool__(self) -> bool:
        return bool(self.count)

    def __str__(self) -> str:
        """Such as "lines 4, 9, 20 to 31"."""
        listed = ", ".join(
            f"{run[0]} to {run[-1]}" if len(run) >= _LEAST_RANGE else ", ".join(map(str, run))
            for run in self._runs
        )
        unlisted = self.count - sum(map(len, self._runs))
        more = f" and {unlisted} more" if unlisted else ""
        return f"{self._noun}{'' if self.count == 1 else 's'} {listed}{more}"

    def as_rows(self) -> str:
        """Such as "2 rows (lines 4, 9)"."""
        return f"{count_of(self.count, 'row')} ({self})"


class Notes:
    """Sentences for the user, in the order in which they first came up."""

    def __init__(self) -> None:
        self._notes: dict[str, Lines | None] = {}

    def add(self, sentence: str) -> None:
        self._notes.setdefault(sentence, None)

    def name(self, template: str, first: int, last: int | None = None) -> None:
        """Add lines to the sentence that has `{lines}` in their place."""
        lines = self._notes[template] = self._notes.get(template) or Lines()
        lines.add(first, last)

    def drop(self, *templates: str) -> None:
        self._notes = {note: lines for note, lines in self._notes.items() if note not in templates}

    def __iter__(self) -> Iterator[str]:
        for note, lines in self._notes.items():
            yield note.format(lines=lines) if lines else note


def count_of(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
