"""A first fit of proposed trees on a few rows, and what the fit may add to the best of them."""

import math
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from sr._constraints.dimensions import list_mismatches
from sr._fitting.fits import Fit, screen
from sr._fitting.refitting import linearise, refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, Tree, columns, rooted
from sr._growing.assembling import Assembler
from sr._growing.parts import draw_bare_candidate
from sr._growing.refining import refine_exponents
from sr._scoring.bound import EXACT
from sr._search.proposing import Proposal
from sr._tuning import TUNING
from sr._workers import Deadline


class Screening(NamedTuple):
    """The job of fitting one proposal."""

    proposal: Proposal
    #: The few rows that rank its trees, and more for choosing among many terms.
    sample: SampleSet
    more_rows: SampleSet
    generator: np.random.Generator
    #: Whether the fit may add terms and factors to R's trees.
    may_grow: bool
    deadline: Deadline
    #: Whether only noise is left, in which few rows cannot tell the good fits apart.
    is_noisy: bool = False
    #: The size past which no term is added, or infinity for a thorough assembly.
    largest: float = math.inf

    @property
    def is_thorough(self) -> bool:
        return self.largest == math.inf


def fit_proposal(job: Screening) -> list[Fit]:
    """Fit a proposal's trees as whole formulas, the cheapest first."""
    proposal, sample, _, generator = job[:4]
    if job.is_noisy and not proposal.subproblem.start:
        return _fit_in_noise(job)
    # A curve's few odd rows are more often a peak than a pole.
    share = TUNING.lenient_shares[sample.X.shape[1] > 1]
    can_spare_rows = sample.is_squares and len(sample) >= TUNING.screening_rows
    fit_all = _fit_part if proposal.piece else _fit_trees
    # Many new terms at once need the closed form of a strict fit.
    if job.is_thorough or not (job.may_grow and can_spare_rows and generator.random() < share):
        return fit_all(job)
    subproblem = proposal.subproblem._replace(sample=proposal.subproblem.sample.with_leniency())
    lenient = job._replace(
        proposal=proposal._replace(subproblem=subproblem),
        sample=sample.with_leniency(),
        more_rows=job.more_rows.with_leniency(),
    )
    trees = [fit.tree for fit in fit_all(lenient)[: TUNING.lenient_fits]]
    if subproblem.start and not proposal.piece:
        trees.append(subproblem.start)
    return _sort_by_cost(refit(tree, sample, 10) for tree in trees)


def _fit_in_noise(job: Screening) -> list[Fit]:
    """Find each tree's numbers on a few rows, and leave every choice to all the rows."""
    proposal, sample, generator = job.proposal, job.more_rows, job.generator
    subproblem = proposal.subproblem
    rows = subproblem.sample if subproblem.frame else job.sample
    answers = _screen_all(proposal.trees, rows.at_most(TUNING.starting_rows, generator), job)
    filled = (subproblem.fill(fit.tree) for fit in _sort_by_cost(answers)[: TUNING.mended_trees])
    fits = _sort_by_cost(refit(normal_form(tree, sample.signed), sample, 10) for tree in filled)
    if not fits or fits[0].error == math.inf or job.deadline.has_passed:
        return fits
    fits = _sort_by_cost([*fits, *refine_exponents(fits[0], sample, job.may_grow)])
    if job.may_grow and (starts := _keep_dimensions(fits, proposal.dimensions)):
        trees, operators = [fit.tree for fit in fits], proposal.operators
        assembler = Assembler(sample, trees, operators, generator, proposal.dimensions, job.largest)
        fits += assembler.mend(starts[0])
    return _sort_by_cost(fits)


def _fit_part(job: Screening) -> list[Fit]:
    """Fit the trees as one part of a template, and then with the other parts."""
    proposal, sample, piece = job.proposal, job.sample, job.proposal.piece
    assert piece
    more_rows = piece.sample.with_leniency() if sample.leniency else piece.sample
    most = TUNING.checking_rows if proposal.subproblem.start else TUNING.screening_rows
    rows = more_rows.at_most(most, job.generator)
    parts = _fit_trees(job._replace(sample=rows, more_rows=more_rows))
    wholes = dict.fromkeys(piece.put_back(fit.tree) for fit in parts[: TUNING.fillings])
    fits = [refit(whole, sample) for whole in wholes]
    if sample.is_squares and (template := sample.template) and template.has_single_uses:
        # Parts that cancel each other are a valley that no fit leaves, so one chain starts afresh.
        bare = draw_bare_candidate(template, piece.whole, job.generator)
        chains = _assemble(fits, job.more_rows, 1, job)
        chains += _assemble([screen(bare, sample, job.generator)], job.more_rows, 1, job)
        fits += [fit for chain in chains for fit in chain]
    return _sort_by_cost(fits)


