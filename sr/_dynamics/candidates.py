"""The right-hand sides that are worth integrating, from the searches on estimated rates."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from sr._constraints.base import Candidate
from sr._dynamics.estimates import Estimates
from sr._dynamics.pricing import Prices
from sr._dynamics.sums import list_starts, spread_terms
from sr._fitting.rounding import anchor
from sr._formula.normal import normal_form, signed_columns
from sr._formula.primitives import SUM
from sr._formula.symbolic import column_symbols, to_sympy
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    evaluate,
    rooted,
    split_terms,
    substitute,
    variable,
    vertex,
)
from sr._scoring.trees import measure
from sr._search.problem import Problem
from sr._search.search import Search

_LONGEST = 30  # symbols


def list_candidates(searches: Sequence[Search], estimates: Estimates) -> list[list[Tree]]:
    """For each state, its search's trees and some short sums; the likeliest first."""
    problems = [search.problem for search in searches]
    rank = partial(_rank, problems, estimates)
    found = [rank(state, _list_trees(search)) for state, search in enumerate(searches)]
    # A term of one equation may be a flow into another, whose own search has missed it.
    leaders = [own[place] for place in range(2) for own in found if place < len(own)]
    return [
        rank(state, [*own, *list_starts(problem.data, state, leaders)]) or [rooted(ONE, 1e-12)]
        for state, (own, problem) in enumerate(zip(found, problems))
    ]


def keeps_constraints(problems: Sequence[Problem], state: int, side: Tree) -> bool:
    constraint, inputs = problems[state].constraint, problems[state].data.inputs
    symbols = column_symbols(len(inputs))
    candidate = Candidate(partial(evaluate, side), lambda: to_sympy(anchor(side), symbols))
    return constraint.allows(side) and constraint.admits(side) and constraint.holds(candidate)


def _list_trees(search: Search) -> list[Tree]:
    """The archive's trees, in the table's columns and units."""
    view, signed = search.track.view, signed_columns(search.track.view.X)
    columns = [
        vertex(SUM, [Edge(variable(column)), Edge(ONE, -origin)])
        for column, origin in zip(view.columns, view.origins)
    ]
    fits = search.track.archive.fits
    return [substitute(view.scaling.restore(fit.tree, signed), columns) for fit in fits]


def _rank(
    problems: Sequence[Problem], estimates: Estimates, state: int, trees: Sequence[Tree]
) -> list[Tree]:
    """By their cost on the estimated rates, which count as only so many independent rows."""
    data, rows = problems[state].data, estimates.count_independent_rows(state)
    prices, signed = Prices(data.X), signed_columns(data.X)
    costs: dict[str, tuple[float, float, Tree]] = {}
    for tree in (normal_form(tree, signed) for tree in trees):
        error = np.mean(np.square((evaluate(tree, data.X) - data.y) / data.sigma))
        if not (error < math.inf and measure(tree).symbols <= _LONGEST):
            continue
        nats = sum(prices.price_term(term, state) for term, _ in split_terms(spread_terms(tree)))
        cost = rows / 2 * math.log(error + 0.1) + nats + measure(tree).numbers * math.log(rows) / 2
        if cost < costs.get(tree.structure, (math.inf,))[0]:
            costs[tree.structure] = cost, nats, tree
    ranked = [
        each for each in sorted(costs.values()) if keeps_constraints(problems, state, each[2])
    ]
    # The best of each length come first, as the rates cannot be trusted to say how long it is.
    lengths = [nats for _, nats, _ in ranked]
    shorter = [sum(other <= own for other in lengths[:place]) for place, own in enumerate(lengths)]
    return [ranked[place][2] for place in np.argsort(shorter, kind="stable")]
