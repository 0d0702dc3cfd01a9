"""Recognising whole numbers, fractions and multiples of π where the data supports them."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.covariance import Covariance
from sr._fitting.fits import descend, find_jacobian
from sr._fitting.program import FIXED, FREE, Program
from sr._fitting.sample import SampleSet
from sr._formula.length import EXACT
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.symbolic import decimal
from sr._formula.tree import ONE, Edge, Tree, columns, vertex, walk
from sr._tuning import TUNING

# What a fraction may multiply, and the nats that it takes to say so.
_UNITS = [
    (unit, float(unit), nats)
    for unit, nats in (
        (sympy.S.One, 0.0),
        (sympy.pi, 4.0),
        (1 / sympy.pi, 4.0),
        (sympy.pi**2, 9.0),
        (sympy.pi**-2, 9.0),
        (sympy.sqrt(2), 8.0),
        (sympy.sqrt(3), 10.0),
        (1 / sympy.sqrt(sympy.pi), 12.0),
        (1 / sympy.sqrt(2 * sympy.pi), 12.0),
    )
]
_SINGULAR = 1e-12
_HUGE = 20  # the logarithm of a number that no reader would expect


class _Form(NamedTuple):
    #: The nats saved by naming this form in place of the number's digits, if the fit is as good.
    saving: float
    edge: int
    number: sympy.Expr


def anchor(formula: Tree) -> Tree:
    """Remove redundant numbers: a sum that is a factor gets a coefficient of 1."""

    def take_out_scale(tree: Tree) -> Edge:
        if not tree.edges:
            return Edge(tree)
        below = [(take_out_scale(child), weight) for child, weight in tree.edges]
        if tree.head == PRODUCT:
            factors = [(_anchor_factor(base, power), power) for base, power in below]
            scale = float(np.prod([np.float64(base.weight) ** power for base, power in factors]))
            return Edge(vertex(PRODUCT, [Edge(b.child, power) for b, power in factors]), scale)
        edges = [Edge(child, scale * weight) for (child, scale), weight in below]
        if tree.head in FUNCTIONS and (degree := FUNCTIONS[tree.head].degree) is not None:
            child, scale = _anchor_factor(edges[0], 1.0)
            sign = 1.0 if tree.head == "abs" else math.copysign(1, scale)
            return Edge(vertex(tree.head, [Edge(child, sign)]), abs(scale) ** degree)
        if tree.head in FUNCTIONS and edges[0].child.head == SUM:
            edges = [Edge(_in_first_period(edges[0].child, FUNCTIONS[tree.head].period))]
        if tree.head == SUM:
            edges = _fold_logarithms(edges)
        elif _has_alike_terms(edges[0].child):
            edges = [_anchor_factor(edges[0], 1.0)]
        return Edge(vertex(tree.head, edges))

    with np.errstate(all="ignore"):
        return take_out_scale(formula).child


def _fold_logarithms(terms: list[Edge]) -> list[Edge]:
    """Move the scale of a sum under a logarithm into the constant beside it."""
    level, others = sum(weight for term, weight in terms if term == ONE), []
    for term, weight in (term for term in terms if term.child != ONE):
        if term.head == "log" and term.edges[0].child.head == SUM:
            total, scale = _anchor_factor(term.edges[0], 0.5)
            if scale > 0 and (level or abs(math.log(scale)) > _HUGE):
                term, level = vertex("log", [Edge(total)]), level + weight * math.log(scale)
        others.append(Edge(term, weight))
    return [Edge(ONE, level), *others] if level else others


def _has_alike_terms(total: Tree) -> bool:
    """Whether a sum's coefficients may well be one number, as in k·(x - y) or k·(1 - exp(u))."""
    if total.head == SUM and len(total.edges) == 2 and total.edges[1].child.head == "exp":
        (_, first), (_, second) = total.edges
        if 0.75 < -first / second < 1.33:
            return True
    sizes = [abs(weight) for term, weight in total.edges if term != ONE]
    return total.head == SUM and len(sizes) > 1 and max(sizes) < 1.1 * min(sizes)


def _anchor_factor(base: Edge, power: float) -> Edge:
    total, scale = base
    if total.head != SUM:
        return base

    def preference(term: Edge) -> tuple[int, bool, bool]:
        alike = sum(math.isclose(abs(w), abs(term.weight), rel_tol=1e-6) for _, w in total.edges)
        return alike, term.child.column is not None, (term.child == ONE) != _has_alike_terms(total)

    anchor = abs(max(total.edges, key=preference).weight)
    # Under an even power the sign is free, and (x - 2)^2 reads better than (2 - x)^2.
    signed = [edge for edge in total.edges if power % 2 or edge.child != ONE]
    if power % 1 == 0 and all(weight < 0 for _, weight in signed):
        anchor = -anchor
    terms = [Edge(child, weight / anchor) for child, weight in total.edges]
    return Edge(vertex(SUM, terms), scale * anchor)