def _fit_trees(job: Screening) -> list[Fit]:
    (subproblem, trees, *_), sample, _, generator, _, deadline, *_ = job
    is_direct = subproblem.frame is None and sample.is_plain
    most = max(TUNING.screening_rows, len(sample) // 2)
    rows = sample if is_direct else subproblem.sample.at_most(most, generator)
    fits = _screen_all(trees, rows, job)
    if not is_direct:
        fits = _fill_hole(fits, job)
    if subproblem.start:
        fits.append(refit(subproblem.start, sample))
    if not any(fit.error < EXACT for fit in fits):
        is_dear = subproblem.start or not sample.is_plain
        refined = _sort_by_cost(fits)[:2] if is_dear else _pick_for_refining(fits)
        on_time = takewhile(lambda _: not deadline.has_passed, refined)
        fits += [new for fit in on_time for new in refine_exponents(fit, sample, job.may_grow)]
        if sample.is_plain:
            chains = _assemble(fits, job.more_rows, TUNING.assemblies[1], job)
            fits += [fit for chain in chains for fit in chain]
        elif fits:
            best = _sort_by_cost(fits)[0]
            chains = _assemble([best], linearise(best.tree, sample), 1, job)
            fits += [refit(fit.tree, sample) for chain in chains for fit in chain[:2]]
    return _sort_by_cost(fits)


def _screen_all(trees: list[Tree], rows: SampleSet, job: Screening) -> list[Fit]:
    fits = []
    for tree in trees:
        if (fit := screen(tree, rows, job.generator)).error < math.inf:
            fits.append(fit)
        if job.deadline.has_passed:
            break
    return fits


def _fill_hole(fits: list[Fit], job: Screening) -> list[Fit]:
    """Put the best answers into their frame, and fit all the numbers together."""
    subproblem, sample = job.proposal.subproblem, job.sample
    # A hole is asked about in dimensionless groups, where any term will do.
    chains = _assemble(fits, subproblem.sample, TUNING.assemblies[0], job, has_units=False)
    # A mere number fits the hole badly, but frees the frame's numbers to move.
    fits = sorted(fits, key=lambda fit: (bool(columns(fit.tree)), fit.cost))
    most = TUNING.fillings if subproblem.frame else TUNING.stand_ins
    answers = [chain[-1] for chain in chains if chain] + fits[:most]
    filled = (subproblem.fill(fit.tree) for fit in answers if not job.deadline.has_passed)
    return [refit(normal_form(tree, sample.signed), sample) for tree in filled]


def _assemble(
    fits: list[Fit], sample: SampleSet, count: int, job: Screening, has_units: bool = True
) -> list[list[Fit]]:
    """Grow some of the best fits with the parts of them all. Gives the steps of each."""
    fits, generator, operators = _sort_by_cost(fits), job.generator, job.proposal.operators
    trees, dimensions = [fit.tree for fit in fits], job.proposal.dimensions if has_units else None
    fits = _keep_dimensions(fits, dimensions)
    if not (job.may_grow and fits and fits[0].error > EXACT) or job.deadline.has_passed:
        return []
    rows = sample.at_most(TUNING.assembly_rows[job.is_thorough], generator)
    assembler = Assembler(rows, trees, operators, generator, dimensions, job.largest)
    is_smooth = rows.X.shape[1] == 1 or fits[0].error < TUNING.smooth
    if is_smooth and not rows.template and generator.random() > TUNING.smooth_share:
        return [assembler.assemble(tree, 1) for tree in (fits[0].tree, rooted(ONE))]
    odds = TUNING.rank_odds ** np.arange(len(fits))
    picks = np.argsort(generator.exponential(size=len(fits)) * odds)
    starts = takewhile(lambda _: not job.deadline.has_passed, picks[:count])
    chains = [assembler.assemble(fits[pick].tree, TUNING.most_terms) for pick in starts]
    if job.is_thorough and not rows.template:  # a long sum shows best with nothing in its way
        chains.append(assembler.assemble(rooted(ONE), 1))
    return chains


def _keep_dimensions(fits: list[Fit], dimensions: np.ndarray | None) -> list[Fit]:
    """The fits whose constants are pure numbers, if they must be. No added term mends another."""
    if dimensions is None:
        return fits
    return [fit for fit in fits if not list_mismatches(fit.tree, dimensions)]


def _pick_for_refining(fits: list[Fit]) -> list[Fit]:
    large = _sort_by_cost(fit for fit in fits if fit.size > TUNING.large)
    return [fit for fit in fits if fit.size <= TUNING.large] + large[: TUNING.large_refined]


def _sort_by_cost(fits: Iterable[Fit]) -> list[Fit]:
    return sorted(fits, key=lambda fit: fit.cost)
