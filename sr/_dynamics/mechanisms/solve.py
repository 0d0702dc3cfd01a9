"""From given mechanisms to the system that fits best, with its constants' errors."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy

from sr._analysis.comparison import compare
from sr._constraints.dimensions import find_constant_units
from sr._constraints.knowledge import constrain_models
from sr._data.dataset import Dataset
from sr._data.grouping import Grouping
from sr._data.tables.table import find_name
from sr._data.tables.values.units import drop_units
from sr._data.units import Units, read_units
from sr._dynamics.mechanisms.flow import Flow
from sr._dynamics.mechanisms.reading import Mechanism, find_known_starts, read_mechanism
from sr._dynamics.mechanisms.starts import find_starts
from sr._dynamics.series import Series, check_series
from sr._dynamics.system import Dynamics, Frame
from sr._errors import InputError
from sr._fitting.losses import Loss
from sr._fitting.settling import Settled, settle, to_table_units
from sr._formula.model import Model
from sr._formula.spelling import complexity
from sr._formula.symbolic import column_symbols, constant_symbols
from sr._joint.noise import Blocks, Result
from sr._laws.assessment import measure_groups, measure_settled_errors
from sr._laws.formula import Formula
from sr._laws.law import Law
from sr._scoring.evidence import Tangent
from sr._scoring.noise.wild import Wild
from sr._scoring.verdict import judge_trajectory
from sr._search.problem import Problem
from sr._settings import Settings, read_pairs
from sr._workers import Deadline, single_threaded

_ROUNDS = 8
_EXACT = 1e-6  # the share of a state that the integration may miss
_TRADED = 0.9995  # a correlation at which only a combination of two constants is known


@single_threaded()
@np.errstate(all="ignore")
def solve_mechanisms(series: Series, settings: Settings) -> Dynamics:
    """Fit each of the settings' forms to the trajectories, and compare them."""
    began = time.monotonic()
    mechanisms = [read_mechanism(text, series, settings.definitions) for text in settings.forms]
    if len({each.series.states for each in mechanisms}) > 1:
        raise InputError("The forms explain different columns. Name the same with --columns.")
    check_series(mechanisms[0].series, least=0)
    blocks, flows = _stack(mechanisms[0].series, settings), list(map(Flow, mechanisms))
    problem = blocks.pose(settings)
    models = constrain_models([flow.to_model() for flow in flows], blocks.data, settings)
    fits = [_fit(flow, model, blocks, problem, settings) for flow, model in zip(flows, models)]
    law = fits[0][0] if len(fits) == 1 else compare(fits, blocks.data, problem.loss, False)
    chosen = settings.forms.index(law.chosen.name)
    law, scales = law._replace(seconds=time.monotonic() - began), fits[chosen][1].sample.scales
    return _conclude(law, flows[chosen], blocks.data, scales, series)


def _stack(series: Series, settings: Settings) -> Blocks:
    """A row for each measurement, with its time, run and state."""
    table = np.vstack([np.c_[t, 0 * t + run, x] for run, (_, t, x) in enumerate(series.runs)])
    values = table[:, 2 : 2 + len(series.states)].copy()
    values[:, list(find_known_starts(series))] = np.nan
    states, rows = np.nonzero(np.isfinite(values.T))
    runs, X = table[rows, 1].astype(int), np.column_stack([table[rows, :2], states])
    if bare := [run.label for index, run in enumerate(series.runs) if (runs == index).sum() < 2]:
        raise InputError(f"Too few values are measured in {bare[0]}. Leave it out.")
    data = Dataset(["time", "run", "state"], X, "", values[rows, states])
    if len(series.runs) > 1:
        data = replace(
            data, grouping=Grouping("run", tuple(r.label for r in series.runs)), groups=runs
        )
    return Blocks(data, states, np.ones(len(X)), str(settings.loss))


