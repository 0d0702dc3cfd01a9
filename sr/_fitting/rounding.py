"""Recognising whole numbers, fractions and multiples of π where the data supports them."""

import math
from typing import NamedTuple

import numpy as np
import sympy

from sr._fitting.covariance import Covariance
from sr._fitting.fits import descend, find_jacobian
from sr._fitting.kernel.program import FIXED, FREE
from sr._fitting.sample import SampleSet
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.symbolic import decimal
from sr._formula.tree import ONE, Edge, Tree, columns, vertex, walk
from sr._scoring.bound import EXACT
from sr._scoring.round_numbers import find_doubt, list_round_numbers

_SINGULAR = 1e-12
_HUGE = 20  # the logarithm of a number that no reader would expect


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
    #: The nats by which that lowers the score.
    saving: float
    #: (rows, rounded numbers): how far each might still move the scaled values.
    doubts: np.ndarray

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
    is_curve = len(set(columns(formula))) <= 1
    refused, doubts = set[tuple[int, sympy.Expr]](), [np.empty((len(sample), 0))]
    while FREE in program.roles and error < math.inf and len(refused) <= len(weights):
        program = program._replace(weights=weights)
        edges, jacobian = program.list_edges(FREE), find_jacobian(program, sample)
        variance = max(error * len(sample) / max(len(sample) - len(edges), 1), EXACT)
        errors = Covariance.of(jacobian * weights[edges], _SINGULAR).errors * math.sqrt(variance)
        offers = [
            (each.saving, column, each.number)
            for column, edge in enumerate(edges.tolist())
            if not is_named[edge] and weights[edge] and errors[column] < 1
            for each in list_round_numbers(
                weights[edge], max(errors[column], 1e-14), edge in ties or not is_curve
            )
            if (edge, each.number) not in refused
        ]
        if not offers:
            break
        saving, column, number = max(offers, key=lambda offer: offer[0])
        edge = int(edges[column])
        copies = program.leaders == edge
        trial = program.with_roles(np.where(copies, FIXED, program.roles))
        trial = trial._replace(weights=np.where(copies, float(number), weights))
        trial_weights, trial_error, _ = descend(trial, sample, 30)
        evidence = saving - max(len(sample) * (trial_error - error) / variance, 0) / 2
        if evidence > 0:
            reach = math.hypot(errors[column] * weights[edge], weights[edge] - float(number))
            doubts.append(jacobian[:, [column]] * reach * find_doubt(evidence))
            program, weights, error, recognised[edge] = trial, trial_weights, trial_error, number
            saved += evidence if edge in ties or not is_curve else 0.0
        else:
            refused.add((edge, number))
    weights = weights if error < math.inf else program.weights
    numbers = {places[edge]: number for edge, number in recognised.items()}
    return Rounding(weights[program.own], numbers, saved, np.hstack(doubts))
