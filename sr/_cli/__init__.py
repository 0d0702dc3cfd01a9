"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import sys

import typer

from sr import __version__
from sr._cli import bench, fit, handbook, models, ode, serve, training
from sr._cli.options import Sectioned
from sr._errors import InputError

#: New objects before the first collection of garbage, and between later ones.
_OBJECTS_AT_FIRST, _OBJECTS_LATER = 1_000_000, 50_000

app = typer.Typer(
    help="Find the law behind a table.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    fit.fit,
    ode.ode,
    serve.app,
    handbook.models,
    models.predict,
    models.export,
    models.suggest,
    training.generate,
    training.train,
    training.evaluate,
):
    app.command(cls=Sectioned)(command)
app.add_typer(bench.app, name="bench")


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    if version:
        print(f"sr {__version__}")
        raise typer.Exit


def main() -> None:
    # Walking the libraries' objects, as they load and again at the end, would take over a second.
    gc.set_threshold(_OBJECTS_AT_FIRST)
    gc.callbacks.append(lambda *_: gc.set_threshold(_OBJECTS_LATER))
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):  # a console's code page may lack a column's letters
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="sr", windows_expand_args=False)  # or a*x would be a pattern of file names
    except InputError as error:
        print("sr:", *str(error).splitlines(), file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("sr: The memory ran out. Give fewer rows, or use fewer jobs.", file=sys.stderr)
        sys.exit(2)
