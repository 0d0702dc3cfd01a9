"""Laboratory curves: peaks, steps, kinks, decays, waves and saturations on a baseline.

These are the general families that a handbook of curve fitting lists. Every place, width and
height is drawn at random, against the range of the column.
"""

import math
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from sr._formula.tree import ONE, variable
from sr._training.corpus.columns import Columns, log_uniform
from sr._training.corpus.terms import DeadEndError, Part, add, apply, multiply, pick

#: Functions that switch or bend at a place, with their odds. Each needs a slot.
_SWITCHES = {"abs": 5, "tanh": 4, "arctan": 0.5, "erf": 2, "ramp": 4, "step": 1.5}
_ROWS_A_PART = 7


class Curves:
    """Draws one curve, along one column or a blend of two.

    A plain curve is mostly one that levels off, as few rows are seldom taken of anything else.
    """

    def __init__(
        self, random: Random, columns: Columns, functions: Sequence[str], is_plain: bool = False
    ) -> None:
        self._random, self._columns, self._is_plain = random, columns, is_plain
        self._switches = {name: odds for name, odds in _SWITCHES.items() if name in functions}
        self._one = Part(ONE, np.ones(columns.rows))

    def law(self) -> Part:
        random, axis = self._random, self._draw_column()
        # Each kind of part, with its odds and its chance of coming again.
        kinds: dict[Callable[[Part], Part], tuple[float, float]] = {
            self._peak: (24, 0.4),
            self._resonance: (12, 0.3),
            self._logistic: (9, 0.1),
            self._switch: (11, 0.1),
            self._decay: (13, 0.45),
            self._wave: (14, 0.4),
            self._modulated_wave: (9, 0.05),
            self._saturation: (12, 0.05),
            self._skewed: (12, 0.03),
        }
        odds = {kind: odds for kind, (odds, _) in kinds.items()}
        if self._is_plain:
            odds |= {self._saturation: 140, self._decay: 110, self._logistic: 40, self._skewed: 50}
        kind, parts = pick(random, odds), list[Part]()
        second = pick(random, {None: 78, "carrier": 9, "axis": 8, "factor": 5})
        along = self._blend(axis) if second == "axis" else axis
        while not parts or (random.random() < kinds[kind][1] and len(parts) < 3):
            parts.append(kind(along))
        if random.random() < 0.06:
            parts.append(pick(random, odds)(along))
        if len(parts) * _ROWS_A_PART > self._columns.rows + 1:
            raise DeadEndError
        if second in ("carrier", "factor"):
            other = self._draw_column()
            factor = self._carrier(other) if second == "carrier" else kind(other)
            parts[0] = multiply([(parts[0], 1), (factor, 1)])
        return self._stack(parts, axis)

    def _draw_column(self) -> Part:
        column = self._columns.add_axis()
        return Part(variable(column), self._columns.values[column])

    def _blend(self, axis: Part) -> Part:
        """An axis that a second column shifts or stretches."""
        other = self._draw_column()
        if other.values.min() > 0 and self._random.random() < 0.5:
            return multiply([(axis, 1), (other, self._random.choice([1, -1]))])
        share = log_uniform(self._random, 0.15, 1) * self._random.choice([1, -1])
        return add([axis, other], [1.0, share * np.ptp(axis.values) / np.ptp(other.values)])

    def _carrier(self, column: Part) -> Part:
        if column.values.min() <= 0:
            return column
        power = pick(self._random, {1: 5, -1: 1, 2: 1, 0.5: 1, self._draw_exponent(): 2})
        return multiply([(column, power)])

    def _stack(self, parts: list[Part], axis: Part) -> Part:
        """Parts of comparable height, on a baseline."""
        random = self._random
        sign = random.choice([1, 1, 1, -1])
        heights = [
            log_uniform(random, 0.3, 1.5) * (sign if random.random() < 0.8 else -sign)
            for _ in parts
        ]
        baseline = pick(random, {"none": 40, "level": 38, "line": 15, "decay": 4, "parabola": 3})
        trends = {"line": [axis], "parabola": [axis, multiply([(axis, 2)])]}.get(baseline, [])
        trends += [self._decay(axis)] if baseline == "decay" else []
        heights += [log_uniform(random, 0.2, 6) * random.choice([1, -1]) for _ in trends]
        terms = parts + trends
        if not all(0 < np.ptp(term.values) < math.inf for term in terms):
            raise DeadEndError
        weights = [height / float(np.ptp(term.values)) for height, term in zip(heights, terms)]
        if baseline not in ("none", "decay"):
            level = log_uniform(random, 0.03, 8) * random.choice([1, 1, 1, 1, -1])
            terms, weights = (
                [*terms, self._one],
                [*weights, level - float(add(terms, weights).values.min())],
            )
        return add(terms, weights) if len(terms) > 1 else terms[0]

    def _centre(self, axis: Part, narrowest: float, widest: float) -> Part:
        """The distance from a place in the axis, in widths that are such shares of its range."""
        values = axis.values
        if 0 < 20 * values.min() < values.max() and np.median(values) < values.max() / 5:
            logarithm = np.log(values)
            width = self._draw_width(logarithm, narrowest, widest)
            inner = apply("log", axis, math.exp(-self._draw_place(logarithm)))
            return add([inner], [1 / width])
        width = self._draw_width(values, narrowest, widest)
        return add([axis, self._one], [1 / width, -self._draw_place(values) / width])

    def _draw_place(self, values: np.ndarray) -> float:
        return float(values.min() + self._random.uniform(0.12, 0.88) * np.ptp(values))

    def _draw_width(self, values: np.ndarray, narrowest: float, widest: float) -> float:
        narrowest = min(max(narrowest, 1.5 / len(values)), widest)
        return float(np.ptp(values)) * log_uniform(self._random, narrowest, widest)

    def _draw_exponent(self) -> float:
        return log_uniform(self._random, 0.3, 3.5)

    def _reach(self, axis: Part, least: float, most: float) -> float:
        """A rate at which the axis covers between so many units."""
        return log_uniform(self._random, least, most) / float(np.ptp(axis.values))

    def _peak(self, axis: Part) -> Part:
        peak = apply("exp", multiply([(self._centre(axis, 0.015, 0.3), 2)]), -1.0)
        is_weighted = axis.values.min() > 0 and self._random.random() < 0.1
        return multiply([(peak, 1), (axis, self._random.choice([1, -1]))]) if is_weighted else peak

    def _resonance(self, axis: Part) -> Part:
        if axis.values.min() >= 0 and self._random.random() < 0.25:
            square = multiply([(axis, 2)])
            place = self._draw_place(axis.values)
            detuning = multiply([(add([square, self._one], [place**-2, -1.0]), 2)])
            damping = log_uniform(self._random, 0.05, 0.7) / place
            base = add([detuning, square], [1.0, damping**2])
        else:
            base = add([multiply([(self._centre(axis, 0.012, 0.2), 2)]), self._one], [1.0, 1.0])
        return multiply([(base, pick(self._random, {-1: 8, -0.5: 2, -2: 0.5}))])

    def _logistic(self, axis: Part) -> Part:
        growth = apply("exp", self._centre(axis, 0.02, 0.2), self._random.choice([1, -1, -1]))
        return multiply([(add([growth, self._one], [1.0, 1.0]), -1)])

    def _switch(self, axis: Part) -> Part:
        if not self._switches:
            raise DeadEndError
        name = pick(self._random, self._switches)
        switch = apply(name, self._centre(axis, 0.02, 0.25))
        if name != "abs" or self._random.random() < 0.2:
            return switch
        # A kink mostly joins a slope to a level stretch, or to another slope of the same sign.
        slope = self._random.choice([1, -1]) * self._random.choice([1, self._draw_exponent()])
        argument = switch.tree.edges[0].child
        rate = next(weight for child, weight in argument.edges if child != ONE)
        return add([switch, axis], [1.0, slope * rate])

    def _decay(self, axis: Part) -> Part:
        if self._random.random() < 0.12:
            return apply("exp", axis, self._reach(axis, 1, 6))
        return apply("exp", axis, -self._reach(axis, 1.2, 30))

    def _wave(self, axis: Part, rates: Sequence[Part] = ()) -> Part:
        most = min(max(len(axis.values) / 7, 1.3), 24)
        terms = [axis, *rates]
        speeds = [2 * math.pi * self._reach(term, 1, most) / len(terms) for term in terms]
        phase = self._random.uniform(0.3, 2.8)
        return apply("sin", add([*terms, self._one], [*speeds, phase]))

    def _modulated_wave(self, axis: Part) -> Part:
        match pick(self._random, {"damped": 55, "packet": 10, "swept": 15, "lobes": 20}):
            case "damped":
                envelope = apply("exp", axis, -self._reach(axis, 0.8, 6))
            case "packet":
                envelope = apply("exp", multiply([(self._centre(axis, 0.1, 0.35), 2)]), -1.0)
            case "swept":
                return self._wave(axis, [multiply([(axis, 2)])])
            case _:
                distance, power = self._centre(axis, 0.02, 0.1), self._random.choice([1, 2])
                return multiply([(apply("sin", distance), power), (distance, -power)])
        return multiply([(self._wave(axis), 1), (envelope, 1)])

    def _saturation(self, axis: Part) -> Part:
        """A power of the axis over a short polynomial in it."""
        if axis.values.min() < 0:
            raise DeadEndError
        random = self._random
        half = float(np.quantile(axis.values, random.uniform(0.15, 0.75))) + 1e-9
        exponent = self._draw_exponent()
        above, *below = random.choices(
            [(1, 1), (0, 1), (0, exponent), (2, 2), (1, 1, 2), (1, 2), (1, exponent), (2, 1, 2)],
            [30, 8, 28, 5, 14, 5, 4, 3],
        )[0]
        weights = [log_uniform(random, 0.3, 3) * half**-power for power in below]
        total = add([self._one, *(multiply([(axis, power)]) for power in below)], [1.0, *weights])
        return multiply([(total, -1), *([(axis, above)] if above else [])])

    def _skewed(self, axis: Part) -> Part:
        """A curve that rises and falls, or levels off, at unlike rates."""
        random = self._random
        shape = pick(random, {"nested": 22, "stretched": 25, "cut": 30, "barrier": 13, "pulse": 18})
        if shape == "nested":
            return apply("exp", apply("exp", self._centre(axis, 0.06, 0.3), -1.0), -1.0)
        if axis.values.min() < 0 or (shape in ("cut", "barrier") and axis.values.min() == 0):
            raise DeadEndError
        if shape == "stretched":
            power = multiply([(axis, self._draw_exponent())])
            return apply("exp", power, -self._reach(power, 1.5, 10))
        if shape == "barrier":
            inverse = multiply([(axis, -1)])
            return apply("exp", inverse, -self._reach(inverse, 1.5, 12))
        fall = apply("exp", axis, -(rate := self._reach(axis, 1.5, 10)))
        if shape == "pulse":
            return add([fall, apply("exp", axis, -rate * log_uniform(random, 2.5, 30))], [1, -1])
        exponents = {1: 3, 2: 1.5, self._draw_exponent(): 4, -self._draw_exponent(): 2}
        return multiply([(axis, pick(random, exponents)), (fall, 1)])