def _in_first_period(argument: Tree, period: float | None) -> Tree:
    first, *others = argument.edges
    if period is None or first.child != ONE:
        return argument
    return vertex(SUM, [Edge(ONE, math.remainder(first.weight, period)), *others])


class Rounding(NamedTuple):
    """A tree's numbers, with closed forms in place of those that have one."""

    #: In the order of `walk`, as are the recognised ones' keys.
    weights: np.ndarray
    recognised: dict[int, sympy.Expr]
    #: The nats by which that shortens the description.
    saving: float

    @property
    def numbers(self) -> list[sympy.Expr]:
        return [self.recognised.get(e, decimal(weight)) for e, weight in enumerate(self.weights)]


def recognise_numbers(formula: Tree, sample: SampleSet) -> Rounding:
    """Fix an anchored tree's numbers one by one, and fit the others again each time."""
    program = sample.flatten(formula)
    # Only the tree's own edges are named, and a template's constants are the user's to keep.
    places = dict(zip(program.own.tolist(), range(len(program.own))))
    named = (
        program.own[len(program.own) - len(sample.template.model.constants) :]
        if sample.template
        else ()
    )
    is_named = np.isin(program.leaders, named)
    is_fixed = (program.roles == FIXED) | ((np.abs(program.weights) == 1) & ~is_named)
    program = program.with_roles(np.where(is_fixed, FIXED, FREE))
    recognised = {int(e): sympy.Rational(program.weights[e]) for e in places if is_fixed[e]}
    (weights, error, _), saved = descend(program, sample, 30), 0.0
    ties = {edge for edge, (parent, _) in zip(places, walk(formula)) if _has_alike_terms(parent)}
    # The units of a lone variable are arbitrary, so a round number beside it proves little.
    is_curve = len(set(columns(formula))) == 1
    refused: set[tuple[int, sympy.Expr]] = set()
    while FREE in program.roles and error < math.inf:
        program = program._replace(weights=weights)
        freedom = max(len(sample) - len(program.list_edges(FREE)), 1)
        variance = max(error * len(sample) / freedom, EXACT)
        forms = [
            form
            for form in _find_forms(program, sample, variance, ties)
            if form[1:] not in refused and not is_named[form.edge]
        ]
        if not forms or len(refused) > len(weights):
            break
        saving, edge, number = max(forms, key=lambda form: form.saving)
        copies = program.leaders == edge
        trial = program.with_roles(np.where(copies, FIXED, program.roles))
        trial = trial._replace(weights=np.where(copies, float(number), weights))
        trial_weights, trial_error, _ = descend(trial, sample, 30)
        rise = len(sample) * (trial_error - error) / variance
        if rise < min(2 * saving, TUNING.rounding_errors**2):
            program, weights, error = trial, trial_weights, trial_error
            recognised[edge] = number
            saved += saving - max(rise, 0) / 2 if edge in ties or not is_curve else 0.0
        else:
            refused.add((edge, number))
    weights = weights if error < math.inf else program.weights
    return Rounding(
        weights[program.own], {places[e]: number for e, number in recognised.items()}, saved
    )


def _find_forms(
    program: Program, sample: SampleSet, variance: float, ties: set[int]
) -> Iterator[_Form]:
    edges = program.list_edges(FREE)
    jacobian = find_jacobian(program, sample) * program.weights[edges]
    for edge, spread in zip(edges.tolist(), Covariance.of(jacobian, _SINGULAR).errors.tolist()):
        value, precision = float(program.weights[edge]), max(spread * variance**0.5, 1e-14)
        if precision >= TUNING.vague_tie:
            continue
        for number, nats in find_near(value, TUNING.rounding_errors * precision * abs(value)):
            saving = -math.log(precision) - nats - TUNING.rounding_nats
            if saving > 0 and (precision < TUNING.vague or (abs(number) == 1 and edge in ties)):
                yield _Form(saving, edge, number)


def find_near(value: float, tolerance: float) -> Iterator[tuple[sympy.Expr, float]]:
    """Short numbers within the tolerance, with the nats that name each."""
    if abs(abs(value) - 1) <= tolerance:
        yield sympy.Integer(math.copysign(1, value)), -3.0
    for unit, size, nats in _UNITS if 1e-4 < abs(value) < 1e6 else ():
        for largest in (1, 4, 16, 180):
            top, bottom = Fraction(value / size).limit_denominator(largest).as_integer_ratio()
            # 0.35 reads better than 7/20.
            is_decimal = unit == 1 and bottom > 1 and 10**7 % bottom == 0 and abs(top) * bottom > 40
            if top and not is_decimal and abs(top / bottom * size - value) <= tolerance:
                yield sympy.Rational(top, bottom) * unit, nats + 2 * math.log(abs(top) * bottom)
                break
    for digits in range(1, 12):
        if abs((short := float(f"{value:.{digits}g}")) - value) <= tolerance:
            yield decimal(short), 6 + 2.5 * digits
            break
