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
def sum_rows(matrix: np.ndarray, width: int, totals: np.ndarray) -> None:
    """Write the sum of the first `width` values of each row, in double precision."""
    for row in range(len(matrix)):
        total = 0.0
        for i in range(width):
            total += matrix[row, i]
        totals[row] = total
