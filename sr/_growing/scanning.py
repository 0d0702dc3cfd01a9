"""Finding where a peak, step, kink, decay or wave belongs among a fit's residuals.

Random starts seldom land on a narrow feature, so its place and width are scanned. The residuals
and each trial curve are first cleared of all that the fit's own numbers can already explain.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sr._fitting.fits import find_jacobian
from sr._fitting.sample import SampleSet
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM, Defined
from sr._formula.tree import ONE, Edge, Tree, evaluate, substitute, variable, vertex, walk

_MOST_CENTRES = 48
_WIDTHS = 7
_RUNNER_UP = 0.3  # the share of the best gain that it must have
_LEAST_CYCLES, _TRIALS_A_CYCLE = 0.8, 4

_U = variable(0)
_SQUARE = vertex(PRODUCT, [Edge(_U, 2.0)])


def _invert(tree: Tree) -> Tree:
    """1/(1 + tree)."""
    return vertex(PRODUCT, [Edge(vertex(SUM, [Edge(ONE), Edge(tree)]), -1.0)])


class Part(NamedTuple):
    """A kind of feature."""

    #: In one variable, which is the distance from the centre in widths.
    curve: Tree
    #: Its odds of being tried.
    odds: float
    has_centre: bool = True
    has_width: bool = True
    #: Whether it differs from its mirror image.
    is_sided: bool = False


WAVE = Part(vertex("sin", [Edge(_U)]), 3)
#: Hill's curve, which rises from zero. Its exponent is no class, and so is fitted.
_SATURATION = Part(_invert(vertex(PRODUCT, [Edge(_U, -1.1)])), 2, has_centre=False)
PARTS = (
    Part(vertex("exp", [Edge(_SQUARE, -1.0)]), 7),
    _SATURATION,
    Part(_invert(vertex("exp", [Edge(_U, -1.0)])), 3, is_sided=True),
    Part(vertex("exp", [Edge(_U, -1.0)]), 3, has_centre=False, is_sided=True),
    WAVE,
    Part(_invert(_SQUARE), 2),
    Part(vertex("ramp", [Edge(_U)]), 2, has_width=False, is_sided=True),
    Part(vertex("erf", [Edge(_U)]), 0.5),
    Part(vertex("step", [Edge(_U)]), 0.5, has_width=False),
)


def list_parts(functions: Collection[str]) -> list[Part]:
    """The parts that need no other functions than these; a user's function is one itself."""
    own = [
        Part(vertex(head, [Edge(_U)]), 6, is_sided=True)
        for head in functions
        if isinstance(head, Defined)
    ]
    return sorted(own) + [
        part
        for part in PARTS
        if all(v.head in functions for v, _ in walk(part.curve) if v.head in FUNCTIONS)
    ]


def scan(part: Part, axis: Tree, carrier: Tree, formula: Tree, sample: SampleSet) -> Iterator[Tree]:
    """The best term of this kind to add to a fitted formula: `carrier` times the part on `axis`.

    Two close peaks look like one with a dip, so a dip is followed by the best peak.
    """
    places, strengths = evaluate(axis, sample.X), evaluate(carrier, sample.X) * sample.scales
    levels, basis = np.unique(places), span_slopes(formula, sample)
    if len(levels) < 5 or basis is None or not np.isfinite(places + strengths).all():
        return
    residuals = (sample.y - evaluate(formula, sample.X)) * sample.scales
    residuals -= basis @ (residuals @ basis)
    if part is WAVE:
        centres, widths = _scan_waves(places, residuals * strengths, levels)
    elif part is _SATURATION:
        if levels[0] < 0:
            return
        centres, widths = (
            np.zeros(_MOST_CENTRES),
            np.geomspace(levels[1], levels[-1], _MOST_CENTRES),
        )
    else:
        centres, widths = _lay_grid(part, levels)
    distances = (places - centres[:, None]) / widths[:, None]
    curves = evaluate(part.curve, distances.reshape(-1, 1)).reshape(distances.shape) * strengths
    gains, is_upward = measure_gains(curves, residuals, basis), curves @ residuals > 0
    # A rising step and a falling one with an offset fit alike, and the positive one needs less.
    best, highest = ((gains * np.where(is_upward, 1.0, share)).argmax() for share in (0.999, 0.0))
    has_other = best != highest and gains[highest] > _RUNNER_UP * gains[best]
    for pick in (best, highest)[: int(gains[best] > 0) + int(has_other and not part.is_sided)]:
        width, centre = widths[pick], centres[pick]
        shifted = vertex(SUM, [Edge(axis, 1 / width), Edge(ONE, -centre / width)])
        yield vertex(PRODUCT, [Edge(substitute(part.curve, [shifted])), Edge(carrier)])


def measure_gains(curves: np.ndarray, residuals: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The squared error that each curve would remove beside the basis, of which it is cleared."""
    lengths = np.einsum("ij,ij->i", curves, curves) * (1 + 1e-9) + 1e-300
    lengths -= np.square(curves @ basis).sum(axis=1)
    return np.nan_to_num(np.square(curves @ residuals) / lengths)


def span_slopes(formula: Tree, sample: SampleSet) -> np.ndarray | None:
    """An orthonormal basis of the changes that the formula's numbers and an offset can make."""
    slopes = find_jacobian(sample.flatten(formula), sample)
    slopes = np.column_stack([slopes, sample.scales])
    slopes /= np.abs(slopes).max(axis=0, initial=1e-300)
    if len(sample) < slopes.shape[1] + 4:
        return None
    directions, sizes, _ = np.linalg.svd(slopes, full_matrices=False)
    return directions[:, sizes > 1e-8 * sizes[0]]


def _lay_grid(part: Part, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every centre with every width. A negative width gives the mirror image."""
    span, middles = levels[-1] - levels[0], (levels[1:] + levels[:-1]) / 2
    centres = middles[:: math.ceil(len(middles) / _MOST_CENTRES)]
    widths = (
        np.geomspace(0.7 * span / len(centres), span / 2, _WIDTHS) if part.has_width else [span]
    )
    if not part.has_centre:
        widths = np.geomspace(span / 100, 3 * span, 3 * _WIDTHS)
        return np.repeat(levels[[0, -1]], len(widths)), np.concatenate([widths, -widths])
    widths = np.outer([1, -1] if part.is_sided else [1], widths).ravel()
    return np.repeat(centres, len(widths)), np.tile(widths, len(centres))


def _scan_waves(
    places: np.ndarray, signal: np.ndarray, levels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The zeros and inverse frequencies of the strongest waves, by a periodogram."""
    span = levels[-1] - levels[0]
    # Rows in clusters show waves that are far too fast for as many evenly spaced ones.
    cycles = int(min(0.7 * span / np.median(np.diff(levels)), 10 * len(levels)))
    cycles = cycles if cycles > 2 * len(levels) else len(levels) // 2
    cells = 1 << (8 * cycles).bit_length()
    grid = np.bincount(np.rint((places - levels[0]) / span * cells).astype(int), signal)
    spectrum = np.fft.rfft(grid, _TRIALS_A_CYCLE * cells)[: _TRIALS_A_CYCLE * cycles]
    spectrum[: math.ceil(_TRIALS_A_CYCLE * _LEAST_CYCLES)] = 0
    strongest = np.argsort(np.abs(spectrum))[-6:].clip(1)
    widths = span * _TRIALS_A_CYCLE / (math.tau * strongest)
    return levels[0] - (np.angle(spectrum[strongest]) + math.pi / 2) * widths, widths
