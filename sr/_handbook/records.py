"""Reading the records of named models: those in `fields`, and a laboratory's own."""

import json
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import sympy

from sr._errors import InputError
from sr._formula.model import Model, Parameter, make_complex
from sr._formula.normal import normal_form
from sr._formula.parser import Form, parse_form
from sr._formula.primitives import SUM
from sr._formula.symbolic import (
    column_symbols,
    columns_read,
    constant_symbols,
    find_degree,
    from_sympy,
)
from sr._formula.tree import ONE, Edge, Tree, from_lists, substitute, variable, vertex
from sr._handbook.roles import ALONG_AN_AXIS, AMPLITUDE, LEVEL, NUMBERS, PLACE, WIDTH

MOST_INPUTS = 4
#: The built-in records' trees, by `scripts/index_handbook.py`. Each search ranks them all, and
#: parsing them would take longer than finding a short law does.
TREES = Path(__file__).with_name("trees.json")
#: The type of each key that a record may have.
_KEYS = {
    **dict.fromkeys(("form", "name"), str),
    **dict.fromkeys(("inputs", "aliases"), list),
    **dict.fromkeys(("roles", "quantities", "within"), dict),
    **dict.fromkeys(("is_term", "repeats"), bool),
    "frequency": int,
}


class Role(NamedTuple):
    kind: str
    #: In x0, x1, ... for the record's inputs, and the next for the target. None for a pure number.
    quantity: sympy.Expr | None = None

    @property
    def is_linear(self) -> bool:
        """Whether the fit solves for it, so that it needs no start."""
        return self.kind in (AMPLITUDE, LEVEL)


@dataclass(frozen=True, eq=False)
class Record:
    """One named model. Its text is parsed only when it is needed."""

    key: str
    subject: str
    name: str
    form: str
    roles: Mapping[str, str]
    inputs: Sequence[str] = ("x",)
    aliases: Sequence[str] = ()
    #: Formulas in its constants, by name.
    quantities: Mapping[str, str] = field(default_factory=dict)
    #: The ends of each input for which the model has a meaning only between them.
    within: Mapping[str, Sequence[float]] = field(default_factory=dict)
    #: How much more often it is fitted than a model that only its own field knows.
    frequency: int = 1
    #: Whether it also names a term of a longer formula.
    is_term: bool = False
    #: Whether a sum of several of it is usual, as of peaks.
    repeats: bool = False

    @cached_property
    def parsed(self) -> Form:
        expression, names = parse_form(self.form, self.inputs)
        if not self.is_complex:
            return Form(expression, names)
        model = make_complex(Model(expression, (), tuple(map(Parameter, names))))
        return Form(model.form, tuple(str(each.name) for each in model.known))

    @cached_property
    def is_complex(self) -> bool:
        """Whether its form has the imaginary unit j."""
        return "j" not in (*self.roles, *self.inputs) and bool(re.search(r"\bj\b", self.form))

    @cached_property
    def parsed_roles(self) -> list[Role]:
        """In the order of the form's constants."""
        return [self._read_role(self.roles[name]) for name in self.parsed.parameters]

    @cached_property
    def parsed_quantities(self) -> dict[str, Form]:
        return {name: parse_form(text, ()) for name, text in self.quantities.items()}

    @property
    def signature(self) -> str:
        """All that its tree depends on."""
        return f"{', '.join(self.inputs)}: {self.form}"

    @cached_property
    def tree(self) -> Tree:
        stored = _read_trees().get(self.signature)
        return from_lists(stored) if stored else self.build_tree()

    def build_tree(self) -> Tree:
        """In normal form, with numbers that are all different and none of them round."""
        form, inputs = self.parsed.expression, column_symbols(len(self.inputs))
        numbers = {c: 1.0625 + i / 7 for i, c in enumerate(constant_symbols(len(self.roles)))}
        # sympy is slow to put numbers in, so it gets only those that are exponents.
        exponents = (each.exp for each in form.atoms(sympy.Pow) if not columns_read(each.exp))
        form = form.xreplace({each: each.subs(numbers) for each in exponents if each.free_symbols})
        levels = (vertex(SUM, [Edge(ONE, number)]) for number in numbers.values())
        leaves = [*map(variable, range(len(inputs))), *levels]
        return normal_form(substitute(from_sympy(form, [*inputs, *numbers]), leaves))

    @cached_property
    def is_peak(self) -> bool:
        has_roles = {AMPLITUDE, PLACE, WIDTH} <= {*self.roles.values()}
        return self.repeats and len(self.inputs) == 1 and has_roles

    def check(self) -> None:
        """Refuse a record that could not be fitted."""
        expression, constants = self.parsed
        if odd := {*constants} ^ {*self.roles}:
            name = min(odd)
            fault = "has no role" if name in constants else "has a role, but is not in the form"
            raise InputError(f"{name!r} {fault}. Give each constant a role, and list the inputs.")
        if len(columns_read(expression)) < len(self.inputs) or len(self.inputs) > MOST_INPUTS:
            raise InputError(f"The form must read each of its inputs, and at most {MOST_INPUTS}.")
        if self.frequency < 1:
            raise InputError("The frequency must be 1 or more.")
        symbols = constant_symbols(len(constants))
        linear = {c.name for c, role in zip(symbols, self.parsed_roles) if role.is_linear}
        if any(find_degree(term, linear) > 1 for term in sympy.Add.make_args(expression)):
            raise InputError("The form is not linear in its amplitudes. Give one another role.")
        for name, quantity in self.parsed_quantities.items():
            if others := [word for word in quantity.parameters if word not in constants]:
                raise InputError(f"{others[0]!r} in {name!r} is no constant of the form.")
        for name, ends in self.within.items():
            is_pair = isinstance(ends, list) and [type(e) in (int, float) for e in ends] == [1, 1]
            if not (is_pair and name in self.inputs):
                raise InputError("Write `within` as { x = [0, 1] }, for an input x.")
        try:
            self.is_complex or self.tree  # noqa: B018
        except ValueError as error:
            raise InputError("The form has a power of a negative number. Change it.") from error

    def _read_role(self, text: str) -> Role:
        kind, _, quantity = text.partition(" of ")
        if kind in NUMBERS and not quantity:
            return Role(kind)
        if kind not in ALONG_AN_AXIS:
            raise InputError(
                f"There is no role {text!r}. Choose among {', '.join(NUMBERS)}; or among "
                f"{', '.join(ALONG_AN_AXIS)}, which may be followed by 'of' and a quantity."
            )
        usual = "y" if kind == LEVEL else next(iter(self.inputs), "y")
        expression, others = _parse_quantity(quantity or usual, (*self.inputs, "y"))
        if others:
            raise InputError(f"{others[0]!r} in the role {text!r} is no input. Use those, or y.")
        return Role(kind, expression)


