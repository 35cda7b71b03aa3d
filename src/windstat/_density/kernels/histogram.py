"""The second pass over a record, which counts each cell's codes.

Each is counted in a fine histogram of each variable alone, which shows how the record was
rounded; in the joint histogram; and in a coarse joint histogram of its own fold of the record,
from which the smoothing is chosen.
"""

import numpy as np

from windstat._core.kernels.compile import inline, kernel
from windstat._density.kernels.classify import NO_CODE, SPEED_BITS

_RUN = 1024  # codes at a time, so that the scratch arrays stay in the fastest cache


@kernel
def count_codes(
    codes: np.ndarray,
    weights: np.ndarray,
    fold_offset: np.ndarray,
    groups: np.ndarray,
    summary: np.ndarray,
    starts: tuple[int, ...],
) -> None:
    """Add (cell, time) codes to each cell's row of `summary`.

    `weights` has one row, or one for each cell. `starts` are where the fine speeds, the fine
    directions, the joint histogram and the folds begin in a row. `groups` has a row for each of
    the last two that is in use, as `_join` describes.
    """
    places, kept = np.empty((4, _RUN + 16), np.uint32), np.empty(_RUN)
    for cell in range(len(summary)):
        for first in range(0, len(fold_offset), _RUN):
            size = min(_RUN, len(fold_offset) - first)
            code, weight = codes[cell, first:], weights[cell % len(weights), first:]
            for k in range(size):
                w, packed = weight[k], max(code[k], 0)
                kept[k] = 0.0 if code[k] == NO_CODE else w
                places[0, k], places[1, k] = packed & (2**SPEED_BITS - 1), packed >> SPEED_BITS
            for index in range(len(groups)):
                _join(places[0], places[1], size, groups[index], places[2 + index])
            if len(groups) > 1:
                offset = fold_offset[first:]
                for k in range(size):
                    places[3, k] += offset[k]
            for index in range(2 + len(groups)):
                _scatter(kept, places[index], size, summary[cell, starts[index] :])


@inline
def _join(
    speed: np.ndarray, direction: np.ndarray, size: int, group: np.ndarray, places: np.ndarray
) -> None:
    """Write each pair of fine bins' place in a joint histogram.

    `group` has the scale and shift that take a fine speed bin to its row, those that take a fine
    direction bin to its column, and the length of a row. It is in single precision, which is
    exact for these small whole numbers and fits twice as many in a vector.
    """
    up, lift, around, turn, length = group[0], group[1], group[2], group[3], group[4]
    for k in range(size):
        row = np.floor(np.float32(np.int32(speed[k])) * up + lift)
        column = np.floor(np.float32(np.int32(direction[k])) * around + turn)
        places[k] = np.int32(row * length + column)


@inline
def _scatter(weight: np.ndarray, places: np.ndarray, size: int, histogram: np.ndarray) -> None:
    # Many processors hold a load back until every earlier store knows its address. Reading four
    # places before the first store pays that wait once, not four times.
    for quad in range(size // 4):
        k = 4 * quad
        a, b, c, d = places[k], places[k + 1], places[k + 2], places[k + 3]
        histogram[a] += weight[k]
        histogram[b] += weight[k + 1]
        histogram[c] += weight[k + 2]
        histogram[d] += weight[k + 3]
    for k in range(size // 4 * 4, size):
        histogram[places[k]] += weight[k]
