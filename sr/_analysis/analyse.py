"""All that is worked out for a law once it is fitted."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sr._analysis.fitted import Fitted
from sr._analysis.profiles import bend_intervals
from sr._analysis.quantities import (
    Derivation,
    Quantity,
    derive,
    estimate,
    list_constants,
    list_units,
    list_usual,
)
from sr._analysis.sharing import weigh_sharing
from sr._data.dataset import Dataset
from sr._data.units import Units
from sr._errors import InputError
from sr._fitting.losses import Weighing
from sr._handbook.records import Record
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._scoring.verdict import Verdict
from sr._workers import Deadline

_LISTED = 6


class Wishes(NamedTuple):
    """What is to be worked out for a formula."""

    handbook: Sequence[Record]
    derivations: Sequence[Derivation]
    units: Units | None
    #: That profile intervals may take.
    seconds: float
    #: From which the constants' units follow, if not from the formula's own.
    form: sympy.Expr | None = None
    tests_sharing: bool = True

    def list_quantities(self, formula: Formula) -> tuple[Formula, list[Quantity], list[str]]:
        """The formula with its shapes' quantities named; all its quantities, which begin with its
        constants; and why some of the user's cannot be had."""
        usual, terms = list_usual(formula, self.handbook)
        quantities, faults = [*list_constants(formula), *usual], []
        for derivation in self.derivations:
            try:
                quantities.append(derive(derivation, quantities, len(formula.uncertainty.errors)))
            except InputError as error:
                faults.append(str(error))
        return formula._replace(shapes=tuple(terms)), quantities, faults


@np.errstate(all="ignore")
def analyse(law: Law, data: Dataset, weighing: Weighing, wishes: Wishes) -> Law:
    """Give every member its quantities, and the choice its profiles and its tests of sharing."""
    done, warnings = {}, law.warnings
    for member in {id(each): each for each in law.members}.values():
        formula, quantities, faults = wishes.list_quantities(member)
        derived = quantities[len(formula.uncertainty.names) :]
        formula = estimate(
            formula, derived, list_units(formula, derived, wishes.units, wishes.form)
        )
        if member is law.chosen:
            if law.verdict != Verdict.EXACT and quantities:
                fitted = Fitted.of(formula, weighing, data)
                formula = bend_intervals(fitted, quantities, Deadline(wishes.seconds))
                if len(formula.groups) > 1 and wishes.tests_sharing:
                    formula = formula._replace(
                        sharing=weigh_sharing(fitted, bool(weighing.correlation))
                    )
            warnings += (*faults, *_warn_of_open_ends(law, formula))
        done[id(member)] = formula
    return law.map_members(lambda member: done[id(member)])._replace(warnings=warnings)


def _warn_of_open_ends(law: Law, formula: Formula) -> Iterator[str]:
    names = [
        f"{each.name} of {label}" if label else str(each.name)
        for label, each in law.list_numbers(formula)
        if each.is_profiled and not each.is_determined
    ]
    if names:
        listed = ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)
        yield (
            f"The data do not determine {listed}: values without limit on one side fit as well, so "
            "the ± says too little. Measure over a wider range, or fix a constant."
        )