def _fit(flow: Flow, model: Model, blocks: Blocks, problem: Problem, settings: Settings) -> Result:
    limit = (settings.time_limit or math.inf) / len(settings.forms)
    generator, units = np.random.default_rng(settings.seed), _find_units(flow, model, settings)
    end = Deadline(limit)
    starts = find_starts(flow, model, problem.data, generator, Deadline(0.6 * limit))

    def fit(data: Dataset, last: Law | None) -> Result:
        table = last.chosen.tabulate_constants() if last else starts
        settled = table is not None and settle(
            model, data, problem.loss, Deadline(0), _ROUNDS, table
        )
        if not settled:
            raise InputError(
                f"{flow.mechanism.text[:80]!r} could not be integrated for any constants that were "
                "tried. Check its signs, or give starting values (--start)."
            )
        if problem.chooses_noise:
            settled = _fit_tame_rows(model, data, problem.loss, settled) or settled
        formula = measure_settled_errors(model, settled, data, problem.loss)
        misses = (data.y - settled.split.values) * settled.weighing.sample.scales
        alike = misses[1:] @ misses[:-1] / (misses @ misses + 1e-300)
        # Misses that drift are fewer witnesses; less what chance gives.
        alike = min(alike - 2 / math.sqrt(len(misses)), 0.9) * (settings.loss == "auto")
        copies = min((1 + alike) / (1 - alike), len(misses) / (len(misses) - settled.freedom + 3))
        whole, *groups = (
            (own.count_once(copies) if copies > 1 else own)._replace(units=units[0])
            for own in (formula.uncertainty, *formula.groups)
        )
        formula = formula._replace(
            name=flow.mechanism.text, uncertainty=whole, groups=tuple(groups)
        )
        notes = ("The misses drift, so the form lacks detail. The errors are widened for it.",)
        law = Law(
            "", (), (), len(misses), (formula,), 0, "form fitted", 1, 0.0, (), "absolute", None, (),
            notes if copies > 1.5 else (), (), grouping=data.grouping,
        )  # fmt: skip
        return law, settled.weighing

    wishes = problem.wishes._replace(
        units=units[1], form=units[2], seconds=end.left / 2, tests_sharing=False
    )
    return blocks.fit(fit, replace(problem, wishes=wishes))


def _fit_tame_rows(model: Model, data: Dataset, loss: Loss, plain: Settled) -> Settled | None:
    """The fit without the wild values, if it is likelier that there are some."""
    robust = loss.allow_mishaps()
    if robust.weigh_rows(data, plain.split.values).sample.scales.all():
        return None
    if not (tame := settle(model, data, robust, Deadline(0), _ROUNDS, plain.split.constants)):
        return None
    fit = Tangent.flat(data.X, data.y, tame.split.values, tame.weighing.sample.scales)
    without, whole = (to_table_units(each.nats, each.weighing, data.y) for each in (tame, plain))
    return tame if Wild(fit, without).nats < whole else None


def _find_units(
    flow: Flow, model: Model, settings: Settings
) -> tuple[tuple[str | None, ...], Units | None, sympy.Expr | None]:
    """The constants' units; and the columns', with a pure form in them that has every constant."""
    series, states, columns = flow.mechanism.series, flow.mechanism.states, flow.mechanism.columns
    given = read_pairs(settings.units, "t=s,A=mM")
    units = {**series.units, **{find_name(n, columns, "column"): u for n, u in given.items()}}
    units |= {series.time: series.origin.unit} if series.origin else {}
    if flow.mechanism.is_chemical and len(amounts := {units.get(n) for n in series.states}) == 1:
        units = {name: unit for name in states for unit in amounts if unit} | units
    if not units:
        return (), None, None
    lacking = [place for place, name in enumerate(columns) if name not in units]
    table = read_units({name: units.get(name, "1") for name in (*columns, "")}).add_unknown(lacking)
    *symbols, t = column_symbols(len(columns))
    starts = dict(zip(flow.free, constant_symbols(len(model.constants))[flow.count :]))
    terms = (
        sympy.Add(side.form * t, starts.get(state, 0))
        for state, side in enumerate(flow.mechanism.sides)
    )
    form = sympy.Add(*(term / x for term, x in zip(terms, symbols)))
    powers = find_constant_units(
        model._replace(form=form, constants=(1.0,) * len(model.known)), table
    )
    return () if powers is None else tuple(map(table.spell_known, powers)), table, form


