"""Output that the commands share."""

import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from sr._settings import DEFAULT_SECONDS
from sr._stopping import Stop


def time_limit(time: float | None, evaluations: int | None) -> float | None:
    """The default holds only if neither limit is given."""
    return DEFAULT_SECONDS if time is None and evaluations is None else time


def exit_if_terminated(stop: Stop) -> None:
    """Ctrl-C asks for the result so far, but a script must learn that its job was cut short."""
    if stop.signal == signal.SIGTERM:
        sys.exit(128 + stop.signal)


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
