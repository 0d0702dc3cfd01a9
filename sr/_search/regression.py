"""The models of plain regression, so that no answer is worse than they are."""

from collections.abc import Iterator

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.refitting import linearise, refit
from sr._fitting.sample import SampleSet
from sr._fitting.scanning import measure_gains, span_slopes
from sr._formula.normal import from_factors, normal_form
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, Tree, rooted, split_terms, variable, vertex
from sr._tuning import TUNING


def add_columns(start: Tree, sample: SampleSet) -> Iterator[Fit]:
    """Add the term that helps most, again and again. Yields each fit that is the cheapest yet."""
    terms = [
        from_factors({variable(column): power})
        for power in (1.0, 2.0)
        for column in range(sample.X.shape[1])
    ]
    curves = np.hstack([sample.X, np.square(sample.X)]).T
    odds = np.repeat([1.0, TUNING.square_share], sample.X.shape[1])
    fit = best = refit(start, sample, 10)
    unpaid = 0
    # Among many equal terms the first few may not pay, since the others still look like noise.
    while unpaid <= TUNING.unpaid_terms and TUNING.exact < fit.error < np.inf:
        rows = linearise(fit.tree, sample)
        if (basis := span_slopes(fit.tree, rows)) is None:
            return
        misses = (rows.y - rows.evaluate(fit.tree)) * rows.scales
        gains = odds * measure_gains(curves * rows.scales, misses - basis @ (misses @ basis), basis)
        more = [Edge(ONE, 1e-9), Edge(terms[int(gains.argmax())], 1e-9)]
        total = rooted(vertex(SUM, [*split_terms(fit.tree), *more]))
        fit, unpaid = refit(normal_form(total, sample.signed), sample, 10), unpaid + 1
        if fit.cost < best.cost:
            best, unpaid = fit, 0
            yield fit


def fit_logarithms(sample: SampleSet) -> Tree | None:
    """The product of powers that is linear in logarithms, which suits noise of whole factors."""
    if not (sample.is_plain and sample.y.min() > 0 and sample.X.min() > 0):
        return None
    design = np.column_stack([np.ones(len(sample)), np.log(sample.X)])
    level, *powers = np.linalg.lstsq(design, np.log(sample.y))[0].clip(-50, 50).tolist()
    factors = {variable(column): power for column, power in enumerate(powers)}
    return normal_form(rooted(from_factors(factors), float(np.exp(level))))
