"""The prior of a tree's numbers. Each gets a range from its role and from the rows.

An amplitude makes its term about as large as y's variation. A rate turns its function once or
more over the rows. A number in any other sum strikes a balance among the rows, as a centre or a
half-point does. So no range depends on a column's unit or origin.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sr._data.sampling import root_mean_square, typical_size
from sr._formula.primitives import EXPONENTS, FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Path, Tree, evaluate, places, split_terms
from sr._scoring.prior import PRIOR


class Range(NamedTuple):
    """Where one number was expected."""

    #: Its place in the order of `walk`.
    edge: int
    width: float


def list_ranges(tree: Tree, X: np.ndarray, y: np.ndarray) -> list[Range]:
    """The range of each number that is not redundant: the outer first, and offsets before rates."""
    found = [(path, width) for path, width, _ in range_amplitudes(tree, X, y)]
    for path, part in places(tree):
        if part.head == PRODUCT:
            found += _range_factors(part, path, X)
        elif part.head in FUNCTIONS:
            found += _range_argument(part, path, X)
    # `walk` passes the edges below a vertex before the edge to it.
    order = sorted((path for path, _ in places(tree)), key=lambda path: (*path, math.inf))
    found.sort(key=lambda pair: len(pair[0]))
    return [Range(order.index(path), width) for path, width in found]


def find_plain_widths(
    constants: np.ndarray, slopes: np.ndarray, y: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """The ranges of constants without a role: their own size, or that at which they matter."""
    effects = np.hypot.reduce(slopes * scales[:, None], axis=0, initial=1e-150)
    return np.asarray(np.maximum(np.abs(constants), np.hypot.reduce(y * scales) / effects))


def range_amplitudes(
    tree: Tree, X: np.ndarray, y: np.ndarray
) -> Iterator[tuple[Path, float, float]]:
    """Each term's path, the width of its amplitude, and the nats of any surprise at that."""
    (terms, amplitudes), (top, scale) = zip(*split_terms(tree)), tree.edges[0]
    found = range_terms(np.array([evaluate(term, X) for term in terms]), amplitudes, y)
    for index, (width, surprise) in enumerate(found):
        yield (
            ((0, index), width / np.abs(scale), surprise)
            if top.head == SUM
            else ((0,), width, surprise)
        )


def range_terms(
    terms: np.ndarray, amplitudes: Iterable[float], y: np.ndarray
) -> Iterator[tuple[float, float]]:
    """Terms share y's variation, and are Cauchy distributed: those that cancel are a surprise.

    Gives each amplitude's width, and the nats of that surprise. `terms` are (terms, rows).
    """
    is_offset = np.ptp(terms, axis=1) == 0
    # Rows count alike however large they are, or a term that rules the small ones would be faint.
    weights = 1 / (np.abs(y) + (typical_size(y) or 1.0))

    def find_size(values: np.ndarray, is_centred: bool) -> float:
        level = np.average(values, weights=weights**2) if is_centred else 0.0
        return root_mean_square((values - level) * weights) + 1e-300

    share = max(len(terms) - is_offset.any(), 1) ** -0.5
    for values, amplitude, is_level in zip(terms, amplitudes, is_offset):
        is_centred = is_offset.any() and not is_level
        width = share * find_size(y, is_centred) / find_size(values, is_centred)
        excess = 1.0 if is_level else float(np.hypot(1, amplitude / np.float64(width)))
        yield width * excess, math.log(excess)


def _range_factors(product: Tree, path: Path, X: np.ndarray) -> Iterator[tuple[Path, float]]:
    for index, (base, exponent) in enumerate(product.edges):
        if exponent not in EXPONENTS:
            yield (*path, index), PRIOR.power
        if base.head == SUM:
            yield from _range_balances(base, (*path, index), X, first=1)


def _range_argument(call: Tree, path: Path, X: np.ndarray) -> Iterator[tuple[Path, float]]:
    function, (argument, scale) = FUNCTIONS[call.head], call.edges[0]
    is_sum, has_own_scale = argument.head == SUM, function.degree is None
    if function.domain == "positive" or not has_own_scale:
        if is_sum:
            # The 1 of log(1 + u) is no more a fitted number than that of 1/(1 + u).
            is_held = not has_own_scale or math.isclose(scale * argument.edges[0].weight, 1)
            yield from _range_balances(argument, (*path, 0), X, first=int(is_held))
        elif has_own_scale:
            yield (*path, 0), abs(scale)
        return
    for index, (term, rate) in enumerate(argument.edges if is_sum else call.edges):
        if term == ONE:
            width = (
                1.0 if function.period else max(typical_size(_evaluate_finite(argument, X)), 1.0)
            )
        else:
            width = max(abs(rate), 1 / (float(_evaluate_finite(term, X).std()) + 1e-300))
        yield (*path, 0, index) if is_sum else (*path, 0), width


def _range_balances(
    total: Tree, path: Path, X: np.ndarray, first: int
) -> Iterator[tuple[Path, float]]:
    """Each term may have a say on some row, and the terms may cancel as closely as they do.

    The first `first` terms only set a scale, against which the others count.
    """
    terms = np.array([weight * evaluate(term, X) for term, weight in total.edges])
    terms = terms.clip(-1e300, 1e300)  # as in 1/(1 + 1/x) at zero
    sizes = np.abs(terms).sum(axis=0) + 1e-300
    says, left = (np.abs(terms) / sizes).max(axis=1) + 1e-300, typical_size(terms.sum(0) / sizes)
    for index, (_, weight) in list(enumerate(total.edges))[first:]:
        yield (*path, index), abs(weight) * left / says[[index, *range(first)]].min()


def _evaluate_finite(tree: Tree, X: np.ndarray) -> np.ndarray:
    """Without the rows on which it is infinite, as 1/x is inside exp(-1/x)."""
    values = evaluate(tree, X)
    return values[np.isfinite(values)]
