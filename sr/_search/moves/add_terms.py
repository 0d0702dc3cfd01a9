"""Add to one of the parent's sums the products of its own parts and of the columns.

A long law often uses a part twice, and has plain terms that an approximation blurs. P is then asked
for what is still missing from that sum.
"""

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._fitting.scanning import measure_gains, span_slopes
from sr._formula.normal import normal_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import (
    ONE,
    Edge,
    Tree,
    evaluate,
    places,
    replace_subtree,
    rooted,
    substitute,
    variable,
    vertex,
)
from sr._search.moves.subproblem import Reading, Situation, Subproblem, solve_for_hole
from sr._tuning import TUNING

_PAIRS = 12  # the best products of two parts, which get a third
_LONGEST_PART = 70  # characters of its structure


def add_terms(situation: Situation) -> Subproblem | None:
    """Grow a sum of the parent term by term, and cut a hole beside the new terms."""
    parent, sample, generator = situation[:3]
    if sample.X.shape[1] < 2 or situation.dimensions is not None:
        return None
    rows = sample.at_most(TUNING.screening_rows_in_noise, generator)
    sums = [(path, tree) for path, tree in places(parent) if tree.head == SUM or len(path) == 1]
    path, total = sums[generator.integers(len(sums)) if generator.random() < 0.5 else 0]
    frame = replace_subtree(parent, path, vertex(SUM, [Edge(total), Edge(situation.hole)]))
    factors, fit, added = _list_factors(parent, rows), refit(parent, rows, 0), list[Edge]()
    if not (terms := _pick_terms(factors, frame, fit, rows)):
        return None
    columns = list(map(variable, range(sample.X.shape[1])))
    for term in terms:
        filled = substitute(frame, [*columns, vertex(SUM, [*added, term])])
        grown = refit(normal_form(filled, rows.signed), rows, 15)
        if grown.cost < fit.cost:
            fit, added = grown, [*added, term]
    if not added:
        return None
    frame = rooted(vertex(SUM, [*fit.tree.edges, Edge(situation.hole)]))
    hole = solve_for_hole(frame, np.zeros(len(sample)), sample) or Subproblem(sample, frame=frame)
    return hole._replace(reading=Reading(6, 0.9, 3), start=fit.tree)


def _list_factors(parent: Tree, rows: SampleSet) -> list[Edge]:
    """Small powers of the columns, and of the parent's sums and functions."""
    parts = {
        tree: None
        for path, tree in places(parent)
        if len(path) > 1 and tree.edges and tree.head != PRODUCT
    }
    factors = [Edge(ONE)]
    for column in range(rows.X.shape[1]):
        powers = (1, 2, 3, -1, *((0.5,) if column in rows.positive else ()))
        factors += [Edge(variable(column), float(power)) for power in powers]
    return factors + [
        Edge(part, power)
        for part in parts
        if len(part.structure) < _LONGEST_PART
        for power in (1.0, -1.0)
    ]


def _pick_terms(factors: list[Edge], frame: Tree, fit: Fit, rows: SampleSet) -> list[Edge]:
    """The products of up to three factors that would each remove most of the error that is left."""
    table = np.column_stack([rows.X, np.zeros(len(rows))])
    values, basis = evaluate(frame, table), span_slopes(fit.tree, rows)
    table[:, -1] = 1e-7
    slopes = (evaluate(frame, table) - values) / 1e-7 * rows.scales
    if basis is None or not np.isfinite(slopes).all():
        return []
    parts = np.array([evaluate(base, rows.X) ** power for base, power in factors])
    parts[~(np.abs(parts).max(axis=1) < 1e30)] = 0.0
    first, second = np.triu_indices(len(parts))
    pairs, misses, terms = (
        parts[first] * parts[second] * slopes,
        (rows.y - values) * rows.scales,
        [],
    )
    for _ in range(TUNING.most_terms):
        misses = misses - basis @ (misses @ basis)
        best = np.argsort(measure_gains(pairs, misses, basis))[-_PAIRS:]
        triples = (pairs[best, None] * parts).reshape(-1, len(rows))
        gains = measure_gains(triples, misses, basis)
        gains[:: len(parts)] *= 1.02  # the third factor must earn its place
        pair, third = divmod(place := int(gains.argmax()), len(parts))
        if not gains[place] > TUNING.term_share * (misses @ misses) > 0:
            break
        chosen = (factors[index] for index in (first[best[pair]], second[best[pair]], third))
        size = np.abs(triples[place]).max()
        terms.append(Edge(vertex(PRODUCT, list(chosen)), 1e-6 / size))
        direction = triples[place] - basis @ (triples[place] @ basis)
        basis = np.column_stack([basis, direction / np.linalg.norm(direction)])
    return terms
