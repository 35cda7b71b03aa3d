"""The two covariance functions, as functions of dot products of scaled lag vectors."""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel

_LOG_2 = math.log(2)
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@inline
def exp_of_negative(x: float) -> float:
    """Return exp(x) for x <= 0 to the last digits, in a form that loops can vectorise."""
    x = max(x, -300.0)  # Squares of smaller results would be subnormal, and slow.
    halvings = np.floor(x * (1 / _LOG_2) + 0.5)
    rest = x - halvings * _LOG_2
    total = 0.0
    for coefficient in _TAYLOR:
        total = total * rest + coefficient
    return total * np.int64((np.int64(np.int32(halvings)) + 1023) << 52).view(np.float64)


@vector_kernel
def covariance_row(
    dots: np.ndarray, square: float, squares: np.ndarray, is_volterra: bool, quadratic: float
) -> None:
    """Turn the dot products s of one lag vector with several others into covariances, in place.

    Squared exponential: exp(-|z - z'|² / 2), from the squared lengths `square` and `squares`.
    Volterra: 1 + s + quadratic (1 + s²).
    """
    if is_volterra:
        for j in range(dots.size):
            dots[j] = 1.0 + dots[j] + quadratic * (1.0 + dots[j] * dots[j])
    else:
        for j in range(dots.size):
            dots[j] = exp_of_negative(dots[j] - 0.5 * (square + squares[j]))


@vector_kernel
def covariance_rows(
    dots: np.ndarray,
    row_squares: np.ndarray,
    column_squares: np.ndarray,
    is_volterra: bool,
    quadratic: float,
) -> None:
    """Apply `covariance_row` to a matrix of dot products."""
    for i in range(dots.shape[0]):
        covariance_row(dots[i], row_squares[i], column_squares, is_volterra, quadratic)
