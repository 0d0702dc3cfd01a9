"""Reading what the user knows of the law, and checking it against the table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import stdtr

from sr._constraints.base import Constraint, MaxNesting, MaxSize, Requires
from sr._constraints.dimensions import Dimensions, find_groups
from sr._constraints.shapes import Monotone, Positive, Through
from sr._data.dataset import Dataset
from sr._data.sampling import round_down, space_rows
from sr._data.tables.table import find_name
from sr._data.tables.values.units import drop_units, split_name
from sr._data.unit_spellings import is_known_unit
from sr._data.units import Units, read_units
from sr._errors import InputError
from sr._formula.definitions import Definition
from sr._formula.model import Model, Parameter
from sr._formula.parser import parse_form
from sr._formula.symbolic import columns_read
from sr._settings import Names, Settings, read_names, read_number, read_pairs

_CONTRADICTION = 1e-6  # the chance of data like these, if the user were right
_ALL = "all"


def read_models(
    texts: Sequence[str], data: Dataset, settings: Settings, definitions: Sequence[Definition]
) -> list[Model]:
    """Typed formulas, whose parameters are still unknown."""
    calls, has_parts = {each.name: each.to_call() for each in definitions}, bool(settings.template)
    short_names, models = _shorten_names([*data.inputs, data.target]), []
    for text in texts:
        form, names = parse_form(text, data.inputs, data.target, calls, has_parts, short_names)
        if not columns_read(form) and names not in ((text.strip(),), ()):
            raise InputError(
                f"The formula {text!r} reads no column. Name the inputs as the table does: "
                f"{', '.join(data.inputs[:20])}."
            )
        models.append(Model(form, (math.nan,) * len(names), tuple(map(Parameter, names))))
    return models


def constrain_models(bare: Sequence[Model], data: Dataset, settings: Settings) -> list[Model]:
    """The models with the user's starts and bounds for their parameters, over any own."""
    starts, bounds, models = settings.start or {}, _read_bounds(settings), []
    owners = _read_owners(settings, data, {each.name for model in bare for each in model.known})
    for form, values, parameters in bare:
        names = [str(each.name) for each in parameters]
        if len(names) > len(data.y):
            raise InputError(
                f"Too few rows: {len(data.y)} cannot settle {len(names)} parameters. "
                "Add rows, or put numbers in place of some parameters."
            )
        known = tuple(
            Parameter(
                name, *bounds.get(name, p.bounds), owners.get(name, owners.get(_ALL, p.is_own))
            )
            for name, p in zip(names, parameters)
        )
        known = tuple(each._replace(is_own=False) if each.is_fixed else each for each in known)
        constants = [
            each.low if each.is_fixed else starts.get(name, value)
            for name, each, value in zip(names, known, values)
        ]
        models.append(Model(form, tuple(map(float, constants)), known))
    listed = list(dict.fromkeys(str(each.name) for model in models for each in model.known))
    for name in (*starts, *bounds):
        if name not in listed:
            raise InputError(
                f"There is a {'start' if name in starts else 'bound or value'} for {name!r}, "
                f"which is no parameter. Choose among: {', '.join(listed)}."
            )
        if (
            name in starts
            and name in bounds
            and not bounds[name][0] <= starts[name] <= bounds[name][1]
        ):
            raise InputError(f"The start for {name!r} is outside its bounds. Change one of them.")
    return models


def _read_owners(settings: Settings, data: Dataset, known: set[str | None]) -> dict[str, bool]:
    """Whether each named constant is the groups' own."""
    shared, own = (read_names(names) for names in (settings.share, settings.own))
    if (shared or own) and data.grouping is None:
        raise InputError("Only groups can share or own a constant. Name them with --by.")
    if both := set(shared) & set(own):
        raise InputError(f"{both.pop()!r} cannot be both shared and own. Name it once.")
    if odd := [name for name in (*shared, *own) if name not in (*known, _ALL)]:
        listed = ", ".join(sorted(map(str, known)))
        raise InputError(f"{odd[0]!r} is no parameter to share or own. Choose among: {listed}.")
    return dict.fromkeys(shared, False) | dict.fromkeys(own, True)


