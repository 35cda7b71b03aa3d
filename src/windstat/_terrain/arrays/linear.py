"""Speed-up by linearised boundary-layer flow: every wave in the ground times its response."""

import math

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from windstat._core.arrays.threads import map_slices
from windstat._terrain.arrays.margins import make_periodic
from windstat._terrain.arrays.response import DECAYED, wave_response
from windstat._terrain.kernels.spectrum import apply_response, positive_factor

_LOG_STEP = 0.6  # between solved wavenumbers, in their natural logarithm
_ANGLES = 11
_REFINEMENT = 8  # table entries for each solved one


def linear_maps(
    elevation: np.ndarray,
    steps: tuple[float, float],
    headings: np.ndarray,
    height: float,
    roughness: float,
) -> np.ndarray:
    """Return a map of the factor for each (y, x) unit vector in `headings`.

    `elevation` has no holes, and `steps` are the signed metres from row to row and from column
    to column.
    """
    ground = make_periodic(elevation)
    rows, columns = ground.shape
    cycles_y, cycles_x = fft.fftfreq(rows), fft.rfftfreq(columns)
    k_y, k_x = 2 * np.pi * cycles_y / steps[0], 2 * np.pi * cycles_x / steps[1]
    k = np.sqrt(k_y[:, None] ** 2 + k_x**2)
    k[0, 0] = k[0, 1]  # any wave will do: the mean has no angle to the wind, and so no response
    reciprocal = 1 / k
    np.minimum(k, DECAYED / height, out=k)
    table, table_row = _response_table(k, height, roughness)
    spectrum = fft.rfft2(ground)
    spectrum *= k * _taper(cycles_y)[:, None] * _taper(cycles_x)
    maps = np.empty((len(headings), *elevation.shape))

    def solve(some: slice) -> None:
        product = np.empty_like(spectrum)
        for (to_y, to_x), factor in zip(headings[some], maps[some], strict=True):
            apply_response(spectrum, k_y * to_y, k_x * to_x, reciprocal, table_row, table, product)
            wanted_rows = fft.ifft(product, axis=0, overwrite_x=True)[: len(factor)]
            positive_factor(fft.irfft(wanted_rows, columns), factor)

    map_slices(solve, len(headings))
    return maps


def _response_table(
    k: np.ndarray, height: float, roughness: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the response on (wavenumber, root of the cosine), and the row of each wavenumber."""
    position = np.log(DECAYED / height / k) / _LOG_STEP
    first = math.floor(position.min())
    nodes = np.arange(first, max(math.floor(position.max()) + 2, first + 4))
    roots = np.linspace(0, 1, _ANGLES)
    wavenumbers = DECAYED / height * np.exp(-_LOG_STEP * nodes)
    table = wave_response(wavenumbers[:, None], roots**2, height, roughness)
    for axis, size in enumerate(table.shape):
        finer = np.linspace(0, size - 1, (size - 1) * _REFINEMENT + 1)
        table = CubicSpline(np.arange(size), table, axis=axis)(finer)
    return np.ascontiguousarray(table), (position - first) * _REFINEMENT


def _taper(cycles: np.ndarray) -> np.ndarray:
    """Fade out waves shorter than three cells, as a sharp cut would ring along rows and columns."""
    return np.sin(np.pi / 2 * np.clip(3 - 6 * abs(cycles), 0, 1)) ** 2
