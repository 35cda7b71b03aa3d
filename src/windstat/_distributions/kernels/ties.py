"""Repeated values in sorted rows: what a rounded record leaves behind."""

import numpy as np

from windstat._core.kernels.compile import kernel

# Speeds that come from float32 components repeat only this closely.
_SAME = 1e-6


@kernel
def fill_distinct(
    values: np.ndarray, size: np.ndarray, distinct: np.ndarray, counts: np.ndarray
) -> None:
    """Write each sorted row's distinct values, and add up how often each occurs."""
    for row in range(values.shape[0]):
        k = -1
        for i in range(size[row]):
            if k < 0 or values[row, i] - distinct[row, k] > _SAME * abs(values[row, i]):
                k += 1
                distinct[row, k] = values[row, i]
            counts[row, k] += 1


@kernel
def fill_spread(
    distinct: np.ndarray, counts: np.ndarray, step: np.ndarray, values: np.ndarray
) -> None:
    """Write each value's repeats evenly over the interval that rounds to it, above zero."""
    for row in range(distinct.shape[0]):
        i = 0
        for k in range(distinct.shape[1]):
            half = min(0.5 * step[row], distinct[row, k])
            for repeat in range(counts[row, k]):
                values[row, i] = distinct[row, k] + half * ((2 * repeat + 1) / counts[row, k] - 1)
                i += 1