def _shorten_names(names: Sequence[str]) -> dict[str, str]:
    """The names by what they are without their units, where that tells them apart."""
    return dict(zip(drop_units(names), names))


def _read_bounds(settings: Settings) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name, value in read_pairs(settings.bounds, "k=0:,a=1:2").items():
        ends = value.split(":") if isinstance(value, str) else value
        if not isinstance(ends, Sequence) or len(ends) != 2:
            raise InputError(f"Cannot read the bounds of {name!r}. Write them as 0:1, 0: or :1.")
        low, high = (
            open_end if end in ("", None, open_end) else read_number(end, name)
            for end, open_end in zip(ends, (-math.inf, math.inf))
        )
        if low > high:
            raise InputError(f"The lower bound of {name!r} is above its upper. Swap them.")
        bounds[name] = low, high
    for name, value in read_pairs(settings.fix, "n=2").items():
        number, (low, high) = read_number(value, name), bounds.get(name, (-math.inf, math.inf))
        if not low <= number <= high:
            raise InputError(f"{name!r} is fixed outside its bounds. Change one of them.")
        bounds[name] = number, number
    return bounds


def find_column_units(data: Dataset, settings: Settings) -> tuple[Units | None, bool]:
    """The units that the user gave, over the file's; and whether every column has one."""
    names, texts = [*data.inputs, data.target], dict(data.units)
    texts |= {name: origin.unit for name, origin in data.origins.items()}
    given = read_pairs(settings.units, "t=s,v=m/s")
    # A target's own name counts over the y that stands for any.
    for name in sorted(given, key=lambda name: name != "y"):
        texts[column := _find_column(name, data)] = text = str(given[name])
        if not is_known_unit(text):
            raise InputError(
                f"The unit {text[:80]!r} of {column!r} is unknown. Write it like km/s or "
                "kg*m^2, or as 1 for a pure number."
            )
    lacking = [name for name in names if name not in texts]
    if lacking and (given or settings.dimensionless):
        raise InputError(
            f"{lacking[0]!r} has no unit. Give one for every input and the target, "
            "with 1 for a pure number."
        )
    if set(lacking) | set(data.origins) >= set(names):
        return None, False
    units = read_units({name: texts.get(name, "1") for name in names})
    units = units._replace(origins=tuple(map(round_down, data.X.T)))
    if lacking:
        note = f"{lacking[0]!r} has no unit, so not every constant has one; --units can give it."
        units = units.add_unknown(list(map(names.index, lacking)))
        return units._replace(notes=(*units.notes, note)), False
    return units, True


def list_constraints(
    data: Dataset, settings: Settings, units: Units | None
) -> Iterator[Constraint]:
    """All but that on the operators."""
    X = data.X[space_rows(len(data.y), 100_000)] if len(data.y) > 100_000 else data.X
    X = np.vstack([X, data.X.min(axis=0), data.X.max(axis=0)])
    if settings.max_size:
        yield MaxSize(settings.max_size)
    if settings.max_nesting is not None:
        yield MaxNesting(settings.max_nesting)
    if required := _find_inputs(settings.require, data):
        if settings.max_size and settings.max_size < 2 * len(required) - 1:
            raise InputError(
                f"No formula so small reads {len(required)} columns. Raise the largest size."
            )
        yield Requires(frozenset(required))
    rising, falling = (
        _find_inputs(names, data) for names in (settings.increasing, settings.decreasing)
    )
    if both := set(rising) & set(falling):
        raise InputError(
            f"The law cannot both rise and fall with {data.inputs[both.pop()]!r}. Name it once."
        )
    for column, sign in [*((c, 1) for c in rising), *((c, -1) for c in falling)]:
        _check_direction(data, column, sign)
        yield Monotone(X, column, sign)
    points = _read_points(settings.through, data)
    if settings.positive:
        if np.median(data.y) < 0 or data.y.mean() <= 0 or any(y < 0 for _, y in points):
            raise InputError(
                f"{data.target!r} is mostly negative, or must pass through a negative point, "
                "so the law cannot be positive. Leave that out."
            )
        yield Positive(X)
    if points:
        yield Through(X, data.y, points)
    if units and (settings.units or settings.dimensionless or not settings.forms):
        if settings.dimensionless:
            _check_dimensions(data, units)
        yield Dimensions(units, settings.dimensionless)


