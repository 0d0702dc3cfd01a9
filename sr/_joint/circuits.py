"""The handbook's complex models, such as circuits and relaxations, with their starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from sr._errors import InputError
from sr._fitting.groups import GroupFitter
from sr._fitting.named import NamedFitter
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._handbook.named import NamedModel, Summand
from sr._handbook.records import Record
from sr._joint.noise import Blocks
from sr._joint.stacking import stack_forms
from sr._tuning import TUNING

_DRAWS, _DESCENTS, _STEPS = 600, 5, 40


class Circuit(NamedTuple):
    named: NamedModel
    model: Model
    nats: float


def start_circuits(sums: Sequence[Sequence[Record]], blocks: Blocks, seed: int) -> list[Circuit]:
    """Each sum of records with constants that fit, in the sign of j under which the best does.

    Fields differ in that sign, and files often hold a loss or a reactance without its minus.
    """
    if len(blocks.data.inputs) != 3:
        raise InputError("A complex model has one input, the frequency. Name it with --columns.")
    if real := [
        each for records in sums for each in records if each.inputs and not each.is_complex
    ]:
        raise InputError(f"{real[0].name!r} is no complex model. `sr models impedance` lists them.")
    generator, data = np.random.default_rng(seed), blocks.data
    half = len(data.y) // 2
    some = generator.permutation(half)[: TUNING.screening_rows]
    moduli = np.hypot(*data.y.reshape(2, -1))[some]
    rows = np.append(some, some + half)
    scales = np.tile(1 / (moduli + 0.1 * np.median(moduli) + 1e-300), 2)
    sample = SampleSet(data.X[rows], data.y[rows], scales)
    roles = NamedFitter(SampleSet(data.X[some, :1], moduli * blocks.units[0], moduli), generator)
    models = [NamedModel(Summand(r, (0,)[: len(r.inputs)]) for r in records) for records in sums]
    by_sign = [
        list(filter(None, (_start(named, sign, sample, roles, generator) for named in models)))
        for sign in (1, -1)
    ]
    if not by_sign[0]:
        raise InputError("The frequency must vary, and be above zero. Check the columns.")
    usual, other = (min(each.nats for each in found) if found else np.inf for found in by_sign)
    return by_sign[bool(other < usual - TUNING.rivalry)]


def _start(
    named: NamedModel,
    sign: int,
    rows: SampleSet,
    roles: NamedFitter,
    generator: np.random.Generator,
) -> Circuit | None:
    if (ranges := roles.list_ranges(named)) is None:
        return None
    model = named.to_model()
    known = (p._replace(low=r.bounds[0], high=r.bounds[1]) for p, r in zip(model.known, ranges))
    form = model.form if sign > 0 else model.form.xreplace({sympy.I: -sympy.I})
    model = Model(form, model.constants, tuple(known))
    stacked = stack_forms([model], 1)
    draws = np.array([each.draw(generator.random(_DRAWS)) for each in ranges])
    draws[~np.isfinite(draws)] = 0.0  # a mere constant has no range
    misses = (stacked.try_constants(rows.X, draws[..., None]) - rows.y) * rows.scales
    fitter = GroupFitter(
        lambda c: stacked.values_and_slopes(rows.X, "c", c[0]), rows, stacked.bounds
    )
    starts = draws.T[np.argsort(np.square(misses).sum(axis=1))[:_DESCENTS]]
    best = min((fitter.descend(fitter.start(s), _STEPS) for s in starts), key=lambda s: s.error)
    nats = (len(rows) * np.log(best.error + 1e-300) + len(ranges) * np.log(len(rows))) / 2
    return Circuit(named, model.with_constants(best.constants[0]), nats) if nats < np.inf else None
