"""Saved models: JSON that is read by whitelist, so that opening one runs no code."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import sympy

from sr._errors import InputError
from sr._files import atomic
from sr._formula.primitives import FUNCTIONS
from sr._formula.symbolic import column_symbols, decimal, from_sympy
from sr._laws.law import Formula, Law
from sr._laws.printing import to_display

FORMAT = 1
_HEADS = {
    name: getattr(sympy, name)
    for name in ("Add", "Mul", "Pow", *(function.sympy_name for function in FUNCTIONS.values()))
}
_ATOMS = {"pi": sympy.pi, "E": sympy.E}
_LARGEST_EXACT_POWER = 64  # sympy works out a power of an exact number digit by digit


def save_laws(path: Path, laws: Sequence[Law]) -> None:
    def member(law: Law, formula: Formula) -> dict[str, Any]:
        text = to_display(formula.expression, law.inputs)
        return {"text": text, **formula._asdict(), "expression": _to_lists(formula.expression)}

    entries = [law._asdict() | {"front": [member(law, f) for f in law.front]} for law in laws]
    text = json.dumps({"sr_model_format": FORMAT, "laws": entries}, ensure_ascii=False)
    with atomic(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def load_laws(path: Path) -> list[Law]:
    remedy = "Name a file that `sr fit --save` wrote."
    try:
        document = json.loads(path.read_bytes())
        if document["sr_model_format"] == FORMAT:
            first, *others = map(_law, document["laws"])
            return [first, *others]
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged or is no saved model. {remedy}") from error
    raise InputError(f"{path} comes from a newer sr. Upgrade sr to read it.")


def _law(entry: dict[str, Any]) -> Law:
    inputs = tuple(map(str, entry["inputs"]))
    ranges = tuple((float(low), float(high)) for low, high in entry["ranges"])
    front = tuple(_formula(member, column_symbols(len(inputs))) for member in entry["front"])
    if len(ranges) != len(inputs) or not 0 <= entry["choice"] < len(front):
        raise ValueError("the fields disagree")
    return Law(
        str(entry["target"]), inputs, ranges, int(entry["rows"]), front, int(entry["choice"]),
        str(entry["stopped"]), int(entry["evaluations"]), float(entry["seconds"]),
    )  # fmt: skip


def _formula(member: dict[str, Any], symbols: list[sympy.Symbol]) -> Formula:
    expression = _from_lists(member["expression"], _ATOMS | {s.name: s for s in symbols})
    from_sympy(expression, symbols)  # raises unless it can be evaluated
    constants = tuple(
        (float(value), None if error is None else float(error))
        for value, error in member["constants"]
    )
    return Formula(
        expression, int(member["complexity"]), float(member["rmse"]), float(member["r2"]), constants
    )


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
    if head == "Pow" and arguments[1].is_Rational and abs(arguments[1]) > _LARGEST_EXACT_POWER:
        arguments[1] = decimal(arguments[1])
    return _HEADS[head](*arguments)
