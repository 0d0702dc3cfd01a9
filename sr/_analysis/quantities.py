"""Quantities that follow from a formula's constants, such as a peak's area, with their errors.

A quantity is a form in the constants of one group, c0, c1, ..., which those of each group that it
names by label follow. If it reads a constant that differs by group, each group has its own value.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sr._constraints.dimensions import find_constant_units, find_units
from sr._data.grouping import Grouping
from sr._data.units import Units
from sr._errors import InputError
from sr._formula.model import Model
from sr._formula.parser import Form, parse_form
from sr._formula.symbolic import column_symbols, constant_symbols, rewrite
from sr._handbook.records import Record
from sr._laws.formula import Formula, Term
from sr._laws.uncertainty import Constant

_LABELLED = re.compile(r"([^\W\d]\w*)\[([^\]]*)\]")


class Quantity(NamedTuple):
    name: str
    form: sympy.Expr
    #: The groups that it names.
    others: tuple[int, ...] = ()

    def list_read(self) -> list[int]:
        return sorted(int(symbol.name[1:]) for symbol in self.form.free_symbols)

    def is_by_group(self, formula: Formula) -> bool:
        return bool({*self.list_read()} & {*formula.by_group})

    def evaluate(self, constants: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its values and slopes, for constants of the shape (cases, 1 + others, constants)."""
        flat = constants.reshape(len(constants), -1)
        model = Model(self.form, (0.0,) * flat.shape[1])
        values, slopes = model.values_and_slopes(flat[:, :0], "c", flat.T)
        return values, slopes.reshape(constants.shape)


class Derivation(NamedTuple):
    """A quantity as the user typed it."""

    name: str
    form: sympy.Expr
    #: For each symbol of the form: a constant's or a quantity's name, and any group.
    words: list[tuple[str, int | None]]


def read_derivation(text: str, grouping: Grouping | None) -> Derivation:
    """From a text such as "ratio = EC50[B]/EC50[A]"."""
    name, _, body = (part.strip() for part in text.partition("="))
    if not (name.isidentifier() and body):
        raise InputError(f"Cannot read the quantity {text[:80]!r}. Write it as ratio=v/k.")
    labelled: dict[str, tuple[str, int | None]] = {}

    def stand_in(match: re.Match[str]) -> str:
        if grouping is None:
            raise InputError(f"{match[0]!r} names a group, and there are none. Add --by.")
        if (group := int(grouping.find([match[2].strip()])[0])) < 0:
            raise grouping.refuse(match[2])
        labelled[word := f"{match[1]}_in_group_{group}"] = match[1], group
        return word

    form, words = parse_form(_LABELLED.sub(stand_in, body), ())
    return Derivation(name, form, [labelled.get(word, (word, None)) for word in words])


def list_usual(formula: Formula, handbook: Sequence[Record]) -> tuple[list[Quantity], list[Term]]:
    """The quantities that the handbook gives a formula's shapes, and those shapes with them."""
    records = {record.name: record for record in reversed(handbook)}
    usual: list[dict[str, Form]] = [
        {}
        if formula.pi_groups or term.name not in records
        else records[term.name].parsed_quantities
        for term in formula.shapes
    ]
    counts, seen = Counter(label for each in usual for label in each), Counter[str]()
    symbols, taken = constant_symbols(len(formula.uncertainty.errors)), formula.uncertainty.names
    quantities, terms = [], []
    for term, own in zip(formula.shapes, usual):
        seen.update(own.keys())
        names = {label: label if counts[label] == 1 else f"{label}{seen[label]}" for label in own}
        names = {label: name + "_" * (name in taken) for label, name in names.items()}
        for label, (form, words) in own.items():
            places = (symbols[term.constants[word]] for word in words)
            moved = dict(zip(constant_symbols(len(words)), places))
            quantities.append(Quantity(names[label], rewrite(form, moved)))
        terms.append(term._replace(quantities=names))
    return quantities, terms


def list_constants(formula: Formula) -> list[Quantity]:
    """Each constant as a quantity."""
    names = formula.uncertainty.names
    return list(map(Quantity, names, constant_symbols(len(names))))


