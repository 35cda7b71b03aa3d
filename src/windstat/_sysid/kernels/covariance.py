"""The nonlinear remainder of the two covariance functions; see `arrays.covariance`."""

import math

import numpy as np

from windstat._core.kernels.compile import inline, vector_kernel

_LOG_2 = math.log(2)
_SERIES = tuple((1 / math.factorial(n), 1 / math.factorial(n + 1)) for n in range(12, 0, -2))
_SERIES_RANGE = 0.35


@inline
def _exp_tail(x: float) -> float:
    """Return exp(x) - 1 - x to the last digits, for |x| up to `_SERIES_RANGE`."""
    square = x * x
    even = odd = 0.0  # Two short chains of multiplications overlap, where a long one would wait.
    for of_even, of_odd in _SERIES:
        even, odd = even * square + of_even, odd * square + of_odd
    return (even + odd * x) * square


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """Return (p, rest) with exp(x) = p exp(rest), for x <= 0. Unlike exp, this vectorises."""
    x = max(x, -300.0)  # Squares of smaller results would be subnormal, and slow.
    halvings = np.floor(x * (1 / _LOG_2) + 0.5)
    power_of_two = np.int64((np.int64(np.int32(halvings)) + 1023) << 52).view(np.float64)
    return power_of_two, x - halvings * _LOG_2


@vector_kernel
def remainder_row(
    dots: np.ndarray,
    square: float,
    squares: np.ndarray,
    envelopes: np.ndarray,
    is_volterra: bool,
    quadratic: float,
) -> None:
    """Turn the dot products s of a lag vector z with several z' into remainders, in place.

    Volterra: `quadratic` s². Squared exponential: e(z) e(z') (exp(s) - 1 - s), from the squared
    lengths `square` and `squares`, and the `envelopes` e(z') = exp(-|z'|² / 2).
    """
    if is_volterra:
        for j in range(dots.size):
            dots[j] = quadratic * dots[j] * dots[j]
        return
    envelope = math.exp(-0.5 * square)
    for j in range(dots.size):
        s, both = dots[j], envelope * envelopes[j]
        power_of_two, rest = _split_exp(s - 0.5 * (square + squares[j]))
        is_small = abs(s) < _SERIES_RANGE
        tail = _exp_tail(s if is_small else rest)
        whole = power_of_two * (1.0 + rest + tail)
        dots[j] = both * tail if is_small else whole - both * (1.0 + s)


@vector_kernel
def remainder_rows(
    dots: np.ndarray,
    row_squares: np.ndarray,
    squares: np.ndarray,
    envelopes: np.ndarray,
    is_volterra: bool,
    quadratic: float,
) -> None:
    """Apply `remainder_row` to a matrix of dot products."""
    for i in range(dots.shape[0]):
        remainder_row(dots[i], row_squares[i], squares, envelopes, is_volterra, quadratic)


@vector_kernel
def remainder_triangle(
    dots: np.ndarray,
    squares: np.ndarray,
    envelopes: np.ndarray,
    is_volterra: bool,
    quadratic: float,
) -> None:
    """Apply `remainder_row` to the upper triangle of a symmetric matrix of dot products."""
    for i in range(dots.shape[0]):
        remainder_row(dots[i, i:], squares[i], squares[i:], envelopes[i:], is_volterra, quadratic)
