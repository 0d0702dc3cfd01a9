"""Which columns are the targets, the inputs and the error bars."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sr._data.tables.columns import Column
from sr._data.tables.notes import count_of
from sr._data.tables.runs import POOLED
from sr._data.tables.table import Table
from sr._data.tables.values.cells import Kind, kind_of
from sr._data.tables.values.numbers import respell_number, split_error
from sr._data.tables.values.units import split_name
from sr._errors import InputError

_ERROR = r"(?:err(?:or)?s?|unc(?:ert(?:ainty)?)?|sd|std(?:[ _.]?(?:dev|err))?|stdev|sem?|±|\+/-)"
_END = r"(?:lo|hi|low|high|lower|upper|up|down|minus|plus|[-+])"
#: Names of error bars, with {} for the name of the measured column.
_CLEAR_NAMES = rf"{_ERROR}|{{0}}[ _.]*{_ERROR}|(?:{_ERROR}[ _.]*(?:of |in )?|e_){{0}}"
#: Those of one side of them, or of one end of an interval.
_SIDED_NAMES = (
    rf"(?:{_CLEAR_NAMES}|(?:{{0}}[ _.]*)?(?:ci\d*|sigma)|[de]{{0}})[ _.]*\(?(?:{_END}|neg|pos)\)?"
    rf"|(?:{{0}}[ _.]*)?err(?:or)?[ _.]*(?:[lhump12]|min|max)|{{0}}[ _.]+{_END}(?:[ _.]*{_ERROR})?"
    rf"|(?:{_END}[ _.]+|[-+])(?:{_CLEAR_NAMES}|ci\d*)"
)
_MAY_BE_BARS = re.compile(rf"{_ERROR}|e_|ci|{_END}|^[de]|sigma", re.IGNORECASE)
_DESCRIBED = re.compile(r"uncertaint|standard deviation|\berrors?\b(?! *-)", re.IGNORECASE)
#: These also name a stress, a width or a derivative.
_DOUBTFUL_NAMES = r"sigma|\u03c3|{0}[ _.]*sigma|(?:sigma|sig|\u03c3|delta|δ|d|u|s)[ _.]*{0}"
_LARGEST_DOUBTFUL_BAR = 0.25  # against the size of what it belongs to
#: Such as `(2.5)` or `3-4`.
_NEARLY_A_NUMBER = re.compile(r"[^\w#]{0,2}\d[\W\d]*")


class Roles(NamedTuple):
    targets: list[Column]
    inputs: list[Column]
    sigmas: list[Column]
    #: The column that tells groups apart, if any.
    by: Sequence[Column] = ()
    #: Error bars of inputs, and the input that each belongs to.
    input_sigmas: Sequence[Column] = ()
    uncertain: Sequence[Column] = ()


def assign_roles(
    table: Table,
    targets: Sequence[str],
    inputs: Sequence[str],
    sigmas: Sequence[str],
    by: str | None = None,
    sigma_of: Mapping[str, str] | None = None,
) -> Roles:
    """Fill in what the user left open: the last column of measurements, explained by the rest."""
    pairs = sigma_of or {}
    named = Roles(
        find_columns(table, targets),
        find_columns(table, inputs),
        list(map(_pick_errors, find_columns(table, sigmas))),
        find_groups(table, by),
        [_pick_errors(table.find(name)) for name in pairs.values()],
        list(map(table.find, pairs)),
    )
    _check_named(named)
    taken = [*named.targets, *named.inputs, *named.sigmas, *named.by, *named.input_sigmas]
    free = [column for column in table.columns if column not in taken]
    measured = [c for c in free if c.kind is Kind.NUMBER and not c.is_index and not _is_aside(c)]
    bars = _find_error_bars(measured, named)
    measured = [column for column in measured if column.name not in bars]
    roles = named._replace(targets=named.targets or measured[-1:])
    if not named.targets and roles.targets:
        _check_last_column(free, roles.targets[0])
    if not named.inputs:
        # Times and indices are inputs only where there is no other.
        stand_ins = [c for c in free if c.is_time] or [c for c in free if c.is_index]
        others = [column for column in measured if column not in roles.targets]
        roles = roles._replace(inputs=others or stand_ins[:1])
    if not (roles.inputs and roles.targets):
        text = [column.name for column in free if column.kind is Kind.WORD]
        cause = f"{text[-1]!r} holds no numbers, so there" if text else "There"
        raise InputError(
            f"{cause} is only one column of numbers to use. A law needs an input and a target; "
            "add a column, or check --separator."
        )
    if len(roles.sigmas) not in (0, 1, len(roles.targets)):
        raise InputError("Give --sigma once, or once for each target in the same order.")
    last = roles.targets[0].name
    if not named.targets and last.startswith("x") and "y" in (c.name for c in roles.inputs):
        table.notes.add(f"The target is the last column, {last}; --target y explains y.")
    unused = [column for column in free if column not in (*roles.targets, *roles.inputs)]
    _note_unused([c for c in unused if not named.inputs or c.name in bars], bars, roles, table)
    if strays := [column.name for column in roles.uncertain if column not in roles.inputs]:
        raise InputError(f"{strays[0]!r} is no input. Give the target's error bars with --sigma.")
    return roles


def find_columns(table: Table, wanted: Sequence[str]) -> list[Column]:
    """Each entry is one name, or several with commas between them."""
    known = {column.name.casefold() for column in table.columns}
    parts = (p for e in wanted for p in ([e] if e.casefold() in known else e.split(",")))
    return list({column.name: column for column in map(table.find, parts)}.values())


def find_groups(table: Table, by: str | None) -> list[Column]:
    """The column that --by names; none if it asks for the stacked runs, or for no groups."""
    is_column = by in [column.name.casefold() for column in table.columns]
    table.runs.is_wanted = by == table.runs.name if by else None
    return [table.find(by)] if by and (is_column or by not in (table.runs.name, POOLED)) else []


def _pick_errors(column: Column) -> Column:
    """A column that is named for error bars, or its errors if it has cells such as 3.2 ± 0.1."""
    if not any(split_error(cell)[1] for cell in column.first_cells):
        return column
    return replace(column, name=f"{column.name} ±", reads_errors=True, has_unit_in_cells=False)


def _check_named(named: Roles) -> None:
    for columns, others, cause in (
        ([*named.sigmas, *named.input_sigmas], named.inputs, "holds the error bars, so it"),
        (named.by, named.inputs, "tells the groups apart, so it"),
        (named.inputs, [], "is an input, so it"),
    ):
        if both := [column.name for column in columns if column in (*named.targets, *others)]:
            raise InputError(f"{both[0]!r} {cause} can have no other role. Name it once.")
    if times := [column.name for column in (*named.targets, *named.sigmas) if column.is_time]:
        raise InputError(f"{times[0]!r} holds dates or times, which are only inputs. Name another.")


def _is_aside(column: Column) -> bool:
    """Whether it is no column, but a few cells written beside the table."""
    return not column.is_named and 2 * sum(map(bool, column.first_cells)) < len(column.first_cells)


def _check_last_column(free: list[Column], target: Column) -> None:
    """Refuse to pass over a column of measurements that is only written in an odd way."""
    for column in (c for c in free if c.place > target.place and c.kind is Kind.WORD):
        cells = [cell for cell in column.first_cells if kind_of(cell) is not Kind.MISSING]
        nearly = [c for c in cells if kind_of(c) is Kind.NUMBER or _NEARLY_A_NUMBER.fullmatch(c)]
        example = next((cell for cell in cells if kind_of(cell) is Kind.WORD), "")
        if example and 3 * len(nearly) >= len(column.first_cells):
            raise InputError(
                f"The column {column.name!r} would be the target, but {example[:60]!r} in it is "
                f"not a number. Correct it, or name another with --target {target.name}."
            )


def _find_error_bars(measured: list[Column], named: Roles) -> dict[str, Column]:
    """By name, the columns that hold another's error bars, each with that other."""
    bars: dict[str, Column] = {}
    others = sorted([*measured, *named.targets, *named.inputs], key=lambda column: column.place)
    for column in measured:
        is_last = column is measured[-1] and not named.targets
        patterns = [_CLEAR_NAMES, _SIDED_NAMES] + ([_DOUBTFUL_NAMES] if is_last else [])
        is_described = _DESCRIBED.search(column.description)
        is_likely = is_last or is_described or _MAY_BE_BARS.search(column.name)
        if len(others) - len(bars) <= 2 or not is_likely:
            continue
        # A bare name such as "error" belongs to the column before it.
        before = [c for c in others if c.place < column.place and c.name not in bars][::-1]
        owners = before + [c for c in others if c.place > column.place and before]
        if is_described and owners:
            words = re.findall(r"\w+", column.description)
            bars[column.name] = next((c for c in owners if c.name in words), owners[0])
        for pattern in patterns:
            owner = next((c for c in owners if _is_named_after(column, c, pattern)), None)
            largest = _LARGEST_DOUBTFUL_BAR if pattern is _DOUBTFUL_NAMES else np.inf
            if owner and (pattern is _SIDED_NAMES or _could_be_bars(column, owner, largest)):
                bars.setdefault(column.name, owner)
    return bars


