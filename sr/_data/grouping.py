"""Labels of groups and classes, and when two spellings are the same label."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sr._data.tables.values.cells import to_cell
from sr._errors import InputError

#: What a saved model can hold as a class.
Label = str | bool | int | float

_LISTED = 12


class Grouping(NamedTuple):
    """The column that tells the runs, subjects or samples of a table apart."""

    name: str
    #: As text, in the order in which they first appear.
    labels: tuple[str, ...]
    #: How many of the inputs stood before it.
    place: int = 0

    def tabulate(self) -> dict[str, int]:
        """Each group's index by its label, and by what that stands for if no other label does."""
        values = list(map(read_label, self.labels))
        counts = Counter(values)
        by_value = {value: index for index, value in enumerate(values) if counts[value] == 1}
        return by_value | {label: index for index, label in enumerate(self.labels)}

    def find(self, labels: Iterable[object]) -> np.ndarray:
        """The index of each label; -1 for one that it does not have."""
        indices = self.tabulate()
        found = (
            indices[text] if (text := spell_label(label)) in indices
            else indices.get(read_label(label), -1)
            for label in labels
        )  # fmt: skip
        return np.fromiter(found, np.int64)

    def refuse(self, label: object) -> InputError:
        listed = ", ".join(self.labels[:_LISTED]) + ", ..." * (len(self.labels) > _LISTED)
        return InputError(
            f"The model has no constants for {self.name} {spell_label(label)!r}. "
            f"Choose among {listed}, or fit again with that group's rows."
        )


# The exports copy this function's source, so it may use only `re`.
def read_label(label: "Any") -> str:
    """What a label stands for: the same for 1, 1.0, "01" and True, or a day and its midnight."""
    text = str(label).strip()
    if re.match(r"\d{4}-\d\d-\d\d", text):
        return re.sub(r" 00:00:00$", "", re.sub(r"\.0+$", "", text.replace("T", " ")))
    try:
        number = float({"true": 1, "false": 0}.get(text.lower(), label))
    except (TypeError, ValueError):
        return text
    return repr(number) if abs(number) < 1e15 else text


def spell_label(label: object) -> str:
    """A label as text, which is the same for 3, 3.0 and "3"."""
    if isinstance(label, np.datetime64):
        return read_label(label)
    return str(to_cell(label.item() if isinstance(label, np.generic) else label)).strip()


def read_groups(name: str, labels: Iterable[object], place: int = 0) -> tuple[Grouping, np.ndarray]:
    """The grouping that some rows' labels make, and each row's group."""
    indices: dict[str, int] = {}
    groups = [indices.setdefault(text, len(indices)) for text in map(spell_label, labels)]
    return Grouping(name, tuple(indices), place), np.array(groups, dtype=np.int64)
