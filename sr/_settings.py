"""The options of one fit, checked before any work starts."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sr._errors import InputError

if TYPE_CHECKING:
    from sr._reconstructors.base import Reconstructor

DEFAULT_SECONDS = 10.0
DEFAULT_RECONSTRUCTOR = "beam"
LEAST_ROWS = 3

#: Values by name: a mapping, or text such as "a=1,b=2".
Pairs = Mapping[str, Any] | str | None
#: Columns: a list, text such as "a,b", or True for all.
Names = Sequence[str | int] | str | int | None
#: One text, or several.
Texts = str | Sequence[str] | None
#: Files of named models beside the built-in ones; or whether a search consults those.
Handbooks = Sequence[Path | str] | Path | str | bool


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
    loss: str | Callable[[Any, Any], Any] = "auto"
    operators: str | Sequence[str] | None = None
    max_size: int | None = None
    guess: Texts = None
    form: Texts = None
    start: Mapping[str, float] | None = None
    template: str | None = None
    define: Texts = None
    units: Pairs = None
    dimensionless: bool = False
    bounds: Pairs = None
    fix: Pairs = None
    increasing: Names = None
    decreasing: Names = None
    positive: bool = False
    through: Pairs | Sequence[Pairs] = None
    require: Names = None
    max_nesting: int | None = None
    model: Texts = None
    handbook: Handbooks = True
    stop_early: bool = True
    derive: Texts = None
    share: Texts = None
    own: Texts = None

    def __post_init__(self) -> None:
        limit, evaluations = self.time_limit, self.max_evaluations
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < math.inf):
            raise InputError(f"The time limit is {limit!r}. Give a number of seconds above zero.")
        if evaluations is not None and not (isinstance(evaluations, Integral) and evaluations > 0):
            raise InputError(
                f"The evaluation limit is {evaluations!r}. Give a whole number above zero."
            )
        if limit is None and evaluations is None and self.search and not self.is_given:
            raise InputError("The search would never end. Set time_limit or max_evaluations.")
        if self.seed < 0:
            raise InputError(f"The seed is {self.seed}. Give a whole number, zero or more.")
        if self.n_jobs is not None and not (isinstance(self.n_jobs, Integral) and self.n_jobs):
            raise InputError(
                f"The number of jobs is {self.n_jobs!r}. Give 1 or more, or -1 for all cores."
            )
        self._check_knowledge()

    @property
    def is_given(self) -> bool:
        """Whether the formula is, so that there is nothing to search for."""
        return bool(self.forms or self.models)

    @property
    def handbooks(self) -> list[Path | str]:
        files = [] if isinstance(self.handbook, bool | None) else self.handbook
        return [files] if isinstance(files, Path | str) else list(files)

    @property
    def consults(self) -> bool:
        """Whether named models join a search. Whoever names R or the operators wants only those."""
        is_usual = self.search and self.reconstructor == DEFAULT_RECONSTRUCTOR
        is_asked = self.reconstructor == "handbook" or (is_usual and self.operators is None)
        return is_asked and self.handbook is not False

    @property
    def guesses(self) -> list[str]:
        return list_texts(self.guess)

    @property
    def forms(self) -> list[str]:
        return list_texts(self.form)

    @property
    def models(self) -> list[str]:
        return list_texts(self.model)

    @property
    def definitions(self) -> list[str]:
        return list_texts(self.define)

    def refuse(self, names: Sequence[str], what: str) -> None:
        """Refuse any of these options that is set, as it does nothing for some kind of fit."""
        for name in names:
            if getattr(self, name) not in (getattr(Settings, name), [], (), ""):
                raise InputError(f"`{name}` does not go with {what}. Leave it out.")

    def _check_knowledge(self) -> None:
        size, start = self.max_size, self.start
        if size is not None and not (isinstance(size, Integral) and size > 0):
            raise InputError(f"The largest size is {size!r}. Give a whole number above zero.")
        given = self.form, self.model, self.guess, self.define, self.derive, self.share, self.own
        texts = [self.template or "", *(text for each in given for text in list_texts(each))]
        if odd := [text for text in texts if not isinstance(text, str)]:
            raise InputError(
                f"A formula or a name must be text, such as 'a*x + b', not {odd[0]!r}."
            )
        if self.is_given and (self.guess or self.operators is not None or size):
            raise InputError(
                "A form or a model is fitted without a search, so a guess, operators or a largest "
                "size would do nothing. Give either it or those."
            )
        if self.template is not None and (self.is_given or self.guess):
            raise InputError(
                "A template does not go with a form, a model or a guess. Give only one of them."
            )
        nesting = self.max_nesting
        if nesting is not None and not (isinstance(nesting, Integral) and nesting >= 0):
            raise InputError(
                f"The greatest nesting is {nesting!r}. Give a whole number, zero or more."
            )
        if (start or self.bounds or self.fix) and not (
            self.is_given or self.guess or self.template
        ):
            kind = "Starting values" if start else "Bounds and fixed values"
            raise InputError(f"{kind} need a form, a model, a template or a guess. Give one.")
        if (self.share or self.own) and not self.is_given:
            raise InputError("Constants to share or own need a form or a model. Give one.")
        values = start.values() if isinstance(start, Mapping) else [start] * bool(start)
        if not all(isinstance(value, Real) and math.isfinite(value) for value in values):
            raise InputError(f"The starts are {start!r}. Give a finite number for each name.")


def list_texts(texts: Texts) -> list[str]:
    if isinstance(texts, Sequence) and not isinstance(texts, str):
        return list(texts)
    return [] if texts is None else [texts]


def split_equations(text: str) -> list[tuple[str, str]]:
    """The left and right sides of each equation in a text such as "u = a*x; v = a*x^2"."""
    sides = [part.rpartition("=") for part in re.split(r"[;\n]", text) if part.strip()]
    return [(re.sub(r"^[\[`](.*)[\]`]$", r"\1", left.strip()), right) for left, _, right in sides]


def list_left_sides(forms: Sequence[str]) -> list[str]:
    """The targets of a form that is several equations; or none."""
    equations = (split_equations(text) for text in forms if text.count("=") > 1)
    return [left for left, _ in next(equations, [])]


def read_names(texts: Texts) -> list[str]:
    """From a list, or from text such as "a,b"."""
    return [name.strip() for text in list_texts(texts) for name in text.split(",") if name.strip()]


def read_pairs(pairs: Pairs, example: str) -> dict[str, Any]:
    """Values by name, from a mapping or from text like the example."""
    if not isinstance(pairs, str | Mapping | None):
        raise InputError(f"Cannot read {pairs!r}. Write it as {example}, or as a dict.")
    if not isinstance(pairs, str):
        return {str(name): value for name, value in (pairs or {}).items()}
    entries = [entry.rpartition("=") for entry in pairs.split(",") if entry.strip()]
    if odd := [value for name, _, value in entries if not name.strip()]:
        raise InputError(f"Cannot read {odd[0]!r}. Write it as {example}.")
    return {name.strip(): value.strip() for name, _, value in entries}


def read_number(value: Any, name: str) -> float:
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"Cannot read {value!r} for {name!r}. Give a finite number.")


def read_log_axes(text: str) -> tuple[bool | None, bool | None]:
    """Whether a figure's x and y are logarithmic; None where the data are to decide."""
    if text not in ("auto", "x", "y", "xy", "none"):
        raise InputError(f"Cannot make {text!r} logarithmic. Choose x, y, xy, none or auto.")
    return (None, None) if text == "auto" else ("x" in text, "y" in text)


def check_rows(rows: int, note: str = "") -> None:
    if rows < LEAST_ROWS:
        raise InputError(
            f"{note} Too few rows: {rows} sample{'s' * (rows != 1)} cannot show a law. ".lstrip()
            + f"Give at least {LEAST_ROWS} rows, and more for any but the simplest law."
        )