_parse_quantity = cache(parse_form)


@cache
def _read_trees() -> dict[str, Any]:
    return json.loads(TREES.read_text("utf-8"))


@cache
def list_built_in() -> tuple[Record, ...]:
    paths = sorted(Path(__file__).with_name("fields").glob("*.toml"))
    return tuple(record for path in paths for record in _read_file(path))


def read_handbook(paths: Iterable[Path | str] = ()) -> tuple[Record, ...]:
    """The records of these files, and then those built-in ones whose keys they have not taken."""
    own: dict[str, Record] = {}
    for path in map(Path, paths):
        for record in _read_file(path):
            try:
                record.check()
            except InputError as error:
                raise InputError(f"In [{record.key}] of {path}: {error}") from error
            own[record.key] = record
    return (*own.values(), *(each for each in list_built_in() if each.key not in own))


def _read_file(path: Path) -> list[Record]:
    try:
        entries = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name a file of models.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is no TOML in UTF-8: {error}. Correct it.") from error
    return [_read_record(key, entry, path) for key, entry in entries.items()]


def _read_record(key: str, entry: Any, path: Path) -> Record:
    where = f"In [{key}] of {path}:"
    if not (isinstance(entry, dict) and {"form", "roles"} <= entry.keys()):
        raise InputError(f"{where} a model is a [table] with a form and roles. Give it both.")
    for name, value in entry.items():
        if name not in _KEYS:
            raise InputError(f"{where} there is no key {name!r}. Choose among {', '.join(_KEYS)}.")
        parts = (
            value.values()
            if isinstance(value, dict)
            else value
            if name in ("inputs", "aliases")
            else ()
        )
        is_text = (
            name == "within"
            or not isinstance(value, _KEYS[name])
            or all(isinstance(p, str) for p in parts)
        )
        if not (isinstance(value, _KEYS[name]) and is_text):
            raise InputError(
                f"{where} {name} must be a {_KEYS[name].__name__}, with any text in quotes."
            )
    return Record(key, path.stem, **{"name": key.replace("_", " "), **entry})
