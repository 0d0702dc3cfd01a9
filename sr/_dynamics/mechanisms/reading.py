"""From typed equations or reactions to a mechanism for a series."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sr._data.tables.values.units import drop_units
from sr._dynamics.series import Series
from sr._errors import InputError
from sr._formula.definitions import read_definitions
from sr._formula.model import Model, Parameter, join_models
from sr._formula.parser import parse_form
from sr._formula.symbolic import columns_read
from sr._settings import split_equations

_ARROW = re.compile(r"<[-=]+>|[⇌⇄]|-+>|→")
_LEFT = re.compile(r"d\(?(?P<a>.+?)\)?/d\w+|[\[`]?(?P<b>.+?)[\]`]?(?P<primes>'{1,2})")


class Mechanism(NamedTuple):
    text: str
    #: With only the columns that it reads. Its first states are the measured ones.
    series: Series
    states: tuple[str, ...]
    #: In the states, the inputs and the time. All have the same constants.
    sides: list[Model]
    is_chemical: bool

    @property
    def columns(self) -> list[str]:
        return [*self.states, *self.series.inputs, self.series.time]


def read_mechanism(text: str, series: Series, definitions: Sequence[str]) -> Mechanism:
    """A column that has no equation drives the system if one reads it, and is else left out."""
    is_chemical, given = bool(_ARROW.search(text)), [*series.states, *series.inputs]
    rights = _read_reactions(text) if is_chemical else _read_equations(text)
    short = dict(zip(drop_units([*given, series.time]), [*given, series.time]))
    rights = {short.get(name, name): right for name, right in rights.items()}
    if not (measured := [name for name in given if name in rights]) or series.time in rights:
        raise InputError(f"The form needs an equation for a column among: {', '.join(given)}.")
    states = (*measured, *(name for name in rights if name not in measured))

    def parse(inputs: Sequence[str]) -> list[Model]:
        columns = [*states, *inputs, series.time]
        calls = {each.name: each.to_call() for each in read_definitions(definitions, columns)}
        known = {s: name for s, name in ({"t": series.time} | short).items() if name in columns}
        known = {s: name for s, name in known.items() if s not in columns}
        forms = (parse_form(rights[name], columns, None, calls, False, known) for name in states)
        return [Model(form, (), tuple(map(Parameter, names))) for form, names in forms]

    others = [name for name in given if name not in rights]
    read = {column - len(states) for model in parse(others) for column in columns_read(model.form)}
    inputs = [name for place, name in enumerate(others) if place in read]
    # The constants stand in the order in which they were typed, or in that of the reactions.
    sides = parse(inputs)
    names = [str(each.name) for name in rights for each in sides[states.index(name)].known]
    names = sorted(names, key=lambda name: (int(name.strip("kr")), name)) if is_chemical else names
    sides = join_models(sides, names)
    known = tuple(each._replace(low=0.0 if is_chemical else -math.inf) for each in sides[0].known)
    sides = [side._replace(known=known) for side in sides]
    return Mechanism(text, series.select(states, inputs), states, sides, is_chemical)


def _read_equations(text: str) -> dict[str, str]:
    """The rate of each state. One with a second derivative gets its velocity as a state."""
    rights: dict[str, str] = {}
    for left, right in split_equations(text):
        if not (match := _LEFT.fullmatch(left)) or (name := match["a"] or match["b"]) in rights:
            raise InputError(
                f"Cannot read {left or right.strip()!r} as a state's rate. Give each state one "
                'equation, as in "A\' = -k*A; B\' = k*A", or write reactions such as "A -> B".'
            )
        right = re.sub(r"(\w)'", r"\1_dot", right)
        is_second = match["primes"] == "''"
        rights |= {name: f"{name}_dot", f"{name}_dot": right} if is_second else {name: right}
    return rights


def _read_reactions(text: str) -> dict[str, str]:
    """The rate of each species under mass action. Step n has the constant kn, and back knr."""
    rights, number = defaultdict[str, str](lambda: "0"), 0
    for chain in filter(str.strip, re.split(r"[;\n]", text)):
        stages = list(map(_count_species, _ARROW.split(chain)))
        if len(stages) < 2:
            raise InputError(f"{chain.strip()!r} has no arrow. Write each reaction as A + B -> C.")
        for before, arrow, after in zip(stages, _ARROW.findall(chain), stages[1:]):
            number += 1
            steps = [(f"k{number}", before, after), (f"k{number}r", after, before)]
            for constant, taken, made in steps[: 1 + (arrow[0] in "<⇌⇄")]:
                rate = "*".join([constant, *(f"{name}^{count}" for name, count in taken.items())])
                for name in taken | made:
                    rights[name] += f" + {made.get(name, 0) - taken.get(name, 0)}*{rate}"
    return dict(rights)


def _count_species(stage: str) -> dict[str, int]:
    counts = defaultdict[str, int](int)
    for part in (part.strip() for part in stage.split("+") if part.strip() not in ("", "0", "∅")):
        if not (match := re.fullmatch(r"([1-9]?)\s*\*?\s*([^\W\d]\w*)", part)):
            raise InputError(f"Cannot read the species {part!r}. Write one word, as in 2 A or H2O.")
        counts[match[2]] += int(match[1] or 1)
    return dict(counts)


def find_known_starts(series: Series) -> dict[int, np.ndarray]:
    """By state, each run's start; for the states that are given there and nowhere else."""
    return {
        state: np.array([np.nanmean(run.values[:, state]) for run in series.runs])
        for state in range(len(series.states))
        if all({*run.t[np.isfinite(run.values[:, state])]} == {run.t[0]} for run in series.runs)
    }
