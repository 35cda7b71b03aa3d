"""Sorting a record's samples into those that are fitted and those that are only counted."""

import math

import numpy as np

from windstat._core.kernels.compile import kernel
from windstat._core.kernels.samples import is_direction, is_speed

# Columns of a tally. VALID counts every possible speed: calms, and those without a direction too.
VALID, CALM, MISSING, EXCLUDED = range(4)
TALLY_SIZE = 4


@kernel
def gather(speed: np.ndarray, values: np.ndarray, size: np.ndarray, tally: np.ndarray) -> None:
    """Move each cell's speeds above zero to the front of its row of `values`, and pad with NaN."""
    steps = speed.shape[1]
    for cell in range(speed.shape[0]):
        record, row = speed[cell], values[cell]
        valid = calm = missing = 0
        for i in range(steps):
            row[i] = record[i]
            valid += is_speed(record[i])
            calm += record[i] == 0.0
            missing += record[i] != record[i]
        if valid - calm < steps:
            _close_gaps(row)
        size[cell] = valid - calm
        tally[cell, VALID], tally[cell, CALM] = valid, calm
        tally[cell, MISSING], tally[cell, EXCLUDED] = missing, steps - valid - missing


@kernel
def _close_gaps(row: np.ndarray) -> None:
    kept = np.uint64(0)
    for i in range(row.size):
        value = row[i]
        row[kept] = value
        kept += np.uint64(is_speed(value) & (value > 0.0))
    for i in range(int(kept), row.size):
        row[i] = np.nan


@kernel
def count_sectors(
    speed: np.ndarray,
    direction: np.ndarray,
    sector: np.ndarray,
    size: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Count the samples of each (cell, sector), and set `sector` to -1 for the others."""
    for cell in range(speed.shape[0]):
        for i in range(speed.shape[1]):
            value, angle = speed[cell, i], direction[cell, i]
            tally[cell, VALID] += is_speed(value)
            if value == 0.0:
                tally[cell, CALM] += 1
            elif not is_speed(value):
                tally[cell, MISSING if math.isnan(value) else EXCLUDED] += 1
            elif not is_direction(angle):
                tally[cell, MISSING if math.isnan(angle) else EXCLUDED] += 1
            else:
                size[cell, sector[cell, i]] += 1
                continue
            sector[cell, i] = -1


@kernel
def gather_sectors(
    speed: np.ndarray, sector: np.ndarray, values: np.ndarray, filled: np.ndarray
) -> None:
    """Append each speed that has a sector to its row of `values`, on (cell, sector, sample)."""
    for cell in range(speed.shape[0]):
        for i in range(speed.shape[1]):
            k = sector[cell, i]
            if k >= 0:
                values[cell, k, filled[cell, k]] = speed[cell, i]
                filled[cell, k] += 1
