"""Plain loops over vectors, which compile much faster than NumPy's expressions."""

import numpy as np

from windstat._core.kernels.compile import vector_kernel


@vector_kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return the inner product over the length of `first`."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def total_of(values: np.ndarray) -> float:
    """Return the sum."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@vector_kernel
def add_scaled(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    """Add ``factor * values`` to `target`."""
    for i in range(len(target)):
        target[i] += factor * values[i]


@vector_kernel
def sum_rows(matrix: np.ndarray, totals: np.ndarray) -> None:
    """Write the sum of each row."""
    for row in range(len(matrix)):
        totals[row] = total_of(matrix[row])
