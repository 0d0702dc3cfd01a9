"""What a reader must be told before trusting a formula."""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from scipy.special import betainc

from sr._data.dataset import Dataset
from sr._data.sampling import root_mean_square, space_rows
from sr._data.tables.notes import Lines
from sr._fitting.covariance import find_far_row
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._formula.model import evaluate_expression
from sr._formula.primitives import FUNCTIONS
from sr._formula.symbolic import columns_read, expand_definitions, head_of
from sr._laws.formula import Formula
from sr._laws.printing import to_display
from sr._scoring.verdict import Verdict

_PROBED_ROWS = 400
_PROBED_ZEROS = 8
#: The most rows that a check of slopes or groups reads, so that it stays quick.
_STUDIED_ROWS = 20_000
_FEW_SPARE_ROWS = 4
#: Below this, any law may be missed, and any one row may carry a constant.
_FEW_ROWS = 10
_CHANCE_OF_A_SPLIT = 2e-3
_WILD = 8  # times the RMSE
_FAR_FROM_ZERO = 1000  # times a column's range


def find_cautions(
    formula: Formula, table: Dataset, weighing: Weighing, verdict: Verdict, is_given: bool
) -> Iterator[str]:
    """The warnings on a formula. `is_given` says that the form is the user's own."""
    rows = len(table.y)
    uncertainty = formula.uncertainty
    used = columns_read(formula.expression)
    is_exact = verdict is Verdict.EXACT
    explains_nothing = not is_exact and (formula.r2 <= 0 if is_given else not used)
    if explains_nothing and not formula.by_group and not (is_given and not weighing.is_symmetric):
        subject = "The form does not explain" if is_given else "Nothing found explains"
        yield f"{subject} {table.target!r} better than a constant does."
    if uncertainty.freedom < _FEW_SPARE_ROWS or (explains_nothing and rows < _FEW_ROWS):
        yield f"{rows} rows are too few to decide: other formulas fit as well. Add rows."
    if open_ones := [
        c.name or f"{c.value:.6g}" for c in uncertainty.constants() if c.interval is None
    ]:
        yield f"The data does not determine {', '.join(open_ones)}: other values fit as well."
    for base in find_poles(formula.expression, _probe(weighing).X):
        zero = to_display(base, table.inputs, formula.digits)
        yield f"The formula has a pole inside the data's range, where {zero} = 0."
    if is_given and (open_ones or explains_nothing or verdict.has_pattern):
        yield from _warn_of_offsets(table, used)
    if not is_exact and weighing.is_symmetric:
        yield from _warn_of_wild_rows(formula, table, weighing)
    if not (is_exact or is_given or formula.groups) and _FEW_ROWS <= rows <= _STUDIED_ROWS:
        yield from _warn_of_support(formula, table, weighing)


def suggest_groups(formula: Formula, table: Dataset, weighing: Weighing) -> Iterator[str]:
    """Name the unused column of labels that splits the residuals most clearly, if any does."""
    sample, chances = weighing.sample, dict[str, float]()
    for name, tag in table.tags.items():
        rows = np.flatnonzero(np.isfinite(tag) & (sample.scales > 0))[:_STUDIED_ROWS]
        groups = np.unique(tag[rows], return_inverse=True)[1]
        values = formula.uncertainty.model.values(sample.X[rows])
        count = int(groups.max(initial=0)) + 1
        misses = (sample.y[rows] - values) * sample.scales[rows]
        # Each group may differ by an offset or by a factor.
        for basis in (
            (sample.scales[rows], sample.scales[rows] * values)
            if 1 < count <= len(rows) / 2
            else ()
        ):
            explained = (
                np.bincount(groups, basis * misses) ** 2 / (np.bincount(groups, basis**2) + 1e-300)
            ).sum()
            share = 1 - explained / (misses @ misses + 1e-300)
            chance = betainc((len(rows) - count) / 2, (count - 1) / 2, max(share, 0.0))
            chances[name] = min(chances.get(name, 1.0), chance if share < 0.9 else 1.0)
    if chances and min(chances.values()) < _CHANCE_OF_A_SPLIT and formula.r2 < 1 - 1e-12:
        name = min(chances, key=chances.__getitem__)
        yield f"The residuals differ by {name}. With --by {name}, each may have its own constants."


def _probe(weighing: Weighing) -> SampleSet:
    """Some of the rows that count."""
    some = space_rows(len(weighing.sample), _PROBED_ROWS)
    return weighing.sample.take(some.step * np.flatnonzero(weighing.sample.scales[some]))


