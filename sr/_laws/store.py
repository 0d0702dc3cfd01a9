"""Saved models: JSON that is read by whitelist, so that opening one runs no code."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from sr._data.tables.origins import Origin
from sr._errors import InputError
from sr._files import atomic
from sr._formula.model import Model
from sr._formula.symbolic import BY_HEAD, column_symbols, constant_symbols, decimal, head_of, power
from sr._laws.law import Formula, Law, Term
from sr._laws.printing import to_display
from sr._laws.uncertainty import Uncertainty

FORMAT = 2
_HEADS: dict[str, Callable[..., sympy.Expr]] = {
    "Add": sympy.Add,
    "Mul": sympy.Mul,
    "Pow": power,
    **{name: head_of(primitive) for name, primitive in BY_HEAD.items()},
}
_ATOMS = {"pi": sympy.pi, "E": sympy.E}


def save_laws(path: Path, laws: Sequence[Law]) -> None:
    text = json.dumps(to_document(laws), ensure_ascii=False)
    with atomic(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def load_laws(path: Path) -> list[Law]:
    remedy = "Name a file that `sr fit --save` wrote."
    try:
        return from_document(json.loads(path.read_bytes()), str(path))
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
        uncertainty = formula.uncertainty._asdict()
        form, constants, _ = uncertainty.pop("model")
        return {
            "text": to_display(formula.expression, law.inputs, formula.digits),
            **formula._asdict(),
            "shapes": [list(term) for term in formula.shapes],
            "expression": _to_lists(formula.expression),
            "uncertainty": {"form": _to_lists(form), "constants": constants, **uncertainty},
        }

    entries = [
        law._asdict()
        | {key: [write_member(law, f) for f in getattr(law, key)] for key in ("front", "rivals")}
        | {"origins": {name: origin._asdict() for name, origin in law.origins.items()}}
        for law in laws
    ]
    return {"sr_model_format": FORMAT, "laws": entries}


def from_document(document: dict[str, Any], name: str) -> list[Law]:
    if document["sr_model_format"] > FORMAT:
        raise InputError(f"{name} comes from a newer sr. Upgrade sr to read it.")
    first, *others = map(_law, document["laws"])
    return [first, *others]


def mend_pickled_law(law: Law) -> Law:
    """Restore a law that version 0.1 pickled as sympy objects.

    Unpickling works exp(-0.6*(t - 2000)) out as two factors that no float can hold. The form with
    symbols for its constants comes through whole.
    """

    def mend(formulas: tuple[Formula, ...]) -> tuple[Formula, ...]:
        return tuple(f._replace(expression=f.uncertainty.model.expression()) for f in formulas)

    return law._replace(front=mend(law.front), rivals=mend(law.rivals))


def _law(entry: dict[str, Any]) -> Law:
    inputs = tuple(map(str, entry["inputs"]))
    ranges = tuple((float(low), float(high)) for low, high in entry["ranges"])
    front, rivals = (
        tuple(_formula(member, column_symbols(len(inputs))) for member in entry[key])
        for key in ("front", "rivals")
    )
    if len(ranges) != len(inputs) or not 0 <= entry["choice"] < len(front):
        raise ValueError("the fields disagree")
    return Law(
        str(entry["target"]), inputs, ranges, int(entry["rows"]), front, int(entry["choice"]),
        str(entry["stopped"]), int(entry["evaluations"]), float(entry["seconds"]), rivals,
        str(entry["noise"]), _optional(entry["reduced_chi_square"]),
        tuple(map(int, entry["outliers"])), tuple(map(str, entry["notes"])),
        tuple(map(str, entry["warnings"])),
        # Version 1 has neither of these.
        {name: str(unit) for name, unit in entry.get("units", {}).items()},
        {name: _origin(origin) for name, origin in entry.get("origins", {}).items()},
    )  # fmt: skip


def _origin(entry: dict[str, Any]) -> Origin:
    origin = Origin(str(entry["start"]), str(entry["unit"]), bool(entry["passes_midnight"]))
    origin.count_to(np.zeros(1))  # raises unless the start and the unit are known
    return origin


def _formula(member: dict[str, Any], symbols: list[sympy.Symbol]) -> Formula:
    uncertainty = _uncertainty(member["uncertainty"], symbols)
    indices = range(len(uncertainty.names))
    shapes = tuple(
        Term(str(name), {label: indices[index] for label, index in places.items()})
        for name, places in member.get("shapes", ())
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
        float(member.get("odds", 1.0)),
    )


def _uncertainty(entry: dict[str, Any], symbols: list[sympy.Symbol]) -> Uncertainty:
    constants, (fixed, share) = tuple(map(float, entry["constants"])), entry["noise"]
    names, errors = tuple(map(str, entry["names"])), tuple(map(_optional, entry["errors"]))
    root = tuple(tuple(map(float, row)) for row in entry["covariance_root"])
    if {len(part) for part in (names or errors, errors, root, *root)} != {len(constants)}:
        raise ValueError("the fields disagree")
    form = _expression(entry["form"], symbols + constant_symbols(len(constants)))
    return Uncertainty(
        Model(form, constants), names, errors, root, int(entry["freedom"]),
        (float(fixed), float(share)),
    )  # fmt: skip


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
    arguments = [_from_lists(argument, atoms) for argument in rest]
    return _HEADS[head](*arguments, evaluate=False)
