"""What every measurement is given: the data, some workers, and a journal to resume from."""

import json
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sr._evaluation.journal import Journal
from sr._workers import Workers

#: A header, and then the rows.
Table = list[list[object]]


class Run(NamedTuple):
    data: Path
    #: Of the journals. None keeps nothing.
    folder: Path | None
    workers: Workers
    #: Only one in so many items is measured.
    every: int = 1

    def map(self, name: str, measure: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """Each item's result, as JSON holds it. Those in the journal of this name are kept."""
        with Journal(self.find_journal(name), "figures", {}, _keep, _keep) as journal:
            waiting = list(items)[:: self.every][len(journal.entries) :]
            for result in self.workers.map(partial(_measure_quietly, measure), waiting):
                journal.add(result)
        return journal.entries

    def once(self, name: str, measure: Callable[[], Any]) -> Any:
        """The result of a measurement that wants the machine to itself."""
        return self._replace(workers=Workers()).map(name, lambda _: measure(), [None])[0]

    def find_journal(self, name: str) -> Path | None:
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder and self.folder / f"{name}.json"

    def read(self, index: str) -> list[dict]:
        """The entries of an index in the data, each with the `folder` of its files."""
        path = self.data / index
        lines = path.read_text("utf-8").splitlines()
        return [json.loads(line) | {"folder": path.parent} for line in lines]


def _measure_quietly(measure: Callable[[Any], Any], item: Any) -> Any:
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return json.loads(json.dumps(measure(item), default=lambda number: number.tolist()))


def _keep(entry: Any) -> Any:
    return entry


def format_share(share: float) -> str:
    return f"{100 * share:.1f} %"
