"""Dimensional analysis of formulas. A dimension is a vector of powers of length, mass and so on."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np
import sympy

from sr._constraints.base import Candidate, Constraint
from sr._data.units import Units
from sr._formula.model import Model
from sr._formula.primitives import FUNCTIONS, PRODUCT, ROOT, SUM
from sr._formula.symbolic import columns_read, expand_definitions, primitive_of
from sr._formula.tree import Tree, columns, rooted

_DIGITS = 6


@dataclass(frozen=True, eq=False)
class Dimensions(Constraint):
    """The formula's units agree. Constants have units at a price, or if `is_strict` not at all."""

    units: Units
    is_strict: bool
    #: Of a constant that has a unit, and of each power of a base unit in it.
    nats: float = 2
    nats_a_power: float = 0.5

    def admits(self, tree: Tree) -> bool:
        return not (self.is_strict and list_mismatches(tree, self.units.dimensions))

    def charge(self, tree: Tree, candidate: Candidate) -> float:
        gaps = list_mismatches(tree, self.units.dimensions)
        return sum(self.nats + self.nats_a_power * min(np.abs(gap).sum(), 6) for gap in gaps)

    def holds(self, candidate: Candidate) -> bool:
        if candidate.model is None:
            return True
        model = drop_origins(candidate.model, self.units, self.is_strict)
        return find_units(model, self.units.dimensions, self.is_strict) is not None


def list_mismatches(formula: Tree, dimensions: np.ndarray) -> list[np.ndarray]:
    """The dimension of each constant that must have one. The target's is the last row."""
    gaps: list[np.ndarray] = []
    _measure(formula, dimensions, dimensions[-1], gaps)
    return [gap for gap in gaps if gap.round(_DIGITS).any()]


def find_dimension(tree: Tree, dimensions: np.ndarray) -> np.ndarray:
    """That of a subtree whose constants are pure numbers."""
    return _measure(tree, dimensions, None, [])


def _measure(
    tree: Tree, dimensions: np.ndarray, wanted: np.ndarray | None, gaps: list[np.ndarray]
) -> np.ndarray:
    """A subtree's dimension, which is `wanted` if its constants can make it so."""
    nothing = np.zeros(dimensions.shape[1])
    if not tree.edges:
        return nothing if tree.column is None else dimensions[tree.column]
    if tree.head == PRODUCT:
        return sum(
            (power * _measure(base, dimensions, None, gaps) for base, power in tree.edges), nothing
        )
    degree = FUNCTIONS[tree.head].degree if tree.head in FUNCTIONS else 1
    wanted = wanted if tree.head in (ROOT, SUM) else nothing if degree is None else None
    found = [_measure(child, dimensions, wanted, gaps) for child, _ in tree.edges]
    if wanted is None:
        [(commonest, _)] = Counter(tuple(each.round(_DIGITS)) for each in found).most_common(1)
        wanted = np.array(commonest)
    gaps += [wanted - each for each in found]
    return wanted * (degree or 0)


def find_hole_dimension(frame: Tree, hole: int, dimensions: np.ndarray) -> np.ndarray:
    """The dimension that a frame wants of one variable, if its constants are pure numbers."""
    tree, wanted = frame, dimensions[-1]
    while tree.edges:
        inside = next(edge for edge in tree.edges if hole in columns(rooted(edge.child)))
        if tree.head == PRODUCT:
            others = tree._replace(edges=tuple(edge for edge in tree.edges if edge is not inside))
            own = find_dimension(others, dimensions) if others.edges else 0.0
            wanted = (wanted - own) / inside.weight
        elif tree.head in FUNCTIONS:
            wanted = wanted / (FUNCTIONS[tree.head].degree or np.inf)
        tree = inside.child
    return wanted


