"""From finished formulas to the law: what it leaves unexplained, and what to warn of."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sr._data.dataset import Dataset
from sr._data.grouping import Grouping
from sr._data.repeats import count_copies
from sr._data.sampling import root_mean_square
from sr._fitting.losses import Weighing
from sr._laws.assessment import find_noise
from sr._laws.cautions import find_cautions, suggest_groups
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._scoring.noise.base import Correlated, Noise
from sr._scoring.noise.by_group import ByGroup
from sr._scoring.noise.counts import Counts
from sr._scoring.noise.drift import Drift
from sr._scoring.noise.misfit import Replicates
from sr._scoring.noise.wild import Wild
from sr._scoring.noise.within_groups import WithinGroups
from sr._scoring.prior import PRIOR
from sr._scoring.verdict import Verdict, reach_verdict

_SHORT = 13  # in complexity
_KINDS = {"absolute": "constant", "relative": "growing", "given": "error bars"}


class Outcome(NamedTuple):
    """What a search or a typed form has come to."""

    front: tuple[Formula, ...]
    choice: int
    weighing: Weighing
    stopped: str
    evaluations: int
    rivals: tuple[Formula, ...] = ()
    notes: tuple[str, ...] = ()
    #: The name of a loss that is no sum of squares.
    loss: str = ""
    #: Whoever names a loss expects every row to count, and is only warned of copies.
    counts_copies_once: bool = False
    #: Whether the errors allow for drift and misfit.
    models_noise: bool = False
    models: tuple[Formula, ...] = ()


def conclude(table: Dataset, outcome: Outcome, began: float) -> Law:
    """Check the chosen formula on all rows, and write the result down."""
    copies = count_copies(table) if outcome.weighing.is_symmetric else 1.0
    if copies > 1 and outcome.counts_copies_once:
        outcome, copies = _count_once(outcome, copies), 1.0
    chosen, weighing = outcome.front[outcome.choice], outcome.weighing
    noise = find_noise(chosen.uncertainty.model, weighing, table, outcome.models_noise)
    verdict, notes = reach_verdict(noise, noise.fit.X, weighing.is_symmetric), outcome.notes
    noise = weighing.correlation or noise
    are_errors_ours = outcome.models_noise or bool(weighing.correlation)
    warnings = (
        *find_cautions(chosen, table, weighing, verdict, outcome.stopped == "form fitted"),
        *_warn_of_residuals(noise, verdict, are_errors_ours),
    )
    if copies > 1 and verdict is not Verdict.EXACT:
        warnings += (
            f"Each row stands about {copies:.2g} times in the table. If those are copies rather "
            f"than measurements, the true errors are {copies**0.5:.2g} times as large.",
        )
    if table.grouping and table.sigma is None:
        notes += tuple(_compare_noises(chosen, table.grouping))
    notes += tuple(suggest_groups(chosen, table, weighing))
    if verdict is Verdict.TOO_FEW_ROWS:
        notes += (f"{len(table.y)} rows are too few to test whether the residuals are only noise.",)
    if verdict is not Verdict.EXACT:
        notes += tuple(_point_out_members(outcome, verdict))
    law = Law(
        target=table.target,
        inputs=tuple(table.inputs),
        ranges=tuple((float(column.min()), float(column.max())) for column in table.X.T),
        rows=len(table.y),
        front=outcome.front,
        choice=outcome.choice,
        stopped=_check_reason(outcome.stopped, verdict),
        evaluations=outcome.evaluations,
        rivals=outcome.rivals,
        noise=weighing.kind,
        reduced_chi_square=None if outcome.loss else _reduced_chi_square(chosen, table),
        outliers=(),
        notes=notes,
        warnings=warnings,
        seconds=time.monotonic() - began,
        units=table.units,
        origins=table.origins,
        loss=outcome.loss,
        grouping=table.grouping,
        classes=table.classes,
        outcome=table.outcome,
        noise_kind=_name_noise(noise, outcome, table),
        verdict=verdict.value,
        models=outcome.models,
    )
    return name_outliers(law, table, weighing)


def name_outliers(law: Law, table: Dataset, weighing: Weighing) -> Law:
    """List the rows that were set aside, and take them from its count."""
    wild = np.flatnonzero(weighing.sample.scales == 0)
    lines = wild if table.labels is None else table.labels[wild]
    law = law._replace(rows=law.rows - len(wild), outliers=tuple(lines.tolist()))
    if table.grouping is None or table.groups is None:
        return law
    return law._replace(outlier_groups=tuple(table.grouping.labels[g] for g in table.groups[wild]))


def _count_once(outcome: Outcome, copies: float) -> Outcome:
    """Give every formula the errors that it would have without the copies of rows."""

    def widen(formula: Formula) -> Formula:
        whole, *groups = (
            each.count_once(copies) for each in (formula.uncertainty, *formula.groups)
        )
        return formula._replace(uncertainty=whole, groups=tuple(groups))

    note = (
        f"Each row stands about {copies:.2g} times in the table, to the last digit. "
        "The errors count it once."
    )
    return outcome._replace(
        front=tuple(map(widen, outcome.front)),
        rivals=tuple(map(widen, outcome.rivals)),
        models=tuple(map(widen, outcome.models)),
        notes=(*outcome.notes, note),
    )


def _compare_noises(formula: Formula, grouping: Grouping) -> Iterator[str]:
    noises = np.array([sum(own.noise) for own in formula.groups])
    if np.ptp(noises):
        quiet, loud = grouping.labels[noises.argmin()], grouping.labels[noises.argmax()]
        yield (
            f"Each {grouping.name} is weighed by its own noise, which is "
            f"{noises.max() / noises.min():.2g} times as large for {loud} as for {quiet}."
        )


def _warn_of_residuals(noise: Noise, verdict: Verdict, are_errors_ours: bool) -> Iterator[str]:
    is_widened = are_errors_ours and isinstance(noise, Correlated)
    errors = "The errors are widened for it." if is_widened else "Its errors are too small."
    if noise.name == Replicates.name:
        yield (
            "Replicates agree better with each other than with the formula. Either they share "
            f"some noise, or the formula is only an approximation. {errors}"
        )
    elif verdict is Verdict.MISFIT:
        yield (
            f"The residuals show a pattern of {100 * noise.fit.miss:.2g} % of the target's "
            f"spread, so the formula misses some detail and is a close approximation. {errors}"
        )
    elif verdict is Verdict.APPROXIMATION:
        yield f"The residuals show a pattern, so the formula is only an approximation. {errors}"
    elif isinstance(noise, Drift | WithinGroups):
        yield (
            f"The noise may drift, with a correlation of about {noise.strength:.2f} between "
            "neighbouring rows. The errors are widened for it; but a term may be missing."
        )


def _name_noise(noise: Noise, outcome: Outcome, table: Dataset) -> str:
    """Of the kinds that hold together, the one that matters most to a reader."""
    if outcome.loss:
        return Counts.name if outcome.loss in ("poisson", "binomial") else "by the loss"
    if outcome.weighing.correlation or (outcome.models_noise and noise.name != Noise.name):
        return noise.name
    if not outcome.weighing.sample.scales.all():
        return Wild.name
    levels = {own.noise for own in outcome.front[outcome.choice].groups}
    is_own = len(levels) > 1 and table.sigma is None
    return ByGroup.name if is_own else _KINDS[outcome.weighing.kind]


def _point_out_members(outcome: Outcome, verdict: Verdict) -> Iterator[str]:
    """Where no short formula leaves only noise, name the plain law and the closest formula."""
    front, chosen = outcome.front, outcome.front[outcome.choice]
    short = max((i for i, each in enumerate(front) if each.complexity <= _SHORT), default=0)
    if verdict is Verdict.MISFIT:
        least = min(1 - PRIOR.small_misfit**2, chosen.r2)
        plain = next((i for i, each in enumerate(front) if each.r2 >= least), outcome.choice)
        if plain < len(front) - 1:
            yield (
                f"Member {plain} is the plain law, with an RMSE of {front[plain].rmse:.4g}. "
                f"Member {len(front) - 1} is the closest formula, with {front[-1].rmse:.4g}."
            )
    elif short and chosen.complexity > _SHORT and len(chosen.shapes) <= 1 and not chosen.name:
        yield (
            f"No short formula fits to the noise. Member {short} is the best short one, "
            f"with R² {front[short].r2:.4g}."
        )


def _check_reason(stopped: str, verdict: Verdict) -> str:
    """The search judged its unfinished formula on some rows, and all rows may not bear it out."""
    claims = {"law found": [Verdict.EXACT], "only noise left": [Verdict.EXACT, Verdict.NOISE]}
    return stopped if verdict in claims.get(stopped, Verdict) else "no progress"


def _reduced_chi_square(formula: Formula, table: Dataset) -> float | None:
    """The scatter that is left, against the error bars."""
    if table.sigma is None:
        return None
    return (formula.uncertainty.noise[0] / root_mean_square(table.sigma)) ** 2