def _is_named_after(column: Column, owner: Column, pattern: str) -> bool:
    name, quantity = split_name(column.name)[0], re.escape(split_name(owner.name)[0])
    return bool(re.fullmatch(pattern.format(quantity), name, re.IGNORECASE))


def _could_be_bars(column: Column, owner: Column, largest: float) -> bool:
    bars, values = _first_numbers(column), np.abs(_first_numbers(owner))
    is_sound = len(bars) and len(values) and bars.min() >= 0
    return bool(is_sound and not np.median(bars) >= largest * float(np.median(values)))


def _first_numbers(column: Column) -> np.ndarray:
    numbers = (respell_number(cell, column.decimal or ".") for cell in column.first_cells)
    return np.array([float(number) for number in numbers if number])


def _note_unused(unused: list[Column], bars: dict[str, Column], roles: Roles, table: Table) -> None:
    if wordy := [c.name for c in unused if c.kind in (Kind.WORD, Kind.MISSING)]:
        count = count_of(len(wordy), "column")
        table.notes.add(f"Left out {count} without numbers: {', '.join(wordy)}.")
    for column in (column for column in unused if column.name not in wordy):
        name, position = column.name, table.columns.index(column) + 1
        if name in bars and _is_named_after(column, bars[name], _SIDED_NAMES):
            why = f"which seems to hold one side of the error bars of {bars[name].name}"
        elif name in bars and bars[name] in roles.targets:
            why = f"which seems to hold error bars; --sigma {name} weighs the rows by them"
        elif name in bars:
            why = f"which seems to hold the error bars of {bars[name].name}"
        elif column.is_time:
            why = f"which holds {column.kind.value}s; --columns can name it as an input"
        elif column.is_index:
            why = "an index" if column.is_named else "an unnamed index"
        else:
            why = "which has no name and few cells"
        table.notes.add(f"Left out {name if column.is_named else f'column {position}'}, {why}.")
