"""What a fit returns."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy.special import expit

from sr._data.grouping import Grouping, Label, spell_label
from sr._data.tables.values.origins import Origin
from sr._errors import InputError
from sr._formula.graph import Graph
from sr._formula.symbolic import columns_read, standardise
from sr._laws.formula import Formula
from sr._laws.printing import (
    readable_symbols,
    rename,
    to_code,
    to_display,
    unwrap,
)
from sr._laws.uncertainty import Constant, find_reach

COMPLEX, IMPLICIT = "complex", "implicit"
#: Why the search for an implicit law stopped, if it has none.
NONE_FOUND = "none found"


class Decoding(NamedTuple):
    """P's first matrix, and the likeliest tree that R decodes."""

    graph: Graph
    edges: np.ndarray
    tree: np.ndarray
    #: Of the columns, with the variables' as the table has them.
    names: list[str]


class Test(NamedTuple):
    """Whether a model gains more than chance would give over one that is a special case of it."""

    #: The place of that one in the comparison.
    against: int
    #: None for the likelihood-ratio test of counts.
    f: float | None
    p: float


class Standing(NamedTuple):
    """How one of several given models compares."""

    name: str
    rmse: float
    odds: float
    constants: int
    #: None with too few rows.
    aicc: float | None
    bic: float
    tests: tuple[Test, ...] = ()