def _conclude(law: Law, flow: Flow, data: Dataset, scales: np.ndarray, given: Series) -> Dynamics:
    """A law for each state. Each has all the constants, and the first the notes."""
    _, series, states, sides, _ = mechanism = flow.mechanism
    wild, data, scales = data.take(scales == 0), data.take(scales > 0), scales[scales > 0]
    chosen, measured = law.chosen, data.X[:, 2].astype(int)
    values = law.predict(data.X, None, data.groups)
    fits = measure_groups(measured, data.y, values, len(states))
    table = np.vstack([np.column_stack([x[:, len(series.states) :], t]) for _, t, x in series.runs])
    lows, highs = (
        np.append(-flow.sizes, np.nanmin(table, 0)),
        np.append(flow.sizes, np.nanmax(table, 0)),
    )
    whole = law._replace(
        inputs=tuple(mechanism.columns), ranges=tuple(zip(lows.tolist(), highs.tolist())),
        models=(), units=series.units,
    )  # fmt: skip
    short = drop_units(mechanism.columns)
    laws = [
        whole._replace(target=f"d({name})/d{short[-1]}", front=(_take_side(chosen, side, *fit),))
        for name, side, fit in zip(short, sides, fits)
    ]
    hidden = tuple(name for state, name in enumerate(states) if state not in measured)
    notes = [
        *law.notes,
        *(series.name_wild_value(states[int(s)], int(run), t) for t, run, s in wild.X.tolist()),
        *_describe_columns(mechanism, hidden, given),
    ]
    warnings = [*law.warnings, *_warn_of_trades(chosen)]
    laws = [each._replace(notes=(), warnings=()) for each in laws]
    for state in np.unique(measured):
        rows, constants = measured == state, len(chosen.uncertainty.errors) // len(states)
        verdict = judge_trajectory(data.y[rows], values[rows], scales[rows], constants, _EXACT)
        laws[state] = laws[state]._replace(verdict=verdict.value)
    laws[0] = laws[0]._replace(notes=tuple(notes), warnings=tuple(warnings))
    stretches = tuple(
        (run.label, float(run.t[0]), tuple(flow.list_starts(index, constants.tolist())))
        for index, (run, constants) in enumerate(zip(series.runs, chosen.tabulate_constants()))
    )
    frame = Frame(
        series.time, states, series.inputs, 1, stretches, series.origin, series.list_held(), hidden
    )
    return Dynamics(frame, tuple(laws))


def _take_side(formula: Formula, side: Model, rmse: float, r2: float, _: int) -> Formula:
    whole, *groups = (
        own._replace(model=own.model._replace(form=side.form), bars=None)
        for own in (formula.uncertainty, *formula.groups)
    )
    return formula._replace(
        expression=whole.model.expression(), complexity=complexity(side.form), rmse=rmse, r2=r2,
        digits=min(formula.digits, 7), uncertainty=whole, groups=tuple(groups),
    )  # fmt: skip


def _describe_columns(mechanism: Mechanism, hidden: Sequence[str], given: Series) -> Iterator[str]:
    if hidden:
        yield f"Not measured after the start: {', '.join(hidden)}."
    if unused := [name for name in given.states + given.inputs if name not in mechanism.columns]:
        yield f"Left out, as the form lacks them: {', '.join(unused)}."


def _warn_of_trades(formula: Formula) -> Iterator[str]:
    """Name the constants that are open, or that can be traded for one another."""
    parts, names = formula.groups or (formula.uncertainty,), formula.uncertainty.names
    errors = np.array([own.errors for own in parts], dtype=float)
    directions = parts[0].find_root() / errors[0, :, None]
    is_vague = errors[0] > 0.3 * np.abs(parts[0].model.constants)
    is_traded = (np.abs(directions @ directions.T) > _TRADED).sum(axis=1) > 1
    if open_ones := [
        n for n, no in zip(names, np.isnan(errors).any(axis=0) | is_traded & is_vague) if no
    ]:
        yield (
            f"The data cannot tell {', '.join(open_ones)} apart: other values fit as well. "
            "Fix one of them, or measure another state."
        )
