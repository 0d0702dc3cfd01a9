"""The functions that a bend may put over an argument, each with the scales and shifts to try."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sr._formula.primitives import FUNCTIONS, PRODUCT
from sr._growing.selection import normalise
from sr._growing.slopes import Site

#: From an argument's zero to the nearest row, against the median row.
_GAPS = np.array([0.005, 0.1, 0.7, 3.0])
#: The radians or e-foldings that an argument may span.
_SPANS = np.array([1.0, 2.0, 3.2, 4.6, 6.2, 8.0, 10.0])


class _Lines(NamedTuple):
    """Ways to scale and shift an argument."""

    rates: np.ndarray
    shifts: np.ndarray

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.rates[:, None] * values + self.shifts[:, None]


class _Range(NamedTuple):
    """Of an argument's values."""

    low: float
    middle: float
    high: float

    def lay_edges(self) -> _Lines:
        """Lines that make it positive, with their zero beyond either end, or at its own."""
        ends = np.append(np.repeat([self.low, self.high], len(_GAPS)), 0.0)
        rates = 1 / (self.middle - ends)
        return _Lines(rates, np.append(np.tile(_GAPS, 2), 0.0) - rates * ends)

    def lay_growths(self) -> _Lines:
        rates = np.append(_SPANS[::2], -_SPANS[::2]) / (self.high - self.low)
        return _Lines(rates, -rates * self.middle)

    def lay_ratios(self) -> _Lines:
        """Lines through its own zero that keep it within ±1."""
        return _Lines(np.array([0.7, 0.98]) / max(-self.low, self.high), np.zeros(2))

    def lay_waves(self) -> _Lines:
        """Lines that start a sine or a cosine at the argument's own zero."""
        rates = np.tile(_SPANS / (self.high - self.low), 2)
        return _Lines(rates, np.repeat([0.0, np.pi / 2], len(_SPANS)))


class Link(NamedTuple):
    """A function, as a head and the weight of its edge, with the lines that it is tried on."""

    head: str
    weight: float
    lay: Callable[[_Range], _Lines]

    def evaluate(self, arguments: np.ndarray) -> np.ndarray:
        if self.head == PRODUCT:
            return arguments**self.weight
        return np.asarray(FUNCTIONS[self.head].value(self.weight * arguments))

    def is_at(self, argument: Site, site: Site) -> bool:
        """Whether the argument is under this function already."""
        if self.head == PRODUCT:
            return argument is site and site.power == self.weight
        return self.head == argument.parent.head.replace("cos", "sin")


LINKS = (
    Link(PRODUCT, 0.5, _Range.lay_edges),
    Link(PRODUCT, -1.0, _Range.lay_edges),
    Link(PRODUCT, -0.5, _Range.lay_edges),
    Link("log", 1.0, _Range.lay_edges),
    Link("exp", 1.0, _Range.lay_growths),
    Link("sin", 1.0, _Range.lay_waves),
    Link("arcsin", 1.0, _Range.lay_ratios),
)


class Trials(NamedTuple):
    """Every link of one argument on each of its lines."""

    #: (trials, rows), and for each trial its link's index and its line.
    curves: np.ndarray
    links: np.ndarray
    lines: _Lines

    @classmethod
    def of(cls, values: np.ndarray, links: list[Link]) -> "Trials":
        ordered = np.sort(values[np.isfinite(values)])
        bounds = _Range(*(ordered[[0, len(ordered) // 2, -1]] if len(ordered) else np.zeros(3)))
        lines = {lay: lay(bounds) for lay in {link.lay for link in links}}
        inner = {lay: own.apply(values) for lay, own in lines.items()}
        curves = [link.evaluate(inner[link.lay]) for link in links]
        return cls(
            normalise(np.vstack(curves))[0],
            np.repeat(np.arange(len(links)), list(map(len, curves))),
            _Lines(*np.hstack([lines[link.lay] for link in links])),
        )
