"""The models of plain regression, so that no answer is worse than they are."""

from collections.abc import Iterable, Iterator

import numpy as np

from sr._fitting.fits import Fit
from sr._fitting.likelihoods import Binomial
from sr._fitting.refitting import linearise, refit
from sr._fitting.ridge import weigh_logistic_ridge, weigh_ridge
from sr._fitting.sample import SampleSet
from sr._fitting.scanning import measure_gains, span_slopes
from sr._formula.normal import from_factors, normal_form
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, Tree, columns, rooted, split_terms, variable, vertex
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


def list_regressions(starts: Iterable[Tree], sample: SampleSet) -> list[Fit]:
    """Each of these trees with many weak columns beside it, and then squares, where those pay.

    The linear model is given too if it only comes near, as no answer may be shortened past it.
    """
    is_logistic = sample.outcomes and isinstance(sample.outcomes.likelihood, Binomial)
    is_simple = sample.is_plain or (is_logistic and sample.groups is None and not sample.template)
    if not is_simple or sample.X.shape[1] <= TUNING.curve_columns:
        return []
    fits = [refit(tree, sample) for tree in dict.fromkeys(starts)]
    if not TUNING.rough < min(fit.error for fit in fits) < np.inf:
        return []
    best, offers = min(fits, key=lambda fit: fit.cost), []
    for start in fits:
        is_linear = not columns(start.tree)
        # The price guards against noise. A linear model adds no claim where another has shown.
        fit = _add_weak_terms(start, sample, 1.0, not (is_linear and columns(best.tree)))
        if fit and is_linear and fit.error < TUNING.near_linear * best.error:
            offers.append(fit)
            fit = _add_weak_terms(fit, sample, 2.0, True) if sample.is_plain else None
        if fit and fit.cost < best.cost:
            offers.append(fit)
    return offers


def _add_weak_terms(start: Fit, sample: SampleSet, power: float, is_doubted: bool) -> Fit | None:
    """Add this power of the columns that each help a little, if together they help beyond doubt.

    None of them would pay for its own name. So they are named all at once and priced as ridge
    regression is, and then each is kept if it should help on new rows: by Akaike's criterion, or
    for squares and classes by Schwarz's.
    """
    rows = linearise(start.tree, sample)
    basis, curves = span_slopes(start.tree, rows), rows.X.T**power * rows.scales
    if basis is None or len(rows) < 2 * (basis.shape[1] + len(curves)):
        return None
    misses = (rows.y - rows.evaluate(start.tree)) * rows.scales
    misses -= basis @ (misses @ basis)
    if sample.outcomes:
        free = basis / rows.scales[:, None]
        saving = weigh_logistic_ridge(rows.X, sample.evaluate(start.tree), free, sample.outcomes)
    else:
        saving = weigh_ridge(curves, misses, basis)
    if is_doubted:
        saving -= TUNING.weak_columns_nats
    if not saving > 0:
        return None
    terms = [*split_terms(start.tree), Edge(ONE, 1e-9)]
    # A linear step still sees gains once the classes are parted, and a square is a long term.
    least = np.log(len(rows)) if sample.outcomes or power > 1 else 2
    while (gains := measure_gains(curves, misses, basis)).max() > least * misses.var():
        curve = curves[column := int(gains.argmax())] - basis @ (curves[column] @ basis)
        basis = np.column_stack([basis, curve / np.linalg.norm(curve)])
        misses -= basis[:, -1] * (misses @ basis[:, -1])
        terms.append(Edge(from_factors({variable(column): power}), 1e-9))
    fit = refit(normal_form(rooted(vertex(SUM, terms)), sample.signed), sample)
    return fit._replace(cost=start.cost - saving)


def fit_logarithms(sample: SampleSet) -> Tree | None:
    """The product of powers that is linear in logarithms, which suits noise of whole factors."""
    if not (sample.is_plain and sample.y.min() > 0 and sample.X.min() > 0):
        return None
    design = np.column_stack([np.ones(len(sample)), np.log(sample.X)])
    level, *powers = np.linalg.lstsq(design, np.log(sample.y))[0].clip(-50, 50).tolist()
    factors = {variable(column): power for column, power in enumerate(powers)}
    return normal_form(rooted(from_factors(factors), float(np.exp(level))))
