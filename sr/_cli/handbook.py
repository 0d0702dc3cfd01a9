"""sr models"""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from sr._cli import options, terminal
from sr._settings import Settings

if TYPE_CHECKING:
    from sr._handbook.records import Record


def models(
    word: Annotated[
        str | None, Argument(help="Part of a name, an alias, a field or a constant.")
    ] = None,
    handbook: options.Handbook = None,
) -> None:
    """List the named models that `sr fit --model` takes, or those that a word is found in."""
    from sr._handbook.named import find_record, simplify_name
    from sr._handbook.records import read_handbook

    records = list(read_handbook(Settings(handbook=options.choose_handbook(handbook)).handbooks))
    if word is not None:
        part = simplify_name(word)
        found = [r for r in records if any(part in simplify_name(each) for each in _list_words(r))]
        records = found or [find_record(word, records)]  # which names the nearest
    for subject, own in groupby(records, key=lambda record: record.subject):
        print(terminal.printable(subject.capitalize()))
        for record in own:
            for line in _describe(record, is_full=word is not None):
                print(terminal.printable(f"  {line}"))


def _list_words(record: "Record") -> list[str]:
    return [
        record.key,
        record.name,
        record.subject,
        *record.aliases,
        *record.roles,
        *record.quantities,
    ]


def _describe(record: "Record", is_full: bool) -> list[str]:
    lines = [f"{record.name}: {record.form}"]
    if is_full:
        details = {
            "also": record.aliases,
            "inputs": record.inputs,
            "constants": [f"{name} ({role})" for name, role in record.roles.items()],
            "derived": [f"{name} = {text}" for name, text in record.quantities.items()],
        }
        lines += [f"    {label}: {', '.join(own)}" for label, own in details.items() if own]
    return lines
