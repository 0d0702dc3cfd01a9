"""Several given models side by side: their odds, information criteria and F-tests.

These compare misfits, so all models are fitted again with the rows weighed as for the closest one.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from sr._analysis.fitted import Fitted
from sr._data.dataset import Dataset
from sr._data.repeats import count_copies
from sr._data.sampling import typical_size
from sr._fitting.groups import Split
from sr._fitting.judging import touch_model
from sr._fitting.likelihoods import Likelihood
from sr._fitting.losses import Loss, Weighing
from sr._laws.formula import Formula
from sr._laws.law import Law, Standing, Test
from sr._scoring.noise.base import Noise
from sr._scoring.score import list_noises, weigh_noises

_STEPS = 200
_SAME = 1e-6  # the share of a model's misfit within which another must follow its curve


class _Entrant(NamedTuple):
    law: Law
    fitted: Fitted
    split: Split
    #: The mean square that stands for its loss.
    error: float
    nats: float

    @property
    def constants(self) -> int:
        return self.fitted.numbers + self.split.extra


@np.errstate(all="ignore")
def compare(
    fits: Sequence[tuple[Law, Weighing]], data: Dataset, loss: Loss, chooses_noise: bool
) -> Law:
    """The likeliest law, with every fit as one of its models."""
    misses = [np.abs(law.predict(data.X, None, data.groups) - data.y).mean() for law, _ in fits]
    closest, weighing = fits[int(np.argmin(misses))]
    common = Fitted.of(closest.chosen, weighing, data)
    fitted = [
        Fitted.of(law.chosen, own, data)
        if isinstance(loss, Likelihood)
        else replace(common, formula=law.chosen)
        for law, own in fits
    ]
    entrants = [_enter(law, own, data, loss, chooses_noise) for (law, _), own in zip(fits, fitted)]
    entrants.sort(key=lambda each: (each.nats, each.constants))
    best = entrants[0]
    models = tuple(
        each.law.chosen._replace(
            odds=1.0 if each.nats == best.nats else math.exp(best.nats - each.nats)
        )
        for each in entrants
    )
    return best.law._replace(
        front=models[:1],
        models=models,
        comparison=tuple(_rank(each, f, entrants, loss) for each, f in zip(entrants, models)),
        seconds=sum(law.seconds for law, _ in fits),
    )


def _enter(law: Law, fitted: Fitted, data: Dataset, loss: Loss, chooses_noise: bool) -> _Entrant:
    """Score a fit as a search would, but for the prior of its tree: the user has proposed it."""
    rows, split, size = fitted.rows, fitted.split, None
    if isinstance(loss, Likelihood):
        values, freedom = law.chosen.evaluate(data.X, data.groups)[0], len(rows) - fitted.numbers
        mean = float(np.mean(data.weights * loss.measure(data.y, values)))
        error = loss.to_error(mean, typical_size(data.y) or 1.0)
        size = loss.find_error(data.y, values, data.weights, freedom - split.extra)
    else:
        split = fitted.fitter.descend(split, _STEPS, 1e-10)
        error = split.error * math.exp(-2 * np.log(rows.scales).mean())
    model = fitted.model.with_constants(split.typical)
    single = replace(rows, y=model.values(rows.X) + rows.y - split.values, groups=None)
    is_plain = data.groups is None and data.input_sigma is None
    noise = Noise(touch_model(model, single, may_drift=chooses_noise and is_plain))
    nats = weigh_noises(list_noises(noise) if chooses_noise and is_plain else [noise])
    if nats < math.inf:
        if chooses_noise and not is_plain and count_copies(data) == 1:
            nats -= fitted.weigh_correlation(split).saving
        nats -= noise.fit.price_size()
        nats += fitted.fitter.price(split, fitted.numbers, size)
    return _Entrant(law, fitted, split, max(error, 1e-300), nats if nats < math.inf else math.inf)


def _rank(entrant: _Entrant, model: Formula, entrants: Sequence[_Entrant], loss: Loss) -> Standing:
    rows = len(entrant.fitted.rows)
    deviance = rows * math.log(entrant.error)
    count = entrant.constants + (not loss.name)  # the level of the noise is fitted too
    aicc = deviance + 2 * count * rows / (rows - count - 1) if rows > count + 1 else None
    tests = []
    for place, other in enumerate(entrants):
        more, freedom = entrant.constants - other.constants, rows - entrant.constants
        if more > 0 and freedom > 0 and _holds(entrant, other):
            ratio = max(other.error / entrant.error, 1.0)
            if loss.name in ("poisson", "binomial"):
                tests.append(Test(place, None, float(chdtrc(more, rows * math.log(ratio)))))
            elif not loss.name:
                f = (ratio - 1) * freedom / more
                tests.append(Test(place, f, float(fdtrc(more, freedom, f))))
    bic = deviance + count * math.log(rows)
    return Standing(model.name, model.rmse, model.odds, entrant.constants, aicc, bic, tuple(tests))


def _holds(wide: _Entrant, narrow: _Entrant) -> bool:
    """Whether a model can follow another's curve, which is then a special case of it."""
    rows = replace(narrow.fitted.rows, y=narrow.split.values)
    fitter = replace(wide.fitted, rows=rows).fitter
    found = fitter.descend(fitter.start(wide.split.constants, wide.split.is_own), _STEPS, 1e-6)
    return found.error <= _SAME * narrow.split.error
