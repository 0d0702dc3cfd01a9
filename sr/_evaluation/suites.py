"""Suites of known laws: a JSON object on each line, with a formula and its variables' ranges."""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sympy

from sr._data.sampling import root_mean_square
from sr._errors import InputError
from sr._formula.model import evaluate_expression
from sr._formula.parser import parse_form

_SIGNS = {"positive": [1], "negative": [-1], "both": [-1, 1]}


class Range(NamedTuple):
    low: float
    high: float
    is_logarithmic: bool
    signs: list[int]
    is_whole: bool

    def drawn(self, count: int, generator: np.random.Generator, reach: float) -> np.ndarray:
        """`reach` widens the range by that share at each end, but never across zero."""
        low, high = np.log(self[:2]) if self.is_logarithmic else self[:2]
        ends = np.array([low, high]) + reach * (high - low) * np.array([-1, 1])
        if not self.is_logarithmic and low * high >= 0:
            ends = ends.clip(low / 2, None) if low >= 0 else ends.clip(None, high / 2)
        values = generator.uniform(ends[0], ends[1], count)
        if self.is_logarithmic:
            values = np.exp(values) * generator.choice(self.signs, count)
        return values.round() if self.is_whole else values


class Problem(NamedTuple):
    name: str
    #: In x0, x1, ...
    law: sympy.Expr
    ranges: list[Range]
    #: Of each variable and then of the target, if the suite gives them all.
    units: tuple[str, ...] = ()

    def table(self, rows: int, seed: int, reach: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Rows on which the law is finite."""
        generator = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        X = np.column_stack([each.drawn(5 * rows, generator, reach) for each in self.ranges])
        y = evaluate_expression(self.law, X)
        finite = np.flatnonzero(np.isfinite(y))[:rows]
        return X[finite], y[finite]

    def measured(self, rows: int, seed: int, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """With Gaussian noise of this size against y's root mean square."""
        X, y = self.table(rows, seed)
        return X, np.random.default_rng(seed).normal(y, noise * root_mean_square(y))


def read_suite(path: Path) -> list[Problem]:
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {path} as UTF-8 text. Check the path.") from error
    problems: dict[str, Problem] = {}
    for number, line in filter(lambda each: each[1].strip(), enumerate(lines, start=1)):
        try:
            problem = _problem(json.loads(line))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from error
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{path}, line {number}, is no problem. Write a JSON object with a name, "
                "a formula in x1, x2, ..., and variables that each have a low and a high."
            ) from error
        if problems.setdefault(problem.name, problem) is not problem:
            raise InputError(f"{path} has two problems named {problem.name!r}. Rename one.")
    if not problems:
        raise InputError(f"{path} holds no problem. Write one on each line.")
    return list(problems.values())


def _problem(entry: dict[str, Any]) -> Problem:
    ranges = [
        Range(
            float(each["low"]),
            float(each["high"]),
            each.get("scale") == "log",
            _SIGNS[each.get("sign", "positive")],
            bool(each.get("integer")),
        )
        for each in entry["variables"]
    ]
    if not all((0 if r.is_logarithmic else -np.inf) < r.low <= r.high < np.inf for r in ranges):
        raise InputError("A range is empty, or logarithmic and not above zero. Correct it.")
    form = parse_form(entry["formula"], [f"x{index + 1}" for index in range(len(ranges))])
    if form.parameters:
        raise InputError(f"{form.parameters[0]} is none of the variables. Put a number for it.")
    units = tuple(str(each["unit"]) for each in (*entry["variables"], entry) if "unit" in each)
    problem = Problem(
        str(entry["name"]), form.expression, ranges, units * (len(units) > len(ranges))
    )
    if len(problem.table(20, 0)[1]) < 5:
        raise InputError("The formula is undefined almost everywhere. Change the ranges.")
    return problem
