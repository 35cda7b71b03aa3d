"""The first pass over a record, in the order in which it lies in memory.

Each sample on the surface becomes a *code*, which packs its two fine bins. Codes are a quarter of
the size of the samples, so it is cheaper to lay them out cell by cell. All that
needs the exact speed is added up on the way.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, kernel
from windstat._core.kernels.samples import is_direction, is_speed

# A summary starts with these counts. Then come the weighted sums of speed**0 to speed**3 for each
# of three kinds of sample, and then the fine histogram of speed.
USED, MISSING, EXCLUDED, UNDIRECTED = range(4)
SURFACE, CALM, OVERFLOW = range(3)
_POWER_SUMS, _FINE_SPEEDS = 4, 16

LANES = 256  # samples handled together
_BLOCK = 32  # steps gathered before they are laid out by cell, in whole cache lines
SPEED_BITS = 16
NO_CODE = -1
_HEAVIEST = 1e290  # A weight above this, infinity for one, would overflow the sums.


@kernel
def classify(
    speeds: np.ndarray,
    directions: np.ndarray,
    weights: np.ndarray,
    strides: tuple[int, ...],
    shape: tuple[int, ...],
    rows_are_steps: bool,
    scales: tuple[float, ...],
    spread: bool,
    codes: np.ndarray,
    summary: np.ndarray,
) -> None:
    """Write the (cell, time) `codes` of a tile of samples, and add to each cell's `summary`.

    The three inputs are flat, with rows `strides` apart. A row is either one cell's samples, or
    one step of at most `LANES` cells. `scales` are those of `_encode`. With `spread`, a sample that
    has no direction still counts among the speeds. `USED` is lowered for each one left out.
    """
    block, sums = np.empty((_BLOCK, LANES), np.int32), np.zeros(4 * LANES)
    for row in range(shape[0]):
        is_last = row == shape[0] - 1
        for first in range(0, shape[1], LANES):
            size = min(LANES, shape[1] - first)
            speed = speeds[row * strides[0] + first :]
            direction = directions[row * strides[1] + first :]
            weight = weights[row * strides[2] + first :]
            code = block[row % _BLOCK] if rows_are_steps else codes[row, first:]
            others = _encode(speed, direction, weight, size, scales, code)
            _add_powers(speed, weight, code, size, sums)
            lane = 0
            for _ in range(others):
                while code[lane] != NO_CODE:
                    lane += 1
                sample = np.float64(speed[lane]), np.float64(direction[lane]), weight[lane]
                _set_aside(sample, scales, spread, summary, lane if rows_are_steps else row)
                lane += 1
        if rows_are_steps and (is_last or row % _BLOCK == _BLOCK - 1):
            for cell in range(shape[1]):
                target = codes[cell, row - row % _BLOCK :]
                for step in range(row % _BLOCK + 1):
                    target[step] = block[step, cell]
        if is_last or not rows_are_steps:
            for lane in range(min(LANES, shape[1])):
                for order in range(4):
                    cell = lane if rows_are_steps else row
                    summary[cell, _POWER_SUMS + 4 * SURFACE + order] += sums[order * LANES + lane]
                    sums[order * LANES + lane] = 0.0


@inline
def _encode(
    speed: np.ndarray,
    direction: np.ndarray,
    weight: np.ndarray,
    size: int,
    scales: tuple[float, ...],
    code: np.ndarray,
) -> int:
    """Write the codes, without a branch, and return how many samples have none.

    `scales` are the slowest and fastest speeds of the surface; the fine bins per m/s and per
    degree; the position of north among the fine bins; and their number in a turn.
    """
    slowest, fastest, per_speed, per_degree, north, turn = scales
    others = 0
    for lane in range(size):
        v, d, w = np.float64(speed[lane]), np.float64(direction[lane]), weight[lane]
        keep = (v >= slowest) & (v <= fastest) & is_direction(d) & (w > 0.0) & (w <= _HEAVIEST)
        i = np.floor(d * per_degree + north)
        i -= turn * np.floor((i + 0.5) * (1 / turn))
        packed = i * 2.0**SPEED_BITS + np.floor((v - slowest) * per_speed + 0.5)
        code[lane] = np.int32(packed if keep else NO_CODE)
        others += not keep
    return others


@inline
def _add_powers(
    speed: np.ndarray, weight: np.ndarray, code: np.ndarray, size: int, sums: np.ndarray
) -> None:

    for lane in range(size):
        sample = np.float64(speed[lane]), weight[lane]
        v, w = (0.0, 0.0) if code[lane] == NO_CODE else sample
        sums[lane] += w
        sums[LANES + lane] += w * v
        sums[2 * LANES + lane] += w * v * v
        sums[3 * LANES + lane] += w * v * v * v


@inline
def _set_aside(
    sample: tuple[float, float, float],
    scales: tuple[float, ...],
    spread: bool,
    summary: np.ndarray,
    cell: int,
) -> None:
    """Account for a (speed, direction, weight) that has no code."""
    v, d, w = sample
    slowest, fastest, per_speed = scales[0], scales[1], scales[2]
    known = not (math.isnan(v) or math.isnan(w))
    valid = is_speed(v) & (w > 0.0) & (w <= _HEAVIEST)
    undirected = valid & (v >= slowest) & (not is_direction(d))
    used = valid & (spread | (not undirected))
    summary[cell, USED] -= not used
    summary[cell, MISSING] += not known
    summary[cell, EXCLUDED] += known & (not valid)
    summary[cell, UNDIRECTED] += undirected
    if used:
        kind = CALM if v < slowest else OVERFLOW if v > fastest else SURFACE
        if kind == SURFACE:
            summary[cell, _FINE_SPEEDS + int((v - slowest) * per_speed + 0.5)] += w
        for order in range(4):
            summary[cell, _POWER_SUMS + 4 * kind + order] += w
            w *= v
