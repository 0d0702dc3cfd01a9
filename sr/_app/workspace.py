"""All that the page shows. It lives in the server, so that a reload loses nothing."""

import re
import shutil
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from sr._app.recipe import Recipe
from sr._app.runner import Runner
from sr._app.sheet import Sheet, blame
from sr._app.view import Result
from sr._dynamics.system import load_dynamics
from sr._errors import InputError
from sr._laws.store import load_laws

_GLANCE = 0.03  # seconds between looks at a running search's file
_UNFINISHED = ("time limit", "interrupted")


class Outcome(NamedTuple):
    """A result, its file, and how it came about."""

    result: Result
    path: Path
    sheet: Sheet = Sheet()
    commands: tuple[str, ...] = ()
    python: str = ""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder, self._tables, self._numbers = folder, folder / "tables", count()
        self._tables.mkdir()
        self.files, self.recipe, self.sheet = list[str](), Recipe(), Sheet()
        self.outcome: Outcome | None = None
        self.status, self._failure, self._is_stopping = "idle", "", False
        #: Each counts the changes to what the page must fetch again.
        self._versions = {"sheet": 0, "result": 0}
        self._lock, self._runner = threading.RLock(), Runner(self._tables)
        self._worker = ThreadPoolExecutor(1)
        self._worker.submit(self._runner.wait_until_warm)

    def close(self) -> None:
        self._is_stopping = True
        self._runner.close()
        self._worker.shutdown(cancel_futures=True)
        self._runner.close()

    def describe(self) -> dict[str, Any]:
        faults = self.sheet.list_faults(self.recipe)
        if self._failure and not faults:
            faults = {blame(self._failure): self._failure}
        return {
            "files": self.files,
            **self.recipe._asdict(),
            "status": self.status,
            "faults": faults,
            "can_go_on": self._can_go_on,
            **self._versions,
        }

    def reserve(self) -> Path:
        """A path at which nothing is yet."""
        return self.folder / f"{next(self._numbers)}.json"

    def take_file(self, source: Path, name: str, is_first: bool, is_last: bool) -> None:
        """Move in a file, of which only the plain part of its name counts. The first of some takes
        the place of all others."""
        with self._lock:
            self._refuse_if_running()
            name = re.sub(r"[\x00-\x1f/\\]", "_", name)[-50:].lstrip(".") or "table"
            if is_first:
                self.files, self.recipe, self._failure = [], Recipe(self.recipe.command), ""
                self._show(None if self.outcome and self.outcome.commands else self.outcome)
            shutil.move(source, self._tables / name)
            self.files = list(dict.fromkeys([*self.files, name]))
            if is_last:
                self._read()

    def open_file(self, path: Path, is_first: bool = True, is_last: bool = True) -> None:
        """One that the command line or the samples name."""
        (link := self.reserve()).symlink_to(path.resolve())
        self.take_file(link, path.name, is_first, is_last)

    def open_model(self, path: Path) -> None:
        with self._lock:
            self._refuse_if_running()
            try:
                self._show(Outcome(_load(path, self.sheet), path, self.sheet))
            except InputError as error:
                raise InputError(str(error).replace(str(path), "The file")) from error

    def steer(self, recipe: Recipe) -> None:
        with self._lock:
            before, self.recipe, self._failure = self.recipe, recipe, ""
            if recipe.layout != before.layout:
                self._read()

    def start(self, goes_on: bool) -> None:
        with self._lock:
            self._refuse_if_running()
            if not self.files or self.sheet.refusal or (goes_on and not self._can_go_on):
                raise InputError("There is nothing to fit. Open a table that can be read.")
            self.status, self._failure, self._is_stopping = "loading", "", False
            arguments = self.recipe, list(self.files), self.sheet, self.outcome if goes_on else None
            threading.Thread(target=self._run, args=arguments, daemon=True).start()

    def stop(self) -> None:
        if self.status != "idle" and not self._is_stopping:
            self._is_stopping = True
            self._runner.interrupt()

    @property
    def _can_go_on(self) -> bool:
        laws = self.outcome.result.laws if self.outcome and not self.outcome.result.dynamics else ()
        is_given = {"form", "model", "implicit"} & self.recipe.options.keys()
        return bool(
            laws
            and self.sheet.datasets
            and not laws[0].kind
            and not is_given
            and self.recipe.command == "fit"
        )

    def _refuse_if_running(self) -> None:
        if self.status != "idle":
            raise InputError("A search is running. Stop it first.")

    def _read(self) -> None:
        paths = [self._tables / name for name in self.files]
        self.sheet = Sheet.read(paths, self.recipe) if paths else Sheet()
        self._versions["sheet"] += 1
        if self.outcome and not self.outcome.commands:  # a saved model is drawn over any table
            path = self.outcome.path
            self._show(Outcome(_load(path, self.sheet), path, self.sheet))

    def _show(self, outcome: Outcome | None) -> None:
        self.outcome = outcome
        self._versions["result"] += 1

    def _run(self, recipe: Recipe, files: list[str], sheet: Sheet, earlier: Outcome | None) -> None:
        path, seen = self.reserve(), 0
        words = [*recipe.list_words(files), "--save", str(path)]
        words += ["--save-every", "0.3"] if recipe.command == "fit" else []
        words += ["--resume", str(earlier.path)] if earlier else []
        try:
            self._worker.submit(self._runner.wait_until_warm).result()
            if self._is_stopping:
                return
            self.status, is_over = "running", False
            running = self._worker.submit(self._runner.run, words)
            while not is_over:
                is_over = bool(wait([running], _GLANCE).done)
                with suppress(FileNotFoundError):
                    if (now := path.stat().st_mtime_ns) != seen:
                        seen, result = now, _load(path, sheet)
                        self._show(_explain(Outcome(result, path, sheet), recipe, files, earlier))
            self._failure = running.result()
        finally:
            self.status = "idle"


def _load(path: Path, sheet: Sheet) -> Result:
    if not (dynamics := load_dynamics(path)):
        return Result(load_laws(path), sheet.datasets)
    series, frame = sheet.series, dynamics.frame
    is_its_own = (
        series
        and {label for label, *_ in frame.stretches} == {run.label for run in series.runs}
        and {frame.states[0], *frame.inputs} <= {*series.states, *series.inputs}
    )
    return Result(dynamics.laws, (), dynamics, series if is_its_own else None)


def _explain(
    outcome: Outcome, recipe: Recipe, files: Sequence[str], earlier: Outcome | None
) -> Outcome:
    """Add the commands and the Python that give it again."""
    laws, sheet = outcome.result.laws, outcome.sheet
    if len(laws) == 1 and laws[0].stopped in _UNFINISHED:
        # The clock cannot be set back, but so many candidates can be tried again.
        options = {name: value for name, value in recipe.options.items() if name != "time"}
        recipe = recipe._replace(
            options=options | {"evaluations": str(max(laws[0].evaluations, 1))}
        )
    resuming = ["--resume", "model.json"] if earlier else []
    command = recipe.write_command(files, *resuming, "--save", "model.json")
    python = recipe.write_python(sheet.datasets, list(sheet.list_values())[:-1])
    if earlier:
        step = python.splitlines()[-2].partition("(")[2]
        before = (
            earlier.python
            or python.rpartition("model = ")[0] + 'model = SymbolicRegressor.load("model.json")'
        )
        python = f"{before}\nmodel.set_params(warm_start=True, {step}\n{python.splitlines()[-1]}"
    return outcome._replace(
        commands=(*(earlier.commands if earlier else ()), command), python=python
    )
