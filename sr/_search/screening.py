"""A first fit of proposed trees on a few rows, and what the fit may add to the best of them."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, takewhile
from typing import NamedTuple, TypeVar

import numpy as np

from sr._constraints.dimensions import list_mismatches
from sr._fitting.fits import Fit, screen
from sr._fitting.refitting import carry_over, linearise, refit
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.tree import ONE, columns, rooted
from sr._growing.assembling import Assembler, Rules
from sr._growing.refining import refine_exponents
from sr._growing.templates import draw_bare_candidate
from sr._scoring.bound import EXACT
from sr._search.proposing import Proposal
from sr._tuning import TUNING
from sr._workers import Deadline

Item = TypeVar("Item")


class Screening(NamedTuple):
    """The job of fitting one proposal."""

    proposal: Proposal
    #: The few rows that rank its trees, and more for choosing among many terms.
    sample: SampleSet
    more_rows: SampleSet
    generator: np.random.Generator
    #: None if the fit may add no term or factor to R's trees.
    rules: Rules | None
    deadline: Deadline

    def on_time(self, items: Iterable[Item]) -> Iterator[Item]:
        return takewhile(lambda _: not self.deadline.has_passed, items)


def fit_proposal(job: Screening) -> list[Fit]:
    """Fit a proposal's trees as whole formulas, the cheapest first."""
    proposal, sample, _, generator, rules, _ = job
    fit_all = _fit_part if proposal.piece else _fit_trees
    # Many new terms at once need the closed form of a strict fit.
    may_trim = rules and not (rules.is_wide or rules.is_noisy) and sample.is_squares
    # A curve's few odd rows are more often a peak than a pole.
    share = TUNING.trimmed_share if sample.X.shape[1] > 1 else 1 - TUNING.trimmed_share
    if may_trim and len(sample) >= TUNING.screening_rows and generator.random() < share:
        subproblem = proposal.subproblem._replace(sample=proposal.subproblem.sample.with_trimming())
        trimmed = job._replace(
            proposal=proposal._replace(subproblem=subproblem),
            sample=sample.with_trimming(),
            more_rows=job.more_rows.with_trimming(),
        )
        fits = [carry_over(fit, sample, 10) for fit in fit_all(trimmed)[: TUNING.refitted]]
        if subproblem.start and not proposal.piece:
            fits.append(refit(subproblem.start, sample, 10)._replace(source="scan"))
    else:
        fits = fit_all(job)
    sources = (" + ".join(filter(None, [proposal.move, fit.source])) for fit in fits)
    return _sort_by_cost(fit._replace(source=source) for fit, source in zip(fits, sources))


def _fit_trees(job: Screening) -> list[Fit]:
    """Screen the trees, put them in their frame, retune their exponents, and grow the best."""
    subproblem, sample = job.proposal.subproblem, job.sample
    rows = sample if subproblem.frame is None and sample.is_plain else subproblem.sample
    most = TUNING.growing_rows if len(sample) > TUNING.screening_rows else TUNING.screening_rows
    rows = rows.at_most(most, job.generator)
    # A first formula is worth being late for.
    trees = chain(job.proposal.trees[:1], job.on_time(job.proposal.trees[1:]))
    fits = _sort_by_cost(screen(tree, rows, job.generator) for tree in trees)
    if rows is not sample:
        fits = _fill_hole(fits, job)
    if subproblem.start:
        fits.append(refit(subproblem.start, sample)._replace(source="scan"))
    if not (fits := _sort_by_cost(fits)) or fits[0].error < EXACT:
        return fits
    cells = np.cumsum([fit.size * len(sample) for fit in fits])
    for fit in job.on_time(fits[: 1 + cells.searchsorted(TUNING.refined_cells)]):
        fits += refine_exponents(fit, sample, widen=bool(job.rules))
    if sample.is_plain:
        fits += chain(*_assemble(fits, job.more_rows, 2, job))
    else:
        best = _sort_by_cost(fits)[0]
        chains = _assemble([best], linearise(best.tree, sample), 1, job)
        fits += [carry_over(fit, sample) for steps in chains for fit in steps[:2]]
    return _sort_by_cost(fits)


