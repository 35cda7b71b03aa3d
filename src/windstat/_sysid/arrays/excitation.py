"""Which frequencies the training input held. The model knows nothing of the others."""

from itertools import pairwise

import numpy as np

FREQUENCIES = np.linspace(0, 1, 513)  # as a share of the Nyquist frequency
_FLOOR = 1e-3  # of the peak spectral density


def relative_spectrum(series: np.ndarray) -> np.ndarray:
    """Return Welch's spectrum over its peak, from the stretches of a padded zero-mean series."""
    edges = np.flatnonzero(np.diff(np.isnan(series))) + 1
    stretches = [series[start:stop] for start, stop in pairwise(edges)][::2]
    sizes = [stretch.size for stretch in stretches]
    points = 2 * (FREQUENCIES.size - 1)
    length = min(max(sum(sizes) // 4, 16), max(sizes), points)
    taper = np.hanning(length + 2)[1:-1]
    power = np.zeros(FREQUENCIES.size)
    for stretch in stretches:
        for start in range(0, stretch.size - length + 1, max(length // 2, 1)):
            power += np.abs(np.fft.rfft(stretch[start : start + length] * taper, points)) ** 2
    return power / power.max()


def has_energy(spectrum: np.ndarray, radians_per_step: np.ndarray) -> np.ndarray:
    """Tell where a relative spectrum is within 30 dB of its peak."""
    return np.interp(np.abs(radians_per_step) / np.pi, FREQUENCIES, spectrum) >= _FLOOR
