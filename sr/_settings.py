"""The options of one fit, checked before any work starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING

from sr._errors import InputError

if TYPE_CHECKING:
    from sr._reconstructors.base import Reconstructor

DEFAULT_SECONDS = 10.0
DEFAULT_RECONSTRUCTOR = "beam"
LEAST_ROWS = 3


@dataclass(frozen=True)
class Settings:
    """`SymbolicRegressor` explains the fields."""

    time_limit: float | None = DEFAULT_SECONDS
    max_evaluations: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    scheduler: str | None = None
    predictor: str = "network"
    reconstructor: "str | Reconstructor" = DEFAULT_RECONSTRUCTOR
    search: bool = True
    checkpoint: Path | str | None = None
    loss: str = "auto"
    operators: str | Sequence[str] | None = None
    max_size: int | None = None
    guess: str | Sequence[str] | None = None
    form: str | None = None
    start: Mapping[str, float] | None = None
    #: Whether Ctrl-C ends the search with the best found so far, rather than raising.
    interruptible: bool = False

    def __post_init__(self) -> None:
        limit, evaluations = self.time_limit, self.max_evaluations
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < math.inf):
            raise InputError(f"The time limit is {limit!r}. Give a number of seconds above zero.")
        if evaluations is not None and not (isinstance(evaluations, Integral) and evaluations > 0):
            raise InputError(
                f"The evaluation limit is {evaluations!r}. Give a whole number above zero."
            )
        if limit is None and evaluations is None and self.search and self.form is None:
            raise InputError("The search would never end. Set time_limit or max_evaluations.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, zero or more.")
        if self.n_jobs is not None and not (isinstance(self.n_jobs, Integral) and self.n_jobs):
            raise InputError(
                f"The number of jobs is {self.n_jobs!r}. Give 1 or more, or -1 for all cores."
            )
        self._check_knowledge()

    @property
    def guesses(self) -> list[str]:
        return [self.guess] if isinstance(self.guess, str) else list(self.guess or ())

    def _check_knowledge(self) -> None:
        size, start = self.max_size, self.start
        if size is not None and not (isinstance(size, Integral) and size > 0):
            raise InputError(f"The largest size is {size!r}. Give a whole number above zero.")
        if not all(isinstance(text, str) for text in (self.form or "", *self.guesses)):
            raise InputError("A form or a guess must be text, such as 'a*x/(b + x)'.")
        if self.form is not None and (self.guess or self.operators is not None or size):
            raise InputError(
                "A form is fitted without a search, so a guess, operators or a largest size "
                "would do nothing. Give either the form or those."
            )
        if start and self.form is None and not self.guess:
            raise InputError("Starting values need a form or a guess. Give one.")
        values = start.values() if isinstance(start, Mapping) else [start] * bool(start)
        if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
            raise InputError(f"The starts are {start!r}. Give a finite number for each name.")


def check_rows(rows: int, note: str = "") -> None:
    if rows < LEAST_ROWS:
        raise InputError(
            f"{note} Too few rows: {rows} sample{'s' * (rows != 1)} cannot show a law. ".lstrip()
            + f"Give at least {LEAST_ROWS} rows, and more for any but the simplest law."
        )
