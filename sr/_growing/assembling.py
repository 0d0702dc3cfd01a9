"""Long laws, a step at a time: add terms to a fitted tree, bend its parts, and drop the idle."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise

import numpy as np

from sr._constraints.base import Operators
from sr._constraints.dimensions import list_mismatches
from sr._fitting.fits import Fit, fit_plainly
from sr._fitting.sample import SampleSet
from sr._formula.normal import normal_form
from sr._formula.primitives import FUNCTIONS, SUM
from sr._formula.template import replace_part
from sr._formula.tree import Tree, replace_subtree, split_root, vertex
from sr._growing.additions import list_additions, list_sums
from sr._growing.bending import list_bends
from sr._growing.carriers import list_carriers
from sr._growing.parts import find_arguments
from sr._growing.pruning import prune, straighten
from sr._growing.series import list_summed_series
from sr._growing.slopes import Slopes, differentiate, normalise
from sr._growing.stock import Stock, gather_parts
from sr._tuning import TUNING

_FIT_STEPS = 15


class Assembler:
    """Grows fitted trees on some rows. Under a template, it grows all the parts together."""

    def __init__(
        self,
        sample: SampleSet,
        formulas: Sequence[Tree],
        operators: Operators,
        generator: np.random.Generator,
        dimensions: np.ndarray | None = None,
        largest: float = math.inf,
    ) -> None:
        """The formulas give the stock its parts, the best first.

        Past `largest`, no term joins. An assembler without that limit is thorough in all it does.
        """
        self._is_thorough = largest == math.inf
        self._sample, self._operators, self._generator = sample, operators, generator
        self._dimensions, self._stocks = dimensions, []
        for part in range(len(sample.template.parts) if sample.template else 1):
            rows = sample
            if sample.template:
                rows = sample.with_columns(find_arguments(formulas[0], part, sample))
            own = [split_root(formula)[part] for formula in formulas]
            parts = gather_parts(own, rows, operators.names)
            if not sample.template:
                parts = [*_find_carriers(own[:1], sample), *parts]
            self._stocks.append(Stock(rows, parts, dimensions, self._is_thorough))
        self._largest = largest + TUNING.room_to_grow * (len(self._stocks) - 1)

    def assemble(self, tree: Tree, most_steps: int) -> list[Fit]:
        """Add or bend a term, and drop those that this makes idle, as long as that pays well.

        Gives the fit after each step.
        """
        sample, steps, failed_bends = self._sample, list[Fit](), 0
        fit, needed = fit_plainly(tree, sample, 10), math.exp(-TUNING.term_gain / len(sample))
        parts = differentiate(fit.tree, sample)
        while len(steps) < most_steps and TUNING.assembled < fit.error < math.inf:
            trials = self._add_terms(fit, parts, TUNING.term_rows, TUNING.term_share)
            trials += self._sum_series(fit)
            is_slow = all(trial.error > TUNING.slow_term * fit.error for trial in trials)
            is_due = is_slow or not steps or self._generator.random() < 0.5
            if is_due and failed_bends < TUNING.failed_bends:
                bent = self._bend(fit, parts, has_offset=True)
                failed_bends += min([fit, *trials, *bent], key=_weigh) not in bent
                trials += bent
            if self._is_thorough and not steps:
                trials += self._add_many_terms(fit, parts)
            if not (trials := [trial for trial in trials if trial.error < needed * fit.error]):
                break
            grown = min(trials, key=_weigh)
            fit, parts = self._drop_idle_terms(grown, fit.error / max(grown.error, 1e-30))
            steps.append(fit)
        return steps

    def mend(self, fit: Fit) -> list[Fit]:
        """Add or bend a term as long as that lowers the cost. Gives all that were fitted.

        In noise no term takes much of the error away, so only the cost can tell a good one.
        """
        sample, fits = self._sample, list[Fit]()
        for _ in range(TUNING.mending_steps):
            parts = differentiate(fit.tree, sample)
            trials = self._add_terms(fit, parts, len(sample), TUNING.mending_gain / len(sample))
            trials += self._bend(fit, parts, has_offset=False)
            fits += trials
            if (grown := min([fit, *trials], key=lambda each: each.cost)) is fit:
                break
            fits.append(fit := prune(grown, sample, TUNING.mending_trials, self._allows))
        return fits

    def _allows(self, formula: Tree) -> bool:
        has_units = self._dimensions is not None and list_mismatches(formula, self._dimensions)
        return self._operators.allows(formula) and not has_units

    def _add_terms(self, fit: Fit, parts: list[Slopes], rows: float, share: float) -> list[Fit]:
        if fit.size > self._largest or 2 * len(parts[0].jacobian) >= len(self._sample):
            return []
        additions = (
            list_additions(*own, rows, share, self._dimensions) for own in zip(parts, self._stocks)
        )
        return list(self._fit_edits(fit, additions, TUNING.term_trials))

    def _add_many_terms(self, fit: Fit, parts: list[Slopes]) -> list[Fit]:
        if 2 * len(parts[0].jacobian) >= len(self._sample):
            return []
        sums = (list_sums(*own, self._generator) for own in zip(parts, self._stocks))
        return list(self._fit_edits(fit, sums, 1))

    def _sum_series(self, fit: Fit) -> list[Fit]:
        if self._sample.template:
            return []
        sums = list_summed_series(fit.tree, self._sample.X)
        return list(self._fit_edits(fit, [sums], math.inf))

    def _bend(self, fit: Fit, parts: list[Slopes], has_offset: bool) -> list[Fit]:
        names, generator = self._operators.names, self._generator
        bends = (list_bends(part, names, generator, has_offset) for part in parts)
        return list(self._fit_edits(fit, bends, TUNING.bend_trials))

    def _drop_idle_terms(self, fit: Fit, gain: float) -> tuple[Fit, list[Slopes]]:
        """Drop terms and functions while that loses far less than the last step gained."""
        growth = min(gain**TUNING.idle_share, 4)
        limit = growth * max(fit.error, 1e-24)
        while True:
            parts, size = differentiate(fit.tree, self._sample), fit.size
            edits = (chain(_drop_idlest_term(p, growth), _drop_idle_functions(p)) for p in parts)
            trials = self._fit_edits(fit, edits, 2)
            if not (leaner := next((t for t in trials if t.error < limit and t.size < size), None)):
                return fit, parts
            fit = leaner

    def _fit_edits(self, fit: Fit, edits: Iterable[Iterable[Tree]], most: float) -> Iterator[Fit]:
        """Fit the first few new formulas of each part that differ."""
        for part, (formulas, stock) in enumerate(zip(edits, self._stocks)):
            seen, signed = set[str](), stock.sample.signed
            for formula in (normal_form(formula, signed) for formula in formulas):
                if formula.structure not in seen and self._allows(formula):
                    seen.add(formula.structure)
                    tree = replace_part(fit.tree, part, formula)
                    yield fit_plainly(tree, self._sample, _FIT_STEPS)
                if len(seen) >= most:
                    break


def _find_carriers(formulas: Sequence[Tree], sample: SampleSet) -> list[Tree]:
    """The long products that the target and the formulas' residuals follow, which no stock has."""
    curves = [sample.y, *(sample.y - sample.evaluate(formula) for formula in formulas)]
    found = dict.fromkeys(each for curve in curves for each in list_carriers(sample.X, curve))
    return [carrier for carrier in found if len(carrier.edges) > 1]


def _weigh(fit: Fit) -> float:
    """On exact rows every term lowers the cost, so a symbol has a fixed price here."""
    return math.log(fit.error + 1e-30) + TUNING.symbol_gain * fit.size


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
