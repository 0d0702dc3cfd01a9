"""From the files and columns that a command names to its datasets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from sr._data.dataset import Dataset, describe_difference, stack_datasets
from sr._data.tables.bounds import MOST_BYTES, check_size
from sr._data.tables.complex_targets import find_parts, join_parts
from sr._data.tables.notes import Lines
from sr._data.tables.options import Options
from sr._data.tables.reader import open_table
from sr._data.tables.roles import assign_roles
from sr._data.tables.selection import find_kept_rows, read_datasets
from sr._data.tables.table import Table
from sr._data.tables.values.origins import Origin
from sr._errors import InputError
from sr._laws.law import Law
from sr._settings import list_left_sides, list_texts, read_names

_ANNOUNCED_INPUTS = 30


class Wanted(NamedTuple):
    """The columns that the user named."""

    targets: Sequence[str]
    inputs: Sequence[str]
    sigmas: Sequence[str]
    by: str | None
    sigma_of: Mapping[str, str]
    left_out: Sequence[str] = ()
    #: "complex" or "polar", if the targets are the two columns of a complex one.
    pairing: str = ""

    def complete(
        self, forms: Sequence[str], parts: str | None, polar: str | None, is_implicit: bool
    ) -> "Wanted":
        """With the targets that the other options of `sr fit` imply."""
        if sum(map(bool, (self.targets, parts, polar, is_implicit))) > 1:
            raise InputError("Give only one of --target, --complex, --polar and --implicit.")
        if is_implicit and (names := read_names(self.inputs)):  # the last is read as a target is
            return self._replace(inputs=names[:-1], targets=names[-1:])
        return self._replace(
            targets=self.targets or list_texts(parts or polar) or list_left_sides(forms),
            pairing="polar" if polar else "complex" if parts else "",
        )


def read_files(
    files: Sequence[Path], options: Options, wanted: Wanted, earlier: Sequence[Law]
) -> tuple[list[Dataset], list[str]]:
    """Each target's dataset, and the notes on the files. Several files are several groups.

    One that cannot be used is named and left out, as long as most can.
    """
    if len(files) > 1 and wanted.by:
        raise InputError("Several files are already groups. Leave out --by, or join the files.")
    origins = {name: origin for law in earlier for name, origin in law.origins.items()}
    if len(files) == 1:
        return _read_file(files[0], options, wanted, earlier, origins)
    found, notes, faults = {}, [], {}
    for file, label in zip(files, label_files(files)):
        try:
            parts, own = _read_file(file, options, wanted, earlier, origins)
            if len(parts[0].y) < 2:
                raise InputError("It has one row only, which settles no constant. Add rows.")
        except InputError as error:
            faults[label] = str(error)
            continue
        found[label], origins = parts, {**parts[0].origins, **origins}
        notes += [f"{label}: {note}" for note in own]
    faults |= _find_odd_files(found)
    if 2 * len(faults) >= len(files):  # then it is the options that are wrong
        raise InputError(": ".join(next(iter(faults.items()))))
    notes += [f"Warning: {label} is left out. {fault}" for label, fault in faults.items()]
    kept = {label: parts for label, parts in found.items() if label not in faults}
    return [stack_datasets(dict(zip(kept, each)), "file") for each in zip(*kept.values())], notes


def _find_odd_files(found: Mapping[str, Sequence[Dataset]]) -> dict[str, str]:
    """What sets each file apart that does not go with most of the others."""
    layouts = {
        label: repr([(part.inputs, part.target, part.units) for part in parts])
        for label, parts in found.items()
    }
    counts = Counter(layouts.values())
    usual = max(layouts, key=lambda label: counts[layouts[label]], default="")
    return {
        label: fault
        for label, parts in found.items()
        for part, other in zip(parts, found[usual])
        if (fault := describe_difference(part, other, usual))
    }


def label_files(files: Sequence[Path]) -> list[str]:
    """Their names without folder and suffix, if those tell them apart."""
    for labels in ([file.stem for file in files], list(map(str, files))):
        if len(set(labels)) == len(files):
            return labels
    raise InputError("A file is named twice. Name each once.")


def _read_file(
    file: Path,
    options: Options,
    wanted: Wanted,
    earlier: Sequence[Law],
    origins: Mapping[str, Origin],
) -> tuple[list[Dataset], list[str]]:
    if file.is_file():
        check_size(file, file.stat().st_size, MOST_BYTES, "Fit a sample of the rows.")
    with open_table(file, options) as table:
        wanted = _resume(wanted, earlier, table) if earlier else wanted
        if not wanted.pairing and (parts := find_parts(table, wanted.targets)):
            wanted = wanted._replace(targets=parts, pairing="complex")
        datasets = read_datasets(table, assign_roles(table, *wanted[:5]), origins)
    if wanted.pairing:
        datasets = join_parts(datasets, wanted.pairing == "polar", table.notes)
    kept = list(datasets)
    for place, data in enumerate(datasets if wanted.left_out else ()):
        own = [
            each
            for each in datasets
            if np.array_equal(np.asarray(each.labels), np.asarray(data.labels))
        ]
        columns = dict(zip(data.inputs, data.X.T)) | {each.target: each.y for each in own}
        kept[place] = data.keep(
            find_kept_rows(wanted.left_out, columns, np.asarray(data.labels), table.notes)
        )
    return kept, list(table.notes)


def _resume(wanted: Wanted, earlier: Sequence[Law], table: Table) -> Wanted:
    """Fill in what the user left open from a resumed model."""
    names = {column.name.casefold() for column in table.columns}
    present = [law for law in earlier if law.column.casefold() in names] or earlier
    targets = wanted.targets or list(dict.fromkeys(law.column for law in present))
    named = {name.strip().casefold() for entry in targets for name in (entry, *entry.split(","))}
    resumed = [law for law in earlier if law.column.casefold() in named] or earlier[:1]
    grouping = resumed[0].grouping
    return wanted._replace(
        targets=targets,
        inputs=wanted.inputs or [name for law in resumed for name in law.inputs],
        by=wanted.by or (grouping.name if grouping and grouping.name.casefold() in names else None),
    )


def count_shares(data: Dataset) -> Dataset:
    """From counts whose trials were read as their error bars, to shares that weigh so much."""
    trials, lines = cast(np.ndarray, data.sigma), cast(np.ndarray, data.labels)
    if (is_wrong := (data.y < 0) | (data.y > trials)).any():
        raise InputError(
            f"{data.target!r} is negative or above its trials in "
            f"{Lines(lines[is_wrong]).as_rows()}. Check --trials and --target."
        )
    if (data.y % 1).any() and data.y.max() <= 1:  # they are shares already
        return replace(data, sigma=trials**-0.5)
    return replace(data, y=data.y / trials, sigma=trials**-0.5)


def announce(dataset: Dataset, is_implicit: bool = False) -> str:
    """Say what was understood, so that a wrong default is seen before the search."""

    def label(name: str) -> str:
        unit = dataset.units.get(name, "")
        return (
            f"{name} ({unit})"
            if unit and not name[:-1].endswith(f"({unit}") and not name.endswith(f"[{unit}]")
            else name
        )

    inputs = ", ".join(map(label, dataset.inputs[:_ANNOUNCED_INPUTS]))
    if (more := len(dataset.inputs) - _ANNOUNCED_INPUTS) > 0:
        inputs += f" and {more} more"
    roles = "Columns" if is_implicit else f"Target: {label(dataset.target)}. Inputs"
    sentence = f"{roles}: {inputs}. Rows: {len(dataset.y)}."
    if dataset.grouping:
        sentence += f" Groups: {len(dataset.grouping.labels)}, by {dataset.grouping.name}."
    return " ".join([sentence, *(origin.describe(n) for n, origin in dataset.origins.items())])
