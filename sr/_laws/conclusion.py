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
from sr._laws.cautions import Residuals, find_cautions, inspect_residuals, suggest_groups
from sr._laws.formula import Formula
from sr._laws.law import Law

_SHORT = 13  # in complexity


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
    #: Of the noise in neighbouring rows.
    correlation: float = 0.0
    #: Whoever names a loss expects every row to count, and is only warned of copies.
    counts_copies_once: bool = False


def conclude(table: Dataset, outcome: Outcome, began: float) -> Law:
    """Check the chosen formula on all rows, and write the result down."""
    copies = count_copies(table) if outcome.weighing.is_symmetric else 1.0
    if copies > 1 and outcome.counts_copies_once:
        outcome, copies = _count_once(outcome, copies), 1.0
    chosen, weighing = outcome.front[outcome.choice], outcome.weighing
    wild = np.flatnonzero(weighing.sample.scales == 0)
    residuals, notes = inspect_residuals(chosen, weighing, outcome.correlation), outcome.notes
    warnings = tuple(
        find_cautions(chosen, table, weighing, residuals, outcome.stopped == "form fitted")
    )
    if copies > 1 and residuals is not Residuals.NONE:
        warnings += (
            f"Each row stands about {copies:.2g} times in the table. If those are copies rather "
            f"than measurements, the true errors are {copies**0.5:.2g} times as large.",
        )
    if outcome.correlation:
        warnings += (
            f"Neighbouring residuals have a correlation of {outcome.correlation:.2f}. That is "
            "taken for drifting noise, and the errors are widened; but a term may be missing.",
        )
    if table.grouping and table.sigma is None:
        notes += tuple(_compare_noises(chosen, table.grouping))
    notes += tuple(suggest_groups(chosen, table, weighing))
    if residuals is Residuals.TOO_FEW:
        notes += (f"{len(table.y)} rows are too few to test whether the residuals are only noise.",)
    if short := _find_short_member(outcome, residuals):
        notes += (
            f"No short formula fits to the noise. Member {short} is the best short one, "
            f"with R² {outcome.front[short].r2:.4g}.",
        )
    return Law(
        target=table.target,
        inputs=tuple(table.inputs),
        ranges=tuple((float(column.min()), float(column.max())) for column in table.X.T),
        rows=len(table.y) - len(wild),
        front=outcome.front,
        choice=outcome.choice,
        stopped=_check_reason(outcome.stopped, residuals),
        evaluations=outcome.evaluations,
        rivals=outcome.rivals,
        noise=weighing.kind,
        reduced_chi_square=None if outcome.loss else _reduced_chi_square(chosen, table),
        outliers=tuple((wild if table.labels is None else table.labels[wild]).tolist()),
        notes=notes,
        warnings=warnings,
        seconds=time.monotonic() - began,
        units=table.units,
        origins=table.origins,
        loss=outcome.loss,
        grouping=table.grouping,
        classes=table.classes,
        outcome=table.outcome,
    )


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


def _find_short_member(outcome: Outcome, residuals: Residuals) -> int | None:
    """The number of the best short formula, if the chosen one is long, nameless and not exact."""
    chosen = outcome.front[outcome.choice]
    if residuals is Residuals.NONE or chosen.complexity <= _SHORT or len(chosen.shapes) > 1:
        return None
    return max(
        (i for i, each in enumerate(outcome.front) if each.complexity <= _SHORT), default=None
    )


def _check_reason(stopped: str, residuals: Residuals) -> str:
    """The search judged its unfinished formula on some rows, and all rows may not bear it out."""
    claims = {"law found": [Residuals.NONE], "only noise left": [Residuals.NONE, Residuals.NOISE]}
    return stopped if residuals in claims.get(stopped, Residuals) else "no progress"


def _reduced_chi_square(formula: Formula, table: Dataset) -> float | None:
    """The scatter that is left, against the error bars."""
    if table.sigma is None:
        return None
    return (formula.uncertainty.noise[0] / root_mean_square(table.sigma)) ** 2
