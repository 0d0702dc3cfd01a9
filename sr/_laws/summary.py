"""A law as plain values: what `sr fit --json` prints."""

import math
from typing import Any

import numpy as np

from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._laws.printing import readable_symbols, to_code
from sr._laws.uncertainty import Constant, Uncertainty


def summarise(law: Law) -> dict[str, Any]:
    chosen = law.chosen
    return {
        "target": law.target,
        "equation": law.equation(chosen),
        "kind": law.kind or "explicit",
        **_describe(law, chosen),
        **_describe_covariance(chosen.uncertainty),
        "rows": law.rows,
        "units": dict(law.units),
        "origins": {name: origin._asdict() for name, origin in law.origins.items()},
        "front": [_describe(law, each) | {"chosen": each is chosen} for each in law.front],
        "rivals": [
            _describe(law, rival) | {"member": number}
            for number, rival in enumerate(law.rivals, len(law.front))
        ],
        "models": [
            _describe(law, model) | {"odds": odds, "member": number}
            for number, model, odds in law.list_models()
        ],
        "comparison": _describe_comparison(law),
        "groups": _describe_groups(law),
        "sharing": dict(zip(chosen.uncertainty.names, chosen.sharing)),
        "confusion": {"classes": law.name_classes(), "counts": list(map(list, law.confusion))}
        if law.confusion
        else None,
        "loss": law.loss or "squared",
        "noise": law.noise,
        "noise_kind": law.noise_kind or None,
        "verdict": law.verdict or None,
        "reduced_chi_square": law.reduced_chi_square,
        "outliers": list(law.outliers),
        "outlier_groups": list(law.outlier_groups),
        "notes": list(law.notes),
        "warnings": list(law.warnings),
        "seconds": round(law.seconds, 3),
        "evaluations": law.evaluations,
        "stopped": law.stopped,
    }


def _describe(law: Law, formula: Formula) -> dict[str, Any]:
    (symbols, own), names = law.pick_symbols(formula), formula.uncertainty.names
    labels = law.grouping.labels if law.grouping and formula is law.chosen else ()
    parts = [(None, formula.uncertainty), *zip(labels, formula.groups)]
    return {
        "formula": law.to_code(formula),
        "by_group": dict(zip(own, (names[index] for index in formula.by_group))),
        "variables": {symbols[i]: law.inputs[i] for i in law.columns(formula)},
        "name": formula.name or None,
        "pi_groups": law.describe_pi_groups(formula),
        "complexity": formula.complexity,
        "source": formula.source or None,
        "rmse": formula.rmse,
        "r2": formula.r2,
        "held_out_rmse": formula.held_out_rmse,
        **dict(zip(("accuracy", "auc"), formula.hits)),
        "constants": list(map(_describe_number, formula.uncertainty.constants())),
        "quantities": [
            _describe_number(each) | {"group": label}
            for label, part in parts
            for each in part.quantities
        ],
        "parts": {
            part.name: to_code(
                formula.spell_part(part, own), readable_symbols([*part.arguments, *own])
            )
            for part in formula.parts
        },
        "shapes": [
            {
                "name": term.name,
                "constants": {label: names[index] for label, index in term.constants.items()},
                "quantities": dict(term.quantities),
            }
            for term in formula.shapes
        ],
    }


def _describe_number(number: Constant) -> dict[str, Any]:
    value = number.value if math.isfinite(number.value) else None
    return number._asdict() | {"value": value, "is_determined": number.is_determined}


def _describe_covariance(own: Uncertainty) -> dict[str, Any]:
    """In the order of the constants. An entry is None where a constant is open."""
    root, errors = own.find_root(), np.array(own.errors, dtype=float)
    with np.errstate(all="ignore"):
        covariance = root @ root.T + 0 * np.add.outer(errors, errors)
        directions = root / errors[:, None]
    tables = {"covariance": covariance, "correlations": (directions @ directions.T).clip(-1, 1)}
    return {key: np.where(np.isfinite(t), t, np.array(None)).tolist() for key, t in tables.items()}


def _describe_comparison(law: Law) -> list[dict[str, Any]]:
    names = [each.name for each in law.comparison]
    return [
        own._asdict()
        | {"member": number if law.models else None}
        | {"tests": [test._asdict() | {"against": names[test.against]} for test in own.tests]}
        for number, own in enumerate(law.comparison, 1)
    ]


def _describe_groups(law: Law) -> dict[str, Any]:
    """By label: the chosen formula with that group's numbers, and its own constants."""
    chosen, symbols = law.chosen, law.pick_symbols(law.chosen)[0]
    # sympy would take milliseconds for each group, so the numbers are filled in as text.
    gaps = [f"{{{place}}}" for place in range(len(chosen.by_group))]
    text, groups = to_code(chosen.keep_names(gaps), symbols), {}
    for label, own in zip(law.grouping.labels if law.grouping else (), chosen.groups):
        constants = list(map(own.constants().__getitem__, chosen.by_group))
        numbers = (f"({c.value!r})" if c.value < 0 else repr(c.value) for c in constants)
        groups[label] = {
            "formula": text.format(*numbers),
            "constants": list(map(_describe_number, constants)),
            "quantities": list(map(_describe_number, own.quantities)),
            "rmse": own.fit[0] if own.fit else None,
            **_describe_covariance(own),
        }
    return groups