def _check_direction(data: Dataset, column: int, sign: int) -> None:
    """Refuse a direction that the ranks plainly contradict, with the other inputs held still."""
    table = np.column_stack([data.X, data.y])[space_rows(len(data.y), 5000)]
    ranks = np.array([np.unique(each, return_inverse=True)[1] for each in table.T], dtype=float)
    others = np.column_stack([np.ones(len(table)), *np.delete(ranks[:-1], column, axis=0)])
    x, y = (each - others @ np.linalg.lstsq(others, each)[0] for each in ranks[[column, -1]])
    freedom = len(x) - others.shape[1] - 1
    agreement = sign * (x @ y) / math.sqrt(x @ x * (y @ y) + 1e-9)
    t = agreement * math.sqrt(max(freedom, 0) / max(1 - agreement**2, 1e-12))
    if agreement < -0.5 and stdtr(freedom, t) < _CONTRADICTION:
        said, seen = ("increasing", "falls") if sign > 0 else ("decreasing", "rises")
        raise InputError(
            f"{data.target!r} plainly {seen} with {data.inputs[column]!r}, so the law cannot be "
            f"{said}. Check the direction."
        )


def _check_dimensions(data: Dataset, units: Units) -> None:
    *inputs, target = units.dimensions
    if units.zeros[-1]:
        raise InputError(
            f"{data.target!r} is on a scale with an offset, which no pure number can give. "
            "Convert it to kelvins, or call its unit K if it is a difference."
        )
    if find_groups(np.array(inputs), target, np.arange(len(inputs))) is None:
        raise InputError(
            f"No product of the inputs has the unit of {data.target!r}, "
            f"{units.spell(units.powers[-1])}. Add the quantity that is missing as a column, "
            "or allow constants with units."
        )


def _read_points(through: Any, data: Dataset) -> list[tuple[dict[int, float], float]]:
    points: list[tuple[dict[int, float], float]] = []
    for pairs in [through] if isinstance(through, str | Mapping) else through or ():
        named = read_pairs(pairs, "x=0,y=0").items()
        point = {_find_column(name, data): read_number(value, name) for name, value in named}
        if data.target not in point and point.keys() & data.others:  # it is another target's
            continue
        point = {name: value for name, value in point.items() if name not in data.others}
        if data.target not in point or len(point) < 2:
            raise InputError(
                f"A point needs {data.target!r} and an input. "
                f"Write it as {data.inputs[0]}=0,{data.target}=0."
            )
        target = point.pop(data.target)
        inputs = {data.inputs.index(name): value for name, value in point.items()}
        if any(other == inputs and value != target for other, value in points):
            raise InputError(
                "Two points have the same inputs but different targets. Leave one out."
            )
        points.append((inputs, target))
    return points


def _find_column(name: str, data: Dataset) -> str:
    """Any column of the table. The target may also be called y, unless another column is."""
    names = [*data.inputs, data.target, *data.others]
    if name == "y" and name not in (split_name(each)[0] for each in names):
        return data.target
    return find_name(name, names, "column")


def _find_inputs(names: Names, data: Dataset) -> list[int]:
    if isinstance(names, bool) or names is None:
        return list(range(len(data.inputs))) if names else []
    if isinstance(names, str):
        names = [names] if names in data.inputs else names.split(",")
    listed = [names] if isinstance(names, int) else names
    if odd := [
        name for name in listed if not isinstance(name, str) and name not in range(len(data.inputs))
    ]:
        raise InputError(f"There is no input {odd[0]!r}. Give a name, or an index from 0.")
    return [
        data.inputs.index(find_name(n, data.inputs, "input")) if isinstance(n, str) else n
        for n in listed
    ]
