"""A first fit of proposed trees, on a few rows."""

import math
from itertools import takewhile

import numpy as np

from sr._fitting.fits import Fit, refit, screen
from sr._fitting.refining import add_leaves, refine_exponents
from sr._fitting.sample import SampleSet
from sr._formula.length import EXACT
from sr._formula.normal import normal_form
from sr._formula.tree import columns
from sr._search.proposing import Proposal
from sr._tuning import TUNING
from sr._workers import Deadline


def fit_proposal(
    proposal: Proposal,
    sample: SampleSet,
    generator: np.random.Generator,
    widen: bool,
    deadline: Deadline,
) -> list[Fit]:
    """Fit a proposal's trees as whole formulas, the cheapest first.

    A fit may retune exponents. With `widen`, it may also add leaves.
    """
    subproblem, rows, fits = proposal.subproblem, sample, []
    if subproblem.frame:
        rows = subproblem.sample.at_most(max(TUNING.screening_rows, len(sample) // 2), generator)
    for tree in proposal.trees:
        if (fit := screen(tree, rows, generator)).error < math.inf:
            fits.append(fit)
        if deadline.has_passed:
            break
    if subproblem.frame:
        # A mere number fits the hole badly, but frees the frame's numbers to move.
        fits.sort(key=lambda fit: (bool(columns(fit.tree)), fit.cost))
        filled = (subproblem.fill(fit.tree) for fit in fits[: TUNING.fillings])
        fits = [refit(normal_form(tree, sample.signed), sample) for tree in filled]
    if subproblem.start:
        fits.append(refit(subproblem.start, sample))
    if not any(fit.error < EXACT for fit in fits):
        refined = _sort_by_cost(fits)[:1] if subproblem.start else _pick_for_refining(fits)
        on_time = takewhile(lambda _: not deadline.has_passed, refined)
        fits += [better for fit in on_time for better in refine_exponents(fit, sample, widen)]
        for fit in _sort_by_cost(fits)[: TUNING.given_leaves]:
            if widen and not deadline.has_passed:
                fits += add_leaves(fit, sample, generator)
    return _sort_by_cost(fits)


def _pick_for_refining(fits: list[Fit]) -> list[Fit]:
    large = _sort_by_cost([fit for fit in fits if fit.size > TUNING.large])
    return [fit for fit in fits if fit.size <= TUNING.large] + large[: TUNING.large_refined]


def _sort_by_cost(fits: list[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.cost)
