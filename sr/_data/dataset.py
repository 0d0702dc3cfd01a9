"""The rows that a law is sought in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sr._data.sampling import draw_spanning_rows, draw_whole_groups
from sr._data.tables.cells import to_cell
from sr._data.tables.origins import Origin
from sr._errors import InputError

_BY_ROW = ("X", "y", "sigma", "labels", "input_sigma", "groups")
_LISTED = 12


class Grouping(NamedTuple):
    """The column that tells the runs, subjects or samples of a table apart."""

    name: str
    #: As text, in the order in which they first appear.
    labels: tuple[str, ...]
    #: Where it stood among an array's columns.
    place: int = 0

    def find(self, labels: Iterable[object]) -> np.ndarray:
        """The index of each label; -1 for one that it does not have."""
        indices = {label: index for index, label in enumerate(self.labels)}
        return np.array([indices.get(spell_label(label), -1) for label in labels], dtype=np.int64)

    def refuse(self, label: object) -> InputError:
        listed = ", ".join(self.labels[:_LISTED]) + ", ..." * (len(self.labels) > _LISTED)
        return InputError(
            f"The model has no constants for {self.name} {spell_label(label)!r}. "
            f"Choose among {listed}, or fit again with that group's rows."
        )


def spell_label(label: object) -> str:
    """A label as text, which is the same for 3, 3.0 and "3"."""
    return str(to_cell(label.item() if isinstance(label, np.generic) else label)).strip()


def read_groups(name: str, labels: Iterable[object], place: int = 0) -> tuple[Grouping, np.ndarray]:
    """The grouping that some rows' labels make, and each row's group."""
    texts = list(map(spell_label, labels))
    grouping = Grouping(name, tuple(dict.fromkeys(texts)), place)
    return grouping, grouping.find(texts)


@dataclass(frozen=True, eq=False)
class Dataset:
    """One target with its inputs, in the user's own names and units. Every value is finite."""

    inputs: list[str]
    X: np.ndarray
    target: str
    y: np.ndarray
    #: Each row's error bar.
    sigma: np.ndarray | None = None
    #: What the user calls each row, such as its line; by default its index.
    labels: np.ndarray | None = None
    #: By name, for the columns that have one.
    units: Mapping[str, str] = field(default_factory=dict)
    #: By name, for the inputs that were dates or clock times.
    origins: Mapping[str, Origin] = field(default_factory=dict)
    #: What the labels count.
    label_noun: str = "row"
    #: The error bars of X, which are zero for an exact column.
    input_sigma: np.ndarray | None = None
    grouping: Grouping | None = None
    #: Each row's index among the grouping's labels.
    groups: np.ndarray | None = None
    #: If y says whether a row is of one class: all the classes, and then that one.
    classes: tuple[str, ...] = ()
    outcome: str = ""
    #: Columns of labels that are not used, as numbers.
    tags: Mapping[str, np.ndarray] = field(default_factory=dict)

    @property
    def weights(self) -> np.ndarray:
        """How many rows of error bar 1 each row counts as."""
        return np.ones(len(self.y)) if self.sigma is None else self.sigma**-2

    def take(self, rows: np.ndarray) -> Self:
        by_row: dict[str, Any] = {
            n: getattr(self, n)[rows] for n in _BY_ROW if getattr(self, n) is not None
        }
        return replace(self, tags={name: tag[rows] for name, tag in self.tags.items()}, **by_row)

    def at_most(self, count: int, generator: np.random.Generator) -> Self:
        """Some rows that stand for all, in their order."""
        if len(self.y) <= count:
            return self
        if self.groups is not None:
            return self.take(draw_whole_groups(self.groups, count, generator))
        return self.take(np.sort(draw_spanning_rows(self.X, count, generator)))

    def split_classes(self, classes: Sequence[str]) -> list[Self]:
        """From a y that holds indices of classes: one dataset for two, or else one for each."""
        if not 2 <= len(classes) <= max(len(self.y) // 3, 2):
            raise InputError(
                f"{self.target!r} has {len(classes)} class{'es' * (len(classes) != 1)} in "
                f"{len(self.y)} rows. Give at least two classes, with several rows of each."
            )
        return [
            replace(
                self, target=f"{self.target}={name}", y=(self.y == index).astype(float),
                classes=tuple(classes), outcome=name,
            )
            for index, name in enumerate(classes)
            if index or len(classes) > 2
        ]  # fmt: skip


def stack_datasets(parts: Mapping[str, Dataset], name: str) -> Dataset:
    """One dataset with a group for each of several, which have the same columns."""
    (label, first), *others = parts.items()
    for other_label, other in others:
        if (other.inputs, other.target, other.classes) != (
            first.inputs,
            first.target,
            first.classes,
        ):
            raise InputError(
                f"{other_label} has other columns than {label}. Name those that they share with "
                "--columns and --target."
            )
        if odd := [key for key, unit in other.units.items() if first.units.get(key, unit) != unit]:
            raise InputError(
                f"{other_label} has {odd[0]!r} in another unit than {label}. Convert it."
            )
    by_row: dict[str, Any] = {
        field: np.concatenate([getattr(part, field) for part in parts.values()])
        for field in _BY_ROW
        if getattr(first, field) is not None
    }
    by_row["groups"] = np.repeat(np.arange(len(parts)), [len(part.y) for part in parts.values()])
    return replace(first, grouping=Grouping(name, tuple(parts)), tags={}, **by_row)
