"""The rows that a law is sought in."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from sr._data.grouping import Grouping, Label, read_groups, spell_label
from sr._data.sampling import draw_spanning_rows, draw_whole_groups
from sr._data.tables.values.origins import Origin
from sr._errors import InputError

_BY_ROW = ("X", "y", "sigma", "labels", "input_sigma", "groups")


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
    classes: tuple[Label, ...] = ()
    outcome: str = ""
    #: Columns of labels that are not used, as numbers.
    tags: Mapping[str, np.ndarray] = field(default_factory=dict)
    #: The table's other columns, such as further targets, which options may name too.
    others: Sequence[str] = ()
    #: The name of a complex target, if y is its real or its imaginary part.
    whole: str = ""

    @property
    def weights(self) -> np.ndarray:
        """How many rows of error bar 1 each row counts as."""
        return np.ones(len(self.y)) if self.sigma is None else self.sigma**-2

    def take(self, rows: np.ndarray) -> Self:
        by_row: dict[str, Any] = {
            n: getattr(self, n)[rows] for n in _BY_ROW if getattr(self, n) is not None
        }
        return replace(self, tags={name: tag[rows] for name, tag in self.tags.items()}, **by_row)

    def keep(self, rows: np.ndarray) -> Self:
        """Only these rows, and only the groups that they are in."""
        kept = self.take(rows)
        if not self.grouping:
            return kept
        return kept.group(
            self.grouping.name, np.array(self.grouping.labels)[kept.groups], self.grouping.place
        )

    def group(self, name: str, labels: Iterable[object], place: int = 0) -> Self:
        """With a group for each different label of the rows."""
        grouping, groups = read_groups(name, labels, place)
        return replace(self, grouping=grouping, groups=groups)

    def at_most(self, count: int, generator: np.random.Generator) -> Self:
        """Some rows that stand for all, in their order."""
        if len(self.y) <= count:
            return self
        if self.groups is not None:
            return self.take(draw_whole_groups(self.groups, count, generator))
        return self.take(np.sort(draw_spanning_rows(self.X, count, generator)))

    def split_classes(self, classes: Sequence[Label]) -> list[Self]:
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
            for index, name in enumerate(map(spell_label, classes))
            if index or len(classes) > 2
        ]  # fmt: skip


def describe_difference(data: Dataset, other: Dataset, label: str) -> str:
    """Why a dataset cannot be stacked with another of that label; empty if it can."""
    if (data.inputs, data.target, data.classes) != (other.inputs, other.target, other.classes):
        return (
            f"It has other columns than {label}. Name those that they share with --columns and "
            "--target."
        )
    odd = [name for name, unit in data.units.items() if other.units.get(name, unit) != unit]
    return f"It has {odd[0]!r} in another unit than {label}. Convert it." if odd else ""


def stack_rows(parts: Sequence[Dataset]) -> Dataset:
    """The first dataset, with the rows of all."""
    by_row: dict[str, Any] = {
        field: np.concatenate([getattr(part, field) for part in parts])
        for field in _BY_ROW
        if all(getattr(part, field) is not None for part in parts)
    }
    return replace(parts[0], tags={}, **by_row)


def stack_datasets(parts: Mapping[str, Dataset], name: str) -> Dataset:
    """One dataset with a group for each of several, which have the same columns."""
    labels: list[str] = []
    for label, part in parts.items():  # a part's own groups stay apart
        own = [f"{label} {run}" for run in part.grouping.labels] if part.grouping else [label]
        labels += own * len(part.y) if part.groups is None else [own[i] for i in part.groups]
    return stack_rows(list(parts.values())).group(name, labels)
