"""Speed-up by EN 1991-1-4, Annex A.3, applied along every wind line of a raster."""

import math

import numpy as np

from windstat._core.arrays.threads import map_slices
from windstat._terrain.kernels.annex import orography_of_cases
from windstat._terrain.kernels.lines import blend_lines, trace_lines

_RELIEF = (2.0, 10.0)  # bounds, in m, of the height from which a bump counts on a clean raster
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value


def orography_factors(*columns: np.ndarray) -> np.ndarray:
    """Return the factor for H, Lu, Ld, x, z and "is a cliff", broadcast against each other."""
    cases = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float64)
    factors = np.empty(cases.shape[:-1])
    orography_of_cases(np.ascontiguousarray(cases.reshape(-1, 6)), factors.reshape(-1))
    return factors


def smallest_relief(elevation: np.ndarray, height: float) -> float:
    """Return the metres from which a bump counts in full. One of half that height is ignored."""
    # This difference is zero on planes and straight ridges, and six times any white noise.
    rows, columns = map(_triples, elevation.shape)
    stencil = [1, -2, 1]
    rough = abs((stencil @ elevation[rows])[:, columns] @ stencil)
    rough = rough[~np.isnan(rough)]
    noise = np.median(rough) / (6 * _MEDIAN_OF_NORMAL) if rough.size else 0.0
    return float(max(np.clip(height, *_RELIEF), 10 * noise))


def _triples(size: int) -> np.ndarray:
    """Return a few hundred runs of three indices, placed alike from both ends."""
    starts = np.arange(0, size - 2, size // 100 + 1)
    return np.union1d(starts, size - 3 - starts)[:, None] + np.arange(3)


def eurocode_maps(
    elevation: np.ndarray,
    steps: tuple[float, float],
    headings: np.ndarray,
    height: float,
    relief: float,
) -> np.ndarray:
    """Return a map of the factor for each (y, x) unit vector in `headings`.

    `elevation` has no holes, and `steps` are the signed metres from row to row and from column
    to column.
    """
    maps = np.empty((len(headings), *elevation.shape))

    def solve(some: slice) -> None:
        for heading, factor in zip(headings[some], maps[some], strict=True):
            pace = heading / steps  # rows and columns crossed in a metre
            along, across = sorted(abs(pace), reverse=True)
            _downwind(factor, pace)[...] = _map_down_rows(
                np.require(_downwind(elevation, pace), requirements="CW"),
                # Rounding puts the lines of the eight main directions exactly on the cells.
                drift=round(float(across / along), 12),
                step=1 / along,
                spacing=abs(steps[int(abs(pace[0]) >= abs(pace[1]))]),
                height=height,
                relief=relief,
            )

    map_slices(solve, len(headings))
    return maps


def _downwind(raster: np.ndarray, pace: np.ndarray) -> np.ndarray:
    """Return the view in which the wind blows down the rows, and less quickly along them."""
    view = raster[:: -1 if pace[0] < 0 else 1, :: -1 if pace[1] < 0 else 1]
    return view if abs(pace[0]) >= abs(pace[1]) else view.T


def _map_down_rows(
    elevation: np.ndarray, drift: float, step: float, spacing: float, height: float, relief: float
) -> np.ndarray:
    rows, columns = elevation.shape
    excess, distance = np.empty((2, rows, columns + 1), np.float32)
    factor = np.empty((rows, columns))
    entering = math.ceil(drift * (rows - 1))  # lines that come in through the side

    def trace(lines: slice) -> None:
        first, end = lines.start - entering, lines.stop - entering
        trace_lines(elevation, drift, step, height, relief, first, end, excess, distance)

    def blend(some: slice) -> None:
        blend_lines(excess, distance, drift, spacing, some.start, some.stop, factor)

    map_slices(trace, entering + columns + 1, at_least=100)
    map_slices(blend, rows, at_least=100)
    return factor
