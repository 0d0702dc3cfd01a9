"""What the page's controls say, as a command and as Python. No option here names a path."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from sr._data.dataset import Dataset
from sr._data.tables.options import Options
from sr._errors import InputError
from sr._reading import Wanted
from sr._settings import list_texts, read_names, read_number, read_pairs

READING = (
    "encoding",
    "separator",
    "decimal",
    "header",
    "sheet",
    "names",
    "date-order",
    "transpose",
)
_COLUMNS = {
    "fit": ("target", "columns", "by", "sigma", "complex", "polar", "implicit", "leave-out"),
    "ode": ("time-column", "columns", "inputs", "by", "leave-out"),
}
_BOTH = (
    "form", "start", "bounds", "fix", "share", "own", "derive", "loss", "operators", "define",
    "units", "dimensionless", "max-size", "max-nesting", "increasing", "decreasing", "positive",
    "require", "time", "evaluations", "seed",
)  # fmt: skip
_FITTING = {
    "fit": ("model", "guess", "template", "through", "no-stop-early", *_BOTH),
    "ode": ("order", "uses-time", *_BOTH),
}
_KEYWORDS = {"time": "time_limit", "evaluations": "max_evaluations", "seed": "random_state"}
_WHOLE = ("max-size", "max-nesting", "evaluations", "seed", "order")


class Recipe(NamedTuple):
    #: "fit" or "ode".
    command: str = "fit"
    #: By their names on the command line: a text, a list of them, or True.
    options: Mapping[str, Any] = {}

    @classmethod
    def read(cls, entry: Any) -> "Recipe":
        """From a request. What is empty, or is for the other command, is dropped."""
        if not (isinstance(entry, dict) and isinstance(options := entry.get("options"), dict)):
            raise InputError("The request has no options.")
        if (command := entry.get("command")) not in ("fit", "ode"):
            raise InputError("The command must be fit or ode.")
        known = {name for part in (_COLUMNS, _FITTING) for own in part.values() for name in own}
        for name, value in options.items():
            is_plain = isinstance(value, bool) or all(isinstance(t, str) for t in list_texts(value))
            if not (is_plain and name in (*known, *READING)):
                raise InputError(f"The page has no option {name[:40]!r} of that kind.")
        names = (*READING, *_COLUMNS[command], *_FITTING[command])
        return cls(command, {name: options[name] for name in names if options.get(name)})

    def get(self, name: str) -> str | None:
        return str(self.options[name]) if name in self.options else None

    def get_list(self, name: str) -> list[str]:
        return list_texts(self.options.get(name))

    @property
    def layout(self) -> str:
        """All that decides how the files are read."""
        names = (*READING, *_COLUMNS[self.command])
        equations = [text for text in self.get_list("form") if text.count("=") > 1]
        return repr([self.command, equations, *map(self.options.get, names)])

    def read_options(self) -> Options:
        header = self.get("header")
        if header and not header.isdigit():
            raise InputError(f"--header is {header!r}. Give the number of a line, or 0 for none.")
        encoding, separator, decimal, _, sheet, names, order, turn = map(self.get, READING)
        line = int(header) if header else None
        return Options(encoding, separator, decimal, line, sheet, names, order, bool(turn) or None)

    def want(self) -> Wanted:
        targets, inputs, sigmas, out = map(
            self.get_list, ("target", "columns", "sigma", "leave-out")
        )
        named = Wanted(targets, inputs, sigmas, self.get("by"), {}, out)
        parts, polar = self.get("complex"), self.get("polar")
        return named.complete(self.get_list("form"), parts, polar, "implicit" in self.options)

    def list_words(self, files: Sequence[str]) -> list[str]:
        """The command's arguments. A value is joined to its option if it could pass for one."""
        words = [self.command, *("./" * name.startswith("-") + name for name in files)]
        for name, value in self.options.items():
            for text in [] if value is True else list_texts(value):
                words += [f"--{name}={text}"] if text.startswith("-") else [f"--{name}", text]
            words += [f"--{name}"] if value is True else []
        return words

    def write_command(self, files: Sequence[str], *more: str) -> str:
        return shlex.join(["sr", *self.list_words(files), *more])

    def write_python(self, datasets: Sequence[Dataset], columns: Sequence[str]) -> str:
        """For the table as it was read. A series has its time and its states as `columns`."""
        keywords, first = dict(self._list_keywords()), datasets[0] if datasets else None
        lines = ['data = pandas.read_csv("table.csv")']
        if first is None:
            kind, inputs = "SymbolicODE", read_names(self.get_list("inputs"))
            lines.append('runs = [run for _, run in data.groupby("run", sort=False)]')
            states = [name for name in columns[1:] if name not in inputs]
            parts = filter(None, (columns[0], states, inputs))
            arguments = [f"[run[{part!r}] for run in runs]" for part in parts]
        else:
            by = [first.grouping.name] if first.grouping else []
            keywords |= {"by": by[0]} if by else {}
            kind, arguments = "SymbolicRegressor", [f"data[{[*first.inputs, *by]!r}]"]
            targets = [data.target for data in datasets]
            if "implicit" in self.options:
                kind = "SymbolicRelation"
            elif first.classes:
                kind = "SymbolicClassifier"
                arguments.append(f"data[{first.target.removesuffix('=' + first.outcome)!r}]")
            else:
                cast = ".map(complex)" * bool(first.whole)
                arguments.append(f"data[{targets if targets[1:] else targets[0]!r}]{cast}")
            arguments += ['data["error bar"] ** -2'] if first.sigma is not None else []
        settings = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
        lines += [f"model = {kind}({settings})", f"model.fit({', '.join(arguments)})"]
        return "\n".join(["import pandas", f"from sr import {kind}", "", *lines])

    def _list_keywords(self) -> Iterator[tuple[str, Any]]:
        yield "random_state", 0
        if "evaluations" in self.options:
            yield "time_limit", None
        for name in (name for name in _FITTING[self.command] if name in self.options):
            value, keyword = self.options[name], _KEYWORDS.get(name, name.replace("-", "_"))
            if name == "no-stop-early":
                yield "stop_early", False
            elif name == "start":
                yield name, {k: read_number(v, k) for k, v in read_pairs(value, "a=2").items()}
            elif name in (*_WHOLE, "time"):
                yield keyword, (int if name in _WHOLE else float)(read_number(value, name))
            else:
                yield keyword, value
