"""Whether a constant is the same in all groups, by the F-test of the fits with and without."""

import numpy as np
from scipy.special import fdtrc

from sr._analysis.fitted import Fitted

_MOST_ROWS = 20_000  # beyond which the linearised fit is close enough


def weigh_sharing(fitted: Fitted) -> tuple[float | None, ...]:
    """Each constant's p-value, with the others shared or own as they are. None if it has none."""
    split, fitter, rows = fitted.split, fitted.fitter, len(fitted.rows)
    masks, more = split.is_own ^ np.eye(len(split.is_own), dtype=bool), len(split.constants) - 1
    values: list[float | None] = []
    for index, (constants, error) in enumerate(zip(*fitter.foresee(split, masks))):
        is_own = split.is_own[index]
        freedom = rows - fitted.numbers - split.extra - (0 if is_own else more)
        if fitted.model.parameters[index].is_fixed or freedom < 1:
            values.append(None)
            continue
        if rows <= _MOST_ROWS:
            error = fitter.descend(
                fitter.regroup(split, constants, masks[index], 1), 30, 1e-6
            ).error
        own, shared = (split.error, error) if is_own else (error, split.error)
        gain = max(shared - own, 0.0) / more / (max(own, 1e-300) / freedom)
        values.append(float(fdtrc(more, freedom, gain)))
    return tuple(values)
