"""What a reader must be told before trusting a formula."""

from collections.abc import Iterator

import numpy as np
import sympy

from sr._fitting.sample import Sample
from sr._formula.symbolic import columns_read, values_of
from sr._laws.law import Formula
from sr._laws.printing import to_display
from sr._noise.residuals import is_patternless
from sr._noise.weighing import Weighing
from sr._sampling import even_rows
from sr._tables.table import Selection

_PROBED_ROWS = 400
_FEW_SPARE_ROWS = 4
_FEW_ROWS = 10


def cautions(
    formula: Formula, table: Selection, weighing: Weighing, is_given: bool
) -> Iterator[str]:
    """`is_given` says that the form is the user's own."""
    sample, uncertainty = weighing.sample, formula.uncertainty
    some = even_rows(len(sample), _PROBED_ROWS)
    probed = some.step * np.flatnonzero(sample.scales[some])
    X, y, used = table.X[probed], table.y[probed], columns_read(formula.expression)
    is_exact = formula.r2 > 1 - 1e-12
    explains_nothing = not is_exact and (formula.r2 <= 0 if is_given else not used)
    if explains_nothing:
        subject = "The form does not explain" if is_given else "Nothing found explains"
        yield f"{subject} {table.target!r} better than a constant does."
    if uncertainty.freedom < _FEW_SPARE_ROWS or (explains_nothing and len(sample) < _FEW_ROWS):
        yield f"{len(sample)} rows are too few to decide: other formulas fit as well. Add rows."
    if open_ones := [
        c.name or f"{c.value:.6g}" for c in uncertainty.constants() if c.interval is None
    ]:
        yield f"The data does not determine {', '.join(open_ones)}: other values fit as well."
    for base in poles(formula.expression, X):
        zero = to_display(base, table.inputs, formula.digits)
        yield f"The formula has a pole inside the data's range, where {zero} = 0."
    if used and not is_exact:
        rows = Sample(X[:, used], y, sample.scales[probed], frozenset())
        if not is_patternless(rows, values_of(formula.expression, X), range(len(used))):
            yield (
                "The residuals show a pattern, so the formula is only an approximation "
                "and its errors are too small."
            )


def poles(expression: sympy.Expr, X: np.ndarray) -> list[sympy.Expr]:
    """The denominators that reach zero on the rows, or on the way from one row to another."""
    generator = np.random.default_rng(0)
    ends, shares = generator.integers(len(X), size=(2, 1000)), generator.random((1000, 1))
    used = columns_read(expression)
    X = X[:, : max(used, default=0) + 1]
    points = np.vstack([X, shares * X[ends[0]] + (1 - shares) * X[ends[1]]])
    found = []
    for power in sorted(expression.atoms(sympy.Pow), key=sympy.default_sort_key):
        if power.exp.is_negative and power.base.free_symbols:
            base = power.base.args[0] if isinstance(power.base, sympy.Abs) else power.base
            values = values_of(base, points)
            if (values <= 0).any() and (values >= 0).any():
                found.append(base)
    return list(dict.fromkeys(found))