def _fill_hole(fits: list[Fit], job: Screening) -> list[Fit]:
    """Put the best answers into their frame, and fit all the numbers together."""
    subproblem, sample, rules, chains = job.proposal.subproblem, job.sample, job.rules, []
    if rules and not rules.is_noisy:
        # A hole is asked about in dimensionless groups, where any term will do.
        free = job._replace(rules=rules._replace(dimensions=None))
        chains = _assemble(fits, subproblem.sample, 1, free) if len(subproblem.sample) else []
    # A mere number fits the hole badly, but frees the frame's numbers to move.
    fits = sorted(fits, key=lambda fit: (bool(columns(fit.tree)), fit.cost))
    answers = [each[-1] for each in chains if each] + fits[: TUNING.refitted]
    filled = (f._replace(tree=normal_form(subproblem.fill(f.tree), sample.signed)) for f in answers)
    steps = 10 if rules and rules.is_noisy else 60
    return [carry_over(fit, sample, steps) for fit in job.on_time(filled)]


def _fit_part(job: Screening) -> list[Fit]:
    """Fit the trees as one part of a template, and then with the other parts."""
    proposal, sample, piece = job.proposal, job.sample, job.proposal.piece
    assert piece
    more_rows = piece.sample.with_trimming() if sample.trimming else piece.sample
    most = TUNING.checking_rows if proposal.subproblem.start else TUNING.screening_rows
    parts = _fit_trees(
        job._replace(sample=more_rows.at_most(most, job.generator), more_rows=more_rows)
    )
    wholes = (fit._replace(tree=piece.put_back(fit.tree)) for fit in parts[: TUNING.refitted])
    fits = [carry_over(whole, sample) for whole in wholes]
    if sample.is_squares and (template := sample.template) and template.has_single_uses:
        # Parts that cancel each other are a valley that no fit leaves, so one chain starts afresh.
        bare = draw_bare_candidate(template, piece.whole, job.generator)
        for starts in (fits.copy(), [screen(bare, sample, job.generator)]):
            fits += chain(*_assemble(starts, job.more_rows, 1, job))
    return _sort_by_cost(fits)


def _assemble(fits: list[Fit], sample: SampleSet, count: int, job: Screening) -> list[list[Fit]]:
    """Grow some of the best fits with the parts of them all. Gives the steps of each."""
    fits, generator, rules = _sort_by_cost(fits), job.generator, job.rules
    trees = [fit.tree for fit in fits]
    if rules and rules.dimensions is not None:  # no added term mends another's units
        fits = [fit for fit in fits if not list_mismatches(fit.tree, rules.dimensions)]
    if not (rules and fits and fits[0].error > EXACT) or job.deadline.has_passed:
        return []
    if rules.is_noisy:
        return [Assembler(sample, trees, rules, generator).assemble(fits[0].tree, TUNING.trials)]
    most = TUNING.detailed_rows if rules.is_wide else TUNING.growing_rows
    assembler = Assembler(sample.at_most(most, generator), trees, rules, generator)
    # Any terms approximate a curve, or a target that is all but fitted, so long chains are rare.
    is_smooth = sample.X.shape[1] == 1 or fits[0].error < TUNING.faint
    if is_smooth and not sample.template and generator.random() > TUNING.smooth_share:
        return [assembler.assemble(tree, 1) for tree in (fits[0].tree, rooted(ONE))]
    picks = np.argsort(generator.exponential(size=len(fits)) * 1.5 ** np.arange(len(fits)))[:count]
    chains = [assembler.assemble(fits[pick].tree, TUNING.most_terms) for pick in job.on_time(picks)]
    if rules.is_wide and not sample.template:  # a long sum shows best with nothing in its way
        chains.append(assembler.assemble(rooted(ONE), 1))
    return chains


def _sort_by_cost(fits: Iterable[Fit]) -> list[Fit]:
    return sorted((fit for fit in fits if fit.error < math.inf), key=lambda fit: fit.cost)
