"""sr predict and sr export, which work from a saved model."""

import csv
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
) -> None:
    """Print a table as CSV, with a saved formula's prediction last."""
    import numpy as np

    from sr._tables.cells import Options, read_cells
    from sr._tables.table import Table

    laws = _laws(model, target)
    options = Options(encoding, separator, decimal, header, sheet)
    table = Table(read_cells(file, options), options)
    names, columns = list(table.cells), [table.plain_cells(name) for name in table.cells]
    outside, predictions = np.zeros(len(table.lines), dtype=bool), []
    for law in laws:
        X = np.zeros((len(table.lines), len(law.inputs)))
        for column in law.columns(law.member(member)):
            X[:, column] = table.numbers(table.find(law.inputs[column]))
        outside |= law.outside(X, member)
        values = law.predict(X, member)
        undefined = ~(np.isfinite(values) & np.isfinite(X).all(axis=1))
        if undefined.any():
            rows = table.listed(undefined)
            table.notes.append(
                f"No {law.target} for {rows}: an input is missing or the formula undefined."
            )
        predictions.append(
            ["" if gap else repr(value) for value, gap in zip(values.tolist(), undefined)]
        )
    if outside.any():
        table.notes.append(f"Outside the fitted range: {table.listed(outside)}.")
    terminal.tell(table.notes)

    for name in ("outside_range", *(f"{law.target}_predicted" for law in laws)):
        while name in names:
            name += "_"
        names.append(name)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_inert, names))
    writer.writerows(
        zip(*(map(_inert, c) for c in columns), outside.astype(int).tolist(), *predictions)
    )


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

    law, *others = _laws(model, target)
    if others:
        names = ", ".join(each.target for each in (law, *others))
        raise InputError(f"The model has several targets: {names}. Name one with --target.")
    print(export(law, to, member))
    if to.lower() == "excel":
        terminal.tell(
            [f"For row 2 of a sheet whose columns A, B, ... hold: {', '.join(law.inputs)}."]
        )


def _laws(model: Path, target: str | None) -> "list[Law]":
    from sr._laws.store import load_laws
    from sr._tables.table import find_name

    laws = load_laws(model)
    if target is not None:
        target = find_name(target, [law.target for law in laws], "target")
    return [law for law in laws if target in (None, law.target)]


def _inert(cell: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    from sr._tables.numbers import is_missing, looks_numeric

    runs = cell.startswith(("=", "+", "-", "@")) and not (looks_numeric(cell) or is_missing(cell))
    return "'" + cell if runs else cell
