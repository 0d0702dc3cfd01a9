"""The prior of a named model: of its name, and of constants that lie outside their ranges."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sr._handbook.named import NamedModel
from sr._handbook.records import Record
from sr._handbook.roles import Expected
from sr._scoring.prior import PRIOR
from sr._scoring.trees import price_many_numbers


def price_model(named: NamedModel) -> float:
    """The nats that name it. A copy or an offset is one more symbol.

    Many summands are a patchwork, as many numbers are. Each counts as a peak's three, however many
    its record has, and as half that once it has shown that it repeats.
    """
    first, seen, numbers = named[0].record, Counter[str](), 0.0
    for record, _ in named:
        seen[record.key] += 1
        numbers += min(len(record.roles), 3) / (2 if seen[record.key] > 2 else 1)
    nats = _price_name(first) + PRIOR.number * len(named.roles)
    nats += math.lgamma(len(first.inputs) + 1)  # the order of its inputs
    for record, _ in named[1:]:
        is_other = record is not first and record.inputs
        nats += PRIOR.symbol + (2 * PRIOR.symbol + _price_name(record) if is_other else 0.0)
    return nats + PRIOR.any_law + price_many_numbers(numbers)


def _price_name(record: Record) -> float:
    return PRIOR.named_model - math.log(record.frequency)


def price_constants(named: NamedModel, ranges: Sequence[Expected], constants: np.ndarray) -> float:
    """The nats of constants that the rows give no reason to expect, as in a model's mere limit;
    and of a peak that they show only one flank of."""
    excesses = (each.measure_excess(c) for each, c in zip(ranges, constants.tolist()))
    nats = sum(min(PRIOR.outside * excess, PRIOR.unseen) for excess in excesses)
    for _, place, widths in named.list_peaks():
        margin = min(constants[place] - ranges[place].low, ranges[place].high - constants[place])
        nats += PRIOR.unseen * np.clip(1 - margin / (constants[widths].min() + 1e-300), 0, 1) / 2
    return float(nats)
