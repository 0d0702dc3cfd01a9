"""sr predict and sr export, which work from a saved model."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sr._cli import terminal
from sr._errors import InputError

if TYPE_CHECKING:
    from sr._laws.law import Law

Model = Annotated[Path, Argument(help="A file from `sr fit --save`.")]
Member = Annotated[
    int | None, Option(metavar="N", help="A member of the front, in place of the chosen one.")
]
Target = Annotated[
    str | None, Option(metavar="COLUMN", help="One target, if the model has several.")
]


def predict(
    model: Model,
    file: Annotated[
        Path, Argument(help="A table with the formula's columns; - for standard input.")
    ],
    member: Member = None,
    target: Target = None,
    encoding: terminal.Encoding = None,
    separator: terminal.Separator = None,
    decimal: terminal.Decimal = None,
    header: terminal.Header = None,
    sheet: terminal.Sheet = None,
    names: terminal.Names = None,
    date_order: terminal.DateOrder = None,
) -> None:
    """Print a table as CSV, with a saved formula's prediction last."""
    from sr._cli.predictions import write_predictions
    from sr._data.tables.options import Options
    from sr._data.tables.reader import open_table

    laws = _load_laws(model, target)
    options = Options(encoding, separator, decimal, header, sheet, names, date_order)
    with open_table(file, options) as table:
        write_predictions(laws, member, table, sys.stdout.buffer)
    terminal.tell(table.notes)


def export(
    model: Model,
    to: Annotated[
        str, Option(metavar="LANGUAGE", help="sympy, latex, python, torch, c or excel.")
    ] = "sympy",
    member: Member = None,
    target: Target = None,
) -> None:
    """Print a saved formula in another language."""
    from sr._laws.export import export

    law, *others = _load_laws(model, target)
    if others:
        names = ", ".join(each.target for each in (law, *others))
        raise InputError(f"The model has several targets: {names}. Name one with --target.")
    if not sys.stdout.isatty():  # source files are UTF-8, whatever the console's code page
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    print(export(law, to, member))
    if to.lower() in ("sympy", "latex"):  # the other languages do the counting themselves
        terminal.tell(law.describe_origins(law.member(member)))
    if to.lower() == "excel":
        terminal.tell(
            [f"For row 2 of a sheet whose columns A, B, ... hold: {', '.join(law.inputs)}."]
        )


def _load_laws(model: Path, target: str | None) -> "list[Law]":
    from sr._data.tables.table import find_name
    from sr._laws.store import load_laws

    laws = load_laws(model)
    if target is not None:
        target = find_name(target, [law.target for law in laws], "target")
    return [law for law in laws if target in (None, law.target)]
