"""Starting values for a model's constants, read from the data.

Their sizes come from dimensional analysis. The terms of a sum are of one size, a function's
argument is of the size at which it bends, and the whole is of the target's size. In logarithms
these are linear equations.
"""

import math
from collections.abc import Iterator

import numpy as np
import sympy

from sr._data.sampling import typical_size
from sr._fitting.sample import SampleSet
from sr._formula.model import Model
from sr._formula.symbolic import columns_read, expand_definitions, primitive_of

_WAVE_PHASE = 15.0  # a few periods
_WIDTHS_A_RANGE = 15  # of a typical peak or step
_DRAWS = 60


class Starts:
    """Draws random constants of likely sizes."""

    def __init__(self, model: Model, sample: SampleSet, generator: np.random.Generator) -> None:
        self._generator, self._columns = generator, sample.X.T[columns_read(model.form)]
        self._sizes = np.array([estimate_sizes(model, sample, local) for local in (False, True)])
        self._lows, self._highs = model.bounds.T

    def draw(self, misses: np.ndarray) -> np.ndarray:
        """A row for each start. A peak or step is placed where the `misses` so far are large."""
        generator, shape = self._generator, (_DRAWS, self._sizes.shape[1])
        sizes = self._sizes[generator.integers(2, size=_DRAWS)]
        spreads = generator.choice([0.5, 1.2, 2.5], (_DRAWS, 1))
        signs = generator.choice([1, 1, -1], shape)
        draws = signs * sizes * np.exp(spreads * generator.normal(size=shape))
        odds = np.square(misses / (np.abs(misses).max() or 1.0)) + 0.02
        for column in self._columns:
            # A constant of a column's own size may be a place in it.
            is_alike = np.isclose(sizes, typical_size(column), rtol=0.5, atol=0)
            places = generator.choice(column, shape, p=odds / odds.sum())
            places = signs * places + np.ptp(column) * 1e-3
            draws = np.where(is_alike & (generator.random(shape) < 0.7), places, draws)
        return self._bound(draws)

    def _bound(self, draws: np.ndarray) -> np.ndarray:
        """Reflect draws at a bound, or spread them between two."""
        lows, highs = self._lows, self._highs
        draws = np.where(draws < lows, 2 * lows - draws, draws)
        draws = np.where(draws > highs, 2 * highs - draws, draws)
        between = lows + (highs - lows) * self._generator.random(draws.shape)
        return np.where((draws < lows) | (draws > highs), between, draws)


def find_jumps(model: Model, X: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each constant that places a step, with its sorted values at which a row changes sides.

    No slope leads a fit to such a constant, nor tells its error.
    """
    for call in sorted(
        expand_definitions(model.form).atoms(sympy.Function), key=sympy.default_sort_key
    ):
        if primitive_of(call).degree == 0:
            values, slopes = model._replace(form=call.args[0]).values_and_slopes(X)
            if len(movers := np.flatnonzero(slopes.all(axis=0))):
                index = int(min(movers, key=lambda index: bool(np.ptp(slopes[:, index]))))
                yield index, np.unique(model.constants[index] - values / slopes[:, index])


def estimate_sizes(model: Model, sample: SampleSet, local: bool) -> np.ndarray:
    """With `local`, a column less a constant is taken to be the distance from a place in it."""
    form = expand_definitions(model.form)
    count = len(model.constants)
    X = sample.X
    y = sample.y
    # A size is its logarithm's coefficient for each parameter's, then a constant.
    units, equations = np.eye(count + 1), list[np.ndarray]()

    def known(value: float) -> np.ndarray:
        return math.log(abs(value) or 1.0) * units[-1]

    def size(part: sympy.Expr) -> np.ndarray:
        if part.is_number:
            return known(abs(complex(part)))
        if part.is_Symbol:
            index = int(part.name[1:])
            return known(typical_size(X[:, index])) if part.name[0] == "x" else units[index]
        first, *others = map(size, part.args)
        if part.is_Mul:
            return first + sum(others)
        if part.is_Add:
            equations.extend(first - other for other in others)
            read = columns_read(part)
            is_shift = part.count_ops() == 1 and len(part.free_symbols) == 2
            if local and is_shift and len(read) == 1:
                return known(np.ptp(X[:, read[0]]) / _WIDTHS_A_RANGE)
            return first
        if part.is_Pow and part.exp.is_number and part.exp.is_real:
            return float(part.exp) * first
        if part.is_Function and (degree := primitive_of(part).degree) is not None:
            equations.extend(first - other for other in others if other.any())
            return degree * first
        is_wave = part.is_Function and primitive_of(part).reach[1] > 10 and part.func != sympy.log
        equations.append(others[0] if part.is_Pow else first - known(_WAVE_PHASE if is_wave else 1))
        return known(1)

    equations.append(size(form) - known(typical_size(y)))
    system = np.array(equations)
    return np.exp(np.linalg.lstsq(system[:, :-1], -system[:, -1])[0].clip(-600, 600))
