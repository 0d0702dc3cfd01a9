"""The models of plain regression, so that no answer is worse than they are."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.likelihoods import Binomial
from sr._fitting.refitting import refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import from_factors, normal_form
from sr._formula.tree import Tree, columns, rooted, variable
from sr._growing.dictionaries.base import Terms
from sr._growing.selection import Selection, select
from sr._growing.sums import add_terms, grow_sum, measure_needs
from sr._tuning import TUNING


def add_columns(start: Tree, sample: SampleSet) -> Iterator[Fit]:
    """The fit after each column or square that helps most."""
    powers = _list_powers(sample, 1.0, 2.0)
    return grow_sum(refit(start, sample, 10), lambda _: powers, sample)


def list_regressions(starts: Iterable[Tree], sample: SampleSet) -> list[Fit]:
    """Each of these trees with many weak columns beside it; and the linear model with squares."""
    is_logistic = sample.outcomes and isinstance(sample.outcomes.likelihood, Binomial)
    is_simple = sample.is_plain or (is_logistic and sample.groups is None and not sample.template)
    if not is_simple or sample.X.shape[1] <= TUNING.curve_columns:
        return []
    offers = []
    for start in (refit(tree, sample) for tree in dict.fromkeys(starts)):
        if TUNING.rough < start.error < math.inf:
            offers.append(_add_weak_terms(start, sample, 1.0))
            if sample.is_plain and not columns(start.tree):
                offers.append(_add_weak_terms(offers[-1], sample, 2.0))
    return offers


def _add_weak_terms(start: Fit, sample: SampleSet, power: float) -> Fit:
    """Add this power of each column that should help on new rows, though it helps too little to
    pay for its own name: by Akaike's criterion, or for squares and classes by Schwarz's."""
    (rows, residuals, free), powers = measure_needs(start.tree, sample), _list_powers(sample, power)
    if len(rows) < 2 * (len(free) + len(powers.values)):
        return start
    first = Selection.begin(powers.values * rows.scales, residuals, free)
    stages = [first, *(stage for [(_, stage)] in select(first))]
    # A linear step still sees gains once the classes are parted, and a square is a long term.
    share = (math.log(len(rows)) if sample.outcomes or power > 1 else 2) / len(rows)
    last = next((a for a, b in pairwise(stages) if b.error > (1 - share) * a.error), stages[-1])
    return add_terms(start.tree, list(map(powers.get_atom, last.picks)), sample)


def _list_powers(sample: SampleSet, *powers: float) -> Terms:
    inputs = list(map(variable, range(sample.X.shape[1])))
    return Terms([from_factors({x: power}) for power in powers for x in inputs], sample.X)


def fit_logarithms(sample: SampleSet) -> Iterator[Fit]:
    """The product of powers that is linear in logarithms, which suits noise of whole factors."""
    if sample.is_plain and sample.y.min() > 0 and sample.X.min() > 0:
        design = np.column_stack([np.ones(len(sample)), np.log(sample.X)])
        level, *powers = np.linalg.lstsq(design, np.log(sample.y))[0].clip(-50, 50).tolist()
        factors = {variable(column): power for column, power in enumerate(powers)}
        yield refit(normal_form(rooted(from_factors(factors), float(np.exp(level)))), sample, 0)
