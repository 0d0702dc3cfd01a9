"""Scoring named models as any tree is scored, and finishing those that the data allow."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest

import numpy as np

from sr._constraints.base import Candidate
from sr._fitting.fitter import descend_model
from sr._fitting.judging import Judge, Scored
from sr._fitting.kernel.evaluator import values_and_jacobian
from sr._fitting.named import step_off_zero
from sr._fitting.sample import SampleSet
from sr._fitting.settling import FEW_ROUNDS
from sr._formula.normal import normal_form, signed_columns
from sr._formula.symbolic import column_symbols, columns_read, from_sympy
from sr._formula.template import Template
from sr._formula.tree import Tree, rooted, weights
from sr._laws.formula import Formula
from sr._scoring.constants import range_terms
from sr._scoring.evidence import Tangent
from sr._scoring.models import price_constants, price_model
from sr._scoring.surprises import price_features
from sr._search.consulting import Entry, pick_fits
from sr._search.finalists.choice import Finalist
from sr._search.finalists.forms import add_units, fit_all_rows, to_candidate
from sr._search.finalists.naming import put_in_printed_order, write_named_model
from sr._search.finalists.ranking import Ranker
from sr._tuning import TUNING
from sr._workers import Deadline


@dataclass(frozen=True, eq=False)
class ScoredEntry:
    entry: Entry
    scored: Scored
    #: On the rows that scored it.
    values: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class _ModelJudge(Judge):
    """Its trees hold only the constants of one named model, which is the rows' template."""

    entry: Entry

    def touch(self, tree: Tree, rows: SampleSet, rounding: np.ndarray) -> tuple[Tangent, float]:
        (named, _, ranges, *_), constants = self.entry.fit, weights(tree)
        program = rows.flatten(tree)
        values, jacobian = values_and_jacobian(*program[:2], *rows.rows[:2])
        slopes = np.nan_to_num(jacobian[program.own], posinf=0, neginf=0)
        linear = [index for index, role in enumerate(named.roles) if role.is_linear]
        others = [i for i, r in enumerate(ranges) if i not in linear and r.low < r.high]
        terms = list(range_terms(slopes[linear], constants[linear], rows.y))
        widths = [width for width, _ in terms] + [
            ranges[i].find_width(constants[i]) for i in others
        ]
        X = rows.X[:, columns_read(self.entry.to_model().form)]
        moved = slopes[linear + others].T
        nats = price_model(named) + price_constants(named, ranges, constants)
        tangent = Tangent(X, rows.y, values, rows.scales, moved, np.array(widths), rounding)
        return tangent, nats + sum(surprise for _, surprise in terms)


def score_entries(
    entries: Sequence[Entry], ranker: Ranker, deadline: Deadline
) -> list[ScoredEntry]:
    """Score the cheapest few on the ranker's rows, without twins. The lowest come first."""
    found: list[ScoredEntry] = []
    frames = {id(fit): frame for fit, frame in entries}
    for fit in pick_fits([fit for fit, _ in entries], TUNING.cheapest):
        if found and deadline.has_passed:
            break
        found += filter(None, [_score(Entry(fit, frames[id(fit)]), ranker)])
    distinct: list[ScoredEntry] = []
    for each in sorted(found, key=_rank):
        tolerance = 0.02 * math.sqrt(each.scored.fit.error) + 1e-9
        gaps = (np.abs(each.values - other.values) * each.scored.rows.scales for other in distinct)
        if all(gap.max() > tolerance for gap in gaps):
            distinct.append(each)
    return distinct


def _rank(each: ScoredEntry) -> float:
    """Of twins, that one leads whose inputs are in the table's order."""
    columns = each.entry.fit.named[0].columns
    return each.scored.fit.cost + 0.01 * (list(columns) != sorted(columns))


