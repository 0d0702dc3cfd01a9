"""Growing a formula's outermost sum, an atom at a time, for as long as the score pays for it."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sr._fitting.fits import Fit, find_jacobian
from sr._fitting.refitting import linearise, refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, rooted, split_terms, vertex
from sr._growing.dictionaries.base import Dictionary
from sr._growing.selection import Selection, select
from sr._tuning import TUNING

_SPARE_ROWS = 4


def grow_sum(
    fit: Fit,
    lay: Callable[[np.ndarray], Dictionary | None],
    sample: SampleSet,
    carriers: Sequence[Tree] = (ONE,),
    least_share: float = 0.0,
) -> Iterator[Fit]:
    """The fit after each atom, of the dictionary that `lay` makes from its residuals.

    An atom is multiplied by one of the carriers, and must remove this share of the error. Of
    several equal atoms the first few may not pay, since the others still look like noise.
    """
    least, unpaid = fit.cost, 0
    while unpaid <= TUNING.unpaid_terms and TUNING.exact < fit.error < math.inf:
        trials = [
            add_terms(fit.tree, [term], sample) for term in _pick(fit.tree, lay, sample, carriers)
        ]
        grown = min(trials, key=lambda each: each.cost, default=fit)
        if not (grown.cost < least or grown.error < (1 - least_share) * fit.error):
            return
        fit, least, unpaid = grown, min(least, grown.cost), 0 if grown.cost < least else unpaid + 1
        yield fit


def add_terms(formula: Tree, terms: Sequence[Tree], sample: SampleSet) -> Fit:
    """Fit a formula with these terms and an offset beside it."""
    # The kernel solves for the coefficients first, so theirs need only be small.
    more = [Edge(t, 1e-9 / (np.abs(evaluate(t, sample.X)).max() + 1e-300)) for t in (ONE, *terms)]
    total = rooted(vertex(SUM, [*split_terms(formula), *more]))
    return refit(normal_form(total, sample.signed), sample, 40)


def measure_needs(formula: Tree, sample: SampleSet) -> tuple[SampleSet, np.ndarray, np.ndarray]:
    """Plain rows around a fitted formula, its scaled residuals, and the curves that cost nothing:
    its slopes by its numbers, and an offset."""
    rows = linearise(formula, sample)
    free = np.vstack([find_jacobian(rows.flatten(formula), rows).T, rows.scales])
    return rows, (rows.y - rows.evaluate(formula)) * rows.scales, free


def _pick(
    formula: Tree,
    lay: Callable[[np.ndarray], Dictionary | None],
    sample: SampleSet,
    carriers: Sequence[Tree],
) -> Iterator[Tree]:
    """The best term, and the best that points up: two close peaks look like one with a dip."""
    rows, residuals, free = measure_needs(formula, sample)
    if len(rows) < len(free) + _SPARE_ROWS or not (dictionary := lay(residuals * rows.scales)):
        return
    places = np.array([evaluate(carrier, rows.X) for carrier in carriers]) * rows.scales
    start = Selection.begin(dictionary.values, residuals, free, places)
    nats = dictionary.nats + np.array([[carrier != ONE] for carrier in carriers])
    offers = (select(start, nats + np.where(start.steps > 0, 0, price)) for price in (0.1, np.inf))
    for pick in dict.fromkeys(best.picks[0] for each in offers for _, best in next(each, [])):
        place, atom = divmod(pick, len(dictionary.values))
        if start.gains[place, atom] > start.gains.max() / 3:
            yield vertex(PRODUCT, [Edge(dictionary.get_atom(atom)), Edge(carriers[place])])
