"""A quick guess at how plain a hole is, which tells the transforms that are worth asking about."""

from collections.abc import Collection

import numpy as np

from sr._data.sampling import space_rows
from sr._formula.tree import evaluate
from sr._growing.carriers import list_carriers
from sr._growing.pursuit import pursue
from sr._growing.stock import Stock, gather_parts
from sr._search.moves.subproblem import Subproblem
from sr._tuning import TUNING


def probe(hole: Subproblem, functions: Collection[str]) -> float:
    """The typical miss in y that is left when a few plain terms fill a hole."""
    assert hole.frame
    rows = hole.sample.take(space_rows(len(hole.sample), TUNING.probing_rows))
    parts = [*list_carriers(rows.X, rows.y), *gather_parts([], rows, functions)]
    curves, target = Stock(rows, parts).values * rows.scales, rows.y * rows.scales
    guess = rows.y - pursue(curves, target, TUNING.probing_terms)[1] / rows.scales
    found, wanted = (
        evaluate(hole.frame, np.column_stack([rows.X, hole.unit * values]))
        for values in (guess, rows.y)
    )
    return float(np.median(np.nan_to_num(np.abs(found - wanted), nan=np.inf)))