def find_groups(
    dimensions: np.ndarray, wanted: np.ndarray, order: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]] | None:
    """Powers of the columns that have the wanted dimension, and a basis of those that have none.

    The first independent columns in `order` make up the dimensions of all the others. None if no
    product of the columns has the wanted dimension.
    """
    basis: list[int] = []
    for column in order.tolist():
        if dimensions.shape[1] and np.linalg.matrix_rank(dimensions[[*basis, column]]) > len(basis):
            basis.append(column)

    def express(dimension: np.ndarray) -> np.ndarray:
        powers = np.zeros(len(dimensions))
        if basis:
            powers[basis] = np.linalg.lstsq(dimensions[basis].T, dimension)[0]
        return np.array([float(Fraction(each).limit_denominator(12)) for each in powers])

    if not np.allclose((scale := express(wanted)) @ dimensions, wanted, atol=1e-6):
        return None
    units = np.eye(len(dimensions))
    groups = [units[c] - express(dimensions[c]) for c in range(len(dimensions)) if c not in basis]
    wholes = [
        lcm(*(Fraction(each).limit_denominator(12).denominator for each in g)) for g in groups
    ]
    return scale, [(group * whole).round() for group, whole in zip(groups, wholes)]


def drop_origins(model: Model, units: Units, is_strict: bool = False) -> Model:
    """Take out each number from which a column is counted, as it has that column's unit."""
    shifts = [
        *enumerate(units.zeros[:-1].tolist()),
        *(() if is_strict else enumerate(units.origins)),
    ]
    bare = {
        total: sympy.Add(*(term for term in total.args if not term.is_number))
        for total in model.form.atoms(sympy.Add)
        for column, origin in shifts
        if sympy.Symbol(f"x{column}") in total.args and float(total.as_coeff_Add()[0]) == -origin
    }
    return model._replace(form=model.form.xreplace(bare))


def find_constant_units(model: Model, units: Units) -> np.ndarray | None:
    """Each constant's powers of the user's units; None if the formula's units cannot agree."""
    model = drop_origins(model, units)
    # A round offset to a pure number with a name, such as 3 dBm, has that name as its unit.
    bare = model._replace(form=model.form.as_independent(*model.form.free_symbols, as_Add=True)[1])
    found = (find_units(each, units.powers) for each in (model, bare))
    return next((each for each in found if each is not None), None)


def find_units(model: Model, powers: np.ndarray, are_pure: bool = False) -> np.ndarray | None:
    """Each constant's row of powers, from the columns' and then the target's; None if none fit.

    With `are_pure`, only zeros may. Otherwise a logarithm may be taken of a number of units.
    """
    count, width = len(model.constants), powers.shape[1]
    # A unit is a row of the constants' shares in it, followed by its known powers.
    equations: list[np.ndarray] = []

    def measure(part: sympy.Expr) -> np.ndarray:
        unit = np.zeros(count + width)
        if part.is_Symbol and part.name[0] == "x":
            unit[count:] = powers[int(part.name[1:])]
        elif part.is_Symbol:
            unit[int(part.name[1:])] = 1
        if part.is_Symbol or part.is_number:
            return unit
        first, *others = map(measure, part.args)
        if part.is_Mul:
            return first + sum(others)
        if part.is_Pow:
            is_fixed = not columns_read(part.exp)
            equations.extend(others if is_fixed else [first, *others])
            return (
                is_fixed
                * first
                * model._replace(form=part.exp).values(np.ones((1, len(powers))))[0]
            )
        degree = 1 if part.is_Add else primitive_of(part).degree
        equations.extend(
            first - each for each, term in zip(others, part.args[1:]) if term and part.args[0]
        )
        if degree is None and (are_pure or part.func != sympy.log or first[:count].any()):
            equations.append(first)
        return (degree or 0) * (first if part.args[0] else others[0])

    equations.append(
        measure(expand_definitions(model.form)) - np.append(np.zeros(count), powers[-1])
    )
    shares, known = np.hsplit(np.array(equations), [count])
    found = (
        np.zeros((count, width)) if are_pure or not count else np.linalg.lstsq(shares, -known)[0]
    )
    return found if np.allclose(shares @ found, -known, atol=1e-6) else None
