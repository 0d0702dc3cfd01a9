"""The files as they were read, for the page to show."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sr._app.charts import to_numbers
from sr._app.recipe import Recipe
from sr._constraints.knowledge import read_models
from sr._data.dataset import Dataset
from sr._data.tables.columns import Column
from sr._data.tables.reader import open_table
from sr._data.tables.values.cells import spell_row
from sr._dynamics.mechanisms.reading import read_mechanism
from sr._dynamics.reading import read_series
from sr._dynamics.series import Series
from sr._errors import InputError
from sr._formula.definitions import read_definitions
from sr._handbook.named import read_sum
from sr._handbook.records import list_built_in
from sr._jobs import list_shown
from sr._reading import announce, read_files
from sr._settings import Settings, split_equations

_SHOWN_ROWS, _DRAWN_ROWS, _MOST_COLUMNS = 6, 2000, 60


class Sheet(NamedTuple):
    columns: Sequence[Column] = ()
    datasets: Sequence[Dataset] = ()
    series: Series | None = None
    notes: Sequence[str] = ()
    #: Why it could not be read, or no further.
    refusal: str = ""

    @classmethod
    def read(cls, paths: Sequence[Path], recipe: Recipe) -> "Sheet":
        sheet = cls()
        try:
            with open_table(paths[0], options := recipe.read_options()) as table:
                sheet = cls(list(table.columns))
                if recipe.command == "ode":
                    if paths[1:]:
                        raise InputError("A series is one file. Tell its runs apart with --by.")
                    time, by = map(recipe.get, ("time-column", "by"))
                    states, inputs, out = map(recipe.get_list, ("columns", "inputs", "leave-out"))
                    series = read_series(table, time, states, inputs, by, out)
                    return sheet._replace(series=series, notes=list(table.notes))
            datasets, notes = read_files(paths, options, recipe.want(), ())
            shown = list_shown(datasets, is_implicit := "implicit" in recipe.options)
            notes += [announce(data, is_implicit) for data in shown]
            return sheet._replace(datasets=shown, notes=list(dict.fromkeys(notes)))
        except InputError as error:
            return sheet._replace(refusal=str(error).replace(f"{paths[0].parent}/", ""))

    def list_values(self) -> dict[str, np.ndarray]:
        """The rows that are used, by column: the inputs, the targets, any bars and any labels."""
        if series := self.series:
            table = np.vstack([np.column_stack(run[1:]) for run in series.runs])
            runs = np.repeat([run.label for run in series.runs], [len(r.t) for r in series.runs])
            return dict(zip((series.time, *series.states, *series.inputs), table.T)) | {"run": runs}
        if not self.datasets:
            return {}
        first = self.datasets[0]
        values = dict(zip(first.inputs, first.X.T))
        if first.classes:
            outcomes = np.column_stack([data.y for data in self.datasets[: len(first.classes)]])
            places = outcomes.argmax(axis=1) if len(first.classes) > 2 else first.y.astype(int)
            values[_name_column(first)] = np.array(first.classes)[places]
        for data in self.datasets if not first.classes and first.y.any() else ():
            values |= {data.target: data.y} if len(data.y) == len(first.y) else {}
        values |= {} if first.sigma is None else {"error bar": first.sigma}
        if first.grouping:
            values[first.grouping.name] = np.array(first.grouping.labels)[first.groups]
        return values

    def describe(self) -> dict[str, Any]:
        values, first = self.list_values(), next(iter(self.datasets), None)
        count = len(next(iter(values.values()), ()))
        some = np.unique(np.linspace(0, count - 1, min(count, _DRAWN_ROWS)).astype(int))
        by = first.grouping and first.grouping.name if first else "run"
        roles = dict.fromkeys(values, "state" if self.series else "input")
        roles |= {_name_column(data): "target" for data in self.datasets} | {by or "": "groups"}
        roles |= {self.series.time: "time"} if self.series else {}
        drawn = {
            name: to_numbers(np.abs(own[some]) if np.iscomplexobj(own) else own[some])
            for name, own in list(values.items())[-_MOST_COLUMNS:]
            if own.dtype.kind in "fc"
        }
        return {
            "columns": [
                {"name": c.name, "unit": c.unit, "role": roles.get(c.name, "")}
                | {"cells": [cell[:40] for cell in c.first_cells[:_SHOWN_ROWS]]}
                for c in self.columns[:_MOST_COLUMNS]
            ],
            "names": [column.name for column in self.columns],
            "rows": count,
            "values": drawn,
            "target": first and first.target,
            "groups": values[by][some].tolist() if by in values else None,
            "lines": None if first is None or first.labels is None else first.labels[some].tolist(),
            "notes": self.notes,
        }

    def write(self) -> str:
        """As a clean CSV file."""
        values = self.list_values()
        rows = zip(*(map(str, own.tolist()) for own in values.values()))
        return "".join(spell_row(row) + "\n" for row in (list(values), *rows))

    def list_faults(self, recipe: Recipe) -> dict[str, str]:
        """By option, what is wrong with the files or with a typed formula."""
        if self.refusal:
            return {blame(self.refusal): self.refusal}
        readers: dict[str, Callable[[str], object]] = {
            **dict.fromkeys(("form", "guess"), partial(self._read_form, recipe)),
            "model": lambda text: read_sum(text, list_built_in()),
        }
        faults = {}
        for name, read in readers.items() if self.datasets or self.series else ():
            try:
                list(map(read, recipe.get_list(name)))
            except InputError as error:
                faults[name] = str(error)
        return faults

    def _read_form(self, recipe: Recipe, text: str) -> object:
        if self.series:
            return read_mechanism(text, self.series, recipe.get_list("define"))
        data = self.datasets[0]
        definitions = read_definitions(recipe.get_list("define"), [*data.inputs, data.target])
        rights = [right for _, right in split_equations(text)] if text.count("=") > 1 else [text]
        return read_models(rights, data, Settings(), definitions)


def _name_column(data: Dataset) -> str:
    """The target's, without the class whose odds are fitted."""
    return data.target.removesuffix(f"={data.outcome}") if data.classes else data.target


def blame(message: str) -> str:
    """The option that a refusal names first; empty if it names none."""
    match = re.search(r"--(?:no-(?=transpose))?([a-z][a-z-]+)|`([a-z_]+)`", message)
    return (match[1] or match[2]).replace("_", "-") if match else ""
