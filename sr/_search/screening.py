"""A first fit of proposed trees, on a few rows."""

import math
from itertools import takewhile

import numpy as np

from sr._fitting.fits import Fit, screen
from sr._fitting.refining import add_leaves, refine_exponents
from sr._fitting.refitting import refit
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
    if piece := proposal.piece:
        rows = piece.sample.at_most(
            TUNING.checking_rows if proposal.subproblem.start else TUNING.screening_rows, generator
        )
        parts = fit_proposal(proposal._replace(piece=None), rows, generator, widen, deadline)
        wholes = dict.fromkeys(piece.put_back(fit.tree) for fit in parts[: TUNING.fillings])
        return _sort_by_cost([refit(whole, sample) for whole in wholes])
    subproblem, rows, fits = proposal.subproblem, sample, []
    is_direct = subproblem.frame is None and sample.is_plain
    if not is_direct:
        rows = subproblem.sample.at_most(max(TUNING.screening_rows, len(sample) // 2), generator)
    for tree in proposal.trees:
        if (fit := screen(tree, rows, generator)).error < math.inf:
            fits.append(fit)
        if deadline.has_passed:
            break
    if not is_direct:
        # A mere number fits the hole badly, but frees the frame's numbers to move.
        fits.sort(key=lambda fit: (bool(columns(fit.tree)), fit.cost))
        most = TUNING.fillings if subproblem.frame else TUNING.stand_ins
        filled = (subproblem.fill(fit.tree) for fit in fits[:most] if not deadline.has_passed)
        fits = [refit(normal_form(tree, sample.signed), sample) for tree in filled]
    if subproblem.start:
        fits.append(refit(subproblem.start, sample))
    if not any(fit.error < EXACT for fit in fits):
        is_dear = subproblem.start or not sample.is_plain
        refined = _sort_by_cost(fits)[:2] if is_dear else _pick_for_refining(fits)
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
