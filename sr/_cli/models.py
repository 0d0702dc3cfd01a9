"""sr predict, sr export and sr suggest, which work from a saved model."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sr._cli import options, terminal
from sr._errors import InputError
from sr._settings import read_number, read_pairs

if TYPE_CHECKING:
    from sr._laws.law import Law

Model = Annotated[Path, Argument(help="A file from `sr fit --save`.")]
Member = Annotated[
    int | None,
    Option(metavar="N", help="A member of the front, a rival or a named model."),
]
Target = Annotated[
    str | None, Option(metavar="COLUMN", help="One target, if the model has several.")
]
Group = Annotated[str | None, Option(metavar="LABEL", help="Use this group's constants.")]


def predict(
    model: Model,
    file: Annotated[
        Path, Argument(help="A table with the formula's columns; - for standard input.")
    ],
    member: Member = None,
    target: Target = None,
    group: Group = None,
    interval: Annotated[
        bool, Option("--interval", help="Add the ends between which a new measurement should fall.")
    ] = False,
    band: Annotated[
        bool, Option("--band", help="Add the ends between which the true curve should lie.")
    ] = False,
    solve_for: Annotated[
        str | None,
        Option(
            metavar="COLUMN", help="Find this input from the measured target, with its interval."
        ),
    ] = None,
    level: Annotated[float, Option(metavar="SHARE", help="The probability of those.")] = 0.95,
    encoding: options.Encoding = None,
    separator: options.Separator = None,
    decimal: options.Decimal = None,
    header: options.Header = None,
    sheet: options.Sheet = None,
    names: options.Names = None,
    date_order: options.DateOrder = None,
    transpose: options.Transpose = None,
) -> None:
    """Print a table as CSV, with a saved formula's prediction last."""
    from sr._cli.predictions import Asked, write_predictions, write_solutions
    from sr._data.tables.options import Options
    from sr._data.tables.reader import open_table

    laws, wanted = _load_laws(model, target, group)
    if solve_for is None:
        wanted = [part.target for law in laws if law.target in wanted for part in law.split_parts()]
        laws = [part for law in laws for part in law.split_parts()]
    reading = Options(encoding, separator, decimal, header, sheet, names, date_order, transpose)
    asked = Asked(wanted, member, level, interval, band, solve_for)
    if solve_for is not None and band:
        raise InputError("A solution has its own interval. Leave out --band.")
    with open_table(file, reading) as table:
        if solve_for is None:
            write_predictions(laws, asked, table, sys.stdout.buffer)
        else:
            write_solutions(_pick_law(laws, wanted), asked, table, sys.stdout.buffer)
    terminal.tell(table.notes)


def export(
    model: Model,
    to: Annotated[
        str,
        Option(
            metavar="LANGUAGE",
            help="sympy, latex, latex-equation, form, python, torch, c, excel; solve_ivp.",
        ),
    ] = "sympy",
    member: Member = None,
    target: Target = None,
    group: Group = None,
) -> None:
    """Print a saved formula in another language."""
    from sr._dynamics.system import load_dynamics
    from sr._laws.editing import to_form
    from sr._laws.export import TEXTS, export

    _write_utf8()
    if target is None and (dynamics := load_dynamics(model)):
        print(dynamics.in_run(group).export("solve_ivp" if to == "sympy" else to))
        return
    law, laws = _load_one_law(model, target, group)
    print(export(law, to, member, laws))
    if to.lower() in TEXTS:  # code does all this itself
        terminal.tell(law.describe_origins(law.member(member)))
        if law.loss == "binomial":
            terminal.tell([f"The formula gives {law.left_side}, and `sr predict` the probability."])
    if to.lower() == "form":
        starts = to_form(law, law.member(member)).start.items()
        terminal.tell(
            [f"To begin where it is now: --start {','.join(f'{n}={v:.6g}' for n, v in starts)}"]
        )
    if to.lower() == "excel":
        columns = [*law.inputs, *([law.grouping.name] if law.grouping else [])]
        terminal.tell([f"For row 2 of a sheet whose columns A, B, ... hold: {', '.join(columns)}."])


def suggest(
    model: Model,
    ranges: Annotated[
        options.Texts,
        Option("--range", metavar="x=0:10", help="Where you can measure; by default as before."),
    ] = None,
    count: Annotated[int, Option(metavar="N", help="How many points.")] = 5,
    target: Target = None,
    group: Group = None,
) -> None:
    """Print, as CSV, the inputs at which to measure next."""
    from sr._data.tables.values.cells import spell_row
    from sr._laws.law import list_classes, scale_chances
    from sr._laws.suggestion import suggest_points

    _write_utf8()
    (law, laws), box = _load_one_law(model, target, group), {}
    for name, text in read_pairs(options.join(ranges), "x=0:10").items():
        low, _, high = text.partition(":")
        box[name] = read_number(low, name), read_number(high, name)
    X = suggest_points(law, box, count)
    rivals = range(len(law.front), len(law.front) + len(law.rivals))
    print(spell_row([*law.inputs, f"{law.target}_predicted", *(f"member_{i}" for i in rivals)]))
    classes = list_classes(law, laws)
    others = [each.predict(X) for each in classes[1:]]
    columns = (scale_chances(classes, [law.predict(X, i), *others])[0] for i in (None, *rivals))
    for row in zip(*X.T, *columns):
        print(",".join(f"{value:.10g}" for value in row))
    aim = (
        f"tell the formula from its {len(rivals)} rival{'s' * (len(rivals) > 1)}"
        if rivals
        else "settle the constants"
    )
    terminal.tell([f"These points best {aim}.", *law.describe_origins(law.chosen)])


def _write_utf8() -> None:
    """Source files and tables are UTF-8, whatever the console's code page."""
    if not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]


def _load_one_law(model: Path, target: str | None, group: str | None) -> "tuple[Law, list[Law]]":
    laws, wanted = _load_laws(model, target, group)
    return _pick_law(laws, wanted), laws


def _pick_law(laws: "list[Law]", wanted: list[str]) -> "Law":
    if len(wanted) > 1:
        raise InputError(
            f"The model has several targets: {', '.join(wanted)}. Name one with --target."
        )
    return next(law for law in laws if law.target in wanted)


def _load_laws(model: Path, target: str | None, group: str | None) -> "tuple[list[Law], list[str]]":
    """The laws that a target needs, as a class does the others; and the targets that are meant."""
    from sr._data.tables.table import find_name
    from sr._laws.store import load_laws

    laws = wanted = load_laws(model)
    if target is not None:
        names = dict.fromkeys(name for law in laws for name in (law.target, law.column))
        target = find_name(target, list(names), "target")
        wanted = [law for law in laws if target in (law.target, law.column)]
        laws = [law for law in laws if law.column == wanted[0].column]
    if group is not None:
        has_groups = any(law.grouping for law in laws)
        laws = [law.in_group(group) if law.grouping or not has_groups else law for law in laws]
    return laws, [law.target for law in wanted]
