"""The thresholds that steer the search, each with its reason.

An *error* is a mean squared residual, against the square of y's size. A *size* counts symbols.
A *cost* is in nats, as the score is. The score's own numbers are in `_scoring/prior.py`, and a
number that only one part uses stands beside that part.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Tuning:
    # Errors, from the least

    #: Only the floats' last few bits are left, and those may show a pattern even beside the law.
    last_bits: float = 1e-29
    #: Only their rounding is left.
    exact: float = 1e-22
    #: Likewise in a law whose constants lose a few digits.
    unrounded_digits: float = 1e-18
    #: The fit is all but exact. It is worth more steps and more pruning, and needs no more terms.
    nearly_exact: float = 1e-12
    #: What is left are the digits that a file has cut off.
    rounded_digits: float = 1e-9
    #: Any terms would approximate what is left, and it oscillates without hiding a wave.
    faint: float = 1e-6
    #: Above this, the residuals are the formula's own misfit and say little of the noise.
    rough: float = 1e-4

    # Rows

    #: A table of at most so many cannot afford a feature beside a trend.
    short_table: int = 20
    #: So many beyond its constants tell a plain law from a wrong one, but show no detail.
    plain_rows: int = 8
    #: For a first fit. Enough to rank trees, and a sixth of the cost of a check.
    screening_rows: int = 64
    #: Enough that the best of thousands of terms gains little by chance.
    growing_rows: int = 160
    #: For faint terms: in noise, in a wide assembly, and in a scan of phases.
    detailed_rows: int = 256
    #: For a fit that joins the archive.
    checking_rows: int = 400
    #: Likewise once only noise is left, and for the finalists.
    finishing_rows: int = 1500
    #: For P, which picks its own rows among them.
    described_rows: int = 4000
    #: The search sees no more; only the last fit sees the rest.
    searched_rows: int = 20_000

    # Columns

    #: If a column's range is below this share of its size, its zero may be a mere convention.
    narrow: float = 0.25
    #: Below this, finely tuned numbers can make any function of the column fit.
    too_narrow: float = 1e-4
    #: A table of at most so many is a curve, in which peaks and steps are usual.
    curve_columns: int = 2
    #: The most of a plain regression, where a table has more than P reads.
    widest: int = 40

    # Turns

    #: The rows, the columns and the noise are first looked at again after so many.
    review_turns: int = 8
    #: Two views take so many each, before the better goes on alone.
    trial_turns: int = 14
    #: By then most laws have shown, and the workers check their own fits.
    late_turn: int = 32
    #: One in so many has a wide assembly.
    wide_turns: int = 9
    #: So many first moves wait for each other's results, which change the parents most. Later a
    #: longer lead keeps many workers busy.
    lone_turns: int = 5
    longest_lead: int = 32

    # Proposing

    #: R's likeliest trees: those that hold an easy law, and the paper's.
    first_trees: int = 8
    likeliest_trees: int = 100
    #: The holes that P chooses among, and the parents that they are cut in. Judging a hole takes
    #: about a fifteenth as long as answering it, and more of them make the choice too narrow.
    cuts: int = 2
    parents: int = 2
    #: With each more vertex in a hole's answer, the chance to find it falls to this share.
    reach: float = 0.7
    #: The share of moves that take a template's other parts to be right.
    trust_in_parts: float = 0.4
    #: The share of random trees' variants, with a function that has no slot, that are fitted.
    lent_share: float = 0.3

    #: The handbook's likeliest models, in each frame.
    named_models: int = 360

    # Screening

    #: The share of a fit's starts whose numbers are ±1 in the table's units, as exact laws' are.
    plain_starts: float = 0.3
    #: A trimmed fit may miss this share of the rows by any amount, or be undefined on them. So it
    #: can move a pole, or the edge of a root's domain, through the rows.
    trimming: float = 0.25
    #: The share of proposals that are fitted so.
    trimmed_share: float = 0.8
    #: The best of a first fit, which then meet their frame or the real problem.
    refitted: int = 9
    #: Symbols times rows, up to which the best fits have their exponents set free.
    refined_cells: int = 25_000

    # Growing

    #: The monomials of a dictionary; and its parts of each kind, and what they multiply.
    monomials: int = 300
    factors: int = 11
    #: A law is complete within so many steps. Further terms only make a series.
    most_terms: int = 12
    #: The best few of a selection are fitted, and a step may fail so often.
    trials: int = 3
    #: The terms of a sum that may fail to pay in a row.
    unpaid_terms: int = 4
    #: On exact rows, a gain is weighed as on so many, against these nats for each symbol.
    term_rows: float = 60
    symbol_nats: float = 3
    #: The falls in χ² that a term must promise, and that it or free exponents must then bring.
    promise: float = 7
    term_gain: float = 40
    #: The share of the error that a peak, step or wave must remove if it does not pay at once.
    part_share: float = 0.08
    #: Terms are dropped that together are worth less than this power of the last step's gain.
    idle_share: float = 0.4
    #: The share of a smooth target's proposals that grow by more than one step.
    smooth_share: float = 0.25
    #: The sites of a formula at which a step tries other functions.
    bent_sites: int = 5

    # The archive

    #: The cheapest fits are kept, whatever their sizes.
    cheapest: int = 16
    #: Up to this size, each size keeps two runners-up as parents.
    small: int = 24
    #: Larger fits are dropped at first, which saves time.
    largest: int = 42
    #: The limit stays so far above a guess, and above a best formula that is still rough.
    room_to_grow: int = 10
    #: A fit is pruned if its error is below this share of the best of its size, by so many trials.
    worth_pruning: float = 0.3
    pruning_trials: int = 12

    # Stopping

    #: Nats that count as progress.
    progress: float = 2
    #: The most candidates without any, after which a formula that leaves only noise is final.
    patience: int = 2000
    #: On many rows, noise below this share of y hides little.
    faint_noise: float = 0.012
    #: An exact formula gets so many candidates to shrink, for each symbol above this size.
    shrinking_a_symbol: int = 40
    short_enough: int = 16

    # Finishing

    #: The cheapest fits contend for the choice if all the rows might overturn their gap.
    contending_nats: float = 15
    #: A named model is listed, whatever its odds, if it misses by this share of y's spread.
    near_misfit: float = 0.1
    #: The members of the front.
    members: int = 12
    #: Within these nats, which are odds of 50 to 1, a formula is a rival; and so many are shown.
    rivalry: float = 4
    rivals: int = 5


TUNING = Tuning()


@contextmanager
def vary(**changes: Any) -> Iterator[None]:
    """Change some thresholds for a while, in this process. For benchmarks and tests."""
    before = {name: getattr(TUNING, name) for name in changes}
    vars(TUNING).update(changes)
    try:
        yield
    finally:
        vars(TUNING).update(before)
