"""Finding a wave that runs along no single column, such as sin(k·x - ω·t) or a chirp.

It looks like noise along each column, and no random start hits it. So many phases are tried at
once. Each is up to two terms as they stand in the table, and one more with a frequency of its own.
"""

import math
from typing import NamedTuple

import numpy as np

from sr._data.sampling import typical_size
from sr._fitting.periodogram import sum_waves
from sr._formula.primitives import SUM
from sr._formula.tree import ONE, Edge, Tree, evaluate, vertex
from sr._growing.carriers import find_carrier
from sr._growing.dictionaries.products import Products

_SCANNED_TERMS, _FREQUENCIES = 16, 150
_STEP = 2.5  # between two frequencies, in radians over a term's span
_PAIRED_TERMS, _PAIRS = 40, 300
_HEAT = 1.5  # above 1, dear terms are drawn more often than their nats say
_BEYOND_CHANCE = 6  # nats
#: The median size against the ninth decile: 0.72 for a sine, 0.56 for rounding, and 0.41 for
#: Gaussian noise.
_FLATTEST_NOISE = 0.64
_ROWS_FOR_SWINGS = 300
_HIGHEST_POWER = 3  # in an amplitude


class Swing(NamedTuple):
    """Residuals that follow carrier·sin(phase)."""

    phase: Tree
    carrier: Tree


class _Atoms(NamedTuple):
    """Terms of the dictionary by their indices, each with a frequency."""

    terms: np.ndarray
    weights: np.ndarray

    def take(self, indices: np.ndarray | np.intp) -> "_Atoms":
        return _Atoms(self.terms[indices], self.weights[indices])

    def join(self, other: "_Atoms") -> "_Atoms":
        return _Atoms(*map(np.concatenate, zip(self, other)))

    def evaluate(self, values: np.ndarray) -> np.ndarray:
        return values[self.terms] * self.weights[:, None]


def find_phase(
    products: Products, residuals: np.ndarray, generator: np.random.Generator, band: int = 0
) -> Swing | None:
    """The strongest of a random choice of likely phases, if it stands out.

    Each `band` has the frequencies that follow those of the one before.
    """
    carrier, signal = _remove_carrier(products.sample.X, residuals)
    signal = np.tanh(signal / (2 * typical_size(signal) + 1e-300))  # a tangent's poles must not win
    signal -= signal.mean()
    values = products.values * products.sizes[:, None]
    spans = np.ptp(np.quantile(values, [0.1, 0.9], axis=1), axis=0)
    if not spans.any():
        return None
    first, second, third = _draw_atoms(products, spans, band, generator)
    pairs = first.evaluate(values) + second.evaluate(values)
    sums = sum_waves(signal, pairs, third.evaluate(values))
    pair, last = np.unravel_index(np.abs(sums).argmax(), sums.shape)
    best = complex(sums[pair, last])
    if not np.square(np.abs(best)) > (math.log(sums.size) + _BEYOND_CHANCE) * (signal @ signal):
        return None
    atoms = first.take(pair), second.take(pair), third.take(last)
    edges = [Edge(products.get_atom(int(term)), float(weight)) for term, weight in atoms if weight]
    return Swing(vertex(SUM, [*edges, Edge(ONE, math.pi / 2 - float(np.angle(best)))]), carrier)


def swings_like_a_wave(X: np.ndarray, residuals: np.ndarray) -> bool:
    """Whether the residuals crowd at two ends, as those of a wave do however fast it is."""
    if len(residuals) < _ROWS_FOR_SWINGS:
        return False
    usual, far = np.quantile(np.abs(_remove_carrier(X, residuals)[1]), [0.5, 0.9])
    return bool(usual > _FLATTEST_NOISE * far)


def _remove_carrier(X: np.ndarray, residuals: np.ndarray) -> tuple[Tree, np.ndarray]:
    """The product of whole powers that the residuals' sizes follow, and what it leaves of them."""
    carrier = find_carrier(X, residuals, _HIGHEST_POWER)
    signal = np.nan_to_num(residuals / evaluate(carrier, X), posinf=0, neginf=0)
    return carrier, signal - (np.quantile(signal, 0.2) + np.quantile(signal, 0.8)) / 2


def _draw_atoms(
    products: Products, spans: np.ndarray, band: int, generator: np.random.Generator
) -> tuple[_Atoms, _Atoms, _Atoms]:
    """The first two lists go in pairs, and each pair is tried with all of the third."""
    usable = np.flatnonzero(spans)
    likeliest = usable[
        np.argsort(products.nats[usable] / _HEAT - generator.gumbel(size=len(usable)))
    ]

    def scan(terms: np.ndarray, steps: np.ndarray) -> _Atoms:
        return _Atoms(np.repeat(terms, len(steps)), np.outer(_STEP / spans[terms], steps).ravel())

    few = likeliest[:_PAIRED_TERMS]
    # At these weights, a term has no coefficient in the table's own units.
    units = products.combine(products.sample.find_unit, np.prod)
    signed = _Atoms(np.r_[few[:1], few, few], np.r_[0, units[few], -units[few]])
    nats = products.nats[signed.terms] * (signed.weights != 0)
    pairs = np.array(np.triu_indices(len(nats)))
    pairs = pairs[:, np.argsort(nats[pairs].sum(axis=0) - generator.gumbel(size=pairs.shape[1]))]
    # The likeliest term gets frequencies on this side too, so that a plane wave may have two.
    free = scan(likeliest[:1], np.arange(-_FREQUENCIES // 3, _FREQUENCIES // 3))
    scanned = scan(likeliest[:_SCANNED_TERMS], 2 + _FREQUENCIES * band + np.arange(_FREQUENCIES))
    return (
        signed.take(pairs[0, :_PAIRS]).join(free),
        signed.take(pairs[1, :_PAIRS]).join(free._replace(weights=0 * free.weights)),
        _Atoms(usable, units[usable]).join(scanned),
    )