def _score(entry: Entry, ranker: Ranker) -> ScoredEntry | None:
    """None if it is undefined on a row, or breaks a constraint."""
    view, judge, constraint = ranker.view, ranker.judge, ranker.problem.constraint
    model, X = entry.to_model(), view.data.X[view.trusted][ranker.some]
    template = Template.of(model, X.shape[1])
    template = template._replace(frame=rooted(template.frame.edges[0].child, 1 / judge.unit))
    rows = replace(judge.rows, X=step_off_zero(X), template=template, units=None)
    axis = None if judge.axis is None else view.columns[judge.axis]
    own = _ModelJudge(
        rows, judge.loss, judge.unit, judge.allows_correlation, axis, judge.floor, judge.conditions,
        entry=entry,
    )  # fmt: skip
    fit, rows, description, pattern = own.score(template.bundle([], model.constants))
    model = model.with_constants(weights(fit.tree))
    if not (fit.cost < math.inf and np.isfinite(values := model.values(X)).all()):
        return None
    tree = normal_form(
        from_sympy(model.expression(), column_symbols(X.shape[1])), signed_columns(X)
    )
    nats = 0.0
    if not entry.frame.are_groups:  # whose constants are pure numbers, whatever their trees show
        if not (constraint.allows(tree) and constraint.admits(tree)):
            return None
        nats = price_features(tree, X)
        nats += constraint.charge(tree, Candidate(model.values, model.expression))
    scored = Scored(fit._replace(cost=fit.cost + nats), rows, description + nats, pattern)
    entry = entry._replace(fit=entry.fit._replace(constants=weights(fit.tree)))
    return ScoredEntry(entry, scored, values / judge.unit)


def finish_entries(
    entries: list[ScoredEntry], ranker: Ranker, least: Scored, deadline: Deadline
) -> Iterator[Finalist]:
    """Fit to all rows those that the data allow beside the best tree, the likeliest first."""
    problem, count = replace(ranker.problem, loss=ranker.view.loss), 0
    best = min([least, *(each.scored for each in entries)], key=lambda each: each.fit.cost)
    X = ranker.view.data.X[ranker.view.trusted][ranker.some]
    for each in _list_allowed(entries, best):
        entry, scored = each.entry, each.scored
        if count == TUNING.rivals or (count and deadline.has_passed):
            return
        model, terms, _ = put_in_printed_order(write_named_model(entry, X, problem.data.inputs))
        if problem.is_plain:
            unit = ranker.judge.unit
            rows = SampleSet(X, scored.rows.y * unit, scored.rows.scales / unit)
            model = descend_model(model, rows, evaluations=20)
        if not (finalist := fit_all_rows(model, problem, Deadline(deadline.left / 8), FEW_ROUNDS)):
            continue
        formula = finalist.formula._replace(
            shapes=terms, name=entry.fit.named.name, source="handbook"
        )
        if problem.constraint.holds(to_candidate(formula)):
            whole = finalist.find_score(scored.description, scored.pattern)
            cost = scored.fit.cost if problem.is_plain else whole
            formula = (
                _make_pure(formula, entry)
                if entry.frame.are_groups
                else add_units(formula, problem)
            )
            count += 1
            yield Finalist(formula, cost, finalist.weighing)


def _list_allowed(entries: list[ScoredEntry], best: Scored) -> list[ScoredEntry]:
    """In turn the likeliest, and the plainest law that comes near.

    A long and precise table rules out every plain law, though its owner may want just that one.
    """
    likely = [e for e in entries if e.scored.fit.cost < best.fit.cost + 2 * TUNING.rivalry]
    near = [e for e in entries if e in likely or _comes_near(e.scored, best)]
    near = [each for each in near if not each.entry.fit.named.has_copies]
    near.sort(key=lambda each: each.entry.fit.plain_cost)
    turns = filter(None, chain.from_iterable(zip_longest(likely, near)))
    kinds: dict[object, ScoredEntry] = {}
    for each in turns:  # another baseline, or another order of the inputs, is no other model
        named = each.entry.fit.named
        # But whoever sees the likeliest with a baseline asks whether it is needed.
        is_bare = len(named) == 1 and named[0].record is entries[0].entry.fit.named[0].record
        kinds.setdefault((named[0].record, named.has_copies, is_bare), each)
    return list(kinds.values())


def _comes_near(scored: Scored, best: Scored) -> bool:
    y, scales = scored.rows.y, scored.rows.scales
    spread = np.mean(np.square((y - np.average(y, weights=(scales / scales.max()) ** 2)) * scales))
    is_near = scored.fit.error < max(TUNING.near_misfit**2 * spread, 2 * best.fit.error)
    return bool(is_near and best.fit.error > TUNING.rounded_digits)


def _make_pure(formula: Formula, entry: Entry) -> Formula:
    """In dimensionless groups, no constant has a unit."""
    units = ("",) * len(formula.uncertainty.errors)
    frame = entry.frame.scale, *entry.frame.inputs
    read = {0, *(1 + column for summand in entry.fit.named for column in summand.columns)}
    return formula._replace(
        uncertainty=formula.uncertainty._replace(units=units),
        groups=tuple(own._replace(units=units) for own in formula.groups),
        pi_groups=tuple(frame[index] for index in sorted(read)),
    )
