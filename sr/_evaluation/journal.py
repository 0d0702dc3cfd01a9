"""The results of a long run so far, kept in a file so that it can go on after a stop."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from sr._errors import InputError
from sr._files import atomic
from sr._workers import Deadline

Entry = TypeVar("Entry")

FORMAT = 1
_WORK_A_WRITE = 20  # times what the write took, so that a long journal slows nothing


class Journal(Generic[Entry]):
    """`protocol` holds all that the entries depend on. With no path, nothing is kept."""

    def __init__(
        self,
        path: Path | None,
        kind: str,
        protocol: dict[str, Any],
        to_json: Callable[[Entry], Any],
        from_json: Callable[[Any], Entry],
    ) -> None:
        self._path, self._to_json, self._next_write = path, to_json, Deadline(0)
        self._header = {f"sr_{kind}_format": FORMAT, "protocol": protocol}
        self.entries = self._read(path, from_json) if path and path.exists() else []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._write()

    def add(self, entry: Entry) -> None:
        self.entries.append(entry)
        if self._next_write.has_passed:
            began = time.monotonic()
            self._write()
            self._next_write = Deadline(_WORK_A_WRITE * (time.monotonic() - began))

    def _write(self) -> None:
        if self._path and self.entries:
            document = self._header | {"results": list(map(self._to_json, self.entries))}
            with atomic(self._path) as scratch:
                scratch.write_text(json.dumps(document), encoding="utf-8")

    def _read(self, path: Path, from_json: Callable[[Any], Entry]) -> list[Entry]:
        refusal = InputError(
            f"{path} holds something other than a run with these options. Name a new file."
        )
        try:
            document = json.loads(path.read_bytes())
            header = {key: document[key] for key in self._header}
            entries = list(map(from_json, document["results"]))
        except (AttributeError, OSError, KeyError, TypeError, ValueError) as error:
            raise refusal from error
        if header != self._header:
            raise refusal
        return entries
