"""A table that is open for reading."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from sr._data.tables.blocks import Block
from sr._data.tables.columns import Column
from sr._data.tables.notes import Notes
from sr._data.tables.runs import Runs
from sr._data.tables.values.units import split_name
from sr._errors import InputError

_LISTED_NAMES = 20


@dataclass
class Table:
    """Its columns are known from the first rows. Its blocks can be read once."""

    columns: list[Column]
    blocks: Iterator[Block]
    #: Complete once all blocks are read, as are the next fields.
    notes: Notes
    #: The lines of the last rows, if they have a label such as "Total".
    labelled_lines: list[int] = field(default_factory=list)
    runs: Runs = field(default_factory=Runs)

    def find(self, wanted: str, by_position: bool = True) -> Column:
        """The column with this name, or at this position from 1."""
        names, wanted = [column.name for column in self.columns], wanted.strip()
        positions = [str(position) for position in range(1, len(names) + 1)]
        if by_position and wanted in positions and wanted not in names:
            return self.columns[positions.index(wanted)]
        return self.columns[names.index(find_name(wanted, names, "column"))]


def find_name(wanted: str, names: Sequence[str], kind: str) -> str:
    """The name that the user means, who may have changed its letter case or left out its unit."""
    wanted = wanted.strip()
    if wanted in names:
        return wanted
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    alike = alike or [name for name in names if split_name(name)[0].casefold() == wanted.casefold()]
    if len(alike) == 1:
        return alike[0]
    folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(wanted.casefold(), folded, 1, 0.5)
    nearest = alike or [folded[name] for name in close]
    guess = f"Did you mean {' or '.join(map(repr, nearest))}? " if nearest else ""
    listed = ", ".join(names[:_LISTED_NAMES]) + (", ..." if len(names) > _LISTED_NAMES else "")
    raise InputError(f"There is no {kind} {wanted!r}. {guess}Choose among: {listed}.")
