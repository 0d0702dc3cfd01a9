"""Saved models: JSON that is read by whitelist, so that opening one runs no code."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import sympy

from sr._data.grouping import Grouping, Label
from sr._data.tables.values.origins import Origin
from sr._errors import InputError
from sr._files import atomic
from sr._formula.definitions import Definition
from sr._formula.model import Model
from sr._formula.symbolic import (
    BY_HEAD,
    column_symbols,
    columns_read,
    constant_symbols,
    decimal,
    head_of,
    is_defined,
    power,
)
from sr._laws.formula import Formula, Part, Term
from sr._laws.law import Law, Standing, Test
from sr._laws.uncertainty import Bars, Constant, Interval, Uncertainty

Result = TypeVar("Result")

FORMAT = 3
_HEADS: dict[str, Callable[..., sympy.Expr]] = {
    "Add": sympy.Add,
    "Mul": sympy.Mul,
    "Pow": power,
    **{name: head_of(primitive) for name, primitive in BY_HEAD.items()},
}
_MEMBERS = "front", "rivals", "models"
_ATOMS = {"pi": sympy.pi, "E": sympy.E, "I": sympy.I}


def save_laws(path: Path, laws: Sequence[Law]) -> None:
    write_document(path, to_document(laws))


def load_laws(path: Path) -> list[Law]:
    return read_document(path, lambda document: from_document(document, str(path)))


def write_document(path: Path, document: dict[str, Any]) -> None:
    text = json.dumps(document, ensure_ascii=False)
    with atomic(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def read_document(path: Path, read: Callable[[dict[str, Any]], Result]) -> Result:
    """Read a saved file, and turn whatever is wrong with it into one message."""
    remedy = "Name a file that `sr fit --save` wrote."
    try:
        return read(json.loads(path.read_bytes()))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path} is damaged or is no saved model. {remedy}") from error


def to_document(laws: Sequence[Law]) -> dict[str, Any]:
    """The laws as plain values, which JSON can hold."""

    def write_member(law: Law, formula: Formula) -> dict[str, Any]:
        return {
            "text": law.equation(formula).removeprefix(f"{law.left_side} = "),
            **formula._asdict(),
            "shapes": [list(term) for term in formula.shapes],
            "expression": _to_lists(formula.expression),
            "uncertainty": {"form": _to_lists(formula.uncertainty.model.form)}
            | _write_numbers(formula.uncertainty),
            "parts": [[name, names, _to_lists(form)] for name, names, form in formula.parts],
            "pi_groups": list(map(_to_lists, formula.pi_groups)),
            "groups": list(map(_write_numbers, formula.groups)),
        }

    entries = [
        law._asdict()
        | {key: [write_member(law, f) for f in getattr(law, key)] for key in _MEMBERS}
        | {"origins": {name: origin._asdict() for name, origin in law.origins.items()}}
        | {"grouping": law.grouping and law.grouping._asdict()}
        for law in laws
    ]
    return {"sr_model_format": FORMAT, "laws": entries}


def from_document(document: dict[str, Any], name: str) -> list[Law]:
    if document["sr_model_format"] > FORMAT:
        raise InputError(f"{name} comes from a newer sr. Upgrade sr to read it.")
    first, *others = (_law(entry, document["sr_model_format"]) for entry in document["laws"])
    return [first, *others]


def mend_pickled_law(law: Law) -> Law:
    """Restore a law that version 0.1 pickled as sympy objects.

    Unpickling works exp(-0.6*(t - 2000)) out as two factors that no float can hold. The form with
    symbols for its constants comes through whole.
    """

    def mend(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
        return tuple(f._replace(expression=f.uncertainty.model.expression()) for f in formulas)

    return law._replace(front=mend(law.front), rivals=mend(law.rivals))


def _law(entry: dict[str, Any], version: int) -> Law:
    inputs = tuple(map(str, entry["inputs"]))
    ranges = tuple((float(low), float(high)) for low, high in entry["ranges"])
    entry = {"models": [], **entry}  # which versions 1 and 2 lack
    front, rivals, models = (
        tuple(_formula(member, column_symbols(len(inputs))) for member in entry[key])
        for key in _MEMBERS
    )
    if len(ranges) != len(inputs) or not 0 <= entry["choice"] < len(front):
        raise ValueError("the fields disagree")
    grouping = None
    if own := entry.get("grouping"):
        grouping = Grouping(str(own["name"]), tuple(map(str, own["labels"])), int(own["place"]))
    if {len(formula.groups) for formula in front + rivals + models} != {
        len(grouping.labels) if grouping else 0
    }:
        raise ValueError("the fields disagree")
    return Law(
        str(entry["target"]), inputs, ranges, int(entry["rows"]), front, int(entry["choice"]),
        str(entry["stopped"]), int(entry["evaluations"]), float(entry["seconds"]), rivals,
        str(entry["noise"]), _optional(entry["reduced_chi_square"]),
        tuple(map(int, entry["outliers"])), tuple(map(str, entry["notes"])),
        tuple(map(str, entry["warnings"])),
        # Version 1 has none of these.
        {name: str(unit) for name, unit in entry.get("units", {}).items()},
        {name: read_origin(origin) for name, origin in entry.get("origins", {}).items()},
        str(entry.get("loss", "")), grouping, _read_classes(entry.get("classes", []), version),
        str(entry.get("outcome", "")), str(entry.get("noise_kind", "")),
        str(entry.get("verdict", "")), models,
        _read_comparison(entry.get("comparison", [])),
        tuple(tuple(map(float, row)) for row in entry.get("confusion", ())),
        str(entry.get("kind", "")), tuple(map(str, entry.get("outlier_groups", ()))),
    )  # fmt: skip


def _read_comparison(entries: list[Any]) -> tuple[Standing, ...]:
    places = range(len(entries))
    return tuple(
        Standing(
            str(name), float(rmse), float(odds), int(count), _optional(aicc), float(bic),
            tuple(Test(places[against], _optional(f), float(p)) for against, f, p in tests),
        )
        for name, rmse, odds, count, aicc, bic, tests in entries
    )  # fmt: skip


def _read_classes(classes: list[Any], version: int) -> tuple[Label, ...]:
    if not all(isinstance(each, Label) for each in classes):
        raise ValueError("a class is no label")
    # Version 2 wrote every class as text, and read digits as numbers.
    are_whole = version < 3 and all(re.fullmatch(r"0|-?[1-9]\d{0,14}", each) for each in classes)
    return tuple(map(int, classes) if are_whole else classes)


def _write_numbers(uncertainty: Uncertainty) -> dict[str, Any]:
    fields = uncertainty._asdict()
    return {"constants": fields.pop("model").constants, **fields}


def read_origin(entry: dict[str, Any]) -> Origin:
    origin = Origin(str(entry["start"]), str(entry["unit"]), bool(entry["passes_midnight"]))
    origin.count_to(np.zeros(1))  # raises unless the start and the unit are known
    return origin


def _formula(member: dict[str, Any], symbols: list[sympy.Symbol]) -> Formula:
    entry = member["uncertainty"]
    constants = constant_symbols(len(entry["constants"]))
    form = _expression(entry["form"], symbols + constants)
    uncertainty = _uncertainty(entry, form)
    groups = tuple(_uncertainty(own, form) for own in member.get("groups", ()))
    if any(own.names != uncertainty.names for own in groups):
        raise ValueError("the fields disagree")
    indices = range(len(uncertainty.names))
    known = {each.name: str(each.name) for own in (uncertainty, *groups) for each in own.quantities}
    shapes = tuple(
        Term(
            str(name),
            {label: indices[index] for label, index in places.items()},
            {label: known[name] for each in quantities for label, name in each.items()},
        )
        for name, places, *quantities in member.get("shapes", ())  # version 2 has no quantities
    )
    return Formula(
        _expression(member["expression"], symbols),
        int(member["complexity"]),
        float(member["rmse"]),
        float(member["r2"]),
        _optional(member["held_out_rmse"]),
        min(max(int(member["digits"]), 1), 17),
        uncertainty,
        shapes,
        float(member.get("odds", 0.0)),
        tuple(indices[index] for index in member.get("by_group", ())),
        groups,
        tuple(
            Part(
                str(name),
                tuple(map(str, names)),
                _expression(body, column_symbols(len(names)) + constants),
            )
            for name, names, body in member.get("parts", ())
        ),
        str(member.get("source", "")),
        str(member.get("name", "")),
        tuple(_expression(each, symbols) for each in member.get("pi_groups", ())),
        tuple(map(_optional, member.get("sharing", ()))),
        tuple(map(float, member.get("hits", ()))),
    )


def _uncertainty(entry: dict[str, Any], form: sympy.Expr) -> Uncertainty:
    constants, (fixed, share) = tuple(map(float, entry["constants"])), entry["noise"]
    names, errors = tuple(map(str, entry["names"])), tuple(map(_optional, entry["errors"]))
    scale, growth = entry.get("dispersion", (1.0, 0.0))  # which version 2 lacks
    root = tuple(tuple(map(float, row)) for row in entry["covariance_root"])
    profiles = tuple(map(_read_interval, entry.get("profiles", ())))
    if {len(part) for part in (names or errors, profiles or errors, errors, root, *root)} != {
        len(constants)
    }:
        raise ValueError("the fields disagree")
    return Uncertainty(
        Model(form, constants), names, errors, root, int(entry["freedom"]),
        (float(fixed), float(share)), tuple(map(_read_unit, entry.get("units", ()))),
        (float(scale), float(growth)), _read_bars(entry.get("bars"), form), profiles,
        tuple(map(_read_quantity, entry.get("quantities", ()))),
        (float(fit[0]), float(fit[1]), int(fit[2])) if (fit := entry.get("fit")) else None,
    )  # fmt: skip


def _read_quantity(entry: Any) -> Constant:
    name, value, error, interval, unit, is_profiled = entry
    numbers = float(value), _optional(error), _read_interval(interval)
    return Constant(str(name), *numbers, _read_unit(unit), bool(is_profiled))


def _read_interval(entry: Any) -> Interval | None:
    return None if entry is None else (_optional(entry[0]), _optional(entry[1]))


def _read_unit(entry: Any) -> str | None:
    return None if entry is None else str(entry)


def _read_bars(entry: Any, form: sympy.Expr) -> Bars | None:
    if entry is None:
        return None
    column, places, sizes = entry
    if column not in (None, *columns_read(form)) or not 0 < len(places) == len(sizes):
        raise ValueError("the fields disagree")
    return (
        column if column is None else int(column),
        tuple(map(float, places)),
        tuple(map(float, sizes)),
    )


def _optional(number: Any) -> float | None:
    return None if number is None else float(number)


def _expression(lists: Any, symbols: list[sympy.Symbol]) -> sympy.Expr:
    expression = _from_lists(lists, _ATOMS | {symbol.name: symbol for symbol in symbols})
    # This raises unless it can be evaluated.
    Model(expression, (1.0,) * len(symbols)).values(np.ones((1, len(symbols))))
    return expression


def _to_lists(expression: sympy.Expr) -> Any:
    if expression.is_Float:
        return float(expression)
    if expression.is_Rational:
        return ["Rational", expression.p, expression.q]
    if not expression.args:
        return str(expression)
    if is_defined(expression):
        own = expression.func.defined
        heading = [own.name, list(own.arguments), _to_lists(own.body)]
        return ["Defined", heading, *map(_to_lists, expression.args)]
    return [expression.func.__name__, *map(_to_lists, expression.args)]


def _from_lists(lists: Any, atoms: dict[str, sympy.Expr]) -> sympy.Expr:
    if isinstance(lists, str):
        return atoms[lists]
    if not isinstance(lists, list):
        return decimal(lists)
    head, *rest = lists
    if head == "Rational":
        top, bottom = map(int, rest)
        return sympy.Rational(top, bottom)
    if head == "Defined":
        (name, names, body), *rest = rest
        if not all(word.isidentifier() for word in (name, *names)) or len(names) != len(rest):
            raise ValueError("the definition is damaged")
        definition = Definition(name, names, _expression(body, column_symbols(len(names))))
        return head_of(definition.primitive)(*(_from_lists(each, atoms) for each in rest))
    arguments = [_from_lists(argument, atoms) for argument in rest]
    return _HEADS[head](*arguments, evaluate=False)
