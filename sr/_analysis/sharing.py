"""Whether a constant is the same in all groups, by the F-test of the fits with and without."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from sr._analysis.fitted import Fitted
from sr._fitting.correlation import whiten_fit
from sr._fitting.groups import GroupFitter, Split

_MOST_ROWS = 20_000  # beyond which the linearised fit is close enough
_QUANTILES = [(step + 0.5) / 10 for step in range(10)]


def weigh_sharing(fitted: Fitted, is_correlated: bool) -> tuple[float | None, ...]:
    """Each constant's p-value, with the others shared or own as they are. None if it has none.

    Under correlation it is that of the fresh noise, averaged over the strengths that may hold.
    """
    fitter, split = fitted.fitter, fitted.split
    if is_correlated and (noise := fitted.weigh_correlation(split)).nats < math.inf:
        counts = Counter(noise.find_quantiles(_QUANTILES))
        fits = (whiten_fit(fitted.model, split, fitted.rows, noise, each) for each in counts)
        tests = [[*_test_each(fitted, *fit)] for fit in fits]
        values = np.average(tests, axis=0, weights=[*counts.values()]).tolist()
    else:
        values = _test_each(fitted, fitter, split)
    return tuple(None if math.isnan(value) else value for value in values)


def _test_each(fitted: Fitted, fitter: GroupFitter, split: Split) -> Iterator[float]:
    rows, more = len(fitted.rows), len(split.constants) - 1
    masks = split.is_own ^ np.eye(len(split.is_own), dtype=bool)
    for index, (constants, error) in enumerate(zip(*fitter.foresee(split, masks))):
        is_own = split.is_own[index]
        freedom = rows - fitted.numbers - split.extra - (0 if is_own else more)
        if fitted.model.parameters[index].is_fixed or freedom < 1:
            yield math.nan
            continue
        if rows <= _MOST_ROWS:
            error = fitter.descend(
                fitter.regroup(split, constants, masks[index], 1), 30, 1e-6
            ).error
        own, shared = (split.error, error) if is_own else (error, split.error)
        gain = max(shared - own, 0.0) / more / (max(own, 1e-300) / freedom)
        yield float(fdtrc(more, freedom, gain))
