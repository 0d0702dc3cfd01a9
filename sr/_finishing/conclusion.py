"""What a search and a given form share: the checks before, and the result after."""

import time
from typing import NamedTuple

import numpy as np

from sr._finishing.cautions import cautions
from sr._fitting.sample import root_mean_square
from sr._laws.law import Formula, Law
from sr._noise.weighing import Weighing, check_loss
from sr._settings import Settings, check_rows
from sr._tables.bounds import check_shape
from sr._tables.table import Selection

_SEARCHED_ROWS, _SEARCHED_CELLS = 20_000, 5_000_000


class Outcome(NamedTuple):
    front: tuple[Formula, ...]
    choice: int
    weighing: Weighing
    stopped: str
    evaluations: int
    rivals: tuple[Formula, ...] = ()
    notes: tuple[str, ...] = ()


def check_table(table: Selection, settings: Settings) -> None:
    check_rows(len(table.y))
    check_shape(*table.X.shape)
    check_loss(table, settings.loss)


def searched_rows(table: Selection, generator: np.random.Generator) -> Selection:
    """Only the finalists see the rest."""
    return table.at_most(min(_SEARCHED_ROWS, _SEARCHED_CELLS // table.X.shape[1]), generator)


def law_of(table: Selection, outcome: Outcome, began: float) -> Law:
    chosen, weighing = outcome.front[outcome.choice], outcome.weighing
    wild = np.flatnonzero(weighing.sample.scales == 0)
    return Law(
        target=table.target,
        inputs=tuple(table.inputs),
        ranges=tuple((float(column.min()), float(column.max())) for column in table.X.T),
        rows=len(table.y) - len(wild),
        front=outcome.front,
        choice=outcome.choice,
        stopped=outcome.stopped,
        evaluations=outcome.evaluations,
        rivals=outcome.rivals,
        noise=weighing.kind,
        reduced_chi_square=_reduced_chi_square(chosen, table),
        outliers=tuple((wild if table.labels is None else table.labels[wild]).tolist()),
        notes=outcome.notes,
        warnings=tuple(cautions(chosen, table, weighing, outcome.stopped == "form fitted")),
        seconds=time.monotonic() - began,
    )


def _reduced_chi_square(formula: Formula, table: Selection) -> float | None:
    """The scatter that is left, against the error bars."""
    if table.sigma is None:
        return None
    return (formula.uncertainty.noise[0] / root_mean_square(table.sigma)) ** 2
