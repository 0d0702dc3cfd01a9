"""How y runs along each variable, finely enough to show peaks, steps, kinks, poles and waves.

A checkpoint that reads profiles is tied to these numbers.
"""

import numpy as np

POINTS = 64
CHANNELS = 5
_PEAKS = 5
#: The width of a variable's summary: the spectrum, its highest peaks, and four sizes.
SUMMARY_FEATURES = POINTS + _PEAKS + 4

_GRID = (np.arange(POINTS) + 0.5) / POINTS
_TAPER = np.sqrt(np.sin(np.pi * _GRID))
_LINE = np.linalg.qr(np.vander(_GRID, 2))[0]


def trace_profiles(
    columns: np.ndarray, y: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The profiles (variables, CHANNELS, POINTS) and their summaries (variables, features).

    The channels are y, log|y| and the `residuals` of a smooth fit along the variable; y along
    the variable's ranks, which spreads out a logarithmic column; and where there are rows.
    """
    sizes = np.abs(y)
    signals = [_standardise(each) for each in (y, np.log(sizes + 1e-4 * sizes.max()), residuals)]
    profiles, scalars = np.empty((len(columns), CHANNELS, POINTS)), np.empty((len(columns), 4))
    for profile, scalar, column in zip(profiles, scalars, columns):
        order = np.argsort(column, kind="stable")
        ordered = column[order]
        span = ordered[-1] - ordered[0] + 1e-300
        ranks = np.searchsorted(ordered, column) / len(column)
        profile[[0, 1, 2, 4]] = _average((column - ordered[0]) / span, signals)
        profile[3] = _average(ranks, signals[:1])[0]
        # Differences between neighbours hold the noise and little of the curve.
        jitters = np.sort(np.abs(np.diff(signals[0][order], 2, prepend=0, append=0)))
        distance = abs(ordered[0]) / span
        scalar[:] = jitters[len(jitters) // 2], jitters[-1], distance, residuals.std() / y.std()
    return profiles, np.hstack([*_measure_spectra(profiles[:, 0]), np.log(scalars + 1e-4) / 3])


def _standardise(values: np.ndarray) -> np.ndarray:
    """Centred and scaled, with the tails drawn in, so that a pole hides nothing else."""
    centred = values - np.sort(values)[len(values) // 2]
    return 2 * np.arcsinh(centred / (3 * np.abs(centred).mean() + 1e-12))


def _average(places: np.ndarray, signals: list[np.ndarray]) -> list[np.ndarray]:
    """Each signal on the grid, by straight lines between the means of its bins; then which bins
    hold a row. `places` run from 0 to 1."""
    bins = np.minimum((places * POINTS).astype(int), POINTS - 1)
    counts = np.bincount(bins, minlength=POINTS)
    filled = counts > 0
    centres, *means = (
        np.bincount(bins, each, POINTS)[filled] / counts[filled] for each in (places, *signals)
    )
    return [*(np.interp(_GRID, centres, mean) for mean in means), filled]


def _measure_spectra(profiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Amplitudes at every half cycle over the range, and those of the highest peaks in order."""
    bends = profiles - profiles @ _LINE @ _LINE.T
    amplitudes = np.abs(np.fft.rfft(bends * _TAPER, 2 * POINTS))[:, 1:] * (2 / POINTS)
    spectra = np.log1p(30 * amplitudes) / 2
    inner = spectra[:, 1:-1]
    is_peak = (inner > spectra[:, :-2]) & (inner > spectra[:, 2:])
    return spectra, np.sort(inner * is_peak)[:, -_PEAKS:]