def _warn_of_offsets(table: Dataset, used: list[int]) -> Iterator[str]:
    for column in used:
        least, name = float(table.X[:, column].min()), table.inputs[column]
        if abs(least) > _FAR_FROM_ZERO * np.ptp(table.X[:, column]):
            yield (
                f"{name!r} lies so far from zero that the form may lose its digits. "
                f"Write ({name} - {least:.15g}) in its place."
            )


def _warn_of_wild_rows(formula: Formula, table: Dataset, weighing: Weighing) -> Iterator[str]:
    """Name the few rows that carry most of the misfit."""
    sample = weighing.sample
    misses = np.abs(formula.uncertainty.model.values(sample.X) - sample.y) * sample.scales
    total = root_mean_square(misses)
    wild = np.flatnonzero(misses > _WILD * root_mean_square(misses[misses <= _WILD * total]))
    if 2 * len(wild) * root_mean_square(misses[wild]) ** 2 > len(misses) * total**2:
        rows = _name_rows(wild, table)
        yield f"Most of the misfit is on {rows}. Check the data there, or use the robust loss."


def _warn_of_support(formula: Formula, table: Dataset, weighing: Weighing) -> Iterator[str]:
    """Say where a found formula has a constant that the rows cannot test."""
    model, sample = formula.uncertainty.model, weighing.sample
    used = columns_read(formula.expression)
    levels = len(np.unique(sample.X[:, used], axis=0))
    if 2 < levels <= len(model.constants):
        yield f"{levels} distinct inputs are too few to decide: other formulas fit as well."
    elif (far := find_far_row(model.values_and_slopes(sample.X)[1], sample.scales)) is not None:
        rows = _name_rows(np.array([far]), table)
        yield f"The formula's shape rests on {rows} alone. Check the data there."


def _name_rows(rows: np.ndarray, table: Dataset) -> Lines:
    return Lines(rows if table.labels is None else table.labels[rows], table.label_noun)


def find_poles(expression: sympy.Expr, X: np.ndarray) -> list[sympy.Expr]:
    """The denominators at whose zeros, on the rows or between two, the formula has no bound."""
    X = X[:, : max(columns_read(expression), default=0) + 1]
    whole = expand_definitions(expression)
    bases = {power.base for power in whole.atoms(sympy.Pow) if power.exp.is_negative}
    bases = {base.args[0] if base.func.__name__ == "abs" else base for base in bases}
    tangents = (call for call in whole.atoms(sympy.Function) if call.func.__name__ == "tan")
    bases |= {head_of(FUNCTIONS["cos"])(*call.args) for call in tangents}
    return [
        base
        for base in sorted(bases, key=sympy.default_sort_key)
        if base.free_symbols
        and any(_grows_towards(expression, zero, X) for zero in _find_zeros(base, X))
    ]


def _find_zeros(expression: sympy.Expr, X: np.ndarray) -> np.ndarray:
    """Some points at which it is zero, on the rows or on the way from one to another."""
    generator = np.random.default_rng(0)
    ends, shares = generator.integers(len(X), size=(2, 1000)), generator.random((1000, 1))
    points = np.vstack([X, shares * X[ends[0]] + (1 - shares) * X[ends[1]]])
    values = evaluate_expression(expression, points)
    count = min((values < 0).sum(), (values > 0).sum(), _PROBED_ZEROS)
    below, above = (
        generator.permutation(points[side])[:count] for side in (values < 0, values > 0)
    )
    for _ in range(60 if count else 0):
        middle = (below + above) / 2
        is_below = evaluate_expression(expression, middle)[:, None] < 0
        below, above = np.where(is_below, middle, below), np.where(is_below, above, middle)
    return np.vstack([points[values == 0][:_PROBED_ZEROS], above])


def _grows_towards(expression: sympy.Expr, point: np.ndarray, X: np.ndarray) -> bool:
    """Whether the formula is far larger close to a point than anywhere else on the way there."""
    some = X[space_rows(len(X), _PROBED_ZEROS)]
    near, far = (
        np.fmax.reduce(np.abs(evaluate_expression(expression, points)))
        for points in (
            point + 1e-12 * (some - point),
            np.vstack([X, point + 1e-3 * (some - point)]),
        )
    )
    return bool(near > 2 * far or far == math.inf)
