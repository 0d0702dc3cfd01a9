"""Right-hand sides that are short sums of usual terms and of terms that the search has found.

Along one trajectory the states move together, which hides from P what it sees in a filled box. So
the terms are also combined anew, by linear regression: first on the estimated rates, and then on
how each term would move a fitted trajectory.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, islice

import numpy as np

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square
from sr._dynamics.pricing import Prices
from sr._dynamics.shooting import Shooter, Shot
from sr._formula.normal import factors_of, from_factors, times
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, rooted, split_terms, variable, vertex
from sr._growing.selection import Selection, select, span

_MOST_TERMS = 5
_BEAM, _KEPT = 30, 3
_MOST_RADIANS = 50
_FOUND_TERMS = 8  # of the search's, for each equation
#: The share of the squared misses that is left however well a linearised fit seems to do.
_TRUST = 1e-4
_FAINTEST = 1e-5  # of the effects of the other equations, which are found by integration


def spread_terms(side: Tree) -> Tree:
    """Multiply out the powers of variables that the normal form has taken out of a sum."""
    terms = []
    for term, weight in split_terms(side):
        factors = factors_of(term)
        match [(base, power) for base, power in factors.items() if base.edges]:
            case [(total, 1.0)] if total.head == SUM:
                del factors[total]
                terms += [Edge(times(inner, factors), weight * own) for inner, own in total.edges]
            case _:
                terms.append(Edge(term, weight))
    return rooted(vertex(SUM, sorted(terms, key=lambda edge: edge.child.structure)))


def list_starts(data: Dataset, state: int, found: Sequence[Tree]) -> Iterator[Tree]:
    """The sums of each number of terms that fit estimated rates best, from ever more terms.

    `found` are right-hand sides that the searches have given, for this state or another.
    """
    scales, pools = data.weights**0.5, [_list_monomials(len(data.inputs), d) for d in (1, 2, 3)]
    pools.append([*pools[1], *_list_bends(data.X)])
    # In growth and competition, every term is in proportion to the state.
    pools += [[times(term, {variable(state): 1.0}) for term in pool] for pool in pools[:2]]
    pools.append(_pool_terms(list(map(spread_terms, found)), 0, data.X, pools[1]))
    for terms in pools:
        atoms = np.array([evaluate(term, data.X) * scales for term in terms])
        yield from (
            side for _, side in _select_sides(terms, Selection.begin(atoms, data.y * scales))
        )


def list_sums(
    sides: Sequence[Tree],
    shot: Shot,
    candidates: Sequence[Sequence[Tree]],
    shooter: Shooter,
    prices: Prices,
) -> list[list[Tree]]:
    """The systems that promise the shortest description, judged around a fitted one."""
    usual = [*_list_monomials(shooter.columns, 3), *_list_bends(shooter.table)]
    pools = [
        _pool_terms([side, *sides, *own], len(split_terms(side)), shooter.table, usual)
        for side, own in zip(sides, candidates)
    ]
    effects, misses = _find_effects(sides, shot, pools, shooter)
    if not np.isfinite(misses).all():
        return []
    rows, floor = len(misses), _TRUST * float(misses @ misses)
    used = [effect[:, : len(split_terms(side))] for effect, side in zip(effects, sides)]
    offers, fresh = list[tuple[float, int, list[Tree]]](), []
    for state, (side, terms, effect) in enumerate(zip(sides, pools, effects)):
        target = misses + used[state] @ [weight for _, weight in split_terms(side)]
        nats = np.array([prices.price_term(term, state) + math.log(rows) / 2 for term in terms])
        present = rows / 2 * math.log(misses @ misses) + nats[: used[state].shape[1]].sum()
        # The other equations may keep their terms; or take any, in case they are wrong too.
        for others in (used, effects)[: 1 + (len(sides) > 1)]:
            free = np.hstack([np.empty((rows, 0)), *others[:state], *others[state + 1 :]])
            start = Selection.begin(effect.T, target, span(free.T, _FAINTEST))
            found = sorted(_select_sides(terms, start, nats, floor))
            if others is effects:
                fresh.append([new for _, new in found[:3]] or [side])
                continue
            for cost, new in found[: 2 * _KEPT]:
                changed = [*sides[:state], new, *sides[state + 1 :]]
                offers.append((cost - present, len(offers), changed))
    together = [[own[0] for own in fresh]] * bool(fresh)
    together += [
        [*together[0][:state], side, *together[0][state + 1 :]]
        for state, own in enumerate(fresh)
        for side in own[1:]
    ]
    alone = [changed for *_, changed in sorted(offers)]
    return together[:1] + alone[: 2 * len(sides)] + together[1:] + alone[2 * len(sides) :]


def _list_monomials(count: int, degree: int) -> list[Tree]:
    """Up to this degree, or up to squares where there are many variables."""
    degrees = range(min(degree, 3 if count <= 4 else 2) + 1)
    factors = (own for d in degrees for own in combinations_with_replacement(range(count), d))
    return [from_factors({variable(c): float(own.count(c)) for c in own}) for own in factors]


def _list_bends(table: np.ndarray) -> Iterator[Tree]:
    """For each column that suits them: the waves of an angle, saturation, and quadratic drag."""
    for column, values in enumerate(table.T):
        x, middle = variable(column), float(np.median(values))
        if 1 < np.ptp(values) < _MOST_RADIANS:
            yield from (vertex(wave, [Edge(x)]) for wave in ("sin", "cos"))
        if values.min() < 0 < values.max():
            yield from_factors({x: 1.0, vertex("abs", [Edge(x)]): 1.0})
        for power in (1.0, 2.0) if values.min() >= 0 < middle else ():
            below = vertex(SUM, [Edge(ONE, middle**power), Edge(from_factors({x: power}))])
            yield from_factors({x: power, below: -1.0})


def _pool_terms(
    sides: Sequence[Tree], present: int, table: np.ndarray, usual: Sequence[Tree]
) -> list[Tree]:
    """So many of the sides' first terms, then the usual ones, then some of the sides' others."""
    found = [term for side in sides for term, _ in split_terms(side)]
    pool = {term.structure: term for term in usual}
    most = len(pool) + _FOUND_TERMS
    for term in found[present:]:
        if len(pool) < most and root_mean_square(evaluate(term, table)) < math.inf:
            pool.setdefault(term.structure, term)
    taken = {term.structure for term in found[:present]}
    return found[:present] + [term for key, term in pool.items() if key not in taken]


def _find_effects(
    sides: Sequence[Tree], shot: Shot, pools: list[list[Tree]], shooter: Shooter
) -> tuple[list[np.ndarray], np.ndarray]:
    """For each side, the scaled trajectory's slope by each term's weight; and the misses."""
    widened, sizes = [], list[float]()
    for side, terms in zip(sides, pools):
        first, rate = shooter.columns + len(sizes), root_mean_square(evaluate(side, shooter.table))
        more = [
            Edge(vertex(PRODUCT, [Edge(term), Edge(variable(place))]))
            for place, term in enumerate(terms, first)
        ]
        widened.append(rooted(vertex(SUM, [*split_terms(side), *more])))
        sizes += [
            (rate or 1.0) / (root_mean_square(evaluate(term, shooter.table)) or 1.0)
            for term in terms
        ]
    slopes, misses = shooter.linearise(widened, np.array(sizes), shot.starts)
    return np.split(slopes, np.cumsum([len(terms) for terms in pools])[:-1], axis=1), misses


def _select_sides(
    terms: Sequence[Tree], start: Selection, nats: np.ndarray | float = 0.0, floor: float = 0.0
) -> Iterator[tuple[float, Tree]]:
    """The cheapest few sums of each number of terms, with their nats."""
    for stage in islice(select(start, nats, _BEAM, floor), min(_MOST_TERMS, len(start.rest) // 2)):
        for cost, each in stage[:_KEPT]:
            edges = map(Edge, map(terms.__getitem__, each.picks), each.solve().tolist())
            yield cost, rooted(vertex(SUM, edges))
