"""Wind lines across a raster.

The wind blows towards higher rows, and moves `drift` columns, from 0 to 1, with each. Lines are one
column apart: line `n` crosses row `i` at column ``n + drift * i``. Arrays of values on the lines
have one more column than the raster; their column `j` holds the line at or just before column `j`.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, kernel
from windstat._terrain.kernels.features import mark_features


@kernel
def trace_lines(
    elevation: np.ndarray,
    drift: float,
    step: float,
    z: float,
    relief: float,
    first_line: int,
    end_line: int,
    excess: np.ndarray,
    distance: np.ndarray,
) -> None:
    """Find the features along some lines, whose samples are `step` metres apart."""
    rows, columns = elevation.shape
    shift = np.empty(rows, np.int64)
    for i in range(rows):
        shift[i] = math.ceil(drift * i)
    ground, line_excess, line_distance = np.empty(rows), np.empty(rows), np.empty(rows)
    for line in range(first_line, end_line):
        start = count = 0
        for i in range(rows):
            j = line + shift[i]
            if j < 0:
                start = i + 1
            elif j <= columns:
                left, right = elevation[i, max(j - 1, 0)], elevation[i, min(j, columns - 1)]
                ground[count] = (right + (shift[i] - drift * i) * (left - right)) / step
                line_excess[count] = line_distance[count] = 0.0
                count += 1
        mark_features(ground[:count], z / step, relief / step, line_excess[:count], line_distance)
        for n in range(count):
            i = start + n
            excess[i, line + shift[i]] = line_excess[n]
            distance[i, line + shift[i]] = line_distance[n]


@kernel
def blend_lines(
    excess: np.ndarray,
    distance: np.ndarray,
    drift: float,
    spread: float,
    first_row: int,
    end_row: int,
    factor: np.ndarray,
) -> None:
    """Average neighbouring lines, and interpolate their factor to the cells of some rows.

    The average reaches `spread` columns to each side for each step away from the crest.
    """
    size = excess.shape[1]
    radius, sums, row = np.empty(size), np.empty(size + 2), np.empty(size)
    for i in range(first_row, end_row):
        lag = math.ceil(drift * i) - drift * i
        # Where the lines meet the cells, the last one lies outside the raster.
        count = size if lag > 0 else size - 1
        _widen(distance[i], spread, radius[:count])
        _average(excess[i], radius[:count], sums, row)
        _average(row, radius[:count], sums, row)
        for j in range(size - 1):
            factor[i, j] = 1 + row[j] + lag * (row[min(j + 1, count - 1)] - row[j])


@inline
def _widen(distance: np.ndarray, spread: float, radius: np.ndarray) -> None:
    """Give each line its own radius, or nearly that of a neighbour which reaches it."""
    reach = 0.0
    for j in range(len(radius)):
        reach = max(reach - 0.5, spread * distance[j])
        radius[j] = reach
    for j in range(len(radius) - 1, -1, -1):
        reach = max(reach - 0.5, radius[j])
        radius[j] = reach


@kernel
def _average(values: np.ndarray, radius: np.ndarray, sums: np.ndarray, means: np.ndarray) -> None:
    """Take a running mean whose width varies, and need not be whole."""
    count = len(radius)
    sums[0] = total = 0.0
    for j in range(count):
        total += values[j]
        sums[j + 1] = total
    sums[count + 1] = total
    for j in range(count):
        low, high = max(j - radius[j], 0.0), min(j + 1 + radius[j], count)
        means[j] = max(_between(sums, high) - _between(sums, low), 0.0) / (high - low)


@inline
def _between(values: np.ndarray, position: float) -> float:
    j = np.uint32(position)
    return values[j] + (position - j) * (values[j + 1] - values[j])