def derive(derivation: Derivation, known: Sequence[Quantity], width: int) -> Quantity:
    """A typed quantity, in those that are known. The formula has so many constants."""
    by_name, others, forms = {each.name: each for each in known}, list[int](), []
    if derivation.name in by_name:
        raise InputError(f"The name {derivation.name!r} is taken. Give the quantity another.")
    for word, group in derivation.words:
        if word not in by_name:
            raise InputError(
                f"{word!r} in {derivation.name!r} is no constant or quantity of the formula. "
                f"Choose among: {', '.join(by_name) or 'none'}."
            )
        groups = group, *by_name[word].others
        others += dict.fromkeys(each for each in groups if each is not None and each not in others)
        blocks = [0 if each is None else 1 + others.index(each) for each in groups]
        symbols = constant_symbols(width * (1 + len(others) + len(groups)))
        places = (symbols[width * block + index] for block in blocks for index in range(width))
        forms.append(rewrite(by_name[word].form, dict(zip(symbols, places))))
    form = rewrite(derivation.form, dict(zip(constant_symbols(len(forms)), forms)))
    return Quantity(derivation.name, form, tuple(others))


def estimate(
    formula: Formula, quantities: Sequence[Quantity], units: Iterable[str | None]
) -> Formula:
    """The formula with these quantities' values and linear errors."""
    if not quantities:
        return formula
    parts, spread = formula.groups or (formula.uncertainty,), _Spread(formula)
    whole, by_group = list[list[Constant]](), list[list[Constant]]()
    for quantity, unit in zip(quantities, units):
        is_by_group = quantity.is_by_group(formula)
        owners = parts if is_by_group else (formula.uncertainty,)
        found = [
            Constant.of(quantity.name, value, error, owner.freedom, unit)
            for (value, error), owner in zip(spread.measure(quantity, len(owners)), owners)
        ]
        (by_group if is_by_group else whole).append(found)
    return formula._replace(
        uncertainty=formula.uncertainty._replace(quantities=tuple(found[0] for found in whole)),
        groups=tuple(
            own._replace(quantities=tuple(found[group] for found in by_group))
            for group, own in enumerate(formula.groups)
        ),
    )


class _Spread:
    """The covariance of all groups' constants. Two groups covary only through the shared ones."""

    def __init__(self, formula: Formula) -> None:
        parts = formula.groups or (formula.uncertainty,)
        self._constants = formula.tabulate_constants()
        self._is_open = np.array([[error is None for error in own.errors] for own in parts], bool)
        roots = np.array([own.find_root() for own in parts])
        shared = np.delete(roots, formula.by_group, axis=1)
        shared /= np.hypot.reduce(shared, axis=2, initial=1e-300, keepdims=True)
        passing = roots @ np.linalg.pinv(shared, 1e-8) if formula.groups else shared.mT * 0
        #: The roots of what the groups have in common, in one basis; and of what is their own.
        self._common, self._own = passing @ shared[0], roots - passing @ shared

    def measure(self, quantity: Quantity, count: int) -> Iterator[tuple[float, float | None]]:
        """Its value and its error in each of the first so many groups."""
        groups = np.array([(group, *quantity.others) for group in range(count)])
        values, slopes = quantity.evaluate(self._constants[groups])
        common = np.einsum("gki,gkij->gj", slopes, self._common[groups])
        own = np.einsum("gki,gkij->gkj", slopes, self._own[groups])
        is_same = groups[:, :, None] == groups[:, None, :]
        own = np.square(is_same @ own).sum(axis=2) / is_same.sum(axis=2)  # a group may come twice
        variances = np.square(common).sum(axis=1) + own.sum(axis=1)
        variances[variances < np.square(1e-14 * values)] = 0.0  # as of a group against itself
        is_open = ((slopes != 0) & self._is_open[groups]).any(axis=(1, 2))
        is_open |= ~np.isfinite(values + variances)
        for value, variance, lacks_error in zip(values.tolist(), variances.tolist(), is_open):
            yield value, None if lacks_error else variance**0.5


def list_units(
    formula: Formula, quantities: Sequence[Quantity], units: Units | None, form: sympy.Expr | None
) -> Iterator[str | None]:
    """Each quantity's unit, from the columns' and a form that by default is the formula's."""
    model = formula.uncertainty.model
    model = model if form is None else model._replace(form=form)
    powers = find_constant_units(model, units) if units and formula.uncertainty.units else None
    for quantity in quantities:
        if units is None or powers is None:
            yield "" if formula.pi_groups else None
            continue
        # With the constants for columns, the quantity's unit is that of a factor which undoes it.
        table = np.vstack([*[powers] * (1 + len(quantity.others)), 0 * units.powers[:1]])
        columns = dict(zip(constant_symbols(len(table)), column_symbols(len(table))))
        undone = rewrite(quantity.form, columns) / constant_symbols(1)[0]
        found = find_units(Model(undone, (1.0,)), table)
        yield None if found is None else units.spell_known(found[0])
