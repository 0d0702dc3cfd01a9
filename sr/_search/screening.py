"""A first fit of proposed trees, on a few rows."""

import math
from itertools import takewhile

import numpy as np

from sr._fitting.exponents import refine_exponents
from sr._fitting.fits import Fit, refit, screen
from sr._fitting.leaves import add_leaves
from sr._fitting.sample import SampleSet
from sr._formula.length import EXACT
from sr._formula.normal import normal_form
from sr._formula.tree import columns
from sr._search.proposals import Proposal
from sr._workers import Deadline

SCREENING_ROWS = 64
_COMPLETED = 2  # the cheapest fits, which may get more leaves
_LARGE, _LARGE_MENDED = 28, 3  # symbols, above which mending is dear and few fits get it
_FILLINGS = 7  # of a hole, which go on to be fitted with their frame


def screened(
    proposal: Proposal,
    sample: SampleSet,
    generator: np.random.Generator,
    widen: bool,
    deadline: Deadline,
) -> list[Fit]:
    """Whole formulas, the cheapest first. With `widen`, a fit may add leaves."""
    hole = proposal.hole
    rows = hole.sample.at_most(max(SCREENING_ROWS, len(sample) // 2), generator) if hole else sample
    fits = []
    for formula in proposal.formulas:
        if (fit := screen(formula, rows, generator, proposal.like)).error < math.inf:
            fits.append(fit)
        if deadline.has_passed:
            break
    if hole:
        # A mere number fits the hole badly, but frees the frame's numbers to move.
        fits.sort(key=lambda fit: (bool(columns(fit.formula)), fit.cost))
        filled = (hole.filled(fit.formula) for fit in fits[:_FILLINGS])
        fits = [refit(normal_form(tree, sample.signed), sample) for tree in filled]
    if not any(fit.error < EXACT for fit in fits):
        on_time = takewhile(lambda _: not deadline.has_passed, _worth_mending(fits))
        fits += [better for fit in on_time for better in refine_exponents(fit, sample, widen)]
        for fit in sorted(fits, key=lambda fit: fit.cost)[: _COMPLETED * widen]:
            fits += [] if deadline.has_passed else add_leaves(fit, sample, generator)
    return sorted(fits, key=lambda fit: fit.cost)


def _worth_mending(fits: list[Fit]) -> list[Fit]:
    large = sorted((fit for fit in fits if fit.size > _LARGE), key=lambda fit: fit.cost)
    return [fit for fit in fits if fit.size <= _LARGE] + large[:_LARGE_MENDED]
