"""One pass over a record, which adds up everything that the joint density needs.

Each sample is counted in the joint histogram; in a much finer histogram of each variable alone,
which shows how the record was rounded; and in a coarse joint histogram of its own fold of the
record, from which the smoothing is chosen.
"""

import math

import numpy as np

from windstat._core.kernels.compile import inline, kernel
from windstat._core.kernels.samples import is_direction, is_speed

# Columns of the counts.
USED, MISSING, EXCLUDED, UNDIRECTED = range(4)
# Rows of the power sums, whose columns are the weighted sums of speed**0 to speed**3.
SURFACE, CALM, OVERFLOW = range(3)


@kernel
def transpose_into(target: np.ndarray, source: np.ndarray) -> None:
    """Copy (time, cell) values into the corner of a (cell, time) buffer."""
    steps, cells = source.shape
    for step in range(steps):
        for cell in range(cells):
            target[cell, step] = source[step, cell]


@kernel
def accumulate(
    tile: np.ndarray,
    fold_offset: np.ndarray,
    limits: tuple[float, float, float],
    direction_offset: np.ndarray,
    speed_offset: np.ndarray,
    spread: bool,
    summary: np.ndarray,
    starts: tuple[int, ...],
) -> None:
    """Add a tile of samples to each cell's row of `summary`.

    `tile` stacks speeds, directions and weights as (3, cell, time). `limits` are the calm
    threshold, the top speed, and the position of north among the fine direction bins.
    `starts` are where the power sums, the fine directions, the fine speeds, the joint histogram
    and the folds begin in a row, after the counts. A sample's place in the last two is the sum of
    its fine bins' offsets, in columns 0 and 1, and of its step's `fold_offset`.
    With `spread`, a sample that has no direction still counts among the speeds.
    """
    calm, top, north = limits
    slowest = max(calm, 5e-324)  # Zero is calm whatever the threshold.
    turn = len(direction_offset)
    per_degree, per_speed = turn / 360.0, (len(speed_offset) - 1) / (top - calm)
    north += turn  # Keeps the positions of negative directions above zero.
    for cell in range(len(summary)):
        speeds, directions, weights = tile[0, cell], tile[1, cell], tile[2, cell]
        counts, sums = summary[cell], summary[cell, starts[0] :]
        fine_directions, fine_speeds = summary[cell, starts[1] :], summary[cell, starts[2] :]
        joint, folds = summary[cell, starts[3] :], summary[cell, starts[4] :]
        used, s0, s1, s2, s3 = 0, 0.0, 0.0, 0.0, 0.0
        for step in range(len(fold_offset)):
            speed, direction, weight = speeds[step], directions[step], weights[step]
            on_grid = (speed >= slowest) & (speed <= top) & (weight > 0.0) & (weight < np.inf)
            directed = is_direction(direction)
            if not (on_grid and (directed or spread)):
                _set_aside(speed, weight, slowest, directed, spread, counts, sums)
                continue
            j = np.uint64(np.int64((speed - calm) * per_speed + 0.5))
            fine_speeds[j] += weight
            if directed:
                position = np.int64(direction * per_degree + north)
                i = np.uint64(position - turn if turn <= position < 2 * turn else position % turn)
                fine_directions[i] += weight
                joint[speed_offset[j, 0] + direction_offset[i, 0]] += weight
                if len(folds):
                    folds[fold_offset[step] + speed_offset[j, 1] + direction_offset[i, 1]] += weight
            else:
                counts[UNDIRECTED] += 1
            used += 1
            s0 += weight
            s1 += weight * speed
            s2 += weight * speed * speed
            s3 += weight * speed * speed * speed
        counts[USED] += used
        for order, total in enumerate((s0, s1, s2, s3)):
            sums[4 * SURFACE + order] += total


@inline
def _set_aside(
    speed: float,
    weight: float,
    slowest: float,
    directed: bool,
    spread: bool,
    counts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Account for a sample that does not go into the histograms."""
    if math.isnan(speed) or math.isnan(weight):
        counts[MISSING] += 1
    elif not (is_speed(speed) and 0.0 < weight < np.inf):
        counts[EXCLUDED] += 1
    else:
        is_calm = speed < slowest
        counts[UNDIRECTED] += not (is_calm or directed)
        if is_calm or directed or spread:
            counts[USED] += 1
            for order in range(4):
                sums[4 * (CALM if is_calm else OVERFLOW) + order] += weight
                weight *= speed
