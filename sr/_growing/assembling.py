"""Long laws, a step at a time: add terms to a fitted tree, bend its parts, and drop the idle."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from sr._constraints.base import Operators
from sr._constraints.dimensions import list_mismatches
from sr._fitting.fits import Fit, fit_plainly
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, SUM
from sr._formula.template import replace_part
from sr._formula.tree import Tree, replace_subtree, split_root, vertex
from sr._growing.additions import list_additions, list_long_sums
from sr._growing.bending import list_bends
from sr._growing.carriers import list_carriers
from sr._growing.dictionaries.products import Products, gather_parts
from sr._growing.pruning import straighten
from sr._growing.selection import normalise
from sr._growing.series import list_summed_series
from sr._growing.slopes import Slopes, differentiate
from sr._growing.templates import find_arguments
from sr._tuning import TUNING

_FIT_STEPS = 15


class Rules(NamedTuple):
    """What an assembly may do."""

    operators: Operators
    #: Of the columns and then the target, if the constants must be pure numbers.
    dimensions: np.ndarray | None = None
    #: The size past which no term joins.
    largest: float = math.inf
    #: Whether it has more atoms, and may add many in one step.
    is_wide: bool = False
    #: Whether only noise is left. No term then takes much of the error, and only the cost can tell.
    is_noisy: bool = False

    def allow(self, formula: Tree) -> bool:
        has_units = self.dimensions is not None and list_mismatches(formula, self.dimensions)
        return self.operators.allows(formula) and not has_units


class Assembler:
    """Grows fitted trees on some rows. Under a template, it grows all the parts together."""

    def __init__(
        self,
        sample: SampleSet,
        formulas: Sequence[Tree],
        rules: Rules,
        generator: np.random.Generator,
    ) -> None:
        """The formulas give the dictionary its parts, the best first."""
        self._sample, self._rules, self._generator = sample, rules, generator
        self._dictionaries = []
        for part in range(len(sample.template.parts) if sample.template else 1):
            rows = sample
            if sample.template:
                rows = sample.with_columns(find_arguments(formulas[0], part, sample))
            own = [split_root(formula)[part] for formula in formulas]
            parts = gather_parts(own, rows, rules.operators.names)
            if not sample.template:
                parts = [*_find_carriers(own[:1], sample), *parts]
            self._dictionaries.append(Products(rows, parts, 3 if rules.is_wide else 1))
        self._largest = rules.largest + TUNING.room_to_grow * (len(self._dictionaries) - 1)

    def assemble(self, tree: Tree, most_steps: int) -> list[Fit]:
        """Add or bend a term, and drop those that this makes idle, as long as that pays.

        Gives the fit after each step.
        """
        steps, failed_bends, rules = list[Fit](), 0, self._rules
        fit = fit_plainly(tree, self._sample, 10)
        parts = differentiate(fit.tree, self._sample)
        while len(steps) < most_steps and TUNING.nearly_exact < fit.error < math.inf:
            trials = self._add_terms(fit, parts, may_add_many=rules.is_wide and not steps)
            if not self._sample.template:
                trials += self._fit_edits(
                    fit, [list_summed_series(fit.tree, self._sample.X)], "series", math.inf
                )
            if failed_bends < TUNING.trials:
                names, has_offset = rules.operators.names, not rules.is_noisy
                bends = (list_bends(part, names, self._generator, has_offset) for part in parts)
                bent = list(self._fit_edits(fit, bends, "bend"))
                failed_bends += min([fit, *trials, *bent], key=self._weigh) not in bent
                trials += bent
            if not (trials := [trial for trial in trials if self._pays(trial, fit)]):
                break
            fit, parts = self._drop_idle_terms(min(trials, key=self._weigh), fit)
            steps.append(fit)
        return steps

    def _weigh(self, fit: Fit) -> float:
        """On exact rows every term lowers the cost, so they count as only a few."""
        if self._rules.is_noisy:
            return fit.cost
        return TUNING.term_rows / 2 * math.log(fit.error + 1e-30) + TUNING.symbol_nats * fit.size

    def _pays(self, trial: Fit, fit: Fit) -> bool:
        if self._rules.is_noisy:
            return trial.cost < fit.cost
        return trial.error < fit.error * math.exp(-TUNING.term_gain / len(self._sample))

    def _add_terms(self, fit: Fit, parts: list[Slopes], may_add_many: bool) -> list[Fit]:
        rules, count = self._rules, len(self._sample)
        if fit.size > self._largest or 2 * len(parts[0].jacobian) >= count:
            return []
        rows = count if rules.is_noisy else TUNING.term_rows
        own = list(zip(parts, self._dictionaries))
        additions = (list_additions(*p, rows, TUNING.promise / rows, rules.dimensions) for p in own)
        trials = list(self._fit_edits(fit, additions, "term"))
        if may_add_many:
            floor = 10 ** self._generator.uniform(-6.5, -3)
            sums = self._fit_edits(fit, (list_long_sums(*p, floor) for p in own), "long sum")
            trials += [each for each in sums if each.error < TUNING.exact]  # others only mimic
        return trials

    def _drop_idle_terms(self, fit: Fit, before: Fit) -> tuple[Fit, list[Slopes]]:
        """Drop terms and functions while that loses far less than the last step gained."""
        growth = min((before.error / max(fit.error, 1e-30)) ** TUNING.idle_share, 4)
        limit = growth * max(fit.error, 1e-24)
        while True:
            parts, size = differentiate(fit.tree, self._sample), fit.size
            edits = (chain(_drop_idlest_term(p, growth), _drop_idle_functions(p)) for p in parts)
            trials = self._fit_edits(fit, edits, fit.source)
            if not (leaner := next((t for t in trials if t.error < limit and t.size < size), None)):
                return fit, parts
            fit = leaner

    def _fit_edits(
        self, fit: Fit, edits: Iterable[Iterable[Tree]], source: str, most: float = 0
    ) -> Iterator[Fit]:
        """Fit the first few new formulas of each part that differ."""
        for part, (formulas, dictionary) in enumerate(zip(edits, self._dictionaries)):
            seen = set[str]()
            for formula in (normal_form(each, dictionary.sample.signed) for each in formulas):
                if formula.structure not in seen and self._rules.allow(formula):
                    seen.add(formula.structure)
                    tree = replace_part(fit.tree, part, formula)
                    yield fit_plainly(tree, self._sample, _FIT_STEPS)._replace(source=source)
                if len(seen) >= (most or TUNING.trials):
                    break


def _drop_idlest_term(slopes: Slopes, growth: float) -> Iterator[Tree]:
    """The formula less one term, if by a Wald test its error then grows by less than a factor."""
    jacobian, sizes = normalise(slopes.jacobian)
    triangle = np.linalg.qr(np.vstack([jacobian.T, 1e-12 * np.eye(len(sizes))]), mode="r")
    variances = np.square(np.linalg.inv(triangle)).sum(axis=1)
    weights = np.array([site.weight for site in slopes.numbers])
    losses = np.square(weights * sizes[: len(weights)]) / variances[: len(weights)]
    losses[[site.parent.head != SUM for site in slopes.numbers]] = np.inf
    left = max(slopes.residuals @ slopes.residuals, 1e-24 * len(slopes.residuals))
    if losses.min(initial=np.inf) < (growth - 1) * left:
        path, total = slopes.numbers[losses.argmin()][:2]
        others = vertex(SUM, [edge for index, edge in enumerate(total.edges) if index != path[-1]])
        yield replace_subtree(slopes.formula, path[:-1], others)


def _drop_idle_functions(slopes: Slopes) -> Iterator[Tree]:
    """The formula with a line for a function whose fit has made it all but straight."""
    for site, argument in pairwise(slopes.sites):  # a function's one edge follows the edge to it
        if site.child.head in FUNCTIONS:
            for _, line in straighten(argument.child, argument.values, site.values):
                yield replace_subtree(slopes.formula, site.path, line)


def _find_carriers(formulas: Sequence[Tree], sample: SampleSet) -> list[Tree]:
    """The long products that the target and the formulas' residuals follow."""
    curves = [sample.y, *(sample.y - sample.evaluate(formula) for formula in formulas)]
    found = dict.fromkeys(each for curve in curves for each in list_carriers(sample.X, curve))
    return [carrier for carrier in found if len(carrier.edges) > 1]
