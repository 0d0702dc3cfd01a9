"""Options and output that the commands share."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from sr._settings import DEFAULT_SECONDS

_READING = "Only needed where the file is ambiguous: "
Encoding = Annotated[str | None, Option(metavar="NAME", help=_READING + "its encoding.")]
Separator = Annotated[
    str | None, Option(metavar="CHAR", help="Likewise: a character, tab or space.")
]
Decimal = Annotated[str | None, Option(metavar="CHAR", help="Likewise: the decimal mark, . or ,")]
Header = Annotated[
    int | None, Option(metavar="LINE", help="Likewise: the line of the names; 0 for none.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="Likewise: a workbook's sheet.")]
Names = Annotated[
    str | None, Option(metavar="A,B", help="Likewise: every column's name, in order.")
]
DateOrder = Annotated[
    str | None, Option(metavar="ORDER", help="Likewise: dmy, mdy or ymd, for dates like 01/02/03.")
]
Time = Annotated[
    float | None,
    Option(metavar="SECONDS", help=f"The limit for each target; by default {DEFAULT_SECONDS:g}."),
]
Evaluations = Annotated[
    int | None,
    Option(metavar="N", help="A limit on candidates in place of the time: one seed, one answer."),
]
Seed = Annotated[int, Option(metavar="N", help="The random seed.")]
Predictor = Annotated[
    str, Option(metavar="NAME", help="network, or prior: the control that ignores the data.")
]
Checkpoint = Annotated[Path | None, Option(metavar="FILE", help="A network from `sr train`.")]
Search = Annotated[
    bool, Option(help="--no-search is the paper's method: at most 100 trees, fitted.")
]
Jobs = Annotated[int, Option(metavar="N", help="Processes on this machine; -1 for one a core.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler, whose workers then do the work.")
]
Journal = Annotated[
    Path | None, Option(metavar="FILE", help="Keep the results; a stopped run goes on.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]


def time_limit(time: float | None, evaluations: int | None) -> float | None:
    """The default holds only if neither limit is given."""
    return DEFAULT_SECONDS if time is None and evaluations is None else time


def printable(text: str) -> str:
    """Without control characters, by which a file could steer the terminal."""
    return "".join(c if c.isprintable() or c in "\xa0\u202f" else repr(c)[1:-1] for c in text)


def tell(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(printable(note), file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 0) -> None:
    """The column `left` is aligned left, and the others right. Nothing is wrapped or cut."""
    lines = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        cells = (
            c.ljust(w) if i == left else c.rjust(w) for i, (c, w) in enumerate(zip(line, widths))
        )
        print("  ".join(cells).rstrip())


@contextmanager
def status(text: str) -> Iterator[Callable[[str], None]]:
    """A line of progress on standard error, if that is a terminal. Yields a way to change it."""
    if not sys.stderr.isatty():
        yield lambda text: None
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with console.status(Text(text)) as line:
        yield lambda text: line.update(Text(printable(text)[: console.width - 4]))
