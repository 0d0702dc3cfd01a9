"""Several equations as one: the targets' rows are stacked, and a column marks each one's own.

A form's value is its real part. So a complex form f is two equations, f and -j·f.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from sr._constraints.knowledge import read_models
from sr._data.dataset import Dataset, stack_rows
from sr._data.sampling import root_mean_square, typical_size
from sr._data.tables.table import find_name
from sr._errors import InputError
from sr._fitting.covariance import Covariance
from sr._fitting.losses import Weighing
from sr._fitting.sample import SampleSet
from sr._formula.definitions import read_definitions
from sr._formula.model import Model, join_models
from sr._formula.spelling import complexity
from sr._formula.symbolic import column_symbols, columns_read, constant_symbols, rewrite
from sr._joint.noise import Blocks
from sr._laws.assessment import count_digits, measure_groups
from sr._laws.formula import Formula
from sr._laws.uncertainty import Uncertainty, trace_bars
from sr._settings import Settings, split_equations


def read_equations(text: str, datasets: Sequence[Dataset], settings: Settings) -> list[Model]:
    """A model for each target. All have the same constants."""
    targets, equations = [data.target for data in datasets], split_equations(text)
    rights = {find_name(left, targets, "target"): right for left, right in equations if left}
    if not len(rights) == len(equations) == len(targets):
        example = "; ".join(f"{target} = ..." for target in targets)
        raise InputError(f"Each target needs one equation. Write them as {example!r}.")
    definitions = read_definitions(settings.definitions, [*datasets[0].inputs, *targets])
    models = [read_models([rights[d.target]], d, settings, definitions)[0] for d in datasets]
    if odd := {str(each.name) for model in models for each in model.known} & {*targets}:
        raise InputError(f"{odd.pop()!r} is a target. Write each equation in the inputs alone.")
    return join_models(models)


def stack(datasets: Sequence[Dataset], settings: Settings) -> Blocks:
    """Each target is divided by its size, so that starts that suit one suit all."""
    first, indices = datasets[0], np.repeat(range(len(datasets)), [len(d.y) for d in datasets])
    is_complex = bool(first.whole)
    sizes = np.array([typical_size(data.y) or 1.0 for data in datasets])
    sizes = np.full(2, sizes.max()) if is_complex else sizes
    data, marks = stack_rows(datasets), [f"1/({each.target})" for each in datasets]
    if any(each.grouping != first.grouping for each in datasets):
        raise InputError(
            "The targets are measured in different groups. Leave out those that lack one."
        )
    units = {name: first.units[name] for name in first.inputs if name in first.units}
    units |= {m: f"1/({d.units[d.target]})" for m, d in zip(marks, datasets) if d.target in d.units}
    data = replace(
        data, inputs=[*first.inputs, *marks], target="", y=data.y / sizes[indices],
        X=np.column_stack([data.X, np.diag(1 / sizes)[indices]]),
        sigma=None if data.sigma is None else data.sigma / sizes[indices],
        units=units and units | {"": "1"},
    )  # fmt: skip
    blocks = 0 * indices if is_complex else indices
    return Blocks(data, blocks, sizes[indices], str(settings.loss), is_complex)


def stack_forms(models: Sequence[Model], width: int) -> Model:
    """For the stacked rows of a table of so many inputs. One model alone is a complex one."""
    marks = column_symbols(width + max(len(models), 2))[width:]
    marks = marks if len(models) > 1 else [marks[0] - sympy.I * marks[1]]
    return models[0]._replace(form=sympy.Add(*(m * own.form for m, own in zip(marks, models))))


def unstack(
    formula: Formula, form: sympy.Expr, parts: Sequence[Dataset], sigma: np.ndarray
) -> Formula:
    """The formula of a target or of its two parts, with only the constants of its form.

    The rows' noise is in proportion to `sigma`, which is infinite on wild rows.
    """
    kept = sorted(int(s.name[1:]) for s in form.free_symbols if s.name[0] == "c")
    symbols = constant_symbols(len(formula.uncertainty.errors))
    form = rewrite(form, {symbols[old]: new for old, new in zip(kept, symbols)})

    def narrow(own: Uncertainty) -> Uncertainty:
        root = np.array(own.covariance_root).reshape(len(symbols), len(symbols))[kept]
        root = Covariance.from_matrix(root @ root.T, np.zeros(len(kept), dtype=bool)).root
        model = Model(form, tuple(own.model.constants[index] for index in kept))
        lists: dict[str, Any] = {
            key: tuple(each[index] for index in kept if (each := getattr(own, key)))
            for key in ("names", "errors", "units", "profiles")
        }
        return own._replace(
            model=model, covariance_root=tuple(map(tuple, root.tolist())), bars=None,
            **lists,
        )  # fmt: skip

    whole = narrow(formula.uncertainty)
    formula = formula._replace(
        expression=whole.model.expression(), complexity=complexity(form), held_out_rmse=None,
        uncertainty=whole, groups=tuple(map(narrow, formula.groups)),
        by_group=tuple(kept.index(index) for index in formula.by_group if index in kept),
        sharing=tuple(formula.sharing[index] for index in kept if formula.sharing),
    )  # fmt: skip
    counts = sigma < math.inf
    return _measure(formula, [part.take(counts) for part in parts], sigma[counts])


def weigh_around(formula: Formula, data: Dataset, sigma: np.ndarray) -> Weighing:
    """The rows with every group's residuals around the typical model."""
    misses = data.y - formula.evaluate(data.X, data.groups)[0]
    rows = SampleSet(data.X, formula.uncertainty.model.values(data.X) + misses, 1 / sigma)
    tame = sigma[sigma < math.inf]
    kind = "relative" if np.ptp(tame) > 1e-9 * tame[0] else "absolute"
    return Weighing(rows, kind if data.sigma is None else "given", (root_mean_square(tame), 0.0))


def _measure(formula: Formula, parts: Sequence[Dataset], sigma: np.ndarray) -> Formula:
    data, own, count = parts[0], formula.uncertainty, len(parts)
    halves = (formula, formula.take_imaginary())[:count]
    y = np.array([part.y for part in parts])
    values = np.array([half.evaluate(data.X, data.groups)[0] for half in halves])

    def measure(groups: np.ndarray) -> Iterator[tuple[float, float, int]]:
        """A complex residual counts by its modulus, and each part's spread from its own mean."""
        means = np.array([np.bincount(groups, each) / np.bincount(groups) for each in y])[:, groups]
        centred = (y - means).ravel(), (values - means).ravel()
        for rmse, r2, rows in measure_groups(np.tile(groups, count), *centred, groups.max() + 1):
            yield rmse * math.sqrt(count), r2, rows // count

    [(rmse, r2, _)] = measure(np.zeros(len(sigma), dtype=int))
    freedom = max(y.size - len(own.errors) - len(formula.by_group) * len(formula.groups[1:]), 1)
    level = root_mean_square(((y - values) / sigma).ravel()) * math.sqrt(y.size / freedom)
    bars = trace_bars(data.X, values[0], sigma, columns_read(own.model.form))
    own, *groups = (
        each._replace(noise=(level * root_mean_square(sigma), 0.0), bars=bars)
        for each in (own, *formula.groups)
    )
    if data.groups is not None:
        groups = [each._replace(fit=fit) for each, fit in zip(groups, measure(data.groups))]
    digits = count_digits(
        own.model, weigh_around(formula, data, sigma).sample, level / math.sqrt(y.size)
    )
    return formula._replace(rmse=rmse, r2=r2, digits=digits, uncertainty=own, groups=tuple(groups))
