"""The thresholds that steer the fit and the search, each with its reason.

An *error* is a mean squared residual, against the square of y's size. A *size* counts symbols.
A *cost* is in nats, as the score is. The score's own numbers are in `_scoring/prior.py`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Tuning:
    # Prices of what the user has said, in nats

    #: Of a constant that has a unit, and of each power of a base unit in it.
    unit_nats: tuple[float, float] = (2, 0.5)
    #: Of missing a point that the user named, by the whole range of y.
    missed_point_nats: float = 100

    # Errors

    #: Only the floats' own rounding is left.
    exact: float = 1e-22
    #: Only their last few bits are, and those may show a pattern even beside the law.
    last_bits: float = 1e-29
    #: The fit is all but exact, so it is worth more steps and more pruning.
    nearly_exact: float = 1e-12
    #: What is left are the digits that a file has cut off.
    rounded_digits: float = 1e-9
    #: Likewise if it has all its digits. A law's constants may lose a few of them.
    unrounded_digits: float = 1e-18
    #: Below that, two errors may differ by this factor through the floats' rounding alone.
    float_luck: float = 4
    #: Above this, the residuals are the formula's own misfit and say little of the noise.
    rough: float = 1e-4
    #: Above this, a fit has probably stalled at a pole.
    stalled: float = 0.05
    #: The largest miss, against y's size, that an exact law may have on a row it has not seen.
    exact_miss: float = 1e-7

    # Rows

    #: For a first fit. Enough to rank trees, and a sixth of the cost of the next.
    screening_rows: int = 64
    #: For a fit that joins the archive.
    checking_rows: int = 400
    #: Likewise once only noise is left, as small terms then need more evidence.
    screening_rows_in_noise: int = 256
    checking_rows_in_noise: int = 1500
    #: For P, which picks its own rows among them.
    described_rows: int = 4000
    #: For pruning and rounding the finalists.
    finishing_rows: int = 2000
    #: The search sees no more; only the finalists see the rest.
    searched_rows: int = 20_000
    searched_cells: int = 5_000_000
    #: The rows that a supposed law misses most, which then join the checking rows.
    added_rows: int = 20

    # Views: a column's range against its least size

    #: Below this, its zero may be a mere convention, so a shifted view is tried too.
    narrow: float = 0.25
    #: Below this, the shifted view goes first.
    very_narrow: float = 0.01
    #: Below this, finely tuned numbers can make any function of the column fit.
    too_narrow: float = 1e-4
    #: Turns for each of two views, before the better goes on alone.
    trial_turns: int = 14
    #: Turns between two looks at which rows and columns count. The gap doubles up to the last.
    review_turns: tuple[int, int] = (8, 32)

    # Proposing

    #: R's likeliest trees, in two batches. An easy law is in the first; the second is the paper's.
    first_trees: tuple[int, int] = (8, 100)
    #: A search makes its first moves after so many of them, and fits the rest in this turn.
    trees_before_moves: int = 32
    rest_turn: int = 8
    #: A table of at most so many rows also gets so many trees that are likely before any data, in
    #: this turn.
    short_table: int = 30
    blind_trees: int = 40
    blind_turn: int = 10
    #: The search also starts from sums of the columns. A square must gain more than a column by
    #: the inverse of this share, and so many terms in a row may fail to pay.
    square_share: float = 0.6
    unpaid_terms: int = 6
    #: The most columns of such a sum, where a table has more than P reads.
    widest: int = 40
    #: The share of moves that take a template's other parts to be right.
    trust_in_parts: float = 0.4
    #: The turns under a template for each one without it.
    turns_a_scouting: int = 2
    #: The share of frames whose plain terms are set to ±1 in the table's units, if so near.
    plain_frames: float = 0.7
    near_one: float = 0.2
    #: The terms that judge how plain a transformed target is, and the rows that they see.
    probing_terms: int = 6
    probing_rows: int = 128
    #: The turns that ask about the target's transforms, from the plainest on. Each is less likely
    #: to help than the last, and the rest seldom do.
    transform_turns: tuple[int, ...] = (0, 2, 6, 12, 20)
    #: The turns that ask about a ratio of polynomials instead, if the target is one.
    ratio_turns: tuple[int, ...] = (0, 4)
    #: The bases of dimensionless groups that are asked about in the first turns.
    first_bases: int = 3
    #: The shares of separated parts that are asked about in their one argument, if they have one;
    #: and that get R's likeliest trees, which a second asking would only repeat.
    lone_arguments: float = 0.8
    likeliest_share: float = 0.4
    #: A residual below this size oscillates because the formula approximates, and hides no wave.
    faint: float = 1e-3
    #: The rows on which phases are scanned; and the scans before residuals are taken for noise.
    wave_rows: int = 200
    wave_scans: int = 2
    #: While the residuals swing like a wave: the turns for each scan, and the share of the scans
    #: that look at the lowest band of frequencies.
    turns_a_scan: int = 2
    lowest_band: float = 0.7
    #: The shares of scans that are spared beside a faint residual, that keep only the parent's
    #: plain terms, and that give P the sine rather than any shape of its period.
    spared_scans: float = 0.8
    plain_scans: float = 0.5
    sine_share: float = 0.7
    #: The share of random trees' variants, with a function that has no slot, that are fitted.
    lent_share: float = 0.3
    #: Moves under way at once: at first, at most, and the turns after which there is one more.
    #: Early results change the parents most, and later a long lead keeps many workers busy.
    lead: tuple[int, int, int] = (2, 32, 25)
    #: So many first moves wait for each other's results. As many again have a lead of one.
    lone_turns: int = 5
    #: From this turn on, the workers check their own fits, by a bar that lags by the lead.
    delegating_turn: int = 24
    #: The candidates that are remembered. Then the older half goes, which keeps the memory flat.
    most_seen: int = 300_000

    # Screening

    #: The share of a fit's starts whose numbers are ±1 in the table's units. A curve has none, as
    #: the unit of its one column is arbitrary.
    plain_starts: float = 0.3
    #: The fillings of a hole that go on to be fitted with their frame.
    fillings: int = 7
    #: The same for whole trees that were fitted to a stand-in for the real loss or groups.
    stand_ins: int = 12
    #: Above this size, freeing the exponents is dear, and only so many fits get it.
    large: int = 28
    large_refined: int = 3
    #: The fall in χ² that free exponents must bring, as many are tried.
    exponent_gain: float = 44
    #: A lenient fit may miss this share of the rows by any amount, or be undefined on them. So it
    #: can move a pole, or the edge of a root's domain, through the rows.
    leniency: float = 0.25
    #: The share of proposals that are fitted so, in one column and in more; and how many of their
    #: fits then go on to a strict one.
    lenient_shares: tuple[float, float] = (0.25, 0.8)
    lenient_fits: int = 10

    # Assembling

    #: How many of a proposal's fits grow, in their hole and as whole formulas.
    assemblies: tuple[int, int] = (1, 2)
    #: How much less likely each fit is to grow than the next cheaper.
    rank_odds: float = 1.5
    #: One in so many turns has a thorough assembly: it has more rows and monomials, and no limit
    #: on size. The number is odd, as some moves take every other turn. The second of each pair
    #: below is for those turns.
    thorough_turns: int = 9
    #: Enough rows that the best of thousands of terms gains little by chance.
    assembly_rows: tuple[int, int] = (160, 256)
    #: The monomials of a stock; its parts of each kind, and those that multiply each other; and
    #: the formulas that give parts with their fitted numbers.
    stock_monomials: tuple[int, int] = (300, 1000)
    stock_parts: int = 10
    paired_parts: int = 12
    fitted_formulas: int = 4
    #: The monomials that multiply each part: for each column, and at most, if that is all columns.
    powers_a_column: tuple[int, int] = (4, 9)
    paired_monomials: tuple[int, int] = (12, 28)
    #: A law is complete before these limits on the steps and the error. Past them, further terms
    #: only make a series.
    most_terms: int = 12
    assembled: float = 1e-10
    #: Any terms approximate a curve, or a target that is already fitted to this error. So only
    #: this share of their proposals get more than one step.
    smooth: float = 1e-7
    smooth_share: float = 0.25
    #: A term's gain is weighed against its nats as on so many rows.
    term_rows: float = 60
    #: The terms, and the bends, that are fitted in one step. A term must promise this share of
    #: the error, and either must bring this fall in χ².
    term_trials: int = 3
    bend_trials: int = 3
    term_share: float = 0.1
    term_gain: float = 40
    #: A thorough assembly also tries several terms at once. The share of those tries that add them
    #: to the whole formula, and the decades of what they take no terms to explain.
    outermost_share: float = 0.6
    pursuit_floors: tuple[float, float] = (-6.5, -3)
    #: More terms at once than this only mimic a missing one, unless they leave nothing.
    pursued_terms: int = 6
    #: A power law's correction may be the start of a series if it is below this share of the law
    #: on most rows.
    small_correction: float = 0.3
    #: Between two steps, what a symbol must take from the error's logarithm.
    symbol_gain: float = 0.1
    #: Terms are dropped that together are worth less than this power of the last step's gain.
    idle_share: float = 0.4
    #: A residual counts less once it is so many times the median.
    far_residual: float = 5
    #: Bends are tried in the first step, in half of the others, and wherever no term leaves less
    #: than this share of the error; at so many sites; and until they have lost so often.
    slow_term: float = 0.2
    bent_sites: int = 5
    failed_bends: int = 3
    #: Before its fit, a bend may raise the error by this factor. One that swaps a function for
    #: another may also miss this share of what the part explains.
    bend_loss: float = 3
    swap_loss: float = 0.01

    # Mending: once a long table leaves only noise, all its rows judge each edit

    #: The rows for a first fit, and the trees of a proposal that then see all rows.
    starting_rows: int = 128
    mended_trees: int = 12
    #: The edits in a row; and the fall in χ² that a term must promise.
    mending_steps: int = 4
    mending_gain: float = 8
    #: The simplifications that are tried after each.
    mending_trials: int = 4
    #: The share of parents that are picked by their cost, and the nats by which
    #: one is then e times less likely.
    cheap_parents: float = 0.7
    parent_nats: float = 4

    # Adding parts

    #: The peaks, steps or waves that one move may add, and the kinds of them that it tries.
    most_parts: int = 12
    kinds_of_parts: int = 3
    #: A part that does not pay is kept on trial, up to so many in a row.
    unpaid_parts: int = 3
    #: It must remove the first share of the error. In a table of more columns than a curve has,
    #: every part must remove the second, since any part helps an approximation a little.
    part_share: tuple[float, float] = (0.08, 0.6)
    curve_columns: int = 2
    #: The share of these moves that a curve without noise gets, after its first turns. Parts are
    #: slow to fit, and an exact sum of them shows at once.
    parts_without_noise: float = 0.1

    # The archive

    #: The cheapest fits are kept, whatever their sizes.
    cheapest: int = 16
    #: Up to this size, each size keeps two runners-up as parents.
    small: int = 24
    #: Larger fits are dropped at first, which saves time.
    largest: int = 42
    #: The limit stays so far above a guess, and above a best formula that is still rough.
    room_to_grow: int = 10
    #: An exact fit may be so much longer, as pruning may still shrink it.
    room_to_shrink: int = 18
    #: Assembling stops so far below the limit.
    term_size: int = 6
    #: A fit far past the limit is checked only if it has this share of the best error.
    long_gain: float = 1e-3
    #: A fit is pruned if its error is below this share of the best of its size.
    worth_pruning: float = 0.3
    #: The simplifications tried on it, and on one that is nearly exact.
    pruning_trials: tuple[int, int] = (12, 60)
    #: A function that is this near to a line in its argument may be only a dear way to write one.
    straight: float = 0.03
    #: The noise is weighed anew every so many turns. Most laws have shown by the late turn.
    weighing_turns: int = 8
    late_turn: int = 48
    #: What was taken for noise was none, if a formula leaves this share of it and a pattern.
    refuted_noise: float = 0.25
    #: A target whose deciles differ by more than this factor is never fitted by plain squares.
    wide: float = 100

    # Stopping

    #: Nats that count as progress.
    progress: float = 2
    #: Candidates without any, after which a formula that leaves only noise is final. A short table
    #: supports few formulas, and few are shorter than a short one.
    patience: int = 3000
    patience_a_row: int = 50
    patience_a_symbol: int = 150
    #: On many rows, noise below this share of y hides little. The patience is then so many
    #: candidates times the square of the size, and it grows with the noise.
    faint_noise: float = 0.015
    patience_in_faint_noise: float = 1.8
    #: An exact formula may be a short one in disguise, so it gets a while for each symbol above
    #: this size to shrink.
    shrinking_a_symbol: int = 40
    short_enough: int = 16

    # Finishing

    #: The cheapest fits that contend for the choice, if all the rows might overturn their gap.
    contenders: int = 14
    contending_nats: float = 15
    pruned_contenders: int = 4
    #: Those of them that are spelled out, once their rounding has been priced.
    spelled: int = 7
    #: Of reweighted least squares, for a contender and for a mere member of the front.
    settling_rounds: tuple[int, int] = (14, 6)
    #: The members of the front; fewer beside an exact law, where they are of little use.
    members: int = 12
    members_beside_a_law: int = 5
    #: The share of y that rounding in the table's own units may cost an exact fit.
    lost_in_units: float = 1e-6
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