class Law(NamedTuple):
    """The result for one target: the front of formulas, the choice, and what to know about it."""

    target: str
    inputs: tuple[str, ...]
    #: The least and the greatest value of each input among the rows fitted.
    ranges: tuple[tuple[float, float], ...]
    rows: int
    #: By complexity, each more accurate than the last.
    front: tuple[Formula, ...]
    choice: int
    stopped: str
    evaluations: int
    seconds: float
    #: Formulas that the data cannot tell from the chosen one.
    rivals: tuple[Formula, ...]
    #: "absolute", "relative", or "given" by error bars or weights.
    noise: str
    reduced_chi_square: float | None
    #: A file's lines or an array's rows, which `rows` does not count.
    outliers: tuple[int, ...]
    #: On columns that were left out.
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    #: By name, for the target and the inputs that have one.
    units: Mapping[str, str] = {}
    #: By name, for the inputs that are dates or clock times. The formulas read elapsed time.
    origins: Mapping[str, Origin] = {}
    #: The name of a loss that is no sum of squares. Under "binomial" the formulas are log-odds.
    loss: str = ""
    grouping: Grouping | None = None
    #: For a target of labels: all the classes, and the one whose odds the formulas give.
    classes: tuple[Label, ...] = ()
    outcome: str = ""
    #: The likeliest kind of noise, and what the chosen formula leaves. Empty in older results.
    noise_kind: str = ""
    verdict: str = ""
    #: The named models that the data allow, the likeliest first.
    models: tuple[Formula, ...] = ()
    #: Of the forms and models that were given, which are then those models.
    comparison: tuple[Standing, ...] = ()
    #: For each class, how many of its rows are taken for each class.
    confusion: tuple[tuple[float, ...], ...] = ()
    #: COMPLEX if the target is, or IMPLICIT if the formulas are zero on the rows; or else empty.
    kind: str = ""
    #: The label of each outlier's group, as lines recur in several files.
    outlier_groups: tuple[str, ...] = ()

    @property
    def column(self) -> str:
        """The name of the target's column, without any class."""
        return self.target.removesuffix(f"={self.outcome}") if self.classes else self.target

    @property
    def left_side(self) -> str:
        """What the formulas are equal to."""
        return f"log-odds({self.target})" if self.loss == "binomial" else self.target

    def in_group(self, label: object) -> "Law":
        """The law with one group's constants."""
        if self.grouping is None:
            raise InputError("The model was fitted without groups. Leave the group out.")
        if (index := int(self.grouping.find([label])[0])) < 0:
            raise self.grouping.refuse(label)
        return self.map_members(lambda each: each.in_group(index))._replace(grouping=None)

    def map_members(self, change: Callable[[Formula], Formula]) -> "Law":
        front, rivals, models = (
            tuple(map(change, part)) for part in (self.front, self.rivals, self.models)
        )
        return self._replace(front=front, rivals=rivals, models=models)

    def split_parts(self) -> list["Law"]:
        """Laws with real values: itself, or one for each part of a complex target."""
        if self.kind != COMPLEX:
            return [self]
        parts = {"Re": self, "Im": self.map_members(Formula.take_imaginary)}
        return [
            law._replace(target=f"{name} {self.target}", kind="") for name, law in parts.items()
        ]

    def name_classes(self) -> list[str]:
        """Those of its confusion table."""
        return list(map(spell_label, self.classes or (0, 1)))

    def list_numbers(self, formula: Formula) -> list[tuple[str, Constant]]:
        """Each constant and quantity with its group's label, which is empty if it is for all."""
        whole, labels = formula.uncertainty, self.grouping.labels if self.grouping else ()
        shared = (c for index, c in enumerate(whole.constants()) if index not in formula.by_group)
        own = ((label, c) for group, label in enumerate(labels) for c in formula.list_own(group))
        return [*(("", each) for each in (*shared, *whole.quantities)), *own]

    @property
    def chosen(self) -> Formula:
        return self.front[self.choice]

    @property
    def members(self) -> tuple[Formula, ...]:
        """The front, the rivals, and then the named models."""
        return self.front + self.rivals + self.models

    def list_models(self) -> list[tuple[int, Formula, float]]:
        """Each named model with its member's number, and its odds against the choice."""
        numbered = enumerate(self.models, len(self.front) + len(self.rivals))
        return [(number, each, each.odds / (self.chosen.odds or 1.0)) for number, each in numbered]

    def describe_pi_groups(self, formula: Formula) -> list[str]:
        """A line for each dimensionless group that a formula is written in."""
        if not formula.pi_groups:
            return []
        scale, *groups = formula.pi_groups
        texts = [sympy.Symbol(f"x{len(self.inputs)}") / scale, *groups]
        names = [*self.inputs, self.target]
        return [f"Π{index} = {to_display(text, names, 6)}" for index, text in enumerate(texts)]

    def member(self, index: int | None) -> Formula:
        """A member by its number, or the chosen one for None."""
        if index is not None and not 0 <= index < len(self.members):
            raise InputError(f"There is no member {index}. Choose 0 to {len(self.members) - 1}.")
        return self.chosen if index is None else self.members[index]

    def columns(self, formula: Formula) -> list[int]:
        """The inputs that the formula reads."""
        # The groups' median may be a zero, with which a column drops out.
        return columns_read(
            formula.uncertainty.model.form if formula.by_group else formula.expression
        )

    def predict(
        self, X: np.ndarray, index: int | None = None, groups: np.ndarray | None = None
    ) -> np.ndarray:
        """What a member says of y on each row: its value, or for log-odds the probability."""
        values = self.member(index).evaluate(X, groups)[0]
        return expit(values) if self.loss == "binomial" else values

    def find_deviations(
        self, X: np.ndarray, index: int | None = None, groups: np.ndarray | None = None
    ) -> np.ndarray:
        """The standard deviation of a new measurement around a member's value, on each row.

        For the chosen formula it includes doubt about the shape: each rival counts by its odds.
        """
        if self.loss == "binomial":
            chances = self.predict(X, index, groups)
            return np.sqrt(chances * (1 - chances))
        return self._mix_doubts(X, index, groups, with_noise=True)

    def _mix_doubts(
        self, X: np.ndarray, index: int | None, groups: np.ndarray | None, with_noise: bool
    ) -> np.ndarray:
        has_rivals = index is None and self.chosen.odds
        formulas = [self.chosen, *self.rivals] if has_rivals else [self.member(index)]
        results = np.array([each.evaluate(X, groups, True) for each in formulas])
        values, doubts, noises = results.swapaxes(0, 1)
        if self.loss == "poisson":
            scale, growth = formulas[0].uncertainty.dispersion
            noises = np.sqrt(np.abs(values) * (scale + growth * np.abs(values)))
        spreads = np.hypot(np.hypot(doubts, noises) if with_noise else doubts, values - values[0])
        odds = np.array([[each.odds or 1.0] for each in formulas]) * np.isfinite(spreads)
        with np.errstate(all="ignore"):
            shares = np.sqrt(odds / odds.sum(axis=0))
            mixed = np.hypot.reduce(shares * np.nan_to_num(spreads), axis=0)
        return np.where(np.isfinite(spreads[0]), mixed, np.nan)

    def find_intervals(
        self,
        X: np.ndarray,
        level: float,
        index: int | None = None,
        groups: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ends between which a new measurement falls with this probability, on each row."""
        if self.loss == "binomial":
            raise InputError("A yes or a no has no interval. Ask for the probability's band.")
        if self.loss.startswith("quantile"):
            raise InputError(
                "A quantile is one end of the rows, and has no interval around it. "
                "Fit another quantile for the other end."
            )
        return self._spread(X, level, index, groups, with_noise=True)

    def find_bands(
        self,
        X: np.ndarray,
        level: float,
        index: int | None = None,
        groups: np.ndarray | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ends between which the true curve lies with this probability, on each row."""
        return self._spread(X, level, index, groups, with_noise=False)

    def _spread(
        self,
        X: np.ndarray,
        level: float,
        index: int | None,
        groups: np.ndarray | None,
        with_noise: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        if not 0 < level < 1:
            raise InputError(f"The interval's level is {level:g}. Give a share such as 0.95.")
        formula = self.member(index)
        # Where the noise has a floor and a slope, the rows at one end say little about the other.
        halves = 2 if with_noise and self.noise_kind == "growing" else 1
        reach = find_reach(formula.uncertainty.freedom // halves, level)
        values = formula.evaluate(X, groups)[0]
        widths = reach * self._mix_doubts(X, index, groups, with_noise)
        if self.loss == "binomial":
            return expit(values - widths), expit(values + widths)
        lowest = 0.0 if self.loss == "poisson" else -np.inf
        return np.maximum(values - widths, lowest), values + widths

    def outside(self, X: np.ndarray, index: int | None = None) -> np.ndarray:
        """The rows on which an input that the formula reads is outside its fitted range."""
        used = self.columns(self.member(index))
        low, high = np.array(self.ranges)[used].T
        return ((X[:, used] < low) | (X[:, used] > high)).any(axis=1)

    def describe_origins(self, formula: Formula) -> list[str]:
        """A sentence on each input of the formula that is elapsed time."""
        names = (self.inputs[column] for column in self.columns(formula))
        return [self.origins[name].describe(name) for name in names if name in self.origins]

    def list_details(self, formula: Formula) -> list[str]:
        """The lines that go under a formula."""
        return [
            *self.describe_pi_groups(formula),
            *formula.describe_functions(),
            *formula.describe_constants(),
            *self.describe_origins(formula),
        ]

    def named(self, formula: Formula) -> sympy.Expr:
        """The formula in the columns' names and in sympy's own functions."""
        return standardise(unwrap(rename(formula.keep_names(), self.inputs)))

    def to_code(self, formula: Formula) -> str:
        """The formula as text that sympy reads."""
        symbols, own = self.pick_symbols(formula)
        return to_code(formula.keep_names(own), symbols)

    def pick_symbols(self, formula: Formula) -> tuple[list[str], list[str]]:
        """Those of the inputs and of the groups' own constants, all different."""
        own = [formula.uncertainty.names[index] for index in formula.by_group]
        symbols = readable_symbols([*self.inputs, *own])
        return symbols[: len(self.inputs)], symbols[len(self.inputs) :]

    def equation(self, formula: Formula) -> str:
        """The formula for people, with its left side."""
        if self.stopped == NONE_FOUND:
            return f"A relation between {', '.join(self.inputs)}: {NONE_FOUND}"
        if self.kind == IMPLICIT:
            sides = (to_display(side, self.inputs, formula.digits) for side in formula.show_sides())
            return " = ".join(sides)
        return f"{self.left_side} = {to_display(formula.show(), self.inputs, formula.digits)}"


def list_classes(law: Law, laws: Sequence[Law]) -> list[Law]:
    """A law, and then those among `laws` that are for the other classes of its target."""
    others = (each for each in laws if each.classes and each.column == law.column)
    return [law, *(each for each in others if law.classes and each.outcome != law.outcome)]


def scale_chances(laws: Sequence[Law], values: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The laws' predictions, with those for the classes of one target adding up to 1."""
    by_target = {law.target: own for law, own in zip(laws, values)}
    rivals = ([by_target[each.target] for each in list_classes(law, laws)[1:]] for law in laws)
    return [own / sum(others, own) if others else own for own, others in zip(values, rivals)]


def find_class_chances(log_odds: np.ndarray) -> np.ndarray:
    """The probability of each class, from a column of log-odds for each, or one for two classes.

    A formula that is undefined on a row leaves its class at even odds there.
    """
    log_odds = np.nan_to_num(log_odds).clip(-700, 700)
    chances = expit(np.column_stack([-log_odds, log_odds]) if log_odds.shape[1] == 1 else log_odds)
    return chances / chances.sum(axis=1, keepdims=True)
